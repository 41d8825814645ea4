"""The exact sampler for busy pair rules and for networks: arrays of agents, many runs at once.

No pair reacts with a probability above the table's `ceiling`, so only that share of the steps is
played, with the probabilities scaled up. Those steps are the meetings. The skipped steps are drawn
apart from them.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from mc.samplers import playing
from mc.samplers.draws import AT_ONCE, Coins
from mc.samplers.network import BYTE_SUM
from mc.samplers.stretch import Stretch, thinned_clock
from mc.samplers.table import PairTable
from mc.support import limits

#: Draws the two agents of a meeting, side by side, for so many rows and runs.
Pick = Callable[[np.random.Generator, int, int], np.ndarray]

_MOST_CODES = 2**24
_HELD_CODES = 2**22
_FEW_KINDS = 24  # up to here, comparing bytes with each kind is faster than bincount


class Lookup:
    """The outcome of every meeting, by its code: first + radix × second + stride × level.

    `first` and `second` are the agents' kinds. The moves of a pair divide the interval from 0 to 1
    among them. `cuts` are the dividing points of all pairs, and a coin's level is the number of
    cuts below it. At one more level, that of `idle_code`, nothing happens.
    """

    def __init__(self, table: PairTable) -> None:
        self.kind_type = np.min_scalar_type(table.size - 1)
        self.radix = max(256, table.size)  # so that two bytes side by side are their own code
        self.stride = self.radix * table.size
        pair = table.first + self.radix * table.second
        low = np.zeros(len(table))
        for move in np.flatnonzero(pair[1:] == pair[:-1]) + 1:  # the moves of a pair are adjacent
            low[move] = low[move - 1] + table.on_meeting[move - 1]
        high = low + table.on_meeting
        self.cuts = np.unique(high)[:-1]
        self.idle_code = (len(self.cuts) + 1) * self.stride
        self.codes = self.idle_code + self.stride
        self.code_type = np.min_scalar_type(self.codes)
        if self.codes > _MOST_CODES:
            return

        self.move_of = np.full(self.codes, len(table), np.min_scalar_type(len(table)))
        swapped = table.second + self.radix * table.first
        for level, coin in enumerate([0, *self.cuts]):
            moves = np.flatnonzero((low <= coin) & (coin < high))
            self.move_of[level * self.stride + pair[moves]] = moves
            if not table.ordered:
                self.move_of[level * self.stride + swapped[moves]] = moves
        second, first = np.divmod(np.arange(self.codes) % self.stride, self.radix)
        is_idle = (self.move_of == len(table))[:, None]
        after = np.where(is_idle, np.stack([first, second], axis=1), table.moves[self.move_of, 2:])
        second_changes = bool((after[:, 1] != second).any())
        self.outcomes = playing.Outcomes(after.astype(self.kind_type), self.radix, second_changes)


lookup = lru_cache(maxsize=2)(Lookup)


def fits(table: PairTable, N: int) -> bool:
    """Whether the agents and the look-up table are small enough to hold."""
    return N <= limits.AGENTS_IN_ARRAYS and lookup(table).codes <= _MOST_CODES


def longest_stretch(N: int, runs: int) -> int:
    """The most meetings of each run whose codes are held together."""
    return max(2 * N, _HELD_CODES // runs)


def advance(
    table: PairTable,
    agents: np.ndarray,
    length: int,
    ceiling: np.ndarray,
    pick: Pick,
    rng: np.random.Generator,
) -> Stretch:
    """Play `length` meetings in each row of agents, in place."""
    known, (runs, N), top = lookup(table), agents.shape, 0
    played = np.empty((length, runs), known.code_type)
    for picked, codes in meetings(table, N, np.arange(runs), length, ceiling, pick, rng):
        playing.play(known.outcomes, agents, picked, codes)
        played[top : top + len(codes)] = codes
        top += len(codes)
    clock = thinned_clock(rng, ceiling, length)
    return Stretch(count(agents, table.size), played, known.move_of, clock)


def meetings(
    table: PairTable,
    N: int,
    runs: np.ndarray,
    length: int,
    ceiling: np.ndarray,
    pick: Pick,
    rng: np.random.Generator,
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Draw `length` meetings for each of these runs, some rows at a time.

    Yields the agents' places in the flattened array, and codes that hold only the coin's level.
    """
    known = lookup(table)
    coins, at_once = Coins(known.cuts[:, None] / ceiling), min(AT_ONCE // len(runs), length)
    offsets = np.tile((N * runs).repeat(2), (at_once, 1))
    for top in range(0, length, at_once):
        rows = min(at_once, length - top)
        picked = pick(rng, rows, len(runs)).astype(np.intp)
        picked += offsets[:rows]
        if len(known.cuts):
            yield picked, coins.toss(rng, rows) * known.code_type.type(known.stride)
        else:
            yield picked, np.zeros((rows, len(runs)), known.code_type)


def line_up(counts: np.ndarray) -> np.ndarray:
    """For each run, a row of agents with these counts."""
    kinds = np.arange(counts.shape[1], dtype=np.min_scalar_type(counts.shape[1] - 1))
    return np.repeat(np.tile(kinds, len(counts)), counts.ravel()).reshape(len(counts), -1)


def count(agents: np.ndarray, size: int) -> np.ndarray:
    """For each row of agents, how many are of each kind."""
    if size <= _FEW_KINDS:
        parts = np.arange(0, agents.shape[1], BYTE_SUM)
        tallies = [
            np.add.reduceat((agents == kind).view(np.uint8), parts, 1, np.uint8)
            for kind in range(size)
        ]
        return np.stack(tallies, axis=1).sum(axis=2, dtype=np.int64)
    cells = agents + size * np.arange(len(agents))[:, None]
    return np.bincount(cells.ravel(), minlength=len(agents) * size).reshape(-1, size)
