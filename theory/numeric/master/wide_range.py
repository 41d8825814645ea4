"""The visits of a jump chain that runs along one line, or where they pass the range of floats.

This is the elimination without subtraction of `elimination.py`, with two differences. Each
number has an exponent of its own, so none overflows or underflows. And since BLAS cannot take such
numbers, each round takes out many configurations at once, no two of which are linked. That is
quick for a chain along one line, and slow for a wide one.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mc.support.progress import stage
from theory.numeric.master.elimination import Dissection

_ROUNDINGS = 8  # allowed for each jump that a round writes, in the error bound
_MOST_OPERATIONS = 2e8  # of the elimination in floats; here they take about ten seconds
_THIN = 16  # configurations across a chain that counts as a line
#: From this length on, and up to this width, rounds are quicker than the fronts of a dissection.
_LONG, _NARROW = 500, 3
_NEGLIGIBLE = -1000  # the exponent of a term against the largest of its sum
_ZERO = -(2**60)  # the exponent of 0


@dataclass(frozen=True)
class Wide:
    """An array of numbers that are not negative, each as mantissa × 2^exponent."""

    mantissa: np.ndarray
    exponent: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, exponent: Any = 0) -> "Wide":
        mantissa, own = np.frexp(values)
        return cls(mantissa, np.where(mantissa, own.astype(np.int64) + exponent, _ZERO))

    @classmethod
    def of_logarithms(cls, logarithms: np.ndarray) -> "Wide":
        is_positive = logarithms > -np.inf
        exponent, rest = np.divmod(np.where(is_positive, logarithms, 0), np.log(2))
        return cls.of(is_positive * np.exp(rest), exponent.astype(np.int64))

    @property
    def logarithms(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self.mantissa) + self.exponent * np.log(2)

    @property
    def floats(self) -> np.ndarray:
        return np.ldexp(self.mantissa, self.exponent.clip(2 * _NEGLIGIBLE).astype(np.int32))

    def __getitem__(self, places: np.ndarray) -> "Wide":
        return Wide(self.mantissa[places], self.exponent[places])

    def __setitem__(self, places: np.ndarray, other: "Wide") -> None:
        self.mantissa[places], self.exponent[places] = other.mantissa, other.exponent

    def __add__(self, other: "Wide") -> "Wide":
        largest = np.maximum(self.exponent, other.exponent)
        return Wide.of(self._in_units_of(largest) + other._in_units_of(largest), largest)

    def __mul__(self, other: "Wide") -> "Wide":
        return Wide.of(self.mantissa * other.mantissa, self.exponent + other.exponent)

    def __truediv__(self, other: "Wide") -> "Wide":
        return Wide.of(self.mantissa / other.mantissa, self.exponent - other.exponent)

    def followed_by(self, other: "Wide") -> "Wide":
        return Wide(
            np.append(self.mantissa, other.mantissa), np.append(self.exponent, other.exponent)
        )

    def sums(self, keys: np.ndarray, count: int) -> "Wide":
        """For each key below `count`, the sum of the numbers that have it."""
        largest = np.full(count, _ZERO)
        np.maximum.at(largest, keys, self.exponent)
        return Wide.of(np.bincount(keys, self._in_units_of(largest[keys]), count), largest)

    def _in_units_of(self, exponent: np.ndarray) -> np.ndarray:
        below = np.maximum(self.exponent - exponent, _NEGLIGIBLE)
        return np.ldexp(self.mantissa, below.astype(np.int32))


class _Matrix(NamedTuple):
    """A sparse matrix of such numbers."""

    entries: Wide
    rows: np.ndarray
    columns: np.ndarray
    shape: tuple[int, int]

    def __matmul__(self, vector: Wide) -> Wide:
        return (self.entries * vector[self.columns]).sums(self.rows, self.shape[0])

    @property
    def floats(self) -> sparse.csr_array:
        return sparse.csr_array((self.entries.floats, (self.rows, self.columns)), self.shape)


class _Round(NamedTuple):
    """The configurations that are taken out at once, and those that are left after them."""

    pivots: np.ndarray
    kept: np.ndarray
    #: The probability that a jump leaves each pivot.
    to_leave: Any
    #: The jumps out of the pivots and those into them, over `to_leave`, by target and origin.
    outward: Any
    inward: Any


class Rounds:
    """The factors of I − P, where `exits` is the probability that a jump leaves the system.

    Every configuration must lead to an exit.

    >>> P = sparse.csr_array([[0, 1e-200, 0], [1, 0, 1e-200], [0, 1, 0]])
    >>> logarithms, _ = Rounds(P, np.array([1, 0, 0])).log_visits(np.array([0, -np.inf, -np.inf]))
    >>> (logarithms / np.log(10)).round(9).tolist()
    [0.0, -200.0, -400.0]
    """

    def __init__(self, P: sparse.csr_array, exits: np.ndarray) -> None:
        jumps, leaving = P.tocoo(), Wide.of(1.0 * exits)
        is_jump = (jumps.data > 0) & (jumps.row != jumps.col)
        rows, columns = (each[is_jump].astype(np.intp) for each in jumps.coords)
        weights, left = Wide.of(1.0 * jumps.data[is_jump]), np.arange(len(exits))
        self._rounds: list[_Round] = []
        written, rng = 2 * len(exits), np.random.default_rng(0)  # for the exits and the source
        with stage("eliminating configurations", len(exits)) as work:
            while len(left):
                is_pivot = _unlinked(rows, columns, len(left), rng)
                pivots, kept = np.flatnonzero(is_pivot), np.flatnonzero(~is_pivot)
                out, into = np.flatnonzero(is_pivot[rows]), np.flatnonzero(is_pivot[columns])
                others = np.flatnonzero(~is_pivot[rows] & ~is_pivot[columns])
                place = np.where(is_pivot, is_pivot.cumsum(), (~is_pivot).cumsum()) - 1
                rows, columns, shape = place[rows], place[columns], (len(kept), len(pivots))

                to_leave = weights[out].sums(rows[out], len(pivots)) + leaving[pivots]
                if not to_leave.mantissa.all():
                    raise ValueError("some configuration leads to no exit")
                departures = weights[out] / to_leave[rows[out]]
                arrivals = weights[into] / to_leave[columns[into]]
                outward = _Matrix(departures, columns[out], rows[out], shape)
                inward = _Matrix(arrivals, columns[into], rows[into], shape[::-1])
                self._rounds.append(_Round(left[pivots], left[kept], to_leave, outward, inward))

                by_way_of_pivots = arrivals * leaving[pivots[inward.rows]]
                leaving = leaving[kept] + by_way_of_pivots.sums(inward.columns, len(kept))
                before, after = _joined(inward, outward)
                rows = np.append(rows[others], inward.columns[before])
                columns = np.append(columns[others], outward.rows[after])
                weights = weights[others].followed_by(arrivals[before] * weights[out[after]])
                weights, rows, columns = _merged(weights, rows, columns, len(kept))
                written, left = written + len(into) + len(out), left[kept]
                work.done += len(pivots)
        self.error = float(np.finfo(float).eps * _ROUNDINGS * written)

    def visits(self, source: np.ndarray) -> tuple[np.ndarray, float]:
        """The solution of v(I − P) = source, and a bound on the relative error of each entry."""
        return _substituted(self._rounds_in_floats, source.copy()), self.error

    def log_visits(self, log_source: np.ndarray) -> tuple[np.ndarray, float]:
        """The same with the logarithms of the source and of v."""
        logarithms = _substituted(self._rounds, Wide.of_logarithms(log_source)).logarithms
        largest = abs(logarithms[np.isfinite(logarithms)]).max(initial=0)
        return logarithms, self.error + float(4 * np.finfo(float).eps * largest)

    @cached_property
    def _rounds_in_floats(self) -> list[_Round]:
        return [
            _Round(pivots, kept, *(each.floats for each in numbers))
            for pivots, kept, *numbers in self._rounds
        ]


def _substituted(rounds: list[_Round], v: Any) -> Any:
    """Turn a source into its solution, in place: forward through the rounds, and then backward."""
    for each in rounds:
        v[each.kept] += each.outward @ v[each.pivots]
    for each in reversed(rounds):
        v[each.pivots] = v[each.pivots] / each.to_leave + each.inward @ v[each.kept]
    return v


def _joined(inward: _Matrix, outward: _Matrix) -> tuple[np.ndarray, np.ndarray]:
    """Each jump into a pivot with each jump out of it, unless that leads back, as two positions.

    The jumps out come in the order of their pivots.
    """
    counts = np.bincount(outward.columns, minlength=outward.shape[1])
    ways, ends = counts[inward.rows], counts.cumsum()[inward.rows]
    before = np.arange(len(ways)).repeat(ways)
    after = np.arange(len(before)) + (ends - ways.cumsum()).repeat(ways)
    goes_on = inward.columns[before] != outward.rows[after]
    return before[goes_on], after[goes_on]


def _merged(
    weights: Wide, rows: np.ndarray, columns: np.ndarray, size: int
) -> tuple[Wide, np.ndarray, np.ndarray]:
    """The jumps by row and then by column, with those added up that have the same ends."""
    cells = rows * size + columns
    order = cells.argsort(kind="stable")  # which is quick, since most are in order
    is_new = np.diff(cells[order], prepend=-1) > 0
    first = order[is_new]
    return weights[order].sums(is_new.cumsum() - 1, len(first)), rows[first], columns[first]


def _unlinked(
    rows: np.ndarray, columns: np.ndarray, size: int, rng: np.random.Generator
) -> np.ndarray:
    """A mask of the configurations that have fewer links than any of their neighbours.

    Even ones win a tie, so that a line loses every other configuration.
    """
    links = np.bincount(rows, minlength=size) + np.bincount(columns, minlength=size)
    rank = links + (np.arange(size) % 2 + rng.random(size)) / 2
    is_chosen = np.ones(size, bool)
    is_chosen[np.where(rank[rows] > rank[columns], rows, columns)] = False
    return is_chosen


def is_a_long_line(dissection: Dissection) -> bool:
    """Whether `Rounds` are quicker than an `Elimination`, even in the range of floats."""
    return dissection.P.shape[0] >= _LONG and dissection.is_narrower_than(_NARROW)


def is_thin(P: sparse.csr_array, counts: np.ndarray) -> bool:
    """Whether the chain runs along one line, so that `Rounds` are quick at any length."""
    return Dissection(P, counts).is_narrower_than(_THIN)


def is_affordable(P: sparse.csr_array, counts: np.ndarray) -> bool:
    """Whether `Rounds` take no more than some seconds, or the chain is thin."""
    if is_thin(P, counts):
        return True
    dissection = Dissection(P, counts)
    is_narrow = dissection.is_narrower_than(_MOST_OPERATIONS ** (1 / 3))
    return is_narrow and dissection.cost[0] <= _MOST_OPERATIONS
