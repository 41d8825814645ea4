"""Well-mixed runs that advance together, each by the sampler that suits its state."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mc.samplers import agents, costs, events, leap, tabulated
from mc.samplers.draws import pick_pairs
from mc.samplers.logbook import Logbook
from mc.samplers.network import ranges
from mc.samplers.runs import Leap, Runs
from mc.samplers.stretch import Stretch, last_marks
from mc.samplers.table import PairTable

HELD_AGENTS = 4 * 10**6  # in all the runs that the agent sampler plays together
HELD_MOVES = 2 * 10**6  # whose probabilities the event sampler holds, in all its runs
_EVENTS_AT_ONCE = 2**16  # of all runs together; their arrays fit the cache
_FEW_MOVES = 5  # a leap with no more costs as much as making them one by one, which is exact


class MixedRuns(Runs):
    """Agents are interchangeable, so the counts are all that has to last between stretches."""

    def can_move(self, rows: np.ndarray) -> np.ndarray:
        return self.table.activity(self.counts[rows], self.N) > 0

    def sample(
        self, live: np.ndarray, room: np.ndarray | float = np.inf
    ) -> Iterator[tuple[np.ndarray, Stretch | Leap]]:
        for rows, passed in self._sample(live, np.minimum(room, self.end - self.clock[live])):
            if self.end < np.inf and isinstance(passed, Stretch):
                passed = passed.within(self.table, self.counts[rows], self.end - self.clock[rows])
            yield rows, passed

    def _sample(
        self, live: np.ndarray, room: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Stretch | Leap]]:
        table, N, counts = self.table, self.N, self.counts[live]
        if self.batch.leap_size is not None:
            steps = np.minimum(leap.span(table, counts, N, self.batch.leap_size), room)
            leaps = steps * table.activity(counts, N) > _FEW_MOVES
            if leaps.any():
                yield live[leaps], self._leap(live[leaps], steps[leaps])
            if not leaps.all():
                yield live[~leaps], self._events(live[~leaps])
        elif isinstance(table, PairTable) and self._is_busy(table, counts):
            rows = self._hindmost(live, HELD_AGENTS // N)
            yield rows, self._meetings(table, rows)
        else:
            rows = self._hindmost(live, HELD_MOVES // len(table))
            yield rows, self._events(rows)

    def _hindmost(self, live: np.ndarray, most: int) -> np.ndarray:
        """If not all the runs can be held at once, those that lag behind go first."""
        if len(live) <= most:
            return live
        return np.sort(live[self.clock[live].argsort()[: max(most, 1)]])

    def _is_busy(self, table: PairTable, counts: np.ndarray) -> bool:
        """Whether so many meetings change something that playing them all beats finding those."""
        meetings_per_event = 10 + len(table) / 2 + 500 / len(counts)  # at equal cost, as measured
        events_per_meeting = (table.activity(counts, self.N) / table.ceiling(counts)).mean()
        return events_per_meeting * meetings_per_event > 1 and agents.fits(table, self.N)

    def _events(self, rows: np.ndarray) -> Stretch:
        table, start, runs = self.table, self.batch.start, len(rows)
        each, look = costs.of_event(table, start, runs), costs.of_look(table, runs)
        length = self.stretch_length("events", runs, each, look, _EVENTS_AT_ONCE // runs)
        walk: events.Walk = partial(events.walk, table, self.N)
        if tabulated.fits(table, start):
            walk = tabulated.configurations(table, start).walk
        return events.advance(table, self.counts[rows], length, walk, self.rng)

    def _meetings(self, table: PairTable, rows: np.ndarray) -> Stretch:
        counts, N, runs = self.counts[rows], self.N, len(rows)
        each, look = costs.of_meeting(N, runs), costs.of_look(table, runs, N)
        length = self.stretch_length("agents", runs, each, look, agents.longest_stretch(N, runs))
        pick, ceiling = partial(pick_pairs, N), table.ceiling(counts)
        return agents.advance(table, agents.line_up(counts), length, ceiling, pick, self.rng)

    def _leap(self, rows: np.ndarray, steps: np.ndarray) -> Leap:
        self.work += costs.of_leap(self.table, len(rows))
        self.sampler = "leap"
        return Leap(leap.advance(self.table, self.counts[rows], self.N, steps, self.rng), steps)

    def _states(self, rows: np.ndarray) -> np.ndarray:
        return self.counts[rows]

    def _pass_slots(self, live: np.ndarray, log: Logbook) -> None:
        to_next_slot = log.wanted.take(log.filled[live], mode="clip") - self.clock[live]
        for rows, passed in self.sample(live, to_next_slot):
            if isinstance(passed, Stretch):
                self._replay(passed, rows, log)
            else:
                self.clock[rows] += passed.steps
            self.counts[rows] = passed.counts

    def _replay(self, stretch: Stretch, rows: np.ndarray, log: Logbook) -> None:
        """Move the clock through a stretch, and add up its moves to fill the slots within it."""
        self.work += len(stretch.codes) * costs.of_recorded_meeting(len(rows))
        began, steps = self.clock[rows], stretch.clock(None)
        self.clock[rows] += steps[-1]
        first = log.filled[rows]
        lengths = np.maximum(log.slots_before(self.clock[rows]) - first, 0)
        if not lengths.any():
            return
        runs, slots = np.arange(len(rows)).repeat(lengths), ranges(first, lengths)
        marks = last_marks(steps, runs, log.wanted[slots] - began[runs])
        counts = self.counts[rows[runs]] + stretch.changes(self.table, runs, marks)
        log.write(rows[runs], slots, counts)
        log.filled[rows] += lengths
