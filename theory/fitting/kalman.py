"""The likelihood from the rate equations and their linear noise: an extended Kalman filter.

From each row the mean and covariance move on to the next, which is scored as a Gaussian and then
conditioned on. Without N the covariance is 0, and each poll is a multinomial around the mean.
"""

import math
from collections import defaultdict
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from mc.support.progress import counted
from theory.fitting.moments import advance, exceeds, path
from theory.fitting.series import Leg, rounds_of, stretches_of
from theory.fitting.unknowns import Setting, Unknowns

#: A count that is certain gets this variance, at which its Gaussian density is 1.
LEAST_VARIANCE = 1 / (2 * math.pi)
_LEAST_SHARE = 1e-100


class Filtered(NamedTuple):
    """What a pass over the data finds. The first axis runs over points, the second over rows."""

    #: Each row's term of log L.
    log_likelihood: np.ndarray
    #: Each count less its prediction, and the variance of that, which is least where unseen.
    errors: np.ndarray
    variances: np.ndarray
    #: The free densities, once the row is known.
    x: np.ndarray
    #: Their covariance at the last row, by series.
    covariance: np.ndarray


class Kalman:
    """log L of the data, for rows of points."""

    def __init__(self, unknowns: Unknowns, roughness: float = 1) -> None:
        """`roughness` is a factor on the tolerance to which the equations are solved."""
        self.unknowns, self.data = unknowns, unknowns.data
        self.method = "Kalman filter" if self.data.is_noisy else "rate equations"
        self._stretches = stretches_of(self.data, list(unknowns.changes))
        self._rounds = rounds_of(self._stretches)
        self._sums = self.data.observation(unknowns.field.size)
        self._is_last = np.diff(self.data.series, append=-1) != 0
        self._seen = np.isfinite(self.data.counts)
        self._counts = np.nan_to_num(self.data.counts)
        #: The columns whose shares make up each row's size.
        self._whole = (self._seen | self.data.has_rest[:, None]) * 1.0
        # The equations are solved to a small part of a row's own error.
        precision = np.sqrt(self.data.sizes.max() + 1) * (1 if self.data.is_noisy else 100)
        self._tolerance = max(roughness * min(1e-4 / precision, 1e-5), 1e-12)
        self._last: tuple[object, Filtered] | None = None

    def __call__(self, points: np.ndarray) -> np.ndarray:
        return self.filter(points).log_likelihood.sum(axis=1)

    def with_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        steps = self.unknowns.steps
        terms = self.filter(steps.taken_from(point)).log_likelihood
        return float(terms[0].real.sum()), steps.derivatives(terms).sum(axis=1)

    def information(self, point: np.ndarray) -> np.ndarray:
        """Fisher's information, from how the predictions and their variances vary."""
        steps = self.unknowns.steps
        found = self.filter(steps.taken_from(point))
        variances = found.variances[0].real
        errors = (steps.derivatives(found.errors) / np.sqrt(variances)).reshape(len(point), -1)
        widths = (steps.derivatives(found.variances) / variances).reshape(len(point), -1)
        return errors @ errors.T + (widths @ widths.T / 2 if self.data.is_noisy else 0)

    def residuals(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The standardized errors by row, each row's degrees of freedom, and the variance of χ².

        That variance takes a small count to be Poisson, whose square varies more than a Gaussian's.
        """
        found = self.filter(point[None])
        errors, variances = found.errors[0], found.variances[0]
        if self.data.is_noisy:
            matters = is_informative(errors, variances)
            variance = (2 + 1 / variances[matters]).sum()
            return errors / np.sqrt(variances), matters.sum(axis=1), float(variance)
        units = np.maximum(variances, 1)  # so that one rare answer does not decide the test
        freedom = np.maximum((variances / units).sum(axis=1) - 1, 0)
        variance = ((2 * variances**2 + variances) / units**2).sum() - 2 * np.sum(freedom > 0)
        return errors / np.sqrt(units), freedom, float(variance)

    def last_counts(
        self, points: np.ndarray, row: int, runs: int, rng: np.random.Generator
    ) -> np.ndarray:
        """For each point, draws of the free agents' counts at the last row of a series."""
        found, series = self.filter(points), self.data.series[row]
        x = gaussian(found.x[:, row, None].repeat(runs, 1), found.covariance[:, series, None], rng)
        return self.data.N[series] * self.unknowns.on_totals(x, self.unknowns.setting(points))

    def filter(self, points: np.ndarray) -> Filtered:
        """One pass over the data. The last is kept, for the information at the same point."""
        key = points.shape, points.dtype, points.tobytes()
        if self._last is None or self._last[0] != key:
            self._last = key, self._filter(points)
        return self._last[1]

    def _filter(self, points: np.ndarray) -> Filtered:
        data, setting, field = self.data, self.unknowns.setting(points), self.unknowns.field
        x = self._first_densities(points, setting)
        if not data.is_noisy:
            return self._multinomial(self._paths(x, setting), setting)
        C, rows = np.zeros((*x.shape, field.size), x.dtype), (len(points), len(data.t))
        found = Filtered(
            np.zeros(rows, x.dtype),
            np.zeros((*rows, len(data.columns)), x.dtype),
            np.full((*rows, len(data.columns)), LEAST_VARIANCE, x.dtype),
            np.zeros((*rows, field.size), x.dtype),
            np.zeros((len(points), len(data.names), field.size, field.size), x.dtype),
        )
        found.x[:, [stretch.first for stretch in self._stretches]] = x
        for legs in counted("rows of the data", self._rounds):
            periods = [leg.period for leg in legs]
            durations = setting.speed[:, periods] * [leg.duration for leg in legs]
            x, C, theta = x[:, : len(legs)], C[:, : len(legs)], setting.theta[:, periods]
            x, C = advance(field, theta, durations, x, C, data.N.max(), self._tolerance)
            self._observe(legs, x, C, setting, found)
        terms = found.errors**2 / found.variances + np.log(found.variances / LEAST_VARIANCE)
        return found._replace(log_likelihood=-terms.sum(axis=2) / 2)

    def _paths(self, starts: np.ndarray, setting: Setting) -> np.ndarray:
        """The densities at each row, without noise: one solution for each period.

        Series whose rows are equally far apart are solved side by side.
        """
        found = np.zeros((len(starts), len(self.data.t), starts.shape[-1]), starts.dtype)
        for schedule, members in self._schedules.items():
            x, ends = starts[:, members], list[np.ndarray]()
            for period, group in groupby(schedule, key=lambda leg: leg.period):
                times = np.cumsum([leg.duration for leg in group])
                theta, stops = setting.theta[:, [period]], times / (times[-1] or 1)
                durations = np.tile(setting.speed[:, [period]] * times[-1], len(members))
                ends.extend(path(self.unknowns.field, theta, durations, x, stops, self._tolerance))
                x = ends[-1]
            for place, member in enumerate(members):
                for leg, end in zip(self._stretches[member].legs, ends, strict=True):
                    if leg.row is not None:
                        found[:, leg.row] = end[:, place]
        return found

    @cached_property
    def _schedules(self) -> dict[tuple[Leg, ...], list[int]]:
        """The positions of the stretches, by their legs without the rows."""
        found = defaultdict(list)
        for k, stretch in enumerate(self._stretches):
            found[tuple(leg._replace(row=None) for leg in stretch.legs)].append(k)
        return found

    def _first_densities(self, points: np.ndarray, setting: Setting) -> np.ndarray:
        data, firsts = self.data, [stretch.first for stretch in self._stretches]
        if data.observed == "poll":
            return self.unknowns.starts(points, setting)[:, data.series[firsts]]
        shares = np.array([data.known[row] / data.sizes[row] for row in firsts])
        return shares - (setting.zealots @ self.unknowns.zealots_at)[:, None]

    def _shares(self, x: np.ndarray, setting: Setting, rows: Any) -> tuple[np.ndarray, ...]:
        """The share of a row's size that each column should have, and the share that all have."""
        held = (x + (setting.zealots @ self.unknowns.zealots_at)[:, None]) @ self._sums.T
        held = np.where(exceeds(held, _LEAST_SHARE), held, _LEAST_SHARE) * self._whole[rows]
        total = held.sum(axis=-1, keepdims=True) + _LEAST_SHARE**2
        return held / total, total

    def _observe(
        self, legs: list[Leg], x: np.ndarray, C: np.ndarray, setting: Setting, found: Filtered
    ) -> None:
        """Score the rows at which these legs end, and condition x and C on them."""
        ending = [k for k, leg in enumerate(legs) if leg.row is not None]
        rows = np.array([legs[k].row for k in ending], np.intp)
        size, n = x.shape[-1], self.data.sizes[rows, None]
        N = self.data.N[self.data.series[rows], None, None]
        shares, total = self._shares(x[:, ending], setting, rows)
        # The joint Gaussian of the densities and the counts, whose derivative by them is `slope`
        whole = self._whole[rows]
        centred = whole[:, None] * (np.eye(shares.shape[-1]) - shares[..., None])
        slope = (n / total)[..., None] * centred @ self._sums
        both = np.concatenate([np.broadcast_to(np.eye(size), C[:, ending].shape), slope], axis=-2)
        covariance = both @ C[:, ending] @ both.mT / N
        if self.data.observed == "poll":
            covariance[..., size:, size:] += n[..., None] * centred * shares[..., None, :]
        mean = np.concatenate([x[:, ending], n * shares], axis=-1)
        found.errors[:, rows], found.variances[:, rows] = condition(
            mean, covariance, self.data.counts[rows]
        )
        own = mean[..., :size]
        own = self.unknowns.on_totals(np.where(own.real > 0, own, 0), setting)
        found.x[:, rows] = x[:, ending] = own
        last = self._is_last[rows]
        found.covariance[:, self.data.series[rows[last]]] = covariance[:, last, :size, :size]
        C[:, ending] = N * covariance[..., :size, :size]

    def _multinomial(self, x: np.ndarray, setting: Setting) -> Filtered:
        """The states that a poll does not tell apart are one more answer."""
        shares, n = self._shares(x, setting, slice(None))[0], self.data.sizes
        rest = (shares * ~self._seen).sum(axis=-1, keepdims=True)
        shares = np.concatenate([shares * self._seen, rest], axis=-1) + _LEAST_SHARE
        counts = np.column_stack([self._counts, np.maximum(n - self._counts.sum(axis=1), 0)])
        counts[self._seen.all(axis=1), -1] = 0
        constant = gammaln(n + 1) - gammaln(counts + 1).sum(axis=1)
        log_likelihood = constant + (counts * np.log(shares)).sum(axis=2)
        expected = n[:, None] * shares + _LEAST_SHARE
        return Filtered(log_likelihood, counts - expected, expected, x, np.empty(0))


def condition(
    mean: np.ndarray, covariance: np.ndarray, counts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Condition Gaussians, in place, on their last entries being `counts`, one after the other.

    Returns the errors of prediction and their variances. A count that follows from the earlier
    ones has no error and the least variance, and so adds nothing to log L; nor does a NaN.
    """
    shape, first = (*mean.shape[:-1], counts.shape[-1]), mean.shape[-1] - counts.shape[-1]
    errors, variances = np.zeros(shape, mean.dtype), np.full(shape, LEAST_VARIANCE, mean.dtype)
    for column, seen in enumerate(np.isfinite(counts).T):
        k = first + column
        errors[..., column] = np.where(seen, counts[:, column] - mean[..., k], 0)
        own = covariance[..., k, k]
        variances[..., column] = np.where(seen & (own.real > LEAST_VARIANCE), own, LEAST_VARIANCE)
        # An error of integration may take a variance below 0, and must not be amplified.
        gain = covariance[..., k] * ((seen & (own.real > 0)) / variances[..., column])[..., None]
        mean += gain * errors[..., column, None]
        covariance -= gain[..., None] * covariance[..., None, k, :]
    return errors, variances


def is_informative(errors: np.ndarray, variances: np.ndarray) -> np.ndarray:
    """A mask of the counts that were not certain, or missed."""
    return (variances > LEAST_VARIANCE * 1.001) | (abs(errors) > 0.5)


def gaussian(mean: np.ndarray, covariance: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A draw around each row of densities, cut off at 0. The covariances may be singular."""
    variances, axes = np.linalg.eigh(covariance)
    steps = np.sqrt(np.maximum(variances, 0)) * rng.standard_normal(mean.shape)
    return np.maximum(mean + (axes @ steps[..., None])[..., 0], 0)
