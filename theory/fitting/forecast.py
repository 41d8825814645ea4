"""What follows from a fit: the densities after the last row, with both kinds of uncertainty."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mc.support.caveats import Caveat
from mc.support.progress import counted, stage
from mc.support.results import Drawn, fields
from theory.fitting.exact import Exact
from theory.fitting.kalman import Kalman
from theory.fitting.paths import diffuse, jump
from theory.fitting.profiles import Region
from theory.fitting.search import LEAST_INFORMATION, Chart
from theory.fitting.series import Data
from theory.fitting.unknowns import Setting, Unknowns

_RUNS = 2000
_MOST_JUMPS = 4000  # in one run; with more, the noise is taken as Gaussian
_FEW_DRAWS = 40
_DRAWN_TIMES = 200
_TAILS = 6  # the degrees of freedom of Student's t, from which points are proposed


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Drawn):
    """The shares of the population in each state, zealots included."""

    figure: ClassVar = "theory.figures.fit:draw_forecast"

    #: The times on the data's clock; with dates, since the first of them.
    t: np.ndarray
    states: tuple[int | str, ...]
    #: By time and state: the mean, or without N the fitted path; and the band around it.
    x: np.ndarray
    low: np.ndarray
    high: np.ndarray
    #: The probability that a band holds the share.
    level: float
    #: What was fitted, and the position of the series that goes on.
    data: Data
    series: int
    caveats: tuple[Caveat, ...] = ()

    def table(self) -> dict[str, Any]:
        """Columns for `pandas.DataFrame`: the time, and each state's share with its band."""
        columns: dict[str, Any] = {"t": self.t}
        if self.data.clock.origin:
            columns["date"] = [self.data.clock.date(time) for time in self.t]
        for k, state in enumerate(self.states):
            columns |= {f"{key}[{state}]": getattr(self, key)[:, k] for key in ("x", "low", "high")}
        return columns

    def summary(self) -> str:
        whose = f" of {self.data.names[self.series]}" if len(self.data.names) > 1 else ""
        rows = [
            (
                self.data.clock.shown(time),
                ",  ".join(
                    f"{state}: {x:#.3g} ({low:#.3g} to {high:#.3g})"
                    for state, x, low, high in zip(self.states, *values, strict=True)
                ),
            )
            for time, *values in zip(self.t, self.x, self.low, self.high, strict=True)
        ]
        return fields(f"Forecast{whose}: shares, with {100 * self.level:g}% bands", rows)


@stage("drawing plausible parameters")
def plausible_points(
    region: Region, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, list[Caveat]]:
    """Points, with weights that make them a sample of the likelihood: importance sampling.

    They are proposed around each maximum. If few carry the weight, the proposal is fitted to them.
    """
    surface = region.surface
    if not surface.high.any():
        return region.optima[0].point[None], np.ones(1), []
    is_exact = isinstance(surface.likelihood, Exact)
    count = 200 if is_exact else 400 if surface.unknowns.data.is_noisy else 2000
    parts = [_around(region, point, count, rng) for point, _ in region.optima]
    points, logs = (np.concatenate(each) for each in zip(*parts, strict=True))
    weights = _normalized(logs)
    caveats = []
    if (effective := 1 / (weights @ weights)) < _FEW_DRAWS:
        words = (
            f"the likelihood is far from Gaussian, so the bands rest on only {effective:.0f} sets "
            "of parameters and may be too narrow; fix the parameters that the data hardly tell"
        )
        caveats.append(Caveat("few-draws", words))
    return points[weights > 1e-9], _normalized(logs[weights > 1e-9]), caveats


