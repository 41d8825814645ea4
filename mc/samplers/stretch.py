"""What an exact sampler hands back: a stretch of moves for each run."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mc.samplers.table import Table
from mc.support.conditions import Condition

Clock = Callable[[np.ndarray | None], np.ndarray]

_LONG_ROW = 200
_LARGEST_POISSON = 1e15  # numpy's stops at 9e18; by here its noise is below 1e-7 of the mean


@dataclass(frozen=True)
class Stretch:
    """What happened in some runs, in order, idle steps left out."""

    #: The counts at the end.
    counts: np.ndarray
    #: `codes[i, run]` is the i-th thing that happened, and `move_of[code]` is its move.
    codes: np.ndarray
    move_of: np.ndarray
    #: `clock(marks)` gives the steps that each run took to get through its first `marks` codes,
    #: idle steps included. It may draw them, so it is called once, with marks that rise by row.
    #: `clock(None)` gives them for every mark, from 0 on.
    clock: Clock

    def first_passage(self, table: Table, condition: Condition, counts: np.ndarray) -> np.ndarray:
        """The first code after which each run, begun at these counts, meets the condition; or 0."""
        truths = []
        for inequality in condition.inequalities:
            change = table.margin_change(inequality)
            if abs(change).max() < 2**31 // len(self.codes):  # narrow integers are faster
                change = change.astype(np.int32)
            risen = change.take(self.move_of).take(self.codes)
            truths.append(running_sums(risen) >= -inequality.margin(counts))
        holds, marks = condition.joined(truths), np.zeros(len(counts), np.int64)
        passed = np.flatnonzero(holds.any(axis=0))
        marks[passed] = 1 + holds[:, passed].argmax(axis=0)
        return marks

    def within(self, table: Table, before: np.ndarray, steps: np.ndarray) -> "Stretch":
        """The stretch with all that comes after so many steps undone, and its clock stopped."""
        moments = self.clock(None)
        runs = np.flatnonzero(moments[-1] > steps)
        marks = last_marks(moments, runs, steps[runs])
        codes = self.move_of.take(self.codes)
        codes[:, runs] = np.where(moments[1:, runs] > steps[runs], len(table), codes[:, runs])
        return Stretch(
            counts=self.counts_at(table, before, runs, marks),
            codes=codes,
            move_of=np.arange(len(table) + 1),
            clock=known_clock(np.minimum(moments, steps)),
        )

    def counts_at(
        self, table: Table, before: np.ndarray, runs: np.ndarray, marks: np.ndarray
    ) -> np.ndarray:
        """The counts if these runs end at their marks. All began at the counts `before`."""
        counts = self.counts.copy()
        if len(runs):
            counts[runs] = before[runs] + self.changes(table, runs, marks)
        return counts

    def timing(
        self, table: Table, won: np.ndarray, rested: np.ndarray, stops: np.ndarray
    ) -> np.ndarray:
        """The steps until a side `won`, and until the run `rested`, stopped or the stretch ended.

        `stops` are the marks of `first_passage`.
        """
        marks = np.zeros((2, len(self.counts)), np.int64)
        marks[1] = len(self.codes)
        if table.positive is not None and won.any():
            changes_sides = table.change_of(table.positive.astype(int)) != 0
            marks[0, won] = self._last(changes_sides, won)
        if rested.any():
            is_real = np.arange(len(table) + 1) < len(table)
            marks[1, rested] = self._last(is_real, rested)
        marks[1] = np.where(stops > 0, stops, marks[1])
        return self.clock(marks)

    def changes(self, table: Table, runs: np.ndarray, marks: np.ndarray) -> np.ndarray:
        """The change of the counts up to each mark of a run. Runs are in order, as are their marks.

        The runs' moves are laid end to end, and tallied from one mark to the next.
        """
        distinct, place = np.unique(runs, return_inverse=True)
        length = int(marks.max())
        moves = self.move_of.take(self.codes[:length].take(distinct, 1).T, mode="wrap").ravel()
        bounds = np.sort(np.append(length * place + marks, length * np.arange(len(distinct) + 1)))
        totals = np.zeros((len(bounds), table.size), np.int64)
        np.cumsum(table.change_by_part(moves, np.diff(bounds)), axis=0, out=totals[1:])
        begins, ends = bounds.searchsorted([length * place, length * place + marks])
        return totals[ends] - totals[begins]

    def _last(self, matters: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """The mark after the last move that `matters`, in each of these runs."""
        made = matters.take(self.move_of).take(self.codes.compress(runs, 1), mode="wrap")
        return len(made) - made[::-1].argmax(axis=0)


def last_marks(steps: np.ndarray, runs: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """For each run and limit, the last mark whose `steps` are within it, by bisection."""
    marks, last = np.zeros(len(runs), np.intp), len(steps) - 1
    for bit in reversed(range(last.bit_length())):
        further = np.minimum(marks + 2**bit, last)
        marks = np.where(steps[further, runs] <= limits, further, marks)
    return marks


def known_clock(steps: np.ndarray) -> Clock:
    """The clock that reads these steps, which are given by mark and run."""
    return lambda marks: steps if marks is None else np.take_along_axis(steps, marks, axis=0)


def thinned_clock(rng: np.random.Generator, ceiling: np.ndarray, length: int) -> Clock:
    """The clock of runs that played `length` steps, which were only a share `ceiling` of all."""

    def clock(marks: np.ndarray | None) -> np.ndarray:
        if marks is None and (ceiling == 1).all():
            return np.broadcast_to(np.arange(length + 1.0)[:, None], (length + 1, len(ceiling)))
        if marks is None:
            return timetable(rng, wait_scale(ceiling), (length, len(ceiling)))
        between_marks = np.diff(marks, axis=0, prepend=0)
        return marks + idle_steps(rng, between_marks, ceiling).cumsum(axis=0)

    return clock


def wait_scale(probability: np.ndarray) -> np.ndarray:
    """−1 / ln(1 − p): an exponential with this mean, rounded up, is geometric. It is 0 if p is."""
    rate = -np.log1p(-np.minimum(probability, np.nextafter(1, 0)))
    with np.errstate(over="ignore"):
        return np.divide(1, rate, out=np.zeros(rate.shape), where=rate > 0)


def timetable(rng: np.random.Generator, scale: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The steps up to and with each success, by row and run, after a first row of zeros.

    The waits are geometric, and drawn as floats, which cannot overflow.
    """
    steps = np.zeros((shape[0] + 1, shape[1]))
    waits = rng.standard_exponential(out=steps[1:])
    waits *= scale
    np.ceil(waits, out=waits)
    return running_sums(steps)


def running_sums(rows: np.ndarray) -> np.ndarray:
    """Sum down the rows, in place. `cumsum` is slow at that when the rows are long."""
    if rows.shape[1] < _LONG_ROW:
        return rows.cumsum(axis=0, out=rows)
    for above, row in pairwise(rows):
        row += above
    return rows


def idle_steps(
    rng: np.random.Generator, successes: np.ndarray, probability: np.ndarray
) -> np.ndarray:
    """Failures before so many successes: a negative binomial that cannot overflow."""
    mean = rng.standard_gamma(successes) * ((1 - probability) / probability)
    is_huge = mean > _LARGEST_POISSON
    if not is_huge.any():
        return rng.poisson(mean).astype(float)
    return np.where(is_huge, np.round(mean), rng.poisson(np.where(is_huge, 0, mean)))
