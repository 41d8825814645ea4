"""A starting population from a Likert-style survey."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any

from mc.inputs import InputError, whole
from mc.start import apportion, start_weights
from theory import limits
from theory.model.arithmetic import quoted
from theory.model.law import State
from theory.model.rule import PairRule
from theory.model.sheet import Row, folded, read_amounts, split_rows
from theory.model.text_files import PathLike, read_text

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
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."}
_NEUTRAL = -1  # in place of a state's position


def read_survey(
    path: PathLike,
    rule: PairRule,
    *,
    N: Any = None,
    column: str | int | None = None,
    scale: Sequence[Any] | None = None,
    neutral: str = "refuse",
    encoding: str | None = None,
) -> tuple[int, ...]:
    """Counts in state order, from a CSV table of opinions and amounts, or of one answer a row.

    Args:
        path: the file.
        rule: the model, whose states the answers are mapped to.
        N: scale the survey to this many agents. Shares and percentages need it.
        column: the heading, or number from 1, of the column of answers or of amounts.
        scale: the survey's answers in state order, such as range(1, 7) or a list of labels. With
            one more answer than there are states, the middle one is neutral.
        neutral: for neutral and blank answers: "refuse", "drop", or "split" between −1 and 1.
        encoding: the code page of a file that is not Unicode.
    """
    if neutral not in ("refuse", "drop", "split"):
        raise InputError(f"neutral must be 'refuse', 'drop' or 'split', not {quoted(neutral)}")
    answers = _Answers(rule.states, scale)
    text, guessed = read_text(path, limits.SURVEY_BYTES, encoding)
    try:
        tally, are_shares = _tally(*split_rows(text), answers, column)
        amounts = _without_neutral(tally, rule.states, neutral)
        if not any(amounts):
            raise InputError("it holds no answers; check the file and --column")
        if are_shares and N is None:
            raise InputError("it holds shares, not counts; give the population size with --N")
    except InputError as error:
        hint = " (the file is not UTF-8: if letters look wrong, give --encoding)" if guessed else ""
        raise InputError(f"{path}: {error}{hint}") from None
    return apportion(amounts, whole("N", sum(amounts) if N is None else N, 2, limits.AGENTS))


class _Answers:
    """What each answer means."""

    def __init__(self, states: Sequence[State], scale: Sequence[Any] | None) -> None:
        self.listed = [str(answer) for answer in (states if scale is None else scale)]
        positions = list(range(len(states)))
        if len(self.listed) == len(states) + 1 and len(states) % 2 == 0:
            positions.insert(len(states) // 2, _NEUTRAL)
        self.exact = dict(zip(self.listed, positions, strict=False))
        if not len(self.listed) == len(self.exact) == len(positions):
            raise InputError(
                f"the scale must list {len(states)} different answers, one for each state "
                "(or one more, with the neutral answer in the middle); change it, or M"
            )
        keys = Counter(map(_key, self.listed))
        self.loose = dict.fromkeys({*_BLANKS, "0", "neutral"}, _NEUTRAL) | {
            _key(answer): position
            for answer, position in self.exact.items()
            if keys[_key(answer)] == 1
        }

    def position(self, cell: str) -> int | None:
        return self.exact.get(cell, self.loose.get(_key(cell)))

    def is_opinion(self, cell: str) -> bool:
        return self.position(cell) not in (None, _NEUTRAL)


def _key(cell: str) -> str:
    """+2, 2.0 and 2,00 are all 2, and (2) is −2, as in an accounting format."""
    text = re.sub(r"^\((\d[\d.,]*)\)$", r"-\1", folded(cell))
    number = re.fullmatch(r"([-+]?) ?(\d{1,18})([.,]0*)?", text)
    return str(int(number[1] + number[2])) if number else text


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(r"[-+]? ?[\d.,][\d.,'’ _/]*(e[-+]?\d+)? ?%?", _key(cell)))


def _kind(heading: str) -> str | None:
    words = set(re.findall(r"[^\W_]+|%", folded(heading)))
    if len(words) > 3:  # a question, not a label
        return None
    return "shares" if words & _SHARES else "counts" if words & _COUNTS else None


def _tally(
    rows: list[Row], delimiter: str, answers: _Answers, column: str | int | None
) -> tuple[dict[int, Fraction], bool]:
    """The amount at each position, and whether those are shares."""
    position = cache(answers.position)
    heading, body = _heading_and_body(rows, answers, column)
    width = max(len(row.cells) for row in body)
    if heading.cells and width > len(heading.cells) and delimiter == ",":
        line = next(row.line for row in body if len(row.cells) == width)
        raise InputError(
            f"line {line} has more cells than the header; put quotes "
            "around numbers or answers that hold a comma"
        )
    filled = [k for k in range(width) if any(row.cell(k) for row in body)]
    opinions, amounts = _columns(heading, body, filled, answers, column)

    single = max(width, len(heading.cells)) == 1
    # In a single column an empty row is a blank answer; anywhere else it is only spacing.
    entries = [row for row in body if row.cells or (single and amounts is None)]
    stated_total = None
    if (
        amounts is not None
        and len(entries) > 1
        and folded(entries[-1].cell(opinions)).rstrip(":") in ("total", "sum")
    ):
        stated_total = entries[-1].line
    weights: dict[int, Fraction] = {}
    if amounts is not None:
        weights = read_amounts({row.line: row.cell(amounts) for row in entries}, delimiter)
    total = weights.pop(stated_total) if stated_total else None
    tally: dict[int, Any] = Counter()
    for row in entries[: -1 if stated_total else None]:
        if (place := position(row.cell(opinions))) is None:
            raise InputError(
                f"line {row.line}: {quoted(row.cell(opinions))} is not one of the opinions "
                f"{quoted(', '.join(answers.listed))}; correct it, or map the answers with --scale"
            )
        if amounts is not None and place in tally and place != _NEUTRAL:
            raise InputError(
                f"line {row.line}: the opinion {quoted(row.cell(opinions))} is listed twice; add "
                "its rows up, or choose a column of answers with --column"
            )
        tally[place] += weights.get(row.line, 1)
    held = sum(tally.values())
    if total is not None and abs(total - held) > total / 50:
        raise InputError(
            f"line {stated_total}: the rows add up to {float(held):g}, "
            f"not {float(total):g}; correct the table"
        )
    are_shares = amounts is not None and (
        _kind(heading.cell(amounts)) == "shares"
        or any("%" in row.cell(amounts) for row in entries)
        or any(weight.denominator != 1 for weight in weights.values())
    )
    if are_shares:
        start_weights([Fraction(value) for value in tally.values()], len(tally))
    return {place: Fraction(value) for place, value in tally.items()}, are_shares


def _heading_and_body(
    rows: list[Row], answers: _Answers, column: str | int | None
) -> tuple[Row, list[Row]]:
    """The header is the last row of text before the data; what lies above it is a title."""
    rows = rows[: max((index + 1 for index, row in enumerate(rows) if row.cells), default=0)]

    def is_data(row: Row) -> bool:
        return any(answers.is_opinion(cell) or _is_number(cell) for cell in row.cells)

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


def _columns(
    heading: Row, body: list[Row], filled: list[int], answers: _Answers, column: str | int | None
) -> tuple[int, int | None]:
    """The column of opinions, and that of amounts if the file is a table."""
    kinds = [k for k in filled if _kind(heading.cell(k))]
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
    if len(filled) == 1:
        return filled[0], None
    if kinds and len(labels) == 1:
        counts = [k for k in kinds if _kind(heading.cell(k)) == "counts"] or kinds
        if len(counts) == 1:
            return labels[0], counts[0]
    elif len(filled) == 2 and not heading.cells:
        return filled[0], filled[1]
    elif (
        len(named) == 1
        and (named[0] != filled[0] or len(filled) > 2)
        and len(body) > len(answers.listed) + 3
    ):
        return named[0], None
    raise InputError(
        "it has several columns "
        f"({quoted(heading.cells or len(filled))}); choose one with --column, "
        "or head a table of amounts 'opinion,count'"
    )


def _without_neutral(
    tally: dict[int, Fraction], states: Sequence[State], neutral: str
) -> list[Fraction]:
    amounts = [tally.get(k, Fraction(0)) for k in range(len(states))]
    if not (undecided := tally.get(_NEUTRAL)):
        return amounts
    found = f"{float(undecided):g} of {float(sum(tally.values())):g} answers are neutral or blank"
    if neutral == "refuse":
        raise InputError(
            f"{found} (in a single column, an empty row is one), and "
            "the model has no neutral state; "
            "use --neutral drop to leave them out, or --neutral "
            "split to share them between -1 and 1"
        )
    if neutral == "split":
        if not {-1, 1} <= set(states):
            raise InputError(
                "neutral answers can be split only between states -1 and 1; use --neutral drop"
            )
        half = math.floor(undecided / 2) if undecided.denominator == 1 else undecided / 2
        amounts[states.index(-1)] += half
        amounts[states.index(1)] += undecided - half
    warnings.warn(
        f"{found}; they were {'left out' if neutral == 'drop' else 'split between -1 and 1'}",
        stacklevel=3,
    )
    return amounts
