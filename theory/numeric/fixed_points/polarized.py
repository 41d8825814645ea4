"""The polarized state of two equal communities, as their contact c grows.

It is followed from c = 0 until the determinant of one block of its Jacobian changes sign. The
arithmetic has many digits throughout, since a ladder's slowest rate may be far below a double's
resolution.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq

from mc.support.inputs import InputError, SolverError
from mc.support.progress import stage
from theory.numeric.continuation import Curve, CurvePoint, EndOfCurve
from theory.numeric.digits import rounded
from theory.numeric.fixed_points.sparse import SparseRows, solve_sparse
from theory.numeric.flow.trajectory import trajectory
from theory.numeric.polynomial_roots import as_fraction
from theory.precision import working
from theory.symbolic import rates
from theory.symbolic.algebra.characteristic import Sparse
from theory.symbolic.algebra.polynomials import Polynomial, rational
from theory.symbolic.fixed_points.communities import (
    Communities,
    PolarizedEquations,
)

_NEWTON_STEPS = 10
_DIGITS_ON_THE_WAY = 12
_GROWING = 1e-6  # a real part above this share of the largest rate is no rounding error
_SETTLING_TIME = 1e4  # of a community on its own, in units of the slowest probability

#: A polynomial's terms: each coefficient, and its factors' positions in a point.
Terms = list[tuple[int, list[int]]]
_LOST = "the polarized state could not be followed; try `branches`"


class NotPolarized(InputError):
    """The polarized state has no critical contact; `reason` completes "since …"."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return (
            f"these communities have no critical contact, since {self.reason}; `branches` shows "
            "their fixed points as the contact varies"
        )


@dataclass(frozen=True)
class Ending:
    """Where the polarized state stops being stable."""

    #: "pitchfork" if a bias toward one side starts to grow, or "fold".
    kind: str
    #: An mpmath number, which rounds correctly to the digits that were asked for.
    contact: Any
    #: The same, and the first community's tail sums there, to 30 digits or more.
    precise_contact: fmpq
    Y: list[fmpq]
    #: Both communities' densities there.
    x: list[float]


@stage("following the polarized state")
def ending(communities: Communities, digits: int = 15) -> Ending:
    """For communities whose other parameters have values."""
    communities.rule.with_values({communities.contact.name: 1}).require_numbers()
    if not rates.is_polynomial(communities.rule.structure):
        raise InputError(
            "the critical contact needs polynomial rate equations with rational coefficients; "
            "`branches` finds where the polarized state ends, for any rule"
        )
    with working(_DIGITS_ON_THE_WAY) as mp:
        branch = _Branch(PolarizedEquations(communities, communities.rule.structure), mp)
        with mp.extradps(branch.extra_digits):
            bracket = branch.followed()
    found = []

    def contact(mp: Any, digits: int) -> Any:
        with working(max(digits, 30) + branch.extra_digits):
            found.append(branch.refined(bracket, max(digits, 30)))
        return found[-1][-1]

    value = rounded(contact, digits)
    if value > 1:
        raise NotPolarized("their polarized state is stable at every contact")
    *Y, precise = map(as_fraction, found[-1])
    x = branch.equations.densities(Y, rational(communities.rule.structure.totals[0]))
    return Ending(bracket.kind, value, precise, Y, [max(float(density), 0) for density in x])


class _Bracket(NamedTuple):
    """A step along the branch, within which the polarized state ends."""

    kind: str
    start: CurvePoint
    length: Any


