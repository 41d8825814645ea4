"""Gaussian elimination without subtraction (Grassmann, Taksar and Heyman), by nested dissection.

Taking out configuration k replaces P_ij by P_ij + P_ik P_kj / (1 − P_kk). The pivot 1 − P_kk is
formed as the sum of the probabilities to leave k. Then only positive numbers are ever added, so
each result keeps its relative accuracy, however small it is or stiff the chain.

Each rounding amounts to a small relative change in one row of a chain. By the matrix-tree theorem,
a number of visits is a ratio of two sums of positive products that have at most one factor from
each row, so it changes by at most twice as much. That gives the error bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dtrsm, dtrsv

from mc.support.progress import counted
from theory.numeric.master.preconditioners import running_totals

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
        self.P = P
        # A slab lies across one count, or across a running total. The first and last are counts.
        self._axes = np.vstack([counts, running_totals(counts)[1:-1]])

    def is_narrower_than(self, width: float) -> bool:
        """Whether the first slab is. Work grows as its size cubed, and memory as its square."""
        everything = np.arange(self.P.shape[0])
        if len(everything) <= width:
            return True
        if len(self._cut(everything, np.ones((len(self._axes), 1), int))[0]) > width:
            return False  # even if jumps were short, which takes long to find out
        return len(self._cut(everything, self._reach)[0]) <= width

    @cached_property
    def _reach(self) -> np.ndarray:
        """The longest jump along each axis, as a column."""
        lengths, targets = np.diff(self.P.indptr), self.P.indices
        return np.array([[abs(a[targets] - a.repeat(lengths)).max(initial=1)] for a in self._axes])

    @cached_property
    def plan(self) -> tuple[np.ndarray, list[Front]]:
        """The order of elimination, and the fronts, each after its children."""
        pieces = list(self._pieces(np.arange(self.P.shape[0])))
        order = np.concatenate([members for members, _ in pieces])
        links = (self.P + self.P.T).tocsr()[order][:, order]
        fronts: list[Front] = []
        open_boundaries: list[np.ndarray] = []  # of the fronts whose parent is yet to come
        end = 0
        for members, children in pieces:
            begin, end = end, end + len(members)
            neighbours = links.indices[links.indptr[begin] : links.indptr[end]]
            touched = np.concatenate(
                [neighbours, *(open_boundaries.pop() for _ in range(children))]
            )
            boundary = np.unique(touched[touched >= end])
            open_boundaries.append(boundary)
            fronts.append(Front(slice(begin, end), boundary, children))
        return order, fronts

    @property
    def cost(self) -> tuple[float, float]:
        """Floating-point operations, and bytes."""
        _, fronts = self.plan
        pivots = np.array([front.pivots.stop - front.pivots.start for front in fronts], float)
        boundary = np.array([len(front.boundary) for front in fronts], float)
        operations = 2 * ((pivots + boundary) ** 3 - boundary**3).sum() / 3
        factors, workspace = pivots @ (pivots + 2 * boundary), 2 * max(pivots + boundary) ** 2
        return operations, 8 * (factors + workspace)

    def _pieces(self, members: np.ndarray) -> Iterator[tuple[np.ndarray, int]]:
        """Each slab with the number of its halves, after the pieces of those."""
        slab, halves = self._cut(members, self._reach)
        for half in halves:
            yield from self._pieces(half)
        yield slab, len(halves)

    def _cut(self, members: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, list[np.ndarray]]:
        """The smallest slab through the median of an axis, and the halves that are not empty."""
        if len(members) <= _LEAF:
            return members, []
        axes, middle = self._axes[:, members], len(members) // 2
        low = np.partition(axes, middle)[:, [middle]] - reach // 2
        below, above = axes < low, axes >= low + reach
        best = (below | above).sum(axis=1).argmax()
        halves = [members[side[best]] for side in (below, above) if side[best].any()]
        return members[~(below[best] | above[best])], halves


class Elimination:
    """The factors of I − P, where `exits` is the probability that a jump leaves the system."""

    def __init__(self, dissection: Dissection, exits: np.ndarray) -> None:
        self._order, fronts = dissection.plan
        rows = dissection.P[self._order][:, self._order]
        columns = rows.T.tocsr()
        exits = exits[self._order]
        self._factors = []
        entries = len(exits)
        # What each finished front adds to the jumps within its boundary, until its parent takes it.
        updates: list[tuple[np.ndarray, np.ndarray]] = []
        place = np.empty(len(exits), np.intp)  # of each configuration in the current block
        for front in counted("eliminating configurations", fronts):
            begin, end = front.pivots.start, front.pivots.stop
            count = end - begin
            members = np.concatenate([np.arange(begin, end), front.boundary])
            place[members] = np.arange(len(members))
            block = np.zeros((len(members), len(members) + 1))
            _copy_rows(rows, front.pivots, begin, place, block)
            _copy_rows(columns, front.pivots, end, place, block.T)
            block[:count, -1] = exits[begin:end]
            for _ in range(front.children):
                boundary, update = updates.pop()
                block[place[boundary, None], np.append(place[boundary], -1)] += update
            factors = _eliminate(block, count)
            updates.append((front.boundary, block[count:, count:].copy()))
            if count:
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


def _copy_rows(
    matrix: sparse.csr_array, rows: slice, first_column: int, place: np.ndarray, block: np.ndarray
) -> None:
    """Write these rows into the top of a block, each column from `first_column` on at its place."""
    offsets = matrix.indptr[rows.start : rows.stop + 1]
    row = np.arange(len(offsets) - 1).repeat(np.diff(offsets))
    column, value = matrix.indices[offsets[0] : offsets[-1]], matrix.data[offsets[0] : offsets[-1]]
    is_new = column >= first_column
    block[row[is_new], place[column[is_new]]] = value[is_new]


def _eliminate(block: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take out the first configurations, and add the paths through them to the rest of the block.

    A block has the probabilities of the jumps, an unused diagonal, and the exits as a last column.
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
        half = count // 2
        first, outward, inward = _eliminate(block, half)
        second = _factor(block[half:, half:])
        return np.asfortranarray(np.block([[first, -outward], [-inward, second]]))
    for k in range(count):
        leaving = block[k, k + 1 :]
        pivot = leaving.sum()
        leaving /= pivot
        block[k + 1 :, k + 1 :] += block[k + 1 :, k, None] * leaving
        block[k, k] = -pivot
    return np.asfortranarray(-block[:, :-1])
