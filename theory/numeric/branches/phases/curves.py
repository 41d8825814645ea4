"""Pseudo-arclength continuation of the curves of bifurcations."""

from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from theory.numeric.branches.bifurcations import Crossing
from theory.numeric.branches.phases.critical import (
    PLACES,
    SHORTEST_STEP,
    CriticalPoint,
    CriticalSystem,
)
from theory.numeric.branches.phases.plane import Plane
from theory.numeric.branches.phases.special_points import special_points
from theory.numeric.branches.search import Search
from theory.numeric.continuation import NEAR

#: A chord is halved if its middle is off by more than this, relative to either parameter. Its
#: middle is kept in any case, and each half is then off by a quarter as much.
_CHORD_ERROR = 1.2e-3
_NEGLIGIBLE = 1e-3  # of an axis's linear stretch: a value below this counts as 0 in that error
_PHASE_STEP = 1e-3  # the step in which a curve starts or stops bounding a phase
_PUSH = 0.02  # from a tricritical point toward its curve of folds
#: Curves that others end on are followed first.
ORDER = ("pitchfork", "transcritical", "fold", "hopf")


class Special(NamedTuple):
    kind: str
    point: CriticalPoint
    #: The kind of the curve on which it was found.
    curve: str


@dataclass
class Trace:
    """A curve as it was followed."""

    system: CriticalSystem
    points: list[CriticalPoint]
    #: For each point, whether a stable state begins or ends there.
    bounds: list[bool]

    def passes(self, point: CriticalPoint) -> bool:
        """Whether the point, or one of its mirror images, is on this curve or very near."""
        own = np.array([_unordered(each) for each in self.points])
        chords, offsets = np.diff(own, axis=0), _unordered(point) - own[:-1]
        along = np.clip((offsets * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300), 0, 1)
        distances = np.linalg.norm(offsets - along[:, None] * chords, axis=1)
        return bool(distances.min() < point.reach)


def _unordered(point: CriticalPoint) -> np.ndarray:
    return np.concatenate([np.sort(point.x), point.places])


