"""A faster way to the event sampler's moves, where the counts can take only so many values.

The probabilities are computed once for every configuration, and a run is just its position in that
list. The same coins give the same moves as in `events.walk`.
"""

import math
from bisect import bisect_right
from functools import lru_cache

import numpy as np

from mc.samplers.stretch import wait_scale
from mc.samplers.table import Table
from mc.support.start import Start

_MOST_ENTRIES = 10**6
_FEW_RUNS = 20  # fewer are faster one by one, in a plain loop


class Configurations:
    """Every way to share the free agents among their states.

    The counts are the digits of a configuration's position. Each type's last count follows from the
    others, and is left out. Positions at which it would be negative are never reached.
    """

    def __init__(self, table: Table, start: Start) -> None:
        positions = np.arange(_count(start))
        self.counts = np.tile((0,) * start.size + start.zealots, (len(positions), 1))
        self.strides, stride = np.zeros(table.size, np.intp), 1
        for block, part in zip(start.blocks, start.parts, strict=True):
            *digits, last = range(block.start, block.stop)
            for kind in digits:
                self.strides[kind] = stride
                self.counts[:, kind] = positions // stride % (part.free + 1)
                stride *= part.free + 1
            self.counts[:, last] = np.maximum(part.free - self.counts[:, digits].sum(axis=1), 0)
        #: How each move changes the position.
        self.shifts = table.change_of(self.strides)
        cumulative = table.probabilities(self.counts, start.N).cumsum(axis=1)
        activity = cumulative[:, -1]
        self.wait_scale = wait_scale(activity)
        #: By position and move. A coin selects the first move whose cut is above it.
        self.cuts: np.ndarray = np.zeros(cumulative.shape)
        np.divide(cumulative, activity[:, None], out=self.cuts, where=cumulative > 0)
        self._cuts_by_move = np.ascontiguousarray(self.cuts.T)

    def walk(self, counts: np.ndarray, coins: np.ndarray) -> tuple[np.ndarray, ...]:
        """As `events.walk`."""
        first = counts @ self.strides
        choose = self._run_by_run if len(counts) < _FEW_RUNS else self._in_lockstep
        moves, positions = choose(first, coins)
        return moves, self.wait_scale.take(positions[:-1], mode="wrap"), self.counts[positions[-1]]

    def _in_lockstep(self, first: np.ndarray, coins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        moves = np.empty(coins.shape, np.min_scalar_type(len(self.shifts)))
        positions = np.empty((len(coins) + 1, len(first)), np.intp)
        positions[0] = first
        for coin, move, here, there in zip(coins, moves, positions, positions[1:], strict=False):
            # Nothing wraps: this mode costs the least.
            is_below = self._cuts_by_move.take(here, 1, None, "wrap") <= coin
            np.add.reduce(is_below.view(np.uint8), 0, move.dtype, move)
            np.add(here, self.shifts.take(move, None, None, "wrap"), there)
        return moves, positions

    def _run_by_run(self, first: np.ndarray, coins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cuts, width = self.cuts.ravel().data, self.cuts.shape[1]
        shifts, chosen = (width * self.shifts).tolist(), []
        for row, own_coins in zip((width * first).tolist(), coins.T.tolist(), strict=True):
            for coin in own_coins:
                move = bisect_right(cuts, coin, row, row + width) - row
                chosen.append(move)
                row += shifts[move]
        moves = np.array(chosen).reshape(len(first), -1).T
        return moves, np.vstack([first, self.shifts[moves]]).cumsum(axis=0)


def fits(table: Table, start: Start) -> bool:
    return _count(start) * (len(table) + table.size) <= _MOST_ENTRIES


def _count(start: Start) -> int:
    digits = start.size // len(start.parts) - 1
    return math.prod((part.free + 1) ** digits for part in start.parts)


configurations = lru_cache(maxsize=2)(Configurations)
