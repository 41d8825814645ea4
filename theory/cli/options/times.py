"""The options that say at which times a trajectory is wanted."""

from dataclasses import dataclass
from typing import Any, ClassVar

import theory
from theory.cli import console
from theory.cli.options.groups import option
from theory.cli.options.values import count, number, numbers


@dataclass(frozen=True)
class Times:
    heading: ClassVar = "Times"

    until: str | None = option("--until T", "The last time of an even grid from 0.")
    points: str | None = option("--points K", "Rows of that grid (default 201).")
    times: str | None = option(
        "--times T1,T2,...",
        "The times, in place of --until; A:B:K is K times from A to B on a log scale.",
    )

    @property
    def is_logarithmic(self) -> bool:
        return ":" in (self.times or "")

    def grid(self) -> list[Any]:
        from theory import limits

        if (self.until is None) == (self.times is None):
            raise theory.InputError("give either --until T or --times T1,T2,...")
        if self.times is not None:
            if self.points is not None:
                console.note("warning: --points has no effect with --times; it goes with --until")
            return numbers("--times", self.times)
        end = number("--until", self.until)
        rows = count("--points", self.points or "201", 2, limits.OUTPUT_ROWS)
        return [end * k / (rows - 1) for k in range(rows)] if end else [0]
