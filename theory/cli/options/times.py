"""The options that say at which times a trajectory is wanted."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from typer import Option

import theory
from theory.cli import console
from theory.cli.options.values import number, numbers


@dataclass(frozen=True)
class TimeOptions:
    heading: ClassVar = "Times"

    until: Annotated[
        str | None, Option("--until", metavar="T", help="The last time of an even grid from 0.")
    ] = None
    points: Annotated[
        str | None, Option("--points", metavar="K", help="Rows of that grid (default 201).")
    ] = None
    times: Annotated[
        str | None,
        Option(
            "--times",
            metavar="T1,T2,...",
            help="The times, in place of --until; A:B:K is K times from A to B on a log scale.",
        ),
    ] = None

    @property
    def is_logarithmic(self) -> bool:
        return ":" in (self.times or "")

    def grid(self) -> list[Any]:
        from mc.inputs import whole
        from theory import limits

        if (self.until is None) == (self.times is None):
            raise theory.InputError("give either --until T or --times T1,T2,...")
        if self.times is not None:
            if self.points is not None:
                console.note("warning: --points has no effect with --times; it goes with --until")
            return numbers("--times", self.times)
        end = number("--until", self.until)
        count = whole("--points", number("--points", self.points or "201"), 2, limits.OUTPUT_ROWS)
        return [end * k / (count - 1) for k in range(count)] if end else [0]
