"""The exact likelihood of a census: the master equation from each row to the next.

Only the configurations that can lie between two rows are kept. Their probabilities move on by
uniformization, exp(Q) = Σₖ Poisson(k; Λ) (1 + Q/Λ)ᵏ, whose terms are all positive: so even a very
unlikely row gets its probability to full relative accuracy. States that are hidden are summed over.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from mc.support.inputs import SolverError
from theory import limits
from theory.fitting.consistency import impossible
from theory.fitting.kalman import Kalman, condition, is_informative
from theory.fitting.moments import STEP, exceeds
from theory.fitting.paths import jump
from theory.fitting.series import Leg, rounds_of, stretches_of
from theory.fitting.unknowns import Setting, Unknowns
from theory.numeric.master.configurations import WellMixed

_RELATIVE_ERROR = 1e-12
_LEAST_PROBABILITY = 1e-250
_MOST_JUMPS_AT_ONCE = 10**5  # in one matrix, which then stays in the processor's cache
_RUNS = 400  # from each row to the next, for the test of fit


#: By row: the counts that the data up to it leave possible, and their probabilities at each point.
Possible = dict[int, tuple[np.ndarray, np.ndarray]]


class Passage(NamedTuple):
    """The configurations that can lie on one leg. Each array holds numbers of configurations."""

    #: Where it may begin, where it may pass, and where it may end. All are sorted.
    begins: np.ndarray
    within: np.ndarray
    ends: np.ndarray


class Round(NamedTuple):
    """One leg of several stretches, as one chain. Positions are among its configurations."""

    legs: list[Leg]
    #: For each configuration: its counts, zealots included, and the position of its leg.
    counts: np.ndarray
    owners: np.ndarray
    begins: np.ndarray
    ends: np.ndarray
    #: The matrix of the chain, whose entries are positions in the table of its probabilities.
    pattern: sparse.csr_array


class TooLarge(Exception):
    """The master equation would take more work than was allowed."""


def configurations(unknowns: Unknowns) -> WellMixed:
    """Those of the agents that are not known to be zealots."""
    N = int(unknowns.data.N[0])
    return WellMixed(*unknowns.rule.populated("equal", N))


class Exact:
    """log L of a census, for rows of points."""

    method = "master equation"

    def __init__(self, unknowns: Unknowns, near: np.ndarray, most_work: float) -> None:
        """Raises `TooLarge` if a pass at the point `near` would take more than `most_work`."""
        self.unknowns, self.data = unknowns, unknowns.data
        self.information = Kalman(unknowns).information
        self._N, self._setting = float(self.data.N[0]), unknowns.setting(near[None])
        space = configurations(unknowns)
        self._fixed = np.array(space.start.zealots) @ unknowns.zealots_at
        self._counts = space.counts.T + self._fixed
        self._targets = self._find_targets()
        stretches = stretches_of(self.data, list(unknowns.changes))
        passages: list[list[Passage]] = []
        work = 0.0
        for stretch in stretches:
            passages.append([])
            for leg, passage in self._passages(stretch.first, stretch.legs):
                passages[-1].append(passage)
                work += self._work(leg, passage)
                if work > most_work:
                    raise TooLarge
        self._rounds = [
            self._round(legs, [own[k] for own in passages[: len(legs)]])
            for k, legs in enumerate(rounds_of(stretches))
        ]

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return np.concatenate([self._forward(part)[0] for part in self._parts(points)])

    def with_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        values = self(self.unknowns.steps.taken_from(point))
        return float(values[0].real), values.imag[: len(point)] / STEP

    def residuals(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """As for `Kalman`. Each row's mean and covariance come from runs out of the row before."""
        data, rng = self.data, np.random.default_rng(0)
        later = np.flatnonzero(np.diff(data.series, prepend=-1) == 0)
        after = self._forward(point[None])[1]
        setting = self.unknowns.setting(point[None])
        starts = np.array([self._draw(after, row - 1, _RUNS, rng)[0] for row in later.tolist()])
        held = self._N * setting.zealots @ self.unknowns.zealots_at
        begin, end = np.repeat([data.t[later - 1], data.t[later]], _RUNS, axis=1)
        which = np.zeros(len(later) * _RUNS, np.intp)
        free = (starts - held).reshape(len(which), -1)
        ends = jump(self.unknowns, setting, which, free, self._N, begin, end, rng) + held
        ends = ends.reshape(starts.shape) @ data.observation(ends.shape[-1]).T
        mean = ends.mean(axis=1)
        covariance = (ends - mean[:, None]).mT @ (ends - mean[:, None]) / (_RUNS - 1)

        def scored(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            repeats = len(counts) // len(later)
            return condition(mean.repeat(repeats, 0), covariance.repeat(repeats, 0), counts)

        errors, variances = scored(data.counts[later])
        hidden = 0 * data.counts[later, None]
        simulated, widths = scored((ends + hidden).reshape(len(which), -1))
        squares = (simulated**2 / widths).sum(axis=1).reshape(len(later), _RUNS)
        residuals, freedom = np.zeros(data.counts.shape), np.zeros(len(data.t))
        residuals[later] = errors / np.sqrt(variances)
        freedom[later] = np.maximum(squares.mean(axis=1), is_informative(errors, variances).any(1))
        return residuals, freedom, float(squares.var(axis=1).sum())

    def last_counts(
        self, points: np.ndarray, row: int, runs: int, rng: np.random.Generator
    ) -> np.ndarray:
        """For each point, draws of the free agents' counts at a row, given the data up to it."""
        if row in self.data.known:
            counts = np.tile(self.data.known[row], (len(points), runs, 1))
        else:
            parts = self._parts(points)
            counts = np.concatenate(
                [self._draw(self._forward(p)[1], row, runs, rng) for p in parts]
            )
        zealots = self.unknowns.setting(points).zealots @ self.unknowns.zealots_at
        return counts - self._N * zealots[:, None]

    # The forward pass

    def _parts(self, points: np.ndarray) -> list[np.ndarray]:
        largest = max(each.pattern.nnz for each in self._rounds)
        count = min(math.ceil(len(points) * largest / _MOST_JUMPS_AT_ONCE), len(points))
        return np.array_split(points, count)

    def _forward(self, points: np.ndarray) -> tuple[np.ndarray, Possible]:
        """log L, and what is known at each row that hides something."""
        setting, after = self.unknowns.setting(points), {}
        log_likelihood = np.zeros(len(points), points.dtype)
        weights = np.ones((len(points), len(self._rounds[0].legs)), points.dtype)
        for each in self._rounds:
            start = np.zeros((len(points), len(each.counts)), points.dtype)
            start[:, each.begins] = weights[:, : len(each.begins)]
            owners = each.owners[each.ends]
            firsts = np.searchsorted(owners, np.arange(len(each.legs)))
            weights = _uniformized(*self._chain(each, setting), start, each.ends, firsts)
            totals = np.add.reduceat(weights, firsts, axis=1)
            is_possible = exceeds(totals, _LEAST_PROBABILITY)
            totals = np.where(is_possible, totals, _LEAST_PROBABILITY)
            log_likelihood += np.where(is_possible, np.log(totals), -np.inf).sum(axis=1)
            weights *= np.where(is_possible, 1 / totals, 0)[:, owners]
            for k, leg in enumerate(each.legs):
                if leg.row is not None and leg.row not in self.data.known:
                    after[leg.row] = each.counts[each.ends[owners == k]], weights[:, owners == k]
        return log_likelihood, after

    def _chain(self, each: Round, setting: Setting) -> tuple[sparse.csr_array, float]:
        """The matrix 1 + Q/Λ for all points, and Λ. Each leg's duration is part of its Q."""
        periods = np.array([leg.period for leg in each.legs])[each.owners]
        durations = np.array([leg.duration for leg in each.legs])[each.owners]
        rates = self._rates(each.counts, setting, periods) * durations[:, None]
        leaving = rates.sum(axis=-1, keepdims=True)
        most = max(float(leaving.real.max()), 1.0)
        if not most * each.pattern.nnz <= 10 * limits.FIT_WORK:  # or it is NaN
            raise SolverError('the master equation takes too long at this speed; use `by="theory"`')
        table = np.concatenate([rates, most - leaving], axis=-1).reshape(len(rates), -1) / most
        pattern, shifts = each.pattern, np.arange(len(rates))[:, None]
        columns = (pattern.indices + shifts * len(each.counts)).ravel()
        firsts = np.append((pattern.indptr[:-1] + shifts * pattern.nnz).ravel(), columns.size)
        size = len(rates) * len(each.counts)
        entries = table[:, pattern.data].ravel()
        return sparse.csr_array((entries, columns, firsts), (size, size)), most

    def _rates(self, counts: np.ndarray, setting: Setting, periods: np.ndarray) -> np.ndarray:
        """By point, configuration and reaction, in the data's time."""
        zealots = self._N * setting.zealots[:, None].repeat(len(counts), axis=1)
        free = counts - zealots @ self.unknowns.zealots_at
        agents, theta = np.concatenate([free, zealots], axis=-1), setting.theta[:, periods]
        rates = self.unknowns.field.step_probabilities(agents, self._N, theta)
        return np.where(rates.real < 0, 0, rates) * self._N * setting.speed[:, periods, None]

    def _draw(
        self,
        after: Possible,
        row: int,
        runs: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        if row in self.data.known:
            return np.tile(self.data.known[row], (1, runs, 1))
        counts, weights = after[row]
        return np.array([rng.choice(counts, runs, p=own / own.sum()) for own in weights + 1e-300])

    # Which configurations count

    def _find_targets(self) -> np.ndarray:
        """Where each reaction leads from each configuration; −1 if it cannot happen there."""
        field, counts = self.unknowns.field, self._counts
        groups, size = len(self.unknowns.zealots_at), self.unknowns.rule.group_size
        zealots = np.round(self._N * self._setting.zealots[0])
        for k, group in enumerate(self.unknowns.rule.law.zealots):
            if group.share.name in self.unknowns.zealots:
                zealots[k] = size  # enough to take any part in a step
        agents = np.hstack([counts - self._fixed, np.broadcast_to(zealots, (len(counts), groups))])
        thetas = self.unknowns.setting(self.unknowns.candidates(8)[-2:]).theta
        thetas = np.unique(thetas.reshape(math.prod(thetas.shape[:2]), -1), axis=0)
        happens = np.any([field.step_probabilities(agents, self._N, t) > 0 for t in thetas], axis=0)
        # Any weights serve as a hash if no two configurations share one; integers wrap around.
        weights = np.random.default_rng(0).integers(2**62, size=field.size)
        keys = counts.astype(np.int64) @ weights
        order = keys.argsort()
        wanted = keys[:, None] + field.jumps.toarray().astype(np.int64) @ weights
        targets = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
        return np.where(happens & (keys[targets] == wanted), targets, -1)

    def _passages(self, first: int, legs: list[Leg]) -> Iterator[tuple[Leg, Passage]]:
        data, onward, back = self.data, *self._graphs
        columns = self._counts @ data.observation(self._counts.shape[1]).T
        begins = np.flatnonzero((self._counts == data.known[first]).all(axis=1))
        pending = []
        for leg in legs:
            pending.append(leg)
            if leg.row is None:
                continue
            reached, seen = _reached(onward, begins), np.isfinite(data.counts[leg.row])
            fits = (columns[:, seen] == data.counts[leg.row, seen]).all(axis=1)
            if not (ends := np.flatnonzero(reached & fits)).size:
                raise impossible(data, leg.row)
            within = np.union1d(np.flatnonzero(reached & _reached(back, ends)), begins)
            for each in pending:
                yield each, Passage(begins, within, within if each.row is None else ends)
                begins = within
            begins, pending = ends, []

    @cached_property
    def _graphs(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The jumps between configurations, forward and backward."""
        sources, reactions = np.nonzero(self._targets >= 0)
        cells, size = (sources, self._targets[sources, reactions]), len(self._targets)
        onward = sparse.csr_array((np.ones(len(sources)), cells), (size, size))
        return onward, sparse.csr_array(onward.T)

    def _work(self, leg: Leg, passage: Passage) -> float:
        """Steps of the uniformization, times the jumps in each."""
        sample = passage.within[:: len(passage.within) // 500 + 1]
        rates = self._rates(self._counts[sample], self._setting, np.full(len(sample), leg.period))
        steps = rates.sum(axis=-1).max() * leg.duration + 30
        return float(steps * len(passage.within) * (rates.shape[-1] + 1))

    def _round(self, legs: list[Leg], passages: list[Passage]) -> Round:
        sizes = [len(passage.within) for passage in passages]
        begins, ends, targets = [], [], []
        for passage, offset in zip(passages, np.cumsum([0, *sizes]), strict=False):
            place = np.full(len(self._counts) + 1, -1)  # the last entry is for the target −1
            place[passage.within] = offset + np.arange(len(passage.within))
            begins.append(place[passage.begins])
            ends.append(place[passage.ends])
            targets.append(place[self._targets[passage.within]])
        # A last column holds the probability to stay. A jump out of the passage is lost.
        table = np.column_stack([np.concatenate(targets), np.arange(sum(sizes))])
        cells = np.flatnonzero(table >= 0)
        cells = cells[table.flat[cells].argsort(kind="stable")]
        firsts = np.searchsorted(table.flat[cells], np.arange(len(table) + 1))
        pattern = sparse.csr_array((cells, cells // table.shape[1], firsts), (len(table),) * 2)
        counts = self._counts[np.concatenate([passage.within for passage in passages])]
        owners = np.arange(len(legs)).repeat(sizes)
        return Round(legs, counts, owners, np.concatenate(begins), np.concatenate(ends), pattern)


def _reached(graph: sparse.csr_array, sources: np.ndarray) -> np.ndarray:
    return np.isfinite(dijkstra(graph, indices=sources, unweighted=True, min_only=True))


def _uniformized(
    chain: sparse.csr_array, mean: float, start: np.ndarray, ends: np.ndarray, firsts: np.ndarray
) -> np.ndarray:
    """The probabilities at `ends` after a Poisson number of steps. `firsts` cuts them into legs."""
    ends = (ends + start.shape[1] * np.arange(len(start))[:, None]).ravel()
    now, total = start.ravel(), np.zeros(len(ends), start.dtype)
    steps, log_weight = 0, -mean
    while True:
        if (weight := math.exp(log_weight)) > 0:
            total += weight * now[ends]
        if steps > mean and steps % 8 == 0:
            tail = weight * mean / (steps + 1 - mean)
            least = np.add.reduceat(total.real.reshape(len(start), -1), firsts, axis=1).min()
            if tail < _RELATIVE_ERROR * max(_LEAST_PROBABILITY, least):
                return total.reshape(len(start), -1)
        now, steps = chain @ now, steps + 1
        log_weight += math.log(mean / steps)
