"""Solving (I − P)u = b on the jump chain P, with a residual that bounds the error.

(I − P)⁻¹ has no negative entry. So if u misses b by at most εc in every row, it is off by at most ε
times the solution for c.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.sparse.linalg import LinearOperator, bicgstab, spilu, splu

from mc.inputs import SolverError

_DENSE = 3000  # configurations for which the fallback is quick
_WORK = 4 * 10**10  # matrix entries visited before one iteration gives up


class System:
    """`stops` is the chance that a jump ends the run; `groups` labels similar configurations.

    With each configuration in a group of its own the solve is direct. With larger groups it is
    BiCGSTAB, preconditioned on two levels. With none it is plain BiCGSTAB.
    """

    def __init__(self, P: sparse.csr_array, stops: np.ndarray, groups: np.ndarray | None) -> None:
        self.P, self.stops = P, stops
        self.groups = None if groups is None else np.unique(groups, return_inverse=True)[1]

    def solve(self, right: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        """Restart until the true residual is within `allowed`, whatever the solver reports."""
        solution, miss, excess = np.zeros_like(right), right, abs(right / allowed).max()
        with np.errstate(all="ignore"):
            while excess > 1:
                scale = abs(miss).max()
                correction = scale * self._approximately(
                    miss / scale, np.clip(0.02 / excess, 1e-10, 1e-2)
                )
                solution, miss = solution + correction, miss - self._apply(correction)
                before, excess = excess, abs(miss / allowed).max()
                if not excess < before / 2:
                    return self._without_subtraction(right)
        return solution

    def _apply(self, u: np.ndarray) -> np.ndarray:
        """(I − P)u from differences of u, which stay accurate when u is 10¹² times the result."""
        result = self.stops * u
        for top in range(0, len(u), 50_000):
            rows = slice(top, top + 50_000)
            part = self.P[rows]
            part.data = part.data * (u[rows].repeat(np.diff(part.indptr)) - u[part.indices])
            result[rows] += part.sum(axis=1)
        return result

    def _approximately(self, right: np.ndarray, tolerance: float) -> np.ndarray:
        P = self.P
        try:
            M = self._preconditioner
        except RuntimeError:  # singular to double precision
            return np.zeros_like(right)
        if M is not None and self._is_direct:
            return M @ right
        operator = LinearOperator(P.shape, lambda v: v - P @ v, dtype=float)
        rounds = min(10_000, _WORK // (2 * P.nnz + 50 * len(right)))
        return bicgstab(operator, right, M=M, rtol=tolerance, maxiter=rounds)[0]

    @property
    def _is_direct(self) -> bool:
        return self.groups is not None and self.groups.max() + 1 == len(self.groups)

    @cached_property
    def _preconditioner(self) -> LinearOperator | None:
        """A direct solve between the groups, and then a Gauss–Seidel sweep each way."""
        if (groups := self.groups) is None:
            return None
        count = len(groups)
        A = sparse.eye_array(count, format="csr") - self.P
        gather = sparse.csr_array(
            (np.ones(count), (groups.astype(np.int32), np.arange(count, dtype=np.int32)))
        )
        coarse = splu((gather @ A @ gather.T).tocsc())
        # A triangle factors without fill. Unlike splu, spilu then reserves no memory for any.
        exactly: Any = {
            "drop_tol": 0,
            "drop_rule": "basic",
            "fill_factor": 1,
            "permc_spec": "NATURAL",
            "diag_pivot_thresh": 0,
            "relax": 1,
            "panel_size": 1,
        }
        halves = (
            []
            if self._is_direct
            else [spilu(half(A, format="csc"), **exactly) for half in (sparse.tril, sparse.triu)]
        )

        def precondition(v: np.ndarray) -> np.ndarray:
            rough = coarse.solve(gather @ v)[groups]
            miss = v - A @ rough
            for half in halves:
                miss = half.solve(miss)
            return rough + miss if halves else rough

        return LinearOperator(A.shape, precondition, dtype=float)

    def _without_subtraction(self, right: np.ndarray) -> np.ndarray:
        if len(right) > _DENSE:
            raise SolverError(
                "the master equation did not converge, as happens when consensus takes too many "
                "steps for double precision; use a smaller N, or `predict`"
            )
        halfway = solve_triangular(
            self._factors, right, lower=True, unit_diagonal=True, check_finite=False
        )
        return solve_triangular(self._factors, halfway, check_finite=False)

    @cached_property
    def _factors(self) -> np.ndarray:
        """Elimination after Grassmann, Taksar and Heyman: accurate however rare the ending is."""
        P, stops, pivots = self.P.toarray(), self.stops.copy(), np.empty(len(self.stops))
        for k in range(len(P)):
            pivots[k] = P[k, k + 1 :].sum() + stops[k]
            rows = k + 1 + np.flatnonzero(P[k + 1 :, k])
            P[rows, k] /= pivots[k]
            P[rows, k + 1 :] += np.outer(P[rows, k], P[k, k + 1 :])
            stops[rows] += P[rows, k] * stops[k]
        np.fill_diagonal(P, -pivots)
        return -P
