"""The options that say how to read a survey."""

import re
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from typer import Option

import theory
from theory.cli import console

if TYPE_CHECKING:
    from theory.model.rule import PairRule


@dataclass(frozen=True)
class SurveyOptions:
    heading: ClassVar = "Survey"

    column: Annotated[
        str | None,
        Option("--column", metavar="NAME", help="The column of answers, by heading or number."),
    ] = None
    scale: Annotated[
        str | None,
        Option(
            "--scale",
            metavar="ANSWERS",
            help=(
                "The survey's answers in state order: 1..6, or labels between "
                "commas. An extra one in the middle is neutral."
            ),
        ),
    ] = None
    neutral: Annotated[
        str,
        Option(
            "--neutral",
            metavar="refuse|drop|split",
            help="What to do with neutral answers. Blanks are always left out.",
        ),
    ] = "refuse"
    weight: Annotated[
        str | None,
        Option(
            "--weight",
            metavar="COLUMN",
            help="Its column of counts, shares or weights; none if each row is one person.",
        ),
    ] = None
    missing: Annotated[
        list[str] | None,
        Option("--missing", metavar="A,B", help="Answers to leave out, as in --missing=-9,99."),
    ] = None
    where: Annotated[
        list[str] | None,
        Option("--where", metavar="COLUMN=VALUE", help="Only these rows; may be repeated."),
    ] = None
    sheet: Annotated[
        str | None, Option("--sheet", metavar="NAME", help="A workbook's sheet, by name or number.")
    ] = None

    def counts(self, path: str, rule: "PairRule", N: Any, encoding: str | None) -> tuple[int, ...]:
        survey = theory.read_survey(
            path,
            rule,
            N=N,
            column=self.column,
            scale=None if self.scale is None else _answers(self.scale),
            neutral=self.neutral,
            encoding=encoding,
            weight=self.weight,
            missing=[answer for text in self.missing or () for answer in _missing(text)],
            where=self._conditions(),
            sheet=self.sheet,
        )
        facts = {name: getattr(survey, name) for name in ("column", "left_out", "weight", "rows")}
        console.say_what_was_read(
            "survey", facts | {"counts": list(survey)}, f"survey {path}: {survey.summary}"
        )
        return survey

    def require_unused(self) -> None:
        if given := [
            f"--{f.name}" for f in fields(self) if getattr(self, f.name) not in (f.default, [])
        ]:
            raise theory.InputError(
                f"{given[0]} describes a survey; give one with --start FILE.csv, or leave it out"
            )

    def _conditions(self) -> dict[str, list[str]]:
        conditions: dict[str, list[str]] = {}
        for name, equals, value in (text.partition("=") for text in self.where or ()):
            if not (name.strip() and equals):
                raise theory.InputError("--where takes COLUMN=VALUE, as in --where wave=3")
            conditions.setdefault(name.strip(), []).append(value)
        return conditions


def _answers(text: str) -> list[Any]:
    if ends := re.fullmatch(r"(-?\d{1,4}) ?(?:\.\.\.?|…|-|:) ?(-?\d{1,4})", text.strip()):
        first, last = int(ends[1]), int(ends[2])
        return list(range(first, last + 1) if first < last else range(first, last - 1, -1))
    return _labels(text)


def _labels(text: str) -> list[str]:
    return [label.strip() for label in text.split(";" if ";" in text else ",")]


def _missing(text: str) -> list[Any]:
    """Codes, ranges such as 97..99, or labels. The whole text may be one label with a comma."""
    if re.fullmatch(r"[-−+\d\s.,;]+", text):
        return [
            code for part in _labels(text) for code in (_answers(part) if ".." in part else [part])
        ]
    return [text, *_labels(text)]
