"""Finding the maximum of a likelihood, with scipy's SLSQP.

A likelihood's ridges are narrow, and its parameters differ in size. So the optimiser works in a
chart in which Fisher's information is the unit matrix, and its first step is one of scoring.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize

from mc.support.inputs import SolverError
from mc.support.progress import counted
from theory.fitting.exact import Exact
from theory.fitting.kalman import Kalman
from theory.fitting.moments import STEP
from theory.fitting.unknowns import SPEED

Likelihood = Kalman | Exact

#: What a chart assumes of a logarithm that the data say nothing about: it is known to about ±2.
LEAST_INFORMATION = 0.25
_REACH = 2.5  # of a chart, in each logarithm
_NEAR_ZERO = 8  # standard errors
_STEPS_IN_A_CHART = 10
_FAR = 3  # a first step that gains this much log L is followed by another of scoring
_NEARLY = 30  # a maximum whose log L is lower than another's by this much is dropped
_CANDIDATES = 40
_STARTS = 4
_IMPOSSIBLE = -1e100


class Optimum(NamedTuple):
    point: np.ndarray
    log_likelihood: float


class Arrived(Exception):
    """An objective has seen enough of a chart. Its arguments are what `Chart.minimize` returns."""


class Surface:
    """A likelihood with its gradient, within bounds."""

    def __init__(self, likelihood: Likelihood, high: np.ndarray) -> None:
        self.likelihood, self.unknowns, self.high = likelihood, likelihood.unknowns, high
        #: The best of all valid points so far.
        self.best = Optimum(np.zeros(len(high)), -math.inf)
        self._informations: dict[bytes, np.ndarray] = {b"": np.zeros((0, 0))}
        self._seen: dict[bytes, tuple[float, np.ndarray]] = {}

    def at(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """log L and its gradient, by complex steps through the derived equations."""
        if (key := point.tobytes()) not in self._seen:
            value, gradient = _IMPOSSIBLE, np.zeros(len(point))
            with suppress(SolverError), np.errstate(all="ignore"):
                found = self.likelihood.with_gradient(point)
                if np.isfinite(np.append(*found)).all():
                    value, gradient = found
            self._seen[key] = value, gradient
            if isinstance(self.likelihood, Kalman) and value > _IMPOSSIBLE:
                self.information(point)  # which comes from the same pass
            if value > self.best.log_likelihood and self.unknowns.is_valid(point[None])[0]:
                self.best = Optimum(point, value)
        return self._seen[key]

    def values(self, points: np.ndarray) -> np.ndarray:
        """log L alone. A point at which it cannot be computed counts as impossible."""
        try:
            with np.errstate(all="ignore"):
                values = self.likelihood(points)
        except SolverError:
            if len(points) == 1:
                return np.full(1, _IMPOSSIBLE)
            values = np.concatenate([self.values(half) for half in np.array_split(points, 2)])
        return np.where(np.isfinite(values), values, _IMPOSSIBLE)

    def information(self, point: np.ndarray) -> np.ndarray:
        """Fisher's information, or zeros where it cannot be computed."""
        if (key := point.tobytes()) not in self._informations:
            found = np.zeros((len(point), len(point)))
            with suppress(SolverError), np.errstate(all="ignore"):
                found = np.nan_to_num(self.likelihood.information(point), posinf=0, neginf=0)
            self._informations[key] = found
        return self._informations[key]


