"""The exact sampler for quiet runs and for groups: from one change of the counts to the next.

An idle step leaves every probability as it is. So the wait for the next move is geometric, and the
move is drawn in proportion to its probability. This is Gillespie's method on a discrete clock.
"""

from collections.abc import Callable

import numpy as np

from mc.samplers.stretch import Stretch, known_clock, running_sums, timetable, wait_scale
from mc.samplers.table import Table

#: Makes a move in each run for each row of coins, like `walk`.
Walk = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, ...]]


def walk(table: Table, N: int, counts: np.ndarray, coins: np.ndarray) -> tuple[np.ndarray, ...]:
    """The moves that the coins select, the scale of the wait for each, and the last counts."""
    counts = np.array(counts, dtype=float, order="F")  # numpy's inner loops then go over the runs
    moves, activity = np.empty(coins.shape, np.intp), np.empty(coins.shape)
    for event, coin in enumerate(coins):
        cumulative = running_sums(table.probabilities(counts, N).T)
        activity[event] = cumulative[-1]
        # A run at rest has only zeros here, which selects the idle move.
        moves[event] = (cumulative <= coin * activity[event]).sum(axis=0)
        table.make(moves[event], counts)
    return moves, wait_scale(activity), counts.astype(np.int64)


def advance(
    table: Table, counts: np.ndarray, length: int, how: Walk, rng: np.random.Generator
) -> Stretch:
    """Make `length` moves in each run, however many idle steps lie between them."""
    moves, scale, after = how(counts, rng.random((length, len(counts))))
    steps = timetable(rng, scale, scale.shape)
    return Stretch(after, moves, np.arange(len(table) + 1), known_clock(steps))
