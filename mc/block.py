"""A block of runs that advance together, each by the sampler that suits its state."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mc import agents, events, leap
from mc.inputs import SolverError
from mc.start import Start
from mc.stretch import Stretch
from mc.table import Table

_SCOUT_AFTER = 0.2  # share of the patience that may pass without any run ending


@dataclass(frozen=True)
class Block:
    table: Table
    start: Start
    runs: int
    seed: np.random.SeedSequence
    leap_size: float | None  # None for the exact method

    def run_to_rest(self, max_time: float, patience: float | None) -> np.ndarray:
        """Rows τ, τ₁ and winner (−1 for none). Times past `max_time` are NaN."""
        table, N = self.table, self.start.N
        rng, counts = self._begin()
        clock = np.zeros(self.runs)
        one_sided = np.where(table.phase(counts) > 0, 0, np.nan)
        moving = table.activity(counts, N) > 0
        last_ending = time.monotonic()
        while (live := np.flatnonzero(moving & (clock / N <= max_time))).size:
            for rows, after, how in self._advance(counts, live, np.inf, rng):
                won = np.isnan(one_sided[rows]) & (table.phase(after) > 0)
                rested = table.activity(after, N) == 0
                if isinstance(how, Stretch):
                    to_win, taken = how.timing(table, won, rested)
                else:  # the moment within a leap is unknown; its middle is the best guess
                    to_win = np.ceil(how / 2)
                    taken = np.where(rested, to_win, how)
                one_sided[rows[won]] = (clock[rows] + to_win)[won]
                counts[rows], moving[rows] = after, ~rested
                clock[rows] += taken
                if rested.any():
                    last_ending = time.monotonic()
            if patience and (waited := time.monotonic() - last_ending) > _SCOUT_AFTER * patience:
                if self.runs > 1:  # one run alone gets further, and shows whether runs end at all
                    replace(self, runs=1).run_to_rest(max_time, patience)
                    patience *= 10
                elif waited > patience:
                    raise SolverError(
                        "a run had not come to rest by t = "
                        f"{clock[0] / N:.3g}, after {waited:.0f} s, "
                        "and may never; `predict` (theory.consensus_time) says how long it takes, "
                        "and --max-time (max_time=) sets how long to go on"
                    )
        times = np.array([clock, one_sided]) / N
        winner = np.where(counts.max(axis=1) == N, counts.argmax(axis=1), -1)
        return np.vstack([np.where(times <= max_time, times, np.nan), winner])

    def record(self, wanted: np.ndarray) -> np.ndarray:
        """Counts by run, time and state, after each of the rising numbers of steps."""
        table, N = self.table, self.start.N
        rng, counts = self._begin()
        clock = np.zeros(self.runs)
        recorded = np.empty((self.runs, len(wanted), table.size), np.int64)
        filled = np.zeros(self.runs, np.intp)
        stops = np.append(wanted, np.inf)
        while True:
            resting = table.activity(counts, N) == 0
            known = np.where(resting, len(wanted), wanted.searchsorted(clock, "right"))
            for run in np.flatnonzero(known > filled):
                recorded[run, filled[run] : known[run]] = counts[run]
            filled = known
            if (filled == len(wanted)).all():
                return recorded
            # Exact runs go on past the last time, so that the grid never alters the draws.
            live = np.flatnonzero(~resting if self.leap_size is None else filled < len(wanted))
            for rows, after, how in self._advance(counts, live, stops[filled] - clock, rng):
                if isinstance(how, Stretch):
                    every = np.arange(1, len(how.codes) + 1)[:, None].repeat(len(rows), axis=1)
                    moments = clock[rows] + how.clock(every)
                    passed = wanted.searchsorted(moments[-1])
                    for column in np.flatnonzero(passed > filled[rows]).tolist():
                        run = rows[column]
                        due = slice(filled[run], passed[column])
                        marks = moments[:, column].searchsorted(wanted[due], "right")
                        recorded[run, due] = how.history(table, column, counts[run], marks)
                    filled[rows], clock[rows] = passed, moments[-1]
                else:
                    clock[rows] += how
                counts[rows] = after

    def _begin(self) -> tuple[np.random.Generator, np.ndarray]:
        rng = np.random.Generator(np.random.SFC64(self.seed))
        return rng, self.start.draw(self.runs, rng)

    def _advance(
        self,
        counts: np.ndarray,
        live: np.ndarray,
        room: np.ndarray | float,
        rng: np.random.Generator,
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Stretch | np.ndarray]]:
        """Move the live runs on. Yields rows, their new counts, and a stretch or a leap's steps."""
        table, N, now = self.table, self.start.N, counts[live]
        activity = table.activity(now, N)
        if self.leap_size is not None:
            steps = leap.span(table, now, N, self.leap_size)
            busy = steps * activity > 5  # so few moves cost no more one by one, and are exact
            if busy.any():
                steps = np.minimum(steps, np.broadcast_to(room, self.runs)[live])[busy]
                yield live[busy], leap.advance(table, now[busy], N, steps, rng), steps
        else:
            # Measured: an event costs as much as this many meetings, numpy's calls included.
            meetings_per_event = 10 + len(table) / 2 + 500 / len(live)
            is_busy = (activity / table.ceiling(now)).mean() * meetings_per_event > 1
            busy = np.full(len(live), is_busy and agents.fits(table, N))
            if busy.any():
                stretch = agents.advance(table, now, N, rng)
                yield live, stretch.counts, stretch
        if not busy.all():
            stretch = events.advance(table, now[~busy], N, rng)
            yield live[~busy], stretch.counts, stretch
