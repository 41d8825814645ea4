"""The time and place at which a chain enters a closed class, in floats with bounded errors."""

import math

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from theory.numeric.master.chain import Chain
from theory.numeric.master.linear import FLOOR, Announce, System
from theory.numeric.master.wide_range import Rounds

_ROUNDING = 2e-14  # of the sums over configurations
_LARGE_LOGARITHM = 100  # beside a number with this logarithm, 1 does not count
_LEAST_VARIANCE = 1e-5  # relative; below it, rounding leaves nothing of the fourth moment


class Absorption:
    """The way from the start into the closed classes. Times are in steps.

    In the formulas, P is the jump chain, v has the mean numbers of visits, and 1/a their lengths.
    """

    def __init__(self, chain: Chain, announce: Announce = None) -> None:
        is_transient = chain.closed_class < 0
        self._wait = np.where(is_transient, chain.wait, 0)
        visits, error = chain.initial, 0.0
        if is_transient.any():
            self._system = System(*_until_closed(chain), chain.counts, announce)
            visits, error = self._system.visits(chain.initial)
        with np.errstate(over="ignore", invalid="ignore"):
            #: The mean time spent in each configuration, and in all.
            self.steps = visits * self._wait
            self.mean = float(self.steps.sum())
        #: The probability that each configuration is the first of a closed class to be reached.
        self.arrivals = np.where(is_transient, 0, visits)
        #: Bounds the relative error of each of these, apart from what `FLOOR` does.
        self.error = error + chain.initial_error + _ROUNDING
        #: Bounds the absolute error that `FLOOR` makes in any probability.
        self.floor_error = FLOOR * len(visits) * (1 + float(visits.sum()))

    @property
    def floor_error_of_time(self) -> float:
        """Bounds the relative error that `FLOOR` makes in the first two moments of the time."""
        if not self.mean:
            return 0.0
        jumps = self._system.all_jumps
        ratio = jumps / self.mean * float(self._wait.max())
        return self.floor_error + 2 * FLOOR * jumps + 3 * FLOOR * ratio * (1 + ratio)

    def standard_deviation(self) -> tuple[float, float]:
        """That of the time, and a bound on its relative error.

        E[T²] = 2 Σ v′/a − E[T], where v′(I − P) = v/a.
        """
        if not self.mean:
            return 0.0, 0.0
        # In units of the mean, the square stays in the range of floats.
        later_visits, error = self._system.visits(self.steps / self.mean)
        square = 2 * float((later_visits * (self._wait / self.mean)).sum())
        error += 3 * (self.error + self.floor_error_of_time)
        ratio, ratio_error = _relative_deviation(square, 1 / self.mean, error)
        return self.mean * ratio, ratio_error + self.error

    def kurtosis(self) -> float:
        """Of the time, with no error bound. Each further solve gives a rising factorial moment."""
        if not self.mean:
            return math.nan
        u = 1 / self.mean
        steps, rising = self.steps * u, []
        for order in (2, 3, 4):
            steps = order * u * self._system.visits(steps)[0] * self._wait
            rising.append(float(steps.sum()))
        R2, R3, R4 = rising  # E[T(T + 1)] and so on, in units of the mean
        T2 = R2 - u
        T3 = R3 - 3 * u * R2 + u**2
        T4 = R4 - 6 * u * R3 + 7 * u**2 * R2 - u**3
        if T2 - 1 <= _LEAST_VARIANCE:
            return math.nan
        return (T4 - 4 * T3 + 6 * T2 - 3) / (T2 - 1) ** 2


class LongAbsorption:
    """The same in logarithms, after a time too long for floats.

    `initial` has the logarithms of the start's weights, which need not add up to 1.
    """

    def __init__(self, chain: Chain, initial: np.ndarray) -> None:
        is_transient = chain.closed_class < 0
        self._rounds = Rounds(*_until_closed(chain))
        self._log_wait = np.where(is_transient, np.log(chain.wait), -np.inf)
        visits, error = self._rounds.log_visits(initial - logsumexp(initial))
        self.log_steps = visits + self._log_wait
        self.log_mean = float(logsumexp(self.log_steps))
        self.log_arrivals = np.where(is_transient, -np.inf, visits)
        self.error = error + chain.initial_error + _ROUNDING

    def log_standard_deviation(self) -> tuple[float, float]:
        later_visits, error = self._rounds.log_visits(self.log_steps - self.log_mean)
        log_square = math.log(2) + float(logsumexp(later_visits + self._log_wait)) - self.log_mean
        # If rare runs own the mean, even the square in units of the mean may overflow.
        unit = max(log_square - _LARGE_LOGARITHM, 0)
        ratio, ratio_error = _relative_deviation(
            math.exp(log_square - unit), math.exp(-self.log_mean), error + 3 * self.error
        )
        log_ratio = math.log(ratio) if ratio else -math.inf
        return self.log_mean + unit / 2 + log_ratio, ratio_error + self.error


def _until_closed(chain: Chain) -> tuple[sparse.csr_array, np.ndarray]:
    """The jumps and the exits, if a run leaves after its one visit to a closed class."""
    exits = 1.0 * (chain.closed_class >= 0)
    if chain.always_ends:
        return chain.jumps, exits
    return sparse.diags_array(1 - exits, format="csr") @ chain.jumps, exits


def _relative_deviation(square: float, step: float, error: float) -> tuple[float, float]:
    """The standard deviation over the mean, from E[T(T + 1)] and one step in units of the mean."""
    variance, slack = square - step - 1, (square + step) * error
    if variance <= 2 * slack:
        return 0.0, math.inf
    return variance**0.5, slack / (variance - slack) / 2