class Chart:
    """Coordinates z around a centre, in which log L falls off about as −|z|²/2.

    They are linear in ln(unknown + offset). Only an unknown that may well be 0 has an offset.
    """

    def __init__(
        self, surface: Surface, centre: np.ndarray, fixed: Sequence[int] = (), dispersion: float = 1
    ) -> None:
        self.surface, self.centre = surface, centre
        information = surface.information(centre) / dispersion
        scale = np.maximum(surface.unknowns.typical, centre)
        scaled = information * np.outer(scale, scale) + np.eye(len(scale))
        errors = scale * np.sqrt(np.linalg.pinv(scaled, 1e-15, True).diagonal().clip(0))
        alone = scale / np.sqrt(scaled.diagonal())  # the error if all the others were known
        self.offsets = np.where(centre < _NEAR_ZERO * alone, np.maximum(errors, alone), 0)
        if SPEED in (free := surface.unknowns.free) and centre[free.index(SPEED)] > 0:
            self.offsets[free.index(SPEED)] = 0  # a search that reached speed 0 would stay there
        self._sizes = centre + self.offsets
        self._moving = np.setdiff1d(np.arange(len(centre)), fixed)
        in_logs = (information * np.outer(self._sizes, self._sizes))[self._moving][:, self._moving]
        curvatures, axes = np.linalg.eigh(in_logs)
        #: The change in each logarithm for a unit of each coordinate.
        self.axes = np.zeros((len(centre), len(self._moving)))
        self.axes[self._moving] = axes / np.sqrt(curvatures.clip(0) + LEAST_INFORMATION)
        with np.errstate(divide="ignore"):
            self._least = np.log(self.offsets / self._sizes).clip(-_REACH, 0)
            self._most = np.log((surface.high + self.offsets) / self._sizes).clip(0, _REACH)

    def unbounded(self, z: np.ndarray) -> np.ndarray:
        """The points at rows of coordinates, which may be out of bounds."""
        return self.centre + self._sizes * np.expm1(z @ self.axes.T)

    def point(self, z: np.ndarray) -> np.ndarray:
        """The point at z, within the bounds. Within rounding of a bound, it is put on it."""
        if not z.any():
            return self.centre
        logs = (self.axes @ z).clip(-2 * _REACH, 2 * _REACH)
        point, high = self.centre + self._sizes * np.expm1(logs), self.surface.high
        return np.where(
            point < 1e-7 * self.offsets, 0, np.where(point > high * (1 - 1e-10), high, point)
        )

    def pulled_back(self, gradient: np.ndarray, point: np.ndarray) -> np.ndarray:
        """Derivatives by the unknowns, as derivatives by z."""
        return (gradient * (point + self.offsets)) @ self.axes

    def log_likelihood(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.surface.at(point := self.point(z))
        return value, self.pulled_back(gradient, point)

    def is_at_edge(self, z: np.ndarray) -> bool:
        return bool((abs(self.axes @ z) > _REACH - 1e-6).any())

    def minimize(
        self,
        objective: Callable[[np.ndarray], tuple[float, np.ndarray]],
        tolerance: float,
        constraint: Callable[[np.ndarray], tuple[float, np.ndarray]] | None = None,
    ) -> tuple[np.ndarray, bool]:
        """Where a few steps of SLSQP lead from the centre, and whether that is the minimum.

        The functions give their value and their gradient. The objective may raise `Arrived`.
        """
        unknowns, axes = self.surface.unknowns, self.axes[self._moving]
        widths = np.linalg.norm(axes, axis=1)
        walls = np.vstack([axes, -axes]) / np.tile(widths, 2)[:, None]
        room = np.append(-self._least[self._moving], self._most[self._moving]) / np.tile(widths, 2)

        def margins(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            point = self.point(z)
            found = unknowns.margins(point + 1j * STEP * np.eye(len(point))) * 1e4
            return found[0].real, self.pulled_back(found.imag.T / STEP, point)

        parts: list[Any] = [lambda z: (room + walls @ z, walls), *filter(None, [constraint])]
        if unknowns.margins(self.centre[None]).size:
            parts.append(margins)
        constraints: Any = [
            {"type": "ineq", "fun": lambda z, f=f: f(z)[0], "jac": lambda z, f=f: f(z)[1]}
            for f in parts
        ]
        try:
            found = minimize(  # type: ignore[call-overload]
                lambda z: objective(z)[0],
                np.zeros(len(self._moving)),
                jac=lambda z: objective(z)[1],
                method="SLSQP",
                constraints=constraints,
                options={"maxiter": _STEPS_IN_A_CHART, "ftol": tolerance},
            )
        except Arrived as arrival:
            return arrival.args[0].copy(), arrival.args[1]
        return found.x, bool(found.success) and not self.is_at_edge(found.x)


def climb(
    surface: Surface,
    start: np.ndarray,
    *,
    fixed: Sequence[int] = (),
    tolerance: float = 1e-9,
    charts: int = 60,
    to_beat: float = -math.inf,
    is_known: Callable[[np.ndarray], bool] = lambda point: False,
) -> Optimum:
    """The nearest maximum over the unknowns that are not `fixed`.

    It stops early at a point that `is_known`, or if it only creeps toward the log L `to_beat`.
    """
    is_valid = surface.unknowns.is_valid(start[None])[0]
    best = Optimum(start, surface.at(start)[0] if is_valid else _IMPOSSIBLE)
    for _ in range(charts if len(fixed) < len(start) else 0):
        if is_known(best.point):
            break
        found, has_converged = _climb_in(Chart(surface, best.point, fixed), tolerance, is_known)
        gain = found.log_likelihood - best.log_likelihood
        if gain > 0:
            best = found
        least = max(tolerance, 1e-9, (to_beat - best.log_likelihood) / 30)
        if gain <= least or (has_converged and gain < 1):
            break
    return best


def _climb_in(
    chart: Chart, tolerance: float, is_known: Callable[[np.ndarray], bool]
) -> tuple[Optimum, bool]:
    """The best point that a chart leads to, and whether that is a maximum."""
    surface, level = chart.surface, chart.surface.at(chart.centre)[0]
    best, calls = Optimum(chart.centre, _IMPOSSIBLE), set()

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal best
        calls.add(z.tobytes())
        point, (value, gradient) = chart.point(z), chart.log_likelihood(z)
        if value > best.log_likelihood and surface.unknowns.is_valid(point[None])[0]:
            best = Optimum(point, value)
            is_level = gradient @ gradient < tolerance
            is_far = (len(calls) == 2 and value > level + _FAR) or chart.is_at_edge(z)
            if is_level or is_far or is_known(point):
                raise Arrived(z, is_level)
        return level - value, -gradient

    has_converged = chart.minimize(loss, tolerance)[1]
    return best, has_converged


def promising(surface: Surface, count: int = _STARTS) -> list[np.ndarray]:
    """The best of many candidates, then others that are good and far from those before them."""
    points = surface.unknowns.candidates(_CANDIDATES)
    points = np.unique(points.clip(max=surface.high), axis=0)
    values = surface.values(points)
    points = points[np.argsort(-values)[: max((values > _IMPOSSIBLE).sum() // 2, 1)]]
    logs = np.log(points + 1e-300)
    logs, chosen = logs / (logs.std(axis=0) + 1e-9), [0]
    while len(chosen) < min(count, len(points)):
        distances = np.linalg.norm(logs[:, None] - logs[chosen], axis=-1).min(axis=1)
        chosen.append(int(np.argmax(distances / (4 + np.arange(len(points))))))
    return list(points[sorted(set(chosen))])


def optima_from(
    surface: Surface, starts: Sequence[np.ndarray], tolerance: float = 1e-10
) -> list[Optimum]:
    """The different maxima to which these points lead, the highest first."""
    found: list[tuple[Optimum, np.ndarray]] = []

    def is_known(point: np.ndarray) -> bool:
        """Whether it is within two standard errors of a maximum, and no higher."""
        for (centre, height), information in found:
            is_near = (point - centre) @ information @ (point - centre) < 4
            if is_near and surface.at(point)[0] < height + 1e-4:
                return True
        return False

    for start in counted("climbing from each start", starts):
        to_beat = max((height for (_, height), _ in found), default=-math.inf) - _NEARLY
        optimum = climb(
            surface, start, tolerance=max(tolerance, 1e-4), to_beat=to_beat, is_known=is_known
        )
        if optimum.log_likelihood > max(_IMPOSSIBLE, to_beat) and not is_known(optimum.point):
            optimum = _halted(surface, climb(surface, optimum.point, tolerance=tolerance))
            found.append((optimum, surface.information(optimum.point)))
    optima = sorted((optimum for optimum, _ in found), key=_height, reverse=True)
    optima = [each for each in optima if _height(each) > _height(optima[0]) - _NEARLY]
    return [*optima[:1], *(each for each in optima[1:] if _has_valley(surface, optima[0], each))]


def _halted(surface: Surface, optimum: Optimum) -> Optimum:
    """A search only comes close to speed 0. If that is where it was going, this is the end."""
    free, point = surface.unknowns.free, optimum.point.copy()
    if SPEED not in free or point[k := free.index(SPEED)] > 1e-3 * surface.unknowns.typical[k]:
        return optimum
    point[k] = 0
    return max(Optimum(point, surface.at(point)[0]), optimum, key=_height)


def _has_valley(surface: Surface, best: Optimum, other: Optimum) -> bool:
    """Whether two maxima are apart, and not two points of one ridge. Valleys below 0.05 are not."""
    logs = np.log(np.array([best.point, other.point]) + 1e-6 * surface.unknowns.typical)
    middle = np.sqrt(best.point * other.point)
    middle = np.where(middle > 0, middle, (best.point + other.point) / 2)
    farthest = int(abs(logs[0] - logs[1]).argmax())
    between = climb(surface, middle, fixed=[farthest], tolerance=1e-3)
    return between.log_likelihood < other.log_likelihood - 0.05


def rounded(surface: Surface, optimum: Optimum, whole: Sequence[int], N: float) -> Optimum:
    """The best point near a maximum at which the unknowns `whole` are multiples of 1/N."""
    whole, tried = list(whole), {}

    def best_of(choices: Sequence[Sequence[int]]) -> tuple[int, ...]:
        for counts in product(*choices):
            point = optimum.point.copy()
            point[whole] = np.array(counts) / N
            if counts not in tried and ((point >= 0) & (point <= surface.high + 1e-12)).all():
                tried[counts] = climb(surface, point.clip(max=surface.high), fixed=whole)
        return max(tried, key=lambda counts: round(tried[counts].log_likelihood, 7))

    counts = best_of([(math.floor(n), math.ceil(n)) for n in optimum.point[whole] * N])
    while (better := best_of([(n, n - 1, n + 1) for n in counts])) != counts:
        counts = better
    return tried[counts]


def _height(optimum: Optimum) -> float:
    return optimum.log_likelihood
