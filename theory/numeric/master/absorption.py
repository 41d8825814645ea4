"""The time and place at which a chain enters a closed class, in floats with bounded errors."""

import math

import numpy as np

from theory.numeric.master.chain import Chain
from theory.numeric.master.linear import FLOOR, Announce, System

_ROUNDING = 2e-14  # of the sums over configurations


class Passage:
    """The way from the start into the closed classes. Times are in steps."""

    def __init__(self, chain: Chain, announce: Announce = None) -> None:
        self._passing = passing = chain.closed_class < 0
        self._wait, visits, error = chain.wait[passing], np.zeros(len(passing)), 0.0
        if passing.any():
            stops = (chain.jumps @ (~passing * 1.0))[passing]
            inside = chain.jumps[passing][:, passing]
            self._system = System(inside, stops, chain.counts[:, passing], announce)
            visits[passing], error = self._system.visits(chain.initial[passing])
        with np.errstate(over="ignore"):
            #: The mean time spent in each configuration, and in all.
            self.steps = visits * chain.wait
            self.mean = float(self.steps.sum())
        #: The chance that each configuration is the first of a closed class to be reached.
        self.arrivals = (chain.initial + visits @ chain.jumps) * ~passing
        #: Bounds the relative error of each of these, apart from what `FLOOR` does.
        self.error = error + chain.initial_error + _ROUNDING
        #: Bounds the absolute error that `FLOOR` makes in any chance.
        self.stray = FLOOR * len(passing) * (1 + float(visits.sum()))

    @property
    def time_stray(self) -> float:
        """Bounds the relative error that `FLOOR` makes in the first two moments of the time."""
        if not self.mean:
            return 0.0
        jumps = self._system.longest
        ratio = jumps / self.mean * float(self._wait.max())
        return self.stray + 2 * FLOOR * jumps + 3 * FLOOR * ratio * (1 + ratio)

    def spread(self) -> tuple[float, float]:
        """The time's standard deviation, and a bound on its relative error.

        E[T²] = 2 Σ v′/a − E[T], where v′(I − P) = v/a.
        """
        if not self.mean:
            return 0.0, 0.0
        again, error = self._system.visits(self.steps[self._passing] / self.mean)
        square = 2 * float((again * (self._wait / self.mean)).sum())  # the unit keeps it in range
        variance = square - 1 / self.mean - 1
        slack = (square + 1 / self.mean) * (error + 3 * (self.error + self.time_stray))
        if variance <= 2 * slack:
            return 0.0, math.inf
        return self.mean * variance**0.5, slack / (variance - slack) / 2 + self.error

    def kurtosis(self) -> float:
        """Of the time, with no error bound. Each further solve gives a rising factorial moment."""
        if not self.mean:
            return math.nan
        steps, u, rising = self.steps[self._passing] / self.mean, 1 / self.mean, []
        for order in (2, 3, 4):
            steps = order * u * self._system.visits(steps)[0] * self._wait
            rising.append(float(steps.sum()))
        R2, R3, R4 = rising  # E[T(T + 1)] and so on, in units of the mean
        T2, T3, T4 = R2 - u, R3 - 3 * u * R2 + u**2, R4 - 6 * u * R3 + 7 * u**2 * R2 - u**3
        return (T4 - 4 * T3 + 6 * T2 - 3) / (T2 - 1) ** 2 if T2 > 1 + 1e-5 else math.nan
