"""What is done with a batch of runs: follow it to its end, or record it at given times.

Both pause now and then, to report progress and to let an interrupt in. That never alters a draw.
"""

import copy
import time
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mc.results import known_quantiles
from mc.samplers import leap
from mc.samplers.logbook import Logbook
from mc.samplers.mixed import MixedRuns
from mc.samplers.networked import NetworkRuns
from mc.samplers.runs import Batch, Leap, Runs
from mc.samplers.stretch import Stretch
from mc.support.conditions import Condition
from mc.support.inputs import SolverError
from mc.support.parallel import Paused

_PAUSE_SECONDS = 0.5
_SECONDS_PER_VALUE = 2e-7  # a job that pauses on a worker is sent back, so a large one waits longer
_SCOUT_AFTER = 0.2  # share of the patience that may pass without any run ending


class Job(ABC):
    """Its state is made on first use, so that a job is small until a worker has it."""

    def __init__(self, batch: Batch, logged_values: int = 0) -> None:
        self.batch = batch
        values = logged_values + (batch.arcs.pairs.size if batch.arcs else 0)
        self.seconds = _PAUSE_SECONDS + _SECONDS_PER_VALUE * values

    @cached_property
    def runs(self) -> Runs:
        batch = self.batch
        return NetworkRuns(batch, batch.arcs) if batch.arcs else MixedRuns(batch)

    def __call__(self) -> Any:
        job = copy.copy(self)  # the caller keeps no state
        pause = time.monotonic() + self.seconds
        while job.step():
            if time.monotonic() > pause:
                return Paused(job, job.done())
        return job.result()

    @abstractmethod
    def step(self) -> bool:
        """Do a little; False once there is nothing left to do."""

    @abstractmethod
    def done(self) -> float:
        """The share of the work that is done."""

    @abstractmethod
    def result(self) -> Any: ...


class Endings(NamedTuple):
    """How each run ended. A time past `max_time` is NaN."""

    times: np.ndarray
    one_sided_times: np.ndarray
    is_stopped: np.ndarray
    #: The free agents, by run and state.
    counts: np.ndarray


