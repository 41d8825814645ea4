"""One branch of fixed points, as a curve to follow.

A position is the unknowns and then the parameter's place on its axis. A branch is followed within
the smallest invariant subspace that holds it: empty states stay empty, and equal densities equal.
So it stays regular where a less symmetric branch, or one from inside the simplex, meets it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from theory.numeric.branches.axis import Axis
from theory.numeric.continuation import (
    LEAST_UNIT,
    NEAR,
    ROUNDING,
    Curve,
    CurvePoint,
    EndOfCurve,
    Linearized,
    onto_curve,
)
from theory.numeric.fixed_points.equations import independent_rows, is_large
from theory.numeric.fixed_points.spectrum import (
    DOUBTFUL,
    fastest_rate,
    leading_eigenvalues,
    sure_eigenvalues,
)
from theory.numeric.invariants import class_matrix
from theory.numeric.system import System

#: Within this part of the range from a vanishing rate, doubles take a branch to have arrived.
UNRESOLVED = 1e-5
_WATCHED_STEP = 2e-5  # down to here, no step takes an eigenvalue over halfway to the imaginary axis
_BRACKET = 1e-6  # the step across a bifurcation
_JUNCTION = 1e-4  # how near a branch comes to the one from which it splits off
_PAST_A_FOLD = 1e-3  # far enough for the sign of its eigenvalue to be sure
_FLAT = 1e-2  # the parameter's speed along a branch, over the largest of a density
_FROZEN = 1e-7  # of the fastest rate
_INSIDE = 1e-3  # of the last step
_LONGEST_LARGE_STEP = 0.05


@dataclass(frozen=True, eq=False)
class Sample(CurvePoint):
    """A fixed point on a branch."""

    #: Of a large system, only the leading ones.
    eigenvalues: np.ndarray
    #: Whether an empty state would grow if it had a few agents.
    is_invadable: bool
    #: The rate against which an eigenvalue is small.
    fastest: float

    @cached_property
    def growing(self) -> int:
        return int((self.eigenvalues.real > 0).sum())

    @cached_property
    def neutral(self) -> int:
        return int((self.eigenvalues.real == 0).sum())

    def turns_from(self, other: "Sample") -> bool:
        """Whether the parameter runs the other way."""
        return bool(self.tangent[-1] * other.tangent[-1] < 0)


class Hub(NamedTuple):
    """A pitchfork of several eigenvalues. Many branches end there, too close to tell apart."""

    position: np.ndarray
    space: "Subspace"


class Subspace(Curve[Sample]):
    """The fixed points in one invariant subspace.

    A branch stops at an end of the axis, at the edge of the simplex, at a junction with a more
    symmetric branch, or back at its start, which is then also its last sample.
    """

    bounded = (-1,)

    def __init__(
        self, system: System, axis: Axis, labels: tuple[int, ...], hubs: Sequence["Hub"] = ()
    ) -> None:
        self.system, self.axis, self.labels, self.hubs = system, axis, labels, hubs
        self.empty = np.array(labels) < 0
        #: The columns span the subspace. The last is the parameter's.
        self.directions = class_matrix(labels, 1)
        self.is_large, self.may_have_kinks = is_large(system), not system.is_exact
        if self.is_large:
            self.longest_step = _LONGEST_LARGE_STEP

    def linearized(self, position: np.ndarray) -> Linearized:
        point = self.axis.point(position)
        residual, jacobian, gross = (part[0] for part in self.system.residuals(point[None]))
        full = jacobian[: self.system.size, :-1]
        fastest = fastest_rate(point[:-1], full, gross[: self.system.size])
        if self.is_large:
            kept = independent_rows(self.system, self.directions[:-1, :-1], point[:-1])
            residual, jacobian, gross = residual[kept], jacobian[kept], gross[kept]
        error = ROUNDING * (gross + abs(jacobian[:, -1] * point[-1]))
        units = np.maximum(position, LEAST_UNIT)
        units[-1] = 1
        scaled = jacobian * units
        scaled[:, -1] *= self.axis.slope(point[-1])
        rows = abs(scaled).max(axis=1, initial=1e-300)
        matrix = scaled @ (self._sparse_directions if self.is_large else self.directions)
        basis = units[:, None] * self.directions
        return Linearized(
            residual / rows, matrix / rows[:, None], basis, error / rows, full, fastest
        )

    @cached_property
    def _sparse_directions(self) -> sparse.csc_array:
        return sparse.csc_array(self.directions)

    def solved(self, guess: np.ndarray, normal: np.ndarray) -> np.ndarray | None:
        """The fixed point on the plane through `guess`, if Newton's method finds it at once."""
        found = onto_curve(
            self.linearized,
            guess,
            normal,
            self.directions,
            lambda position: -1e-12 <= position[-1] <= 1 + 1e-12,
        )
        rounding = 1e-12 if self.is_large else 1e-20
        return found[0] if found and found[0][:-1].min() > -rounding else None

    def corrected(self, guess: np.ndarray, normal: np.ndarray, near: Sample) -> Sample | None:
        if (position := self.solved(guess, normal)) is None:
            return None
        if guess[-1] not in (0, 1):
            return self.sample(position, normal, near)
        position[-1] = guess[-1]
        if self.axis.value(guess[-1]) == 0:  # a state may be empty only here
            position[position < 1e-14] = 0
        if self.system.has_digits:
            return self.sample(position, normal, near)
        # A quotient may be 0/0 on the edge, so the eigenvalues are their limits along the branch.
        inside = self.sample(position + _INSIDE * (near.position - position), normal, near)
        return replace(inside, position=position)

    def sample(
        self, position: np.ndarray, forward: np.ndarray, near: Sample | None = None
    ) -> Sample:
        """The fixed point, with its tangent on the side of `forward`."""
        linearized, point = self.linearized(position), self.axis.point(position)
        tangent, uncertainty = linearized.tangent(forward)
        jacobian = linearized.jacobian
        if self.is_large and near:
            eigenvalues = leading_eigenvalues(self.system, point, jacobian, near.eigenvalues)
        else:
            # Where the branch is flat, the parameter's last bit would move a refined point far.
            speeds = abs(tangent @ self.directions)
            is_flat = speeds[-1] < _FLAT * speeds.max() and position[-1] not in (0, 1)
            moves = np.delete(self.directions, speeds.argmax() if is_flat else -1, axis=1)
            eigenvalues = sure_eigenvalues(
                self.system, point, jacobian, linearized.fastest, moves, uncertainty
            )
        among_empty = jacobian[np.ix_(self.empty, self.empty)]
        is_invadable = self.empty.any() and np.linalg.eigvals(among_empty).real.max() > 0
        return Sample(
            position, tangent, uncertainty, eigenvalues, bool(is_invadable), linearized.fastest
        )

    def accepted(self, points: list[Sample], new: Sample, length: float) -> Sample | None:
        last = points[-1]
        if self._is_too_near_the_end(last, new) or self._has_reached_a_hub(last, new):
            raise EndOfCurve
        if self._underflows(new):
            return None
        if new.growing != last.growing or not new.turns_from(last):
            return new if self.is_large or self._is_resolved(last, new, length) else None
        # Unlike a fold, a turn with no change in stability leads into the mirror image.
        if length >= _JUNCTION * (10 if self.is_large else 1):
            return None
        if beyond := self._past_a_flat_fold(points):
            return beyond
        raise EndOfCurve

    def next_step(self, last: Sample, new: Sample, length: float) -> float:
        """The longest step also counts as a part of the parameter's range."""
        length = super().next_step(last, new, length)
        if new.growing != last.growing:
            length = max(length, _WATCHED_STEP)
        value = self.axis.value(new.position[-1])
        speed = abs(new.tangent[-1]) * self.axis.slope(value) / self.axis.width
        return min(length, self.longest_step / max(speed, 1))

    def _underflows(self, sample: Sample) -> bool:
        """Whether a density has sunk out of sight, where a real power makes it exp(−1/ε)."""
        if self.system.is_exact or not self.system.has_digits or sample.position[-1] in (0, 1):
            return False
        if (least := sample.position[:-1][~self.empty].min()) > LEAST_UNIT:
            return False
        residual, _, flux = self.system.residuals(self.axis.point(sample.position)[None])
        return bool(least <= 0 or (abs(residual) > 1e-3 * flux).any())

    def _has_reached_a_hub(self, last: Sample, new: Sample) -> bool:
        for position, space in self.hubs:
            distances = [np.linalg.norm(each.position - position) for each in (last, new)]
            if space is not self and distances[1] < distances[0] < last.reach:
                return True
        return False

    def _is_too_near_the_end(self, last: Sample, new: Sample) -> bool:
        """Whether doubles no longer resolve a system that has no more digits, as a rate vanishes.

        In a closure, opinions may freeze in place without noise. Many eigenvalues then go to 0.
        """
        before, after = (
            self.axis.from_singular_end(self.axis.value(each.position[-1])) for each in (last, new)
        )
        if self.system.has_digits or after >= before:
            return False
        frozen = (abs(new.eigenvalues.real) < _FROZEN * new.fastest).sum()
        return before < UNRESOLVED or bool(after < NEAR and frozen > 1)

    def _past_a_flat_fold(self, samples: list[Sample]) -> Sample | None:
        """A sample beyond a fold so flat that its eigenvalue seems to be 0 on both sides."""
        usual = min(sample.neutral for sample in samples)
        before = next(each for each in reversed(samples) if each.neutral == usual)
        beyond = self.step(samples[-1:], _PAST_A_FOLD)
        if beyond and beyond.neutral == usual and beyond.growing != before.growing:
            return beyond
        return None

    def _is_resolved(self, last: Sample, new: Sample, length: float) -> bool:
        """Whether a step is short enough that no bifurcation can hide in it."""
        if new.growing == last.growing:
            before, after = (np.sort(each.eigenvalues.real) for each in (last, new))
            is_watched = abs(after) > DOUBTFUL * abs(after).max(initial=0)
            approaches_axis = is_watched & (2 * abs(after) < abs(before))
            return length < _WATCHED_STEP or not approaches_axis.any()
        if length < 100 * max(last.uncertainty, new.uncertainty) or new.neutral != last.neutral:
            return True
        return length < _BRACKET
