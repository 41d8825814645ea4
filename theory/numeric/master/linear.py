"""Solving for the time to rest, with a residual that bounds the error.

Let P be the jump chain among the moving configurations. (I − P)⁻¹ has no negative entry, so if
(I − P)t misses b by at most εb in every row, t is within a factor 1 ± ε of the truth. Likewise the
odds of any ending are off by no more than the total residual of the transposed system.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from mc.inputs import SolverError

TOLERANCE = 1e-6  # the guaranteed accuracy; the solver aims for _GOAL
_GOAL = 1e-10
_DENSE = 2500
_WORK = 10**11  # matrix entries visited, before an iteration gives up

Solver = Callable[[np.ndarray], np.ndarray]


def solve_both(
    P: sparse.csr_array, stops: np.ndarray, wait: np.ndarray, initial: np.ndarray, level: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Steps to rest from each configuration, visits to each, and the bound on their error.

    `stops` is the chance that a jump ends the run. `level` sorts the configurations into groups
    between which the chain moves slowly.
    """
    try:
        forward, backward = _solvers(P, level)
        steps, error = _refined(P, backward, wait, lambda miss: abs(miss / wait).max())
        visits, miss = _refined(P.T, forward, initial, lambda miss: abs(miss).sum())
        return steps, visits, max(error, miss)
    except (SolverError, RuntimeError):
        if len(wait) > _DENSE:
            raise SolverError(
                "the master equation did not converge: the time to consensus spans too many steps "
                "for double precision; use a smaller N, or `predict`"
            ) from None
    return (*_without_subtraction(P.toarray(), stops, wait, initial), _GOAL)


def _solvers(P: sparse.csr_array, level: np.ndarray) -> tuple[Solver, Solver]:
    """BiCGSTAB, with the slow drift between levels solved directly at each iteration."""
    count = P.shape[0]
    level = np.unique(level, return_inverse=True)[1]
    gather = sparse.csr_array((np.ones(count), (level, np.arange(count))))
    coarse = splu((gather @ gather.T - gather @ (P @ gather.T)).tocsc())

    def solver(matrix: sparse.sparray, trans: str) -> Solver:
        def precondition(v: np.ndarray) -> np.ndarray:
            return v + coarse.solve(gather @ v, trans)[level]  # type: ignore[call-overload]

        operator = LinearOperator(P.shape, lambda v: v - matrix @ v, dtype=float)
        M = LinearOperator(P.shape, precondition, dtype=float)
        rounds = min(5000, _WORK // (8 * P.nnz + 50 * count))
        return lambda b: bicgstab(operator, b, M=M, rtol=1e-7, maxiter=rounds)[0]

    return solver(P.T, "T"), solver(P, "N")


def _refined(
    P: sparse.sparray, solve: Solver, right: np.ndarray, size: Callable[[np.ndarray], float]
) -> tuple[np.ndarray, float]:
    """Restart on the true residual until it stops falling. The solver's own flag is not trusted."""
    solution, error = np.zeros_like(right), np.inf
    miss = right
    with np.errstate(all="ignore"):
        for _ in range(6):
            scale = abs(miss).max() or 1
            attempt = solution + scale * solve(miss / scale)
            miss = right - attempt + P @ attempt
            if not size(miss) < error / 2:
                break
            solution, error = attempt, float(size(miss))
            if error < _GOAL:
                break
    if not error < TOLERANCE:
        raise SolverError("no convergence")
    return solution, error


def _without_subtraction(
    P: np.ndarray, stops: np.ndarray, wait: np.ndarray, initial: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Elimination after Grassmann, Taksar and Heyman: accurate however rare the ending is."""
    stops, pivots = stops.copy(), np.empty(len(P))
    for k in range(len(P)):
        pivots[k] = P[k, k + 1 :].sum() + stops[k]
        rows = k + 1 + np.flatnonzero(P[k + 1 :, k])
        P[rows, k] /= pivots[k]
        P[rows, k + 1 :] += np.outer(P[rows, k], P[k, k + 1 :])
        stops[rows] += P[rows, k] * stops[k]
    factors = -P
    np.fill_diagonal(factors, pivots)
    steps = solve_triangular(factors, solve_triangular(factors, wait, lower=True, unit_diagonal=True))
    halfway = solve_triangular(factors, initial, trans="T")
    return steps, solve_triangular(factors, halfway, trans="T", lower=True, unit_diagonal=True)
