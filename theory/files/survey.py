"""A starting population from a Likert-style survey."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from typing import Any

from mc.inputs import InputError, whole
from mc.start import apportion, start_weights
from theory import limits
from theory.files.answers import NEUTRAL, Answers
from theory.files.sheet import Row, read_amounts, split_rows
from theory.files.survey_layout import amount_kind, choose_columns, heading_and_body, is_footer
from theory.files.text_files import PathLike, read_text
from theory.model.arithmetic import quoted
from theory.model.law import State
from theory.model.rule import PairRule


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
    answers = Answers(rule.states, scale)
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


def _tally(
    rows: list[Row], delimiter: str, answers: Answers, column: str | int | None
) -> tuple[dict[int, Fraction], bool]:
    """The amount at each position, and whether those are shares."""
    position = cache(answers.position)
    heading, body = heading_and_body(rows, answers, column)
    width = max(len(row.cells) for row in body)
    if heading.cells and width > len(heading.cells) and delimiter == ",":
        line = next(row.line for row in body if len(row.cells) == width)
        raise InputError(
            f"line {line} has more cells than the header; put quotes "
            "around numbers or answers that hold a comma"
        )
    filled = [k for k in range(width) if any(row.cell(k) for row in body)]
    opinions, amounts = choose_columns(heading, body, filled, answers, column)

    single = max(width, len(heading.cells)) == 1
    # In a single column an empty row is a blank answer; anywhere else it is only spacing.
    entries = [row for row in body if row.cells or (single and amounts is None)]
    weights: dict[int, Fraction] = {}
    if amounts is not None:
        weights = read_amounts({row.line: row.cell(amounts) for row in entries}, delimiter)
    footer = entries.pop() if len(entries) > 1 and is_footer(entries[-1]) else None
    total = weights.pop(footer.line, None) if footer else None
    tally: dict[int, Any] = Counter()
    for row in entries:
        if (place := position(row.cell(opinions))) is None:
            raise InputError(
                f"line {row.line}: {quoted(row.cell(opinions))} is not one of the opinions "
                f"{quoted(', '.join(answers.listed))}; correct it, or map the answers with --scale"
            )
        if amounts is not None and place in tally and place != NEUTRAL:
            raise InputError(
                f"line {row.line}: the opinion {quoted(row.cell(opinions))} is listed twice; add "
                "its rows up, or choose a column of answers with --column"
            )
        tally[place] += weights.get(row.line, 1)
    held = sum(tally.values())
    if footer and total is not None and abs(total - held) > total / 50:
        raise InputError(
            f"line {footer.line}: the rows add up to {float(held):g}, "
            f"not {float(total):g}; correct the table"
        )
    are_shares = amounts is not None and (
        amount_kind(heading.cell(amounts)) == "shares"
        or any("%" in row.cell(amounts) for row in entries)
        or any(weight.denominator != 1 for weight in weights.values())
    )
    if are_shares:
        start_weights([Fraction(value) for value in tally.values()], list(tally))
    return {place: Fraction(value) for place, value in tally.items()}, are_shares


def _without_neutral(
    tally: dict[int, Fraction], states: Sequence[State], neutral: str
) -> list[Fraction]:
    amounts = [tally.get(k, Fraction(0)) for k in range(len(states))]
    if not (undecided := tally.get(NEUTRAL)):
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
