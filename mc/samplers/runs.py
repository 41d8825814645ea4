"""A batch of runs that share a random stream, and their state as they advance."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mc.samplers.logbook import Logbook
from mc.samplers.network import Arcs
from mc.samplers.stretch import Stretch
from mc.samplers.table import Table
from mc.support.start import Start


class Period(NamedTuple):
    """The table that holds up to a number of steps. Only a campaign has several periods."""

    end: float
    table: Table


@dataclass(frozen=True)
class Batch:
    periods: tuple[Period, ...]
    start: Start
    #: None if the population is well mixed.
    arcs: Arcs | None
    #: None for the exact method.
    leap_size: float | None
    runs: int
    seed: np.random.SeedSequence
    #: Each run's own first counts, in place of those that `start` draws.
    first_counts: np.ndarray | None = None


class Leap(NamedTuple):
    """The counts after so many steps. What happened on the way is unknown."""

    counts: np.ndarray
    steps: np.ndarray


class Runs(ABC):
    """The runs of a batch. `rows` and `live` are positions among them."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.N, self.period = batch, batch.start.N, 0
        self.end, self.table = batch.periods[0]
        self.rng = np.random.Generator(np.random.SFC64(batch.seed))
        self.counts = batch.start.draw(batch.runs, self.rng)
        if batch.first_counts is not None:
            self.counts[:] = batch.first_counts
        #: The steps that each run has taken.
        self.clock = np.zeros(batch.runs)
        #: The work so far, in the seconds that `costs` gives. A seed fixes it, unlike real time.
        self.work = 0.0
        #: The sampler that was used last, and its work for each run since it took over.
        self.sampler, self.spent = "", 0.0

    def stretch_length(self, sampler: str, runs: int, each: float, look: float, most: int) -> int:
        """How many steps to play in each run, if one costs `each` and the look after them `look`.

        The rest of a stretch is wasted on a run that ends, or that another sampler would suit.
        That may take as long again as this sampler has lasted, and the length balances the two.
        """
        if sampler != self.sampler:
            self.sampler, self.spent = sampler, 0.0
        seconds = max(2 * look, math.sqrt(2 * look * runs * self.spent))
        length = min(math.ceil(seconds / each), most)
        self.work += look + length * each
        self.spent += length * each / runs
        return length

    def next_period(self) -> None:
        """Take up the next table. The caller sets the clocks."""
        self.period += 1
        self.end, self.table = self.batch.periods[self.period]

    @abstractmethod
    def can_move(self, rows: np.ndarray) -> np.ndarray:
        """Which of these runs are not at rest."""

    @abstractmethod
    def sample(
        self, live: np.ndarray, room: np.ndarray | float = np.inf
    ) -> Iterator[tuple[np.ndarray, Stretch | Leap]]:
        """Move live runs on, and yield their rows with what happened. No leap passes its `room`.

        No run passes the end of the period. The caller then sets `counts` and `clock`.
        """

    def record(self, log: Logbook) -> None:
        """Move on a little, and log the state at each wanted step that is passed."""
        is_moving = self.can_move(np.arange(len(self.clock))) & (self.clock < self.end)
        # The present state holds until the next step, or through the period if the run is at rest.
        known = log.slots_before(np.nextafter(np.where(is_moving, self.clock, self.end), np.inf))
        due = np.flatnonzero(known > log.filled)
        log.write(due, log.filled[due], self._states(due))
        log.filled[due] = known[due]
        if not log.is_open.any():
            return
        # Exact runs go on past their last slot, so that the grid never alters the draws.
        live = np.flatnonzero(is_moving & log.is_open if self.batch.leap_size else is_moving)
        if live.size:
            self._pass_slots(live, log)
        else:
            self.clock[:] = self.end
            self.next_period()

    @abstractmethod
    def _states(self, rows: np.ndarray) -> np.ndarray:
        """A copy of what the logbook takes of these runs."""

    @abstractmethod
    def _pass_slots(self, live: np.ndarray, log: Logbook) -> None:
        """Move on by a stretch or a leap, and fill the slots that lie within it."""
