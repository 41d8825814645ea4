"""Solving v(I − P) = source by BiCGSTAB, with a residual that bounds the error of every entry.

(I − P)⁻¹ = I + P + P² + … has no negative entry. So if v misses the source by at most εc in every
entry, it is off by at most ε times the solution for c. With c = v, one more rough solve turns the
residual into a bound on each entry's relative error, however small the entry is.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, bicgstab

from mc.support.inputs import SolverError
from mc.support.progress import stage
from theory.numeric.master.preconditioners import (
    Layers,
    Preconditioner,
    TwoGrids,
    Vector,
    needs_coarse_grid,
)

_LONGEST = 1e9  # jumps, after which rounding alone would spoil the bound
_ROUNDINGS_IN_P = 20  # allowed for each entry
_FIRST = 1e-7  # the residual of a first estimate, relative to the largest source
_ROUGH = 1e-4  # the relative residual of a solution that serves as each entry's unit
_ALIKE = 1e6  # two sources are, if their ratio varies by less
_MARGIN = 2  # by which BiCGSTAB aims below what is allowed, since a restart costs more
_RESTARTS = 6
_ROUNDS = 400  # of BiCGSTAB between restarts
_SWEEPS = 50  # after a restart, for each that has failed


class Residual:
    """How far a trial solution is from solving the system."""

    def __init__(self, P: sparse.csr_array) -> None:
        self._inflow = P.T
        terms = np.full(P.shape[0], np.diff(P.indptr).max() + _ROUNDINGS_IN_P)
        np.add.at(terms, P.indices, 1)
        #: What rounding may hide of each entry, in P too, relative to the solution's.
        self.rounding = terms * np.finfo(float).eps / 2

    def __call__(self, source: Vector, v: Vector) -> Vector:
        return source + self._inflow @ v - v

    def bound(self, source: Vector, v: Vector) -> Vector:
        """The most that the true residual can be."""
        return abs(self(source, v)) + self.rounding * abs(v)


class _Gauge(NamedTuple):
    """A positive source c, and an upper bound on its solution. It turns residuals into errors."""

    source: Vector
    bound: Vector


class Iteration:
    """For chains that soon leave the system, from anywhere.

    Args:
        P: the jump chain.
        is_exit: a mask of the configurations from which a jump can leave the system.
        counts: their coordinates.
        aim: the relative error that is sought.
    """

    def __init__(
        self, P: sparse.csr_array, is_exit: np.ndarray, counts: np.ndarray, aim: float
    ) -> None:
        self._P, self._counts, self._aim = P, counts, aim
        self._residual = Residual(P)
        self._gauge: _Gauge | None = None
        self._rough: Preconditioner
        self._rough = TwoGrids(P, counts) if needs_coarse_grid(P, counts) else Layers(P, is_exit)

    def visits(self, source: Vector) -> tuple[Vector, float]:
        """The solution for a source with no zero, and a bound on each entry's relative error."""
        try:
            with np.errstate(all="ignore"):
                return self._visits(source)
        except SolverError:
            if isinstance(self._rough, TwoGrids):
                raise
        self._rough = TwoGrids(self._P, self._counts)
        return self.visits(source)

    def busiest(self) -> int:
        """A configuration in which the runs that last long are often found."""
        return int(self._rough.relaxed(200, supply=0).argmax())

    def _visits(self, source: Vector) -> tuple[Vector, float]:
        if self._gauge and self._are_alike(source, self._gauge.source):
            # So it is for a time's second moment, whose source is the first solution.
            guess = self._gauge.bound * (source.sum() / self._gauge.source.sum())
            v, error = self._refined(source, guess, self._gauge)
            if error < 2 * self._aim:
                return v, error
        else:
            v = self._estimate(source)
        c = self._converge(source, v, lambda v: _ROUGH * v)
        # A solution that misses c by half is too small by half at most.
        self._gauge = _Gauge(c, 2 * self._converge(c, c, lambda _: c / 2))
        return self._refined(source, c, self._gauge)

    def _are_alike(self, source: Vector, other: Vector) -> bool:
        ratio = (source / other)[np.diff(self._P.indptr) > 0]  # a dead end feeds nothing
        return bool(ratio.max(initial=0) < _ALIKE * ratio.min(initial=np.inf))

    def _refined(self, source: Vector, v: Vector, gauge: _Gauge) -> tuple[Vector, float]:
        """A solution as close as the gauge can vouch for, and the bound that it gives."""
        c, upper = gauge

        def allowed(v: Vector) -> Vector:
            return c * self._aim / (upper / v).max() + 2 * self._residual.rounding * v

        v = self._converge(source, v, allowed)
        epsilon = (self._residual.bound(source, v) / c).max()
        return v, float(epsilon * (upper / v).max())

    def _estimate(self, source: Vector) -> Vector:
        """The large entries from a plain solve, and the order of magnitude of the others."""
        shape = self._rough.relaxed(self._rough.warm_up)
        # BiCGSTAB breaks down on a right side that is nearly all zeros, as a start may be.
        v = shape * (source.sum() / shape.sum())
        v += self._correction(
            self._residual(source, v), shape, np.full(len(v), _FIRST * source.max())
        )
        miss = abs(self._residual(source, v)).sum() / source.sum()
        if not (miss < 1e-2 and v.sum() < _LONGEST * source.sum()):
            raise SolverError("the chain is too stiff to iterate")
        is_resolved = v > max(miss, 1e-6) * v.max()
        return self._filled_in(source, np.where(is_resolved, v, 0))

    def _filled_in(self, source: Vector, v: Vector) -> Vector:
        """Sweeps, which only add, until no entry doubles in five of them."""
        for _ in range(200):
            before = v
            for _ in range(5):
                v = self._rough.sweep(source, v)
            if not (v > 2 * before).any():
                break
        return v

    def _converge(self, source: Vector, v: Vector, allowed: Callable[[Vector], Vector]) -> Vector:
        """Restart until the true residual is as allowed, whatever the solver reports."""
        bound = self._residual.bound(source, v)
        for restart in range(_RESTARTS):
            if (bound <= allowed(v)).all():
                return v
            trial = v + self._correction(self._residual(source, v), v, allowed(v) / _MARGIN)
            trial_bound = self._residual.bound(source, trial)
            if trial.min() > 0 and (trial_bound <= allowed(trial)).all():
                return trial
            has_diverged = not (trial_bound / v).max() < 10 * (bound / v).max()
            is_positive = trial.min() > 0
            if not has_diverged:
                v = trial if is_positive else self._filled_in(source, trial.clip(0))
            if v.sum() > _LONGEST * source.sum():
                break
            # BiCGSTAB is erratic where runs never return, which is just where sweeps excel.
            failures = restart + 1 if has_diverged or not is_positive else restart
            for _ in range(_SWEEPS * failures):
                v = self._rough.sweep(source, v)
            bound = self._residual.bound(source, v)
        raise SolverError("the iteration did not converge")

    def _correction(self, residual: Vector, shape: Vector, allowed: Vector) -> Vector:
        """What to add to a solution, for its residual to fall to about what is allowed."""
        apply, right_side, solution = self._rough.system(residual, shape, allowed)
        operator = LinearOperator(self._P.shape, apply, dtype=float)
        with stage("rounds of the iteration") as rounds:

            def count(_: Vector) -> None:
                rounds.done += 1

            y, gave_up = bicgstab(
                operator, right_side, rtol=1e-11, atol=2, maxiter=_ROUNDS, callback=count
            )
        if gave_up > 0 and isinstance(self._rough, Layers):
            raise SolverError("the iteration needs a coarse grid")
        return solution(y)
