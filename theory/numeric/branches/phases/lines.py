"""Bifurcation diagrams along straight lines through the plane, from which the curves start."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from mc.support.caveats import Caveat
from mc.support.progress import counted
from theory.numeric.branches.axis import is_logarithmic
from theory.numeric.branches.bifurcations import ROUGH_DIGITS, Crossing
from theory.numeric.branches.caveats import gaps
from theory.numeric.branches.phases.plane import Plane
from theory.numeric.branches.points import is_within
from theory.numeric.branches.search import Search

#: Where the lines cross each axis as it is drawn. The outer ones meet every curve that leaves the
#: diagram. None is round, since a round value may give the rule a symmetry of its own.
PARTS = (0.0011, 0.293, 0.613, 0.9989)
_STARTS = 80  # in one round
_HINTS_ON_A_BRANCH = 6


class Seed(NamedTuple):
    """A bifurcation on a line."""

    crossing: Crossing
    values: np.ndarray
    #: Which of the two parameters varies along the line.
    along: int
    search: Search


class Line:
    """The branches as one parameter varies, with the other fixed at a value."""

    def __init__(self, plane: Plane, fixed: int, value: float) -> None:
        self.plane, self.along, self.varied = plane, 1 - fixed, plane.ranges[1 - fixed]
        self.name, self.value = plane.ranges[fixed].name, float(f"{value:.12g}")
        axis = plane.family.axis(self.along, self.value, with_margins=True)
        self.search = Search(
            plane.system.at(**{self.name: self.value}), axis, ROUGH_DIGITS, _STARTS
        )
        self.search.run(None)

    def _values(self, varying: float) -> np.ndarray:
        values = np.full(2, self.value)
        axis = self.plane.axes[self.along]
        values[self.along] = np.clip(varying, axis.low, axis.high)
        return values

    def seeds(self) -> Iterator[Seed]:
        for crossing in self.search.bifurcations():
            if is_within(crossing.floats[-1], self.varied):
                yield Seed(crossing, self._values(crossing.floats[-1]), self.along, self.search)

    def stable_points(self) -> Iterator[np.ndarray]:
        """A few from each branch, as the densities and the two places."""
        for path in self.search.paths:
            stable = [s.position for s in path.samples if not s.growing and not s.neutral]
            for position in stable[:: len(stable) // _HINTS_ON_A_BRANCH + 1]:
                values = self._values(self.search.axis.value(position[-1]))
                yield np.concatenate([position[:-1], self.plane.places(values)])

    def caveats(self) -> Iterator[Caveat]:
        for gap in gaps(self.search, self.varied):
            where = f"on the line {self.name} = {self.value:.6g}"
            yield Caveat(gap.code, f"a curve may be missing: {where}, {gap}")


def grid_lines(plane: Plane) -> list[Line]:
    lines = []
    for fixed, part in counted("lines through the plane", list(product((0, 1), PARTS))):
        axis = plane.axes[fixed]
        if is_logarithmic(float(plane.ranges[fixed].low), axis.high):
            value = axis.low * (axis.high / axis.low) ** part
        else:
            value = axis.low + part * axis.width
        lines.append(Line(plane, fixed, value))
    return lines
