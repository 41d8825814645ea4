"""Finding the header, the data and the columns of a survey."""

import re
import warnings

from mc.inputs import InputError
from theory.files.answers import Answers, is_number
from theory.files.sheet import Row, folded
from theory.model.arithmetic import quoted

_COUNTS = {"count", "counts", "n", "number", "frequency", "freq", "respondents", "agents", "people"}
_SHARES = {
    "share",
    "shares",
    "fraction",
    "proportion",
    "density",
    "percent",
    "percentage",
    "percentages",
    "pct",
    "%",
}
_OPINIONS = {"opinion", "opinions", "state", "answer", "answers", "response", "k"}


def amount_kind(heading: str) -> str | None:
    words = set(re.findall(r"[^\W_]+|%", folded(heading)))
    if len(words) > 3:  # a question, not a label
        return None
    return "shares" if words & _SHARES else "counts" if words & _COUNTS else None


def is_footer(row: Row) -> bool:
    return any(
        folded(cell).rstrip(":") in ("total", "sum", "mean", "average") for cell in row.cells[:2]
    )


def heading_and_body(
    rows: list[Row], answers: Answers, column: str | int | None
) -> tuple[Row, list[Row]]:
    """The header is the last row of text before the data; what lies above it is a title."""
    rows = rows[: max((index + 1 for index, row in enumerate(rows) if row.cells), default=0)]

    def is_data(row: Row) -> bool:
        return any(answers.is_opinion(cell) or is_number(cell) for cell in row.cells)

    def is_header(row: Row) -> bool:
        names = {folded(cell) for cell in row.cells}
        return bool(names & _OPINIONS and not is_data(row)) or (
            isinstance(column, str) and not column.isdigit() and folded(column) in names
        )

    named = [index for index, row in enumerate(rows[:30]) if is_header(row)]
    first = next(
        (index for index, row in enumerate(rows) if is_data(row) and index > (named or [-1])[0]),
        None,
    )
    if first is None:
        raise InputError(
            "it holds none of the opinions "
            f"{quoted(', '.join(answers.listed))}; map its answers to them with --scale"
        )
    above = [index for index in range(first) if rows[index].cells]
    # An unknown or neutral answer in the first row must not pass for the header.
    known = [index for index in named if index < first]
    texts = [
        index
        for index in above
        if any(answers.position(cell) is None for cell in rows[index].cells)
    ]
    if not known and not texts:
        return Row(0, []), rows[(above or [first])[0] :]
    top = (known or texts)[-1]
    if (
        not known
        and len(texts) > 1
        and texts[-2] == top - 1
        and len(rows[top].cells) == len(rows[top - 1].cells)
    ):
        warnings.warn(
            f"line {rows[top].line}, {quoted(rows[top].cells[0])}, was "
            "taken as the header and not as an answer",
            stacklevel=4,
        )
    return rows[top], rows[top + 1 :]


def choose_columns(
    heading: Row, body: list[Row], filled: list[int], answers: Answers, column: str | int | None
) -> tuple[int, int | None]:
    """The column of opinions, and that of amounts if the file is a table."""
    kinds = [k for k in filled if amount_kind(heading.cell(k))]
    others = [k for k in filled if k not in kinds]
    named = [k for k in others if folded(heading.cell(k)) in _OPINIONS]
    labels = named if len(named) == 1 else others
    if column is not None:
        matches = [k for k, name in enumerate(heading.cells) if folded(name) == folded(str(column))]
        if (
            not matches
            and str(column).isdecimal()
            and len(str(column)) < 9
            and int(column) - 1 in filled
        ):
            matches = [int(column) - 1]
        if len(matches) != 1:
            raise InputError(
                f"{len(matches) or 'no'} columns are called {quoted(column)}; choose "
                f"one of {quoted(heading.cells)}, or give its number"
            )
        if matches[0] in kinds and len(labels) == 1:
            return labels[0], matches[0]
        labels = matches
        if not kinds or (len(others) > 1 and labels != named):
            return matches[0], None
    if not kinds and any(map(amount_kind, heading.cells)):
        raise InputError(
            "its column of amounts is empty; fill it in, or choose "
            "a column of answers with --column"
        )
    if len(filled) == 1:
        return filled[0], None
    if kinds and len(labels) == 1:
        counts = [k for k in kinds if amount_kind(heading.cell(k)) == "counts"] or kinds
        if len(counts) == 1:
            return labels[0], counts[0]
    elif len(filled) == 2 and not heading.cells:
        return filled[0], filled[1]
    elif len(named) == 1 and (named[0] != filled[0] or not is_number(body[0].cell(filled[1]))):
        return named[0], None
    raise InputError(
        "it has several columns "
        f"({quoted(heading.cells or len(filled))}); choose one with --column, "
        "or head a table of amounts 'opinion,count'"
    )
