"""Distributions of a time, held as tables of the cumulative probability."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

_REACH = 6.5  # standard deviations; the rest is below 1e-10


@dataclass(frozen=True, eq=False)
class TimeLaw:
    """The cdf is linear between the rising `times`."""

    times: np.ndarray
    levels: np.ndarray

    @staticmethod
    def tabulated(times: np.ndarray, levels: np.ndarray) -> "TimeLaw":
        """From a cdf known up to a factor and to rounding errors."""
        rising = np.maximum.accumulate(np.maximum(levels, 0))
        return TimeLaw(np.append(times[0], times), np.append(0, rising / rising[-1]))

    @staticmethod
    def certain(time: float) -> "TimeLaw":
        return TimeLaw(np.array([time, time]), np.array([0.0, 1.0]))

    @staticmethod
    def normal(sd: float) -> "TimeLaw":
        z = np.linspace(-_REACH, _REACH, 401)
        return TimeLaw.tabulated(z * sd, ndtr(z))

    @staticmethod
    def delay(mean: float, sd: float, rate: float) -> "TimeLaw":
        """The time −ln(a)/rate for a Gaussian amplitude a, given that it is positive."""
        if sd < 1e-4 * mean:
            return TimeLaw.normal(sd / mean / rate).shifted(-np.log(mean) / rate)
        top = max(mean, 0) + _REACH * sd
        a = np.geomspace(top, max(mean - _REACH * sd, 1e-8 * sd), 700)
        a = np.union1d(a, np.linspace(top, a[-1], 200))[::-1]
        return TimeLaw.tabulated(-np.log(a) / rate, ndtr((mean - a) / sd))

    @staticmethod
    def mixture(laws: Sequence["TimeLaw"], weights: Sequence[float]) -> "TimeLaw":
        times = np.unique(np.concatenate([law.times for law in laws]))
        return TimeLaw.tabulated(times, np.dot(weights, [law.cdf(times) for law in laws]))

    def cdf(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.times, self.levels, left=0, right=1)

    def quantile(self, levels: np.ndarray) -> np.ndarray:
        return np.interp(levels, self.levels, self.times)

    @property
    def mean(self) -> float:
        middles, masses = self._atoms()
        return float(middles @ masses)

    @property
    def sd(self) -> float:
        middles, masses = self._atoms()
        scale = np.ptp(self.times) or 1  # the square of a time may overflow
        return float(scale * np.sqrt(((middles - self.mean) / scale) ** 2 @ masses))

    def scaled(self, by: float) -> "TimeLaw":
        return TimeLaw(self.times * by, self.levels)

    def shifted(self, by: float) -> "TimeLaw":
        return TimeLaw(self.times + by, self.levels)

    def __add__(self, other: "TimeLaw") -> "TimeLaw":
        """The law of the sum of two independent times."""
        narrow, wide = sorted((self, other), key=lambda law: law.sd)
        if narrow.sd <= 1e-3 * wide.sd:
            return wide.shifted(narrow.mean)
        middles, masses = narrow._atoms()
        levels = ndtr(np.linspace(-_REACH, _REACH, 500))
        times = wide.quantile(levels) + narrow.quantile(levels)
        times = np.union1d(times, np.linspace(times[0], times[-1], 300))
        return TimeLaw.tabulated(times, masses @ wide.cdf(times - middles[:, None]))

    def _atoms(self) -> tuple[np.ndarray, np.ndarray]:
        return self.times[:-1] / 2 + self.times[1:] / 2, np.diff(self.levels)
