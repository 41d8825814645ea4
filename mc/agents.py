"""The exact sampler for busy runs: arrays of agents, many runs in lockstep.

No pair reacts with a probability above the table's `ceiling`, so only that share of the steps is
played, with the probabilities scaled up. The skipped steps are drawn afterward, as one number.
"""

from functools import lru_cache

import numpy as np

from mc.stretch import Stretch, idle_steps
from mc.table import Table

MOST_AGENTS = 10**7
_MOST_CODES = 2**24
_BATCH = 2**16  # meetings drawn at once; their arrays fit the cache
_LOCKSTEP_RUNS = 60  # with fewer, numpy's cost per call outweighs finding the waves


class _Lookup:
    """A meeting's code is (coin level, second agent, first agent); this maps it to the outcome."""

    def __init__(self, table: Table) -> None:
        self.state_type = np.min_scalar_type(table.size - 1)
        self.radix = max(256, table.size)
        self.stride = self.radix * table.size
        pair = table.first + self.radix * table.second
        low = np.zeros(len(table))
        for move in np.flatnonzero(pair[1:] == pair[:-1]) + 1:  # outcomes of one pair are adjacent
            low[move] = low[move - 1] + table.probability[move - 1]
        high = low + table.probability
        self.cuts = np.unique(high)[:-1]
        self.codes = (len(self.cuts) + 1) * self.stride
        if self.codes > _MOST_CODES:
            return
        self.move_of = np.full(self.codes, len(table), np.min_scalar_type(len(table)))
        for level, coin in enumerate([0, *self.cuts]):
            moves = np.flatnonzero((low <= coin) & (coin < high))
            for code in (pair, table.second + self.radix * table.first):
                self.move_of[level * self.stride + code[moves]] = moves
        held = np.divmod(np.arange(self.codes) % self.stride, self.radix)
        idle = (self.move_of == len(table))[:, None]
        outcome = np.where(idle, np.stack(held[::-1], axis=1), table.moves[self.move_of, 2:])
        pair_type = f"<u{2 * self.state_type.itemsize}"
        self.outcome = outcome.astype(self.state_type).view(pair_type).ravel()

    def play(self, agents: np.ndarray, picked: np.ndarray, codes: np.ndarray) -> None:
        """Play row by row; a row's pairs share no agent. `codes` has the coins and is completed."""
        held = np.empty(picked.shape[1], agents.dtype)
        pairs, bytewise = held.view(self.outcome.dtype), held.itemsize == 1
        for who, code in zip(picked, codes, strict=True):
            # Nothing wraps: this mode, and positional arguments, cost the least per call.
            agents.take(who, None, held, "wrap")
            code += pairs if bytewise else held[::2] + self.radix * held[1::2].astype(code.dtype)
            self.outcome.take(code, None, pairs, "wrap")
            agents[who] = held


_lookup = lru_cache(maxsize=2)(_Lookup)


def fits(table: Table, N: int) -> bool:
    return N <= MOST_AGENTS and _lookup(table).codes <= _MOST_CODES