class ToRest(Job):
    """Follow each run until it rests, meets the condition or passes `max_time`."""

    def __init__(
        self, batch: Batch, condition: Condition | None, max_time: float, patience: float | None
    ) -> None:
        super().__init__(batch)
        self.condition, self.max_time, self.patience = condition, max_time, patience
        self.scout: ToRest | None = None
        self.scout_after = _SCOUT_AFTER * (patience or 0)
        self.worked = 0.0  # seconds up to the last ending of a run
        self.waited = 0.0  # seconds since

    @cached_property
    def is_moving(self) -> np.ndarray:
        rows = np.arange(self.batch.runs)
        return self.runs.can_move(rows) & ~self._meets_condition(rows)

    @cached_property
    def one_sided_steps(self) -> np.ndarray:
        return np.where(self._is_one_sided(self.runs.counts), 0, np.nan)

    def _is_one_sided(self, counts: np.ndarray) -> np.ndarray:
        """A side has won only if it stays the winner, in every period."""
        stays = all(table.sides is not None for _, table in self.batch.periods)
        return (self.runs.table.phase(counts) > 0) & stays

    def step(self, leader: "ToRest | None" = None) -> bool:
        if self.scout:
            if not self.scout.step(leader=self):
                self.scout = None
            return True
        runs, began = self.runs, time.monotonic()
        is_in_time = (runs.clock / runs.N <= self.max_time) & (runs.clock < runs.end)
        live = np.flatnonzero(self.is_moving & is_in_time)
        if not live.size:
            return runs.end < np.inf and self._next_period()
        for rows, passed in runs.sample(live, self._room(live)):
            self._accept(rows, passed)
        self.waited += time.monotonic() - began
        if runs.end < np.inf or not self.is_moving[live].all():
            self.worked += self.waited
            self.waited = 0
        elif self.patience:
            self._guard(live, self.patience, leader or self)
        return True

    def _next_period(self) -> bool:
        """The new table may wake runs that were at rest, or bring others to rest at once."""
        runs, rows, begin = self.runs, np.arange(self.batch.runs), self.runs.end
        runs.next_period()
        is_cut_off = self.is_moving & (runs.clock < begin)
        is_moving = is_cut_off | (runs.can_move(rows) & ~self._meets_condition(rows))
        runs.clock[is_moving] = begin
        self.is_moving[:] = is_moving
        return True

    def _accept(self, rows: np.ndarray, passed: Stretch | Leap) -> None:
        """Take these runs through a stretch or a leap, or to the step within it where they end."""
        runs, table = self.runs, self.runs.table
        was_two_sided = np.isnan(self.one_sided_steps[rows])
        counts, stops = passed.counts, np.zeros(len(rows), np.int64)
        if self.condition and isinstance(passed, Stretch):
            stops = passed.first_passage(table, self.condition, runs.counts[rows])
            stopped = np.flatnonzero(stops)
            counts = passed.counts_at(table, runs.counts[rows], stopped, stops[stopped])
        runs.counts[rows] = counts
        won = was_two_sided & self._is_one_sided(counts)
        ended = ~runs.can_move(rows) | self._meets_condition(rows)
        if isinstance(passed, Stretch):
            to_win, taken = passed.timing(table, won, ended & (stops == 0), stops)
        else:  # the moment within a leap is unknown; its middle is the best guess
            to_win = np.ceil(passed.steps / 2)
            taken = np.where(ended, to_win, passed.steps)
        self.one_sided_steps[rows[won]] = (runs.clock[rows] + to_win)[won]
        self.is_moving[rows] = ~ended
        runs.clock[rows] += taken

    def _meets_condition(self, rows: np.ndarray) -> np.ndarray:
        if self.condition is None:
            return np.zeros(len(rows), bool)
        return self.condition.holds(self.runs.counts[rows])

    def _room(self, live: np.ndarray) -> np.ndarray | float:
        """The longest leaps that are unlikely to pass the condition unseen."""
        if self.condition is None or self.batch.leap_size is None:
            return np.inf
        table, counts, rooms = self.runs.table, self.runs.counts[live], []
        for inequality in self.condition.inequalities:
            gap, change = -inequality.margin(counts), table.margin_change(inequality)
            room = leap.span_short_of(table, counts, self.runs.N, change, np.maximum(gap, 1))
            rooms.append(np.where(gap > 0, room, np.inf))
        return np.min(rooms, axis=0)

    def _guard(self, live: np.ndarray, patience: float, leader: "ToRest") -> None:
        """When no run ends, a copy of one goes ahead alone, to show whether it ends at all."""
        batch = self.batch
        if len(live) > 1 and self.waited > self.scout_after:
            self.scout_after *= 4
            not_copied = {id(part): part for part in (batch, self.runs.table, batch.arcs)}
            self.scout = copy.deepcopy(self, not_copied)
            self.scout.is_moving[live[1:]] = False
            self.scout.waited = 0
        elif len(live) == 1 and self.waited > patience + self.worked:
            goal = f"met {self.condition.text}" if self.condition else "come to rest"
            example = ""
            if batch.arcs or len(batch.start.parts) > 1:
                example = ", as when communities lock into opposite states"
            raise SolverError(
                f"a run had not {goal} by t = {self.runs.clock[live[0]] / self.runs.N:.3g}, after "
                f"{self.waited:.0f} s, and may never{example}; {leader.so_far()}. "
                "`max_time=` cuts runs off and reports on all of them, and `stationary` "
                "describes the state in which they linger"
            )

    @property
    def is_losing_patience(self) -> bool:
        """Whether half of the wait for a run to end is over."""
        ahead = self.scout or self
        return self.patience is not None and ahead.waited > self.patience / 2 + ahead.worked

    def so_far(self) -> str:
        """How many runs have ended, and the quantiles that no later ending can change."""
        times, has_ended = self.runs.clock / self.runs.N, ~self.is_moving
        is_settled = has_ended & (times <= times[self.is_moving].min())
        known = known_quantiles(np.where(is_settled, times, np.nan))
        finished = f"{has_ended.sum()} of the {len(times)} runs begun with it had finished"
        return f"{finished} ({known})" if known else finished

    def done(self) -> float:
        reached = np.minimum(self.runs.clock / self.runs.N / (self.max_time or 1), 1)
        return np.where(self.is_moving, reached, 1).mean()

    def result(self) -> Endings:
        start = self.batch.start
        both = np.array([self.runs.clock, self.one_sided_steps]) / start.N
        times, one_sided_times = np.where(both > self.max_time, np.nan, both)
        is_stopped = self._meets_condition(np.arange(len(times))) & ~np.isnan(times)
        counts = self.runs.counts[:, : start.size].astype(np.min_scalar_type(start.N))
        return Endings(times, one_sided_times, is_stopped, counts)


class Recording(Job):
    """Log the runs after each of the rising numbers of steps; the first few agent by agent.

    With `snapshots` None, only the counts are logged.
    """

    def __init__(self, batch: Batch, wanted: np.ndarray, snapshots: int | None) -> None:
        per_time = batch.runs * batch.start.size + (snapshots or 0) * batch.start.N
        super().__init__(batch, len(wanted) * per_time)
        self.wanted, self.snapshots = wanted, snapshots

    @cached_property
    def log(self) -> Logbook:
        batch = self.batch
        return Logbook(self.runs.table, self.wanted, batch.runs, batch.arcs, self.snapshots)

    def step(self) -> bool:
        self.runs.record(self.log)
        return bool(self.log.is_open.any())

    def done(self) -> float:
        reached = np.minimum(self.runs.clock / max(self.wanted[-1], 1), 1)
        return np.where(self.log.is_open, reached, 1).mean()

    def result(self) -> tuple[dict[str, np.ndarray], float]:
        """The log's entries, and the work that they took. On a network `can_move` is one more."""
        entries = self.log.entries()
        if self.batch.arcs:  # judged a little after the last slot
            entries["can_move"] = self.runs.can_move(np.arange(self.batch.runs))
        return entries, self.runs.work