def _around(
    region: Region, centre: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    surface = region.surface
    chart = Chart(surface, centre, np.flatnonzero(surface.high == 0).tolist(), region.dispersion)
    size = chart.axes.shape[1]
    mean, shape = np.zeros(size), np.eye(size)
    for _ in range(4):
        steps = rng.standard_normal((count // 2, size))
        steps /= np.sqrt(rng.chisquare(_TAILS, (count // 2, 1)) / _TAILS)
        steps = np.vstack([steps, -steps])
        z = mean + steps @ shape.T
        in_logs = z @ chart.axes.T
        with np.errstate(all="ignore"):
            points = chart.unbounded(z)
            valid = surface.unknowns.is_valid(points) & (points <= surface.high).all(axis=1)
        valid &= abs(in_logs).max(axis=1) < 7
        if not valid.any():  # the centre is in a narrow corner of the bounds
            shape /= 5
            continue
        logs = np.full(count, -math.inf)
        logs[valid] = surface.values(points[valid]) / region.dispersion
        logs += (_TAILS + size) / 2 * np.log1p((steps**2).sum(axis=1) / _TAILS)
        logs += np.log(np.linalg.svdvals(chart.axes @ shape)).sum()
        logs -= LEAST_INFORMATION / 2 * (in_logs**2).sum(axis=1)  # it bounds a flat likelihood
        weights = _normalized(logs)
        if 1 / (weights @ weights) > count / 4:
            break
        while 1 / (weights @ weights) < min(3 * size + 10, valid.sum() / 2):
            weights = np.sqrt(weights) / np.sqrt(weights).sum()
        mean = weights @ z
        shape = np.linalg.cholesky((z - mean).T * weights @ (z - mean) + 1e-3 * np.eye(size))
    if not valid.any():
        return centre[None], surface.values(centre[None]) / region.dispersion
    return points[valid], logs[valid]


def _normalized(logs: np.ndarray) -> np.ndarray:
    weights = np.exp(logs - logs.max())
    return weights / weights.sum()


def resampled(points: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """So many of the points, each about as often as its weight says."""
    places = np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count)
    return points[places.clip(max=len(points) - 1)]


def shares_at(
    region: Region,
    campaign: Unknowns,
    points: np.ndarray,
    series: int,
    times: Sequence[float],
    rng: np.random.Generator,
) -> np.ndarray:
    """Each state's share by time and run, for times that rise. Each point has as many runs."""
    data, points = campaign.data, points.copy()
    rows, N, found = data.rows_of(series), float(data.N[series]), []
    for k in map(campaign.free.index, campaign.zealots if data.is_noisy else ()):
        points[:, k] = np.round(points[:, k] * N) / N
    setting = campaign.setting(points)
    if data.is_noisy:
        runs, now = math.ceil(_RUNS / len(points)), data.t[rows[-1]]
        x = region.surface.likelihood.last_counts(points, rows[-1], runs, rng) / N
    else:
        now, x = data.t[rows[0]], campaign.starts(points, setting)[:, [series]]
    is_small = data.is_noisy and _jumps(campaign, setting, x, N) * (times[-1] - now) < _MOST_JUMPS
    which = np.arange(len(points)).repeat(x.shape[1])
    if is_small:
        x = _whole(campaign, x * N, rng) / N
    for time in counted("times of the forecast", times):
        if is_small:
            begin, end = np.full(len(which), now), np.full(len(which), time)
            counts = (x * N).reshape(len(which), -1)
            x = jump(campaign, setting, which, counts, N, begin, end, rng).reshape(x.shape) / N
        else:
            x = diffuse(campaign, setting, x, N, now, time, rng)
        found.append((x + (setting.zealots @ campaign.zealots_at)[:, None]).reshape(len(which), -1))
        now = time
    return np.clip(found, 0, 1)


def _jumps(campaign: Unknowns, setting: Setting, x: np.ndarray, N: float) -> float:
    """About how many jumps a run makes in a unit of time: as it is now, or evenly mixed."""
    even = campaign.on_totals(np.ones_like(x[:, :1]), setting)
    free = np.concatenate([x[:, :1], even], axis=1)
    agents = N * np.concatenate([free, setting.zealots[:, None].repeat(2, axis=1)], axis=-1)
    rates = campaign.field.step_probabilities(agents[:, :, None], N, setting.theta[:, None])
    return float(np.median(N * (rates.sum(axis=-1) * setting.speed[:, None]).max(axis=(1, 2))))


def _whole(campaign: Unknowns, counts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Counts rounded at random, so that their means and each type's total stay."""
    by_type = counts.reshape(*counts.shape[:-1], len(campaign.blocks), -1)
    shifts = rng.uniform(1e-6, 1 - 1e-6, (*by_type.shape[:-1], 1))
    return np.diff(np.floor(by_type.cumsum(axis=-1) + shifts), prepend=0).reshape(counts.shape)


def fitted_path(
    unknowns: Unknowns, point: np.ndarray, series: int
) -> tuple[np.ndarray, np.ndarray]:
    """The rate equations from each row to the next, as times and shares. NaN parts the pieces."""
    data, setting = unknowns.data, unknowns.setting(point[None])
    rows, filtered = data.rows_of(series), Kalman(unknowns).filter(point[None]).x
    t, shares = [], []
    for row in rows[:-1]:
        times = np.linspace(data.t[row], data.t[row + 1], max(2, _DRAWN_TIMES // len(rows)))
        x = filtered[:, [row]]
        for begin, end in zip([times[0], *times], times, strict=False):
            x = diffuse(unknowns, setting, x, math.inf, begin, end, np.random.default_rng(0))
            shares.append(x[0, 0] + setting.zealots[0] @ unknowns.zealots_at)
        t += [*times, math.nan]
        shares.append(np.full(x.shape[-1], math.nan))
    return np.array(t), np.array(shares)