def advance(table: Table, counts: np.ndarray, N: int, rng: np.random.Generator) -> Stretch:
    """Play 2N meetings in each run."""
    lookup, runs, ceiling = _lookup(table), len(counts), table.ceiling(counts)
    # Agents are interchangeable, so the counts are all that has to last between stretches.
    states = np.arange(table.size, dtype=lookup.state_type)
    agents = np.repeat(np.tile(states, runs), counts.ravel())
    code_type = np.min_scalar_type(lookup.codes)
    codes = np.zeros((max(2 * N, 32), runs), code_type)
    in_waves = runs < _LOCKSTEP_RUNS and N >= 64
    rows = _BATCH // runs
    if in_waves:  # longer batches take more waves, and shorter ones more calls
        rows = min(rows // 2, max(N // 4, 6000 // runs))
    claims = np.full(agents.size if in_waves else 0, _BATCH, np.int32)
    for top in range(0, len(codes), rows):
        batch = codes[top : top + rows]
        picked = _pick_pairs(rng, N, *batch.shape)
        _toss_coins(rng, lookup.cuts[:, None] / ceiling, batch)
        batch *= code_type.type(lookup.stride)
        if in_waves:
            _play_in_waves(lookup, agents, picked.ravel(), batch.ravel(), claims)
        else:
            lookup.play(agents, picked, batch)

    def clock(marks: np.ndarray) -> np.ndarray:
        return marks + idle_steps(rng, np.diff(marks, axis=0, prepend=0), ceiling).cumsum(axis=0)

    return Stretch(_count(agents.reshape(runs, N), table.size), codes, lookup.move_of, clock)


def _play_in_waves(
    lookup: _Lookup, agents: np.ndarray, picked: np.ndarray, codes: np.ndarray, claims: np.ndarray
) -> None:
    """The result of playing in turn, in fewer calls: a meeting waits only for its own agents."""
    waiting = np.arange(len(codes), dtype=np.int32)
    while len(waiting):
        turn = waiting.repeat(2)
        np.minimum.at(claims, picked, turn)
        is_ready = (claims.take(picked) == turn).view(np.uint16) == 0x0101
        claims[picked] = _BATCH
        ready, blocked = is_ready.nonzero()[0], (~is_ready).nonzero()[0]
        pairs, slots = picked.reshape(-1, 2), waiting.take(ready).astype(np.intp)
        played = codes.take(slots)
        lookup.play(agents, pairs.take(ready, axis=0).reshape(1, -1), played[None])
        codes[slots] = played
        waiting, picked = waiting.take(blocked), pairs.take(blocked, axis=0).ravel()


def _words(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    """Random integers of `size` bytes, several cut from each 64-bit draw."""
    return rng.bit_generator.random_raw(count * size // 8 + 1).view(f"u{size}")[:count]


def _pick_pairs(rng: np.random.Generator, N: int, rows: int, runs: int) -> np.ndarray:
    """Positions of two different agents for each step and run, side by side."""
    size = 2 if N <= 1024 else 4
    picks = _words(rng, 2 * rows * runs, size) // (256**size // N)
    # Seen as one wide word, a pair is checked without a strided pass.
    pairs = picks.view(f"u{2 * size}")
    unfit = (pairs >> 8 * size).astype(picks.dtype) == pairs.astype(picks.dtype)
    unfit |= (picks >= N).view(np.uint16) > 0
    again = 2 * np.flatnonzero(unfit)
    picks[again], others = np.divmod(rng.integers(N * (N - 1), size=len(again)), N - 1)
    picks[again + 1] = others + (others >= picks[again])
    offsets = np.arange(0, runs * N, N, dtype=np.uint32).repeat(2)
    return (picks.reshape(rows, -1) + offsets).astype(np.intp)


def _toss_coins(rng: np.random.Generator, cuts: np.ndarray, levels: np.ndarray) -> None:
    """Count the cuts below a uniform coin. 16 bits nearly always decide; more settle the ties."""
    coins = _words(rng, levels.size, 2).reshape(levels.shape)
    tied = np.zeros(levels.shape, bool)
    for cut in np.minimum(cuts * 2**16, 2**16 - 1).astype(np.uint16):
        levels += (coins > cut).view(np.uint8)
        tied |= coins == cut
    row, run = np.divmod(np.flatnonzero(tied), levels.shape[1])
    precise = (coins[row, run] + rng.random(len(row))) / 2**16
    levels[row, run] = (precise >= cuts[:, run]).sum(axis=0)


def _count(agents: np.ndarray, size: int) -> np.ndarray:
    if size <= 16:  # comparing bytes is faster than bincount
        total = np.min_scalar_type(agents.shape[1])
        tallies = [
            (agents == state).view(np.uint8).sum(axis=1, dtype=total) for state in range(size)
        ]
        return np.stack(tallies, axis=1).astype(np.int64)
    cells = agents + size * np.arange(len(agents))[:, None]
    return np.bincount(cells.ravel(), minlength=len(agents) * size).reshape(-1, size)
