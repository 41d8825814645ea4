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
