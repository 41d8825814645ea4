"""Gaussian elimination without subtraction (Grassmann, Taksar and Heyman), by nested dissection.

A pivot 1 − P_kk is formed as the sum of the chances to leave k. Then only positive numbers are ever
added, so each result keeps its relative accuracy, however small it is or stiff the chain.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dtrsm, dtrsv

_LEAF = 48  # configurations that are quicker to eliminate together than to dissect
_ROUNDINGS = 16  # allowed for each entry of the factors, in the error bound


@dataclass(frozen=True)
class Front:
    """Configurations that are eliminated together, by their places in the order of elimination."""

    pivots: slice
    #: The later configurations that they lead to or come from, by way of earlier ones.
    boundary: np.ndarray
    children: int


class Dissection:
    """Cuts the configurations in two by a slab that no jump crosses, and each half likewise."""

    def __init__(self, P: sparse.csr_array, counts: np.ndarray) -> None:
        self.P, lengths = P, np.diff(P.indptr)
        self._axes = np.vstack([counts, counts.cumsum(axis=0, dtype=counts.dtype)[1:-2]])
        self._reach = np.array(
            [[abs(axis[P.indices] - axis.repeat(lengths)).max(initial=1)] for axis in self._axes]
        )

    @cached_property
    def width(self) -> int:
        """The size of the first slab. Work grows as its cube, and memory as its square."""
        return len(self._cut(np.arange(self.P.shape[0]))[0])

    @cached_property
    def plan(self) -> tuple[np.ndarray, list[Front]]:
        """The order of elimination, and the fronts, each after its children."""
        pieces = list(self._pieces(np.arange(self.P.shape[0])))
        order = np.concatenate([members for members, _ in pieces])
        links = (self.P + self.P.T).tocsr()[order][:, order]
        fronts, pending, end = [], [], 0  # type: ignore[var-annotated]
        for members, children in pieces:
            begin, end = end, end + len(members)
            near = [links.indices[links.indptr[begin] : links.indptr[end]]]
            touched = np.concatenate(near + [pending.pop() for _ in range(children)])
            pending.append(np.unique(touched[touched >= end]))
            fronts.append(Front(slice(begin, end), pending[-1], children))
        return order, fronts

    @property
    def cost(self) -> tuple[float, float]:
        """Floating-point operations, and bytes."""
        p, b = np.array(
            [(f.pivots.stop - f.pivots.start, len(f.boundary)) for f in self.plan[1]], float
        ).T
        return 2 * ((p + b) ** 3 - b**3).sum() / 3, 8 * (p @ (p + 2 * b) + 2 * max(p + b) ** 2)

    def _pieces(self, members: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
        slab, halves = self._cut(members)
        for half in halves:
            yield from self._pieces(half)
        yield slab, len(halves)

    def _cut(self, members: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        if len(members) <= _LEAF:
            return members, []
        axes, middle = self._axes[:, members], len(members) // 2
        low = np.partition(axes, middle)[:, [middle]] - self._reach // 2
        below, above = axes < low, axes >= low + self._reach
        best = (below | above).sum(axis=1).argmax()
        halves = [members[side[best]] for side in (below, above) if side[best].any()]
        return members[~(below[best] | above[best])], halves


class Elimination:
    """The factors of I − P, where `stops` is the chance that a jump leads out of the system."""

    def __init__(self, dissection: Dissection, stops: np.ndarray) -> None:
        self._order, fronts = dissection.plan
        rows = dissection.P[self._order][:, self._order]
        columns, stops = rows.T.tocsr(), stops[self._order]
        self._factors, entries = [], len(stops)
        updates: list[tuple[np.ndarray, np.ndarray]] = []
        local = np.empty(len(stops), np.intp)
        for front in fronts:
            begin, end = front.pivots.start, front.pivots.stop
            members = np.concatenate([np.arange(begin, end), front.boundary])
            local[members] = np.arange(len(members))
            block = np.zeros((len(members), len(members) + 1))
            for matrix, view, least in ((rows, block, begin), (columns, block.T, end)):
                span = slice(matrix.indptr[begin], matrix.indptr[end])
                own = np.arange(end - begin).repeat(np.diff(matrix.indptr[begin : end + 1]))
                new = matrix.indices[span] >= least
                view[own[new], local[matrix.indices[span][new]]] = matrix.data[span][new]
            block[: end - begin, -1] = stops[begin:end]
            for boundary, update in (updates.pop() for _ in range(front.children)):
                block[local[boundary, None], np.append(local[boundary], -1)] += update
            factors = _eliminate(block, end - begin)
            updates.append((front.boundary, block[end - begin :, end - begin :].copy()))
            if begin < end:
                self._factors.append((front, *factors))
                entries += sum(map(np.count_nonzero, factors))
        #: Rounding an entry changes one row of a chain, and so any result by at most twice as much.
        self.error = _ROUNDINGS * entries * np.finfo(float).eps / 2

    def visits(self, source: np.ndarray) -> tuple[np.ndarray, float]:
        """The solution of v(I − P) = source, and a bound on the relative error of each entry."""
        v = source[self._order]
        for front, square, outward, _ in self._factors:
            v[front.pivots] = dtrsv(square, v[front.pivots], trans=1, diag=1)
            v[front.boundary] += v[front.pivots] @ outward
        for front, square, _, inward in reversed(self._factors):
            arrivals = v[front.pivots] + v[front.boundary] @ inward
            v[front.pivots] = dtrsv(square, arrivals, lower=1, trans=1)
        v[self._order] = v.copy()
        return v, self.error


def _eliminate(block: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take out the first configurations, and add the paths through them to the rest of the block.

    A block has the chances of the jumps, with an unused diagonal and the stops as a last column.
    Returns the LU factors of those configurations, and the factors out of them and into them.
    """
    square = _factor(np.c_[block[:count, :count], block[:count, count:].sum(axis=1)])
    outward, inward = block[:count, count:], block[count:, :count]
    if count and len(inward):
        outward = dtrsm(1, square, outward.T, side=1, lower=1, trans_a=1).T
        inward = dtrsm(1, square, inward.T, trans_a=1, diag=1).T
        block[count:, count:] += inward @ outward
    else:
        outward, inward = outward.copy(), inward.copy()  # a view would keep the whole block
    return square, outward[:, :-1], inward


def _factor(block: np.ndarray) -> np.ndarray:
    """L, with the pivots, and U in one array. Both are negative off the diagonal."""
    count = len(block)
    if count > _LEAF:
        first, outward, inward = _eliminate(block, half := count // 2)
        return np.asfortranarray(
            np.block([[first, -outward], [-inward, _factor(block[half:, half:])]])
        )
    for k in range(count):
        leaving = block[k, k + 1 :]
        pivot = leaving.sum()
        leaving /= pivot
        block[k + 1 :, k + 1 :] += block[k + 1 :, k, None] * leaving
        block[k, k] = -pivot
    return np.asfortranarray(-block[:, :-1])
