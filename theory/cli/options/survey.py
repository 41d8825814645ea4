"""The options that say how to read a survey."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from typer import Option

import theory

if TYPE_CHECKING:
    from theory.model.rule import PairRule


@dataclass(frozen=True)
class SurveyOptions:
    heading: ClassVar = "Survey"

    column: Annotated[
        str | None,
        Option("--column", metavar="NAME", help="The survey's column, by heading or number."),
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
            help="What to do with neutral and blank answers.",
        ),
    ] = "refuse"

    def counts(self, path: str, rule: "PairRule", N: Any, encoding: str | None) -> tuple[int, ...]:
        return theory.read_survey(
            path,
            rule,
            N=N,
            column=self.column,
            scale=self._answers(),
            neutral=self.neutral,
            encoding=encoding,
        )

    def require_unused(self) -> None:
        if self != SurveyOptions():
            raise theory.InputError(
                "--column, --scale and --neutral describe a survey; give one with --start FILE.csv"
            )

    def _answers(self) -> list[Any] | None:
        if self.scale is None:
            return None
        if ends := re.fullmatch(r"(-?\d{1,4}) ?(?:\.\.\.?|…|-|:) ?(-?\d{1,4})", self.scale.strip()):
            first, last = int(ends[1]), int(ends[2])
            return list(range(first, last + 1) if first < last else range(first, last - 1, -1))
        return [label.strip() for label in self.scale.split(";" if ";" in self.scale else ",")]