@dataclass
class Tracer:
    """Follows each curve once. Mirror images lie on the same curve, and count as one."""

    plane: Plane
    traces: list[Trace] = field(default_factory=list)
    specials: list[Special] = field(default_factory=list)
    #: The values of the bifurcations from which no curve could be followed.
    failures: list[np.ndarray] = field(default_factory=list)

    def add(self, crossing: Crossing, values: np.ndarray, along: int, search: Search) -> None:
        """Follow the curve through a bifurcation that was found as one of the parameters varied."""
        system, guess = CriticalSystem.through(self.plane, crossing, values)
        if self._is_known(system, guess):
            return
        normal = np.zeros(len(guess.position))
        normal[PLACES][1 - along] = 1
        start = system.corrected(guess.position, normal, guess)
        if start is None or not self._trace(system, start, search):
            self.failures.append(values)

    def loose_ends(self) -> list[np.ndarray]:
        """The values at which a curve stops, away from the edges and from every other curve."""
        loose = list(self.failures)
        for trace in self.traces:
            first, last = trace.points[0], trace.points[-1]
            others = [other for other in self.traces if other is not trace]
            for end in (first, last) if first.distance(last) > SHORTEST_STEP else ():
                values = self.plane.values(end.places)
                if not self._is_on_edge(values) and not any(t.passes(end) for t in others):
                    loose.append(values)
        return loose

    def _is_on_edge(self, values: np.ndarray) -> bool:
        return any(
            min(value - axis.low, axis.high - value) < NEAR * axis.width
            and not 10 * NEAR < axis.place(value) < 1 - 10 * NEAR
            for axis, value in zip(self.plane.axes, values, strict=True)
        )

    def _is_known(self, system: CriticalSystem, point: CriticalPoint) -> bool:
        alike = (trace for trace in self.traces if trace.system.kind == system.kind)
        return any(trace.passes(point) for trace in alike)

    def _trace(self, system: CriticalSystem, start: CriticalPoint, search: Search) -> bool:
        points = system.follow(start)
        if len(points) == 1:
            return False
        found = sorted(special_points(system, points), key=lambda each: each[0], reverse=True)
        new = []
        for index, kind, point in found:
            points.insert(index, point)
            if not self._special_near(point):
                self.specials.append(Special(kind, point, system.kind))
                new.append(self.specials[-1])
        self.traces.append(self._refined(system, self._with_ends_joined(points)))
        for kind, point, _ in new:
            if kind == "tricritical":
                self._add_folds(point, search)
        return True

    def _special_near(self, point: CriticalPoint) -> Special | None:
        reach = point.reach
        for special in self.specials:
            if np.linalg.norm(_unordered(special.point) - _unordered(point)) < reach:
                return special
        return None

    def _with_ends_joined(self, points: list[CriticalPoint]) -> list[CriticalPoint]:
        """A curve is singular where it ends on another, so it takes that point from the other.

        It may be singular on an edge too, where the rule loses a reaction or gains a symmetry.
        """
        for index in (0, -1):
            places = points[index].places
            is_on_edge = abs(places - places.round()) < 10 * SHORTEST_STEP
            places[is_on_edge] = places.round()[is_on_edge]
            if (special := self._special_near(points[index])) and special.kind != "cusp":
                position = points[index].position.copy()
                position[PLACES] = special.point.places
                if special.point.distance(points[index]) < NEAR:  # and not its mirror image
                    position = special.point.position
                points[index] = replace(points[index], position=position)
        return points

    def _add_folds(self, tricritical: CriticalPoint, search: Search) -> None:
        """The curve of folds that begins there may be too short for any line to meet it."""
        direction = tricritical.right[:, 0] / np.linalg.norm(tricritical.right)
        for sign in (1, -1):
            push = np.concatenate([sign * _PUSH * direction, np.zeros(3)])
            guess = tricritical.position + push
            x = np.where(abs(guess[: PLACES.start]) < 1e-18, 0, guess[: PLACES.start])
            if x.min() < 0:
                continue
            labels = search.subspace(x).labels
            system = CriticalSystem(self.plane, "fold", labels, tricritical.x)
            near = replace(tricritical, position=guess)
            start = system.corrected(guess, push / _PUSH, near)
            if start and not self._is_known(system, start):
                self._trace(system, start, search)

    def _refined(self, system: CriticalSystem, points: list[CriticalPoint]) -> Trace:
        """With points in between, until straight lines in the two values follow the curve."""
        bounds = {point: system.bounds_a_phase(point) for point in points}
        # At an end another eigenvalue may vanish too, so the point beside it decides.
        bounds[points[0]], bounds[points[-1]] = bounds[points[1]], bounds[points[-2]]

        def between(first: CriticalPoint, last: CriticalPoint) -> list[CriticalPoint]:
            chord, length = last.position - first.position, first.distance(last)
            if length < 10 * SHORTEST_STEP:
                return []
            middle = system.corrected(system.on_cubic(first, last, -length / 2), chord, first)
            if middle is None or first.distance(middle) > length:
                return []
            changes = bounds[first] != bounds[last]
            bounds[middle] = system.bounds_a_phase(middle) if changes else bounds[first]
            is_bent = self._chord_error(first, middle, last) > _CHORD_ERROR
            if is_bent or (changes and length > _PHASE_STEP):
                return [*between(first, middle), middle, *between(middle, last)]
            return [middle]

        dense = points[:1]
        for first, last in pairwise(points):
            dense += [*between(first, last), last]
        return Trace(system, dense, [bounds[point] for point in dense])

    def _chord_error(
        self, first: CriticalPoint, middle: CriticalPoint, last: CriticalPoint
    ) -> float:
        """The relative error in either value, if it is read off the chord at the other value."""
        start, inner, stop = (self.plane.values(each.places) for each in (first, middle, last))
        sizes = np.maximum(abs(inner), [_NEGLIGIBLE * axis.below for axis in self.plane.axes])
        chord, offset = (stop - start) / sizes, (inner - start) / sizes
        area = abs(chord[0] * offset[1] - chord[1] * offset[0])
        # Where the curve is all but parallel to an axis, the other value cannot be read off.
        return float(area / max(abs(chord).min(), 1e-4 * abs(chord).max(), 1e-300))