class _Branch(Curve[CurvePoint]):
    """The polarized states. A position lists the tail sums, and then the contact."""

    longest_step, most_steps, turn = 0.04, 2000, 0.4

    def __init__(self, equations: PolarizedEquations, mp: Any) -> None:
        self.equations, self.mp = equations, mp
        #: The step in which the state ends, or else why there is none.
        self.outcome: _Bracket | Exception = SolverError(_LOST)
        self.size = size = equations.size
        by_contact = {
            (row, size): rate.derivative(equations.contact)
            for row, rate in enumerate(equations.drift)
        }
        blocks = {"fold": equations.jacobian(1), "pitchfork": equations.jacobian(-1)}
        polynomials = [*equations.drift, *(e for block in blocks.values() for e in block.values())]
        #: It scales all the rates to whole coefficients, with which mpmath is quicker.
        self.denominator = math.lcm(*(int(c.q) for each in polynomials for c in each.coeffs()))
        self.rates = [self._terms(rate) for rate in equations.drift]
        #: The Jacobian's two blocks, by what happens when their determinant is 0.
        self.blocks = {kind: self._matrix(block) for kind, block in blocks.items()}
        self.by_contact = self._matrix(by_contact)
        # The elimination takes its pivots in this order, and the dense columns are to come last.
        columns = sorted(range(size), key=lambda k: k == equations.main_coordinate)
        self.place = {k: place for place, k in enumerate([*columns, size])}
        sizes = [abs(c) for terms in self.rates for c, _ in terms] or [1]
        #: The powers of ten that the rates span. Each rung of a ladder can cost as many digits.
        self.span = math.log10(max(sizes)) - math.log10(min(sizes))
        self.extra_digits = 20 + math.ceil((size + 1) * (1 + self.span))

    def followed(self) -> _Bracket:
        """From c = 0 to the first step in which a block's determinant changes sign."""
        mp, along_contact = self.mp, np.eye(self.size + 1, dtype=int)[-1].astype(object)
        first = self.corrected(np.array(self._start()), along_contact, None)
        self.signs = self._signs(first.position) if first else {}
        if not first or not all(self.signs.values()) or self._grows(first.position):
            raise NotPolarized("a community on its own has no stable majority")
        self.shortest_step = mp.mpf(10) ** -(_DIGITS_ON_THE_WAY / 2 + self.span)
        self.walk(first)
        if isinstance(self.outcome, Exception):
            raise self.outcome
        return self.outcome

    def corrected(
        self, guess: np.ndarray, normal: np.ndarray, near: CurvePoint | None
    ) -> CurvePoint | None:
        if (position := self._onto_branch(guess, normal, _DIGITS_ON_THE_WAY)) is None:
            return None
        direction = self._solved(position, normal, {self.size: 1})
        return CurvePoint(position, direction / self.mp.norm(direction), 0)

    def accepted(self, points: list[CurvePoint], new: CurvePoint, length: Any) -> CurvePoint | None:
        signs = self._signs(new.position)
        changed = [kind for kind, sign in signs.items() if sign != self.signs[kind]]
        if len(changed) == 1:
            self.outcome = _Bracket(changed[0], points[-1], length)
            raise EndOfCurve
        # A step that has passed two events is shortened, to see which comes first.
        if changed or self._grows(new.position):
            self.outcome = NotPolarized("two modes of their polarized state start to grow at once")
            return None
        if new.tangent[-1] <= 0:
            self.outcome = NotPolarized("their polarized state fades into the mixed state")
            return None
        if new.position[-1] > 1:
            raise NotPolarized("their polarized state is stable at every contact")
        return new

    def refined(self, bracket: _Bracket, digits: int) -> np.ndarray:
        """The point within the step at which the determinant is 0."""
        mp, start = self.mp, bracket.start

        @cache
        def position_at(part: Any) -> np.ndarray:
            guess = start.position + part * mp.mpf(bracket.length) * start.tangent
            if (position := self._onto_branch(guess, start.tangent, digits)) is None:
                raise SolverError(_LOST)
            return position

        unit = abs(self._determinant(bracket.kind, position_at(mp.zero)))
        tolerance = mp.mpf(10) ** -(digits + self.span)

        def determinant(part: Any) -> Any:
            return self._determinant(bracket.kind, position_at(part)) / unit

        part = mp.findroot(
            determinant, (0, 1), solver="anderson", tol=tolerance, maxsteps=200, verify=False
        )
        if not abs(determinant(part)) < 100 * tolerance:
            raise SolverError(
                f"the critical contact did not settle to {digits} digits; ask for fewer"
            )
        return position_at(part)

    def _start(self) -> list[Any]:
        """Without contact: where a community goes from a consensus that is not its own image."""
        equations, communities = self.equations, self.equations.communities
        rule = communities.rule.with_values({communities.contact.name: 0})
        states = len(rule.plain_states)
        one_sided = [k for k in equations.order if communities.swap[k] != states + k]
        zealous = [group.state for group in rule.law.zealots if group.state in one_sided]
        goals = [k for k in one_sided if rule.plain_states[k] in rule.goals]
        absorbing = [k for k in goals if k in rule.base.structure.absorbing]
        if len(zealous) == 1:
            state = zealous[0]
        elif absorbing:
            state = absorbing[-1]
        else:
            state = (goals or one_sided)[-1]
        x = np.eye(len(rule.states))[[state, communities.swap[state]]].sum(axis=0)
        x *= float(rule.structure.totals[0])
        if not rule.structure.is_closed([state, communities.swap[state]]):
            slowest = min(float(p) for p in rule.probabilities.values() if p)
            x = trajectory(rule, [_SETTLING_TIME / slowest], start=list(x / x.sum())).x[0]
            if np.allclose(x[:states], x[states:]):
                raise NotPolarized("a community on its own has no stable majority")
        tails = np.cumsum(x[list(equations.order)][::-1])[::-1]
        return [*map(self.mp.mpf, tails[1:]), self.mp.zero]

    def _onto_branch(self, point: np.ndarray, normal: np.ndarray, digits: int) -> np.ndarray | None:
        """Newton's method within a plane. mpmath's own solves dense systems, far too slowly."""
        tolerance = self.mp.mpf(10) ** -(digits + self.span)
        for _ in range(_NEWTON_STEPS + (digits + int(self.span)).bit_length()):
            residual = {row: _value(self.mp, terms, point) for row, terms in enumerate(self.rates)}
            try:
                step = self._solved(point, normal, residual)
            except ZeroDivisionError:
                return None
            point = point - step
            if (miss := max(abs(step))) < tolerance:
                return point
            if miss > 1:
                break
        return None

    def _solved(self, point: np.ndarray, tangent: np.ndarray, right: dict[int, Any]) -> np.ndarray:
        """A linear system whose rows are the rates' derivatives, and then the tangent."""
        rows = self._rows(self.blocks["fold"] | self.by_contact, point)
        across = {self.size: {self.place[k]: t for k, t in enumerate(tangent) if t}}
        x = solve_sparse(self.mp, {**rows, **across}, right).x
        return np.array([x[self.place[k]] for k in range(self.size + 1)])

    def _determinant(self, kind: str, point: np.ndarray) -> Any:
        try:
            return solve_sparse(self.mp, self._rows(self.blocks[kind], point), {}).determinant
        except ZeroDivisionError:
            return self.mp.zero

    def _signs(self, point: np.ndarray) -> dict[str, int]:
        return {kind: int(self.mp.sign(self._determinant(kind, point))) for kind in self.blocks}

    def _grows(self, point: np.ndarray) -> bool:
        """Whether some mode plainly grows. A determinant misses a pair of them."""
        for block in self.blocks.values():
            matrix = np.zeros((self.size, self.size))
            values = {cell: _value(self.mp, terms, point) for cell, terms in block.items()}
            largest = max(map(abs, values.values()), default=0) or 1
            for cell, value in values.items():
                matrix[cell] = value / largest
            if np.linalg.eigvals(matrix).real.max() > _GROWING:
                return True
        return False

    def _rows(self, matrix: dict[tuple[int, int], Terms], point: np.ndarray) -> SparseRows:
        rows: dict[int, dict[int, Any]] = {row: {} for row in range(self.size)}
        for (row, column), terms in matrix.items():
            rows[row][self.place[column]] = _value(self.mp, terms, point)
        return rows

    def _matrix(self, matrix: Sparse) -> dict[tuple[int, int], Terms]:
        return {cell: self._terms(entry) for cell, entry in matrix.items()}

    def _terms(self, polynomial: Polynomial) -> Terms:
        variables = [*range(self.size), self.equations.contact]
        return [
            (
                int(c * self.denominator),
                [k for k, gen in enumerate(variables) for _ in range(n[gen])],
            )
            for n, c in polynomial.terms()
        ]


def _value(mp: Any, terms: Terms, point: np.ndarray) -> Any:
    return mp.fsum(math.prod([point[k] for k in factors], start=c) for c, factors in terms)
