"""The rates at which agents step outward, for sums over all of them to many digits.

Times are in units of 1/(2p), so agent i steps at the rate c_i/2: 1 when well mixed.
"""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

import flint
import numpy as np

from mc.support.inputs import InputError
from theory import limits
from theory.model.network import Network
from theory.numeric.second_stage.f_mn import still_behind
from theory.progress import duration

#: Rates that lie close together, each with its number of agents.
Band = list[tuple[Any, Any]]


class StepRates:
    """The agents' rates with their counts, for sums over the agents to an absolute 10^−digits.

    The rates are cut into narrow bands. Where a band holds many different ones, its sum is that
    of the polynomial through a few points of the band, so the cost does not grow with N.
    """

    def __init__(self, mp: Any, steps: int, agents: int | Network, digits: int) -> None:
        self.mp, self.steps = mp, steps
        self.is_interpolated = False
        if isinstance(agents, int):
            self.agents = agents
            self._bits, self._counts = 0, Counter({1: agents})
        else:
            self.agents = _checked(agents).agents
            self._bits, self._counts = _in_fixed_point(agents, digits)
        self._rates = sorted(self._counts)
        self.slowest = mp.ldexp(self._rates[0], -self._bits)
        self._negligible = mp.mpf(10) ** -digits / self.agents / 100
        # ln(1 − Q) is analytic, and at most about `steps` in size, within a relative distance of
        # 1/√(steps + 1). A band reaches a fifth of that each way, so each point gains a digit.
        self._reach = math.ceil(5 * math.sqrt(steps + 1))
        self._points = digits + 1 + math.ceil(math.log10(self.agents * steps))
        self._bands: list[Band] = []
        #: How many of the rates are in bands so far. The slowest stands alone.
        self._banded = 1

    def at(
        self, t: Any, scale: Any = 1, without_slowest: bool = False
    ) -> Iterator[tuple[Any, ...]]:
        """Rate, count, Q and −Q′ at the time t, until the rest is negligible beside `scale`.

        `without_slowest` leaves out one agent that has the slowest rate.
        """
        slowest_agents = self._counts[self._rates[0]] - (1 if without_slowest else 0)
        for band in self._each_band(slowest_agents):
            for rate, count in band:
                probability, density = still_behind(self.mp, self.steps, rate * t)
                yield rate, count, probability, density
            if probability < self._negligible * scale:
                return

    def _each_band(self, slowest_agents: int) -> Iterator[Band]:
        """From slow to fast. A band is made only when a sum first reaches it."""
        if slowest_agents:
            yield [(self.slowest, self.mp.mpf(slowest_agents))]
        yield from self._bands
        while self._banded < len(self._rates):
            first = self._rates[self._banded]
            end = bisect_left(self._rates, first + 2 * first // self._reach)
            rates = self._rates[self._banded : end]
            band = [(rate, self._counts[rate]) for rate in rates]
            if len(band) > self._points:
                band = self._interpolated(band)
                self.is_interpolated = True
            self._banded = end
            self._bands.append([(self.mp.ldexp(x, -self._bits), self.mp.mpf(n)) for x, n in band])
            yield self._bands[-1]

    def _interpolated(self, band: list[tuple[int, int]]) -> Band:
        """Chebyshev's points, weighted so that every polynomial of lower degree keeps its sum."""
        mp, points, bits = self.mp, self._points, self._bits
        low, high = band[0][0], band[-1][0]
        rates, counts = np.array(band, dtype=object).T
        # In fixed point, with x from −1 to 1 across the band.
        twice_x = ((2 * rates - low - high) << (bits + 1)) // (high - low)
        sums = []
        before = counts << bits
        term = before * twice_x >> (bits + 1)
        for _ in range(points):  # Σ count·T_k(x), by the recurrence of the polynomials
            sums.append(before.sum())
            before, term = term, (term * twice_x >> bits) - before
        with mp.workprec(bits):
            cosines = [mp.cospi(mp.mpf(k) / (2 * points)) for k in range(4 * points)]
            fixed = [int(mp.ldexp(cosine, bits)) for cosine in cosines]
        # The weights are the cosine transform of those sums.
        odd = range(2 * points - 1, 0, -2)
        waves = flint.fmpz_mat([[fixed[j * k % len(fixed)] for k in range(points)] for j in odd])
        weights = waves * flint.fmpz_mat([[sums[0]], *([2 * each] for each in sums[1:])])
        return [
            (
                (low + high + (high - low) * cosines[j]) / 2,
                mp.ldexp(int(weight), -2 * bits) / points,
            )
            for j, weight in zip(odd, weights.entries(), strict=True)
        ]


def seconds_to_prepare(network: Network | None, digits: int) -> float:
    """What a few sums over the rates take on one core, to a factor of a few, from fitted costs."""
    return 4e-9 * count_rates(network) * digits**2


def count_rates(network: Network | None) -> int:
    """About how many different ones there are."""
    return 1 if network is None else len(np.unique(network.meeting_rates.astype(np.float32)))


def require_affordable(seconds: float, digits: int) -> None:
    if seconds > limits.DIGITS_SECONDS:
        raise InputError(f"{digits} digits would take about {duration(seconds)}; ask for fewer")


def _checked(network: Any) -> Network:
    if not isinstance(network, Network):
        raise InputError("network must be what theory.network() returns; pass your graph to that")
    return network


def _in_fixed_point(network: Network, digits: int) -> tuple[int, Counter[int]]:
    """A number of bits, and how many agents have each rate, in units of 2^−bits.

    The network's own probabilities are floats, so they are worked out again from its weights.
    """
    N = network.agents
    weight = _whole_weights(network)
    dynamic_range = int(weight.max()) * len(weight) // int(weight.min())
    bits = math.ceil(math.log2(10) * (digits + 10)) + dynamic_range.bit_length()
    # A step draws one of these choosers evenly, and then one of its pairs by weight.
    one_for_all = np.zeros_like(network.first)
    chooser = {"node": network.first, "reverse": network.second}.get(network.update, one_for_all)
    strength = _sums(chooser, weight, N)
    share = (N << (bits - 1)) // int(np.count_nonzero(strength))
    if network.weights is None:  # one division for each chooser is enough
        pair_rates = (share // np.maximum(strength, 1))[chooser]
    else:
        pair_rates = share * weight // strength[chooser]
    return bits, Counter(_sums(network.first, pair_rates, N) + _sums(network.second, pair_rates, N))


def _whole_weights(network: Network) -> np.ndarray:
    """Python integers in proportion to the weights, each taken as its shortest decimal."""
    if network.weights is None:
        return np.ones(len(network.first), dtype=object)
    distinct, places = np.unique(network.weights, return_inverse=True)
    ratios = [Decimal(repr(weight)).as_integer_ratio() for weight in distinct.tolist()]
    unit = math.lcm(*{bottom for _, bottom in ratios})
    return np.array([top * unit // bottom for top, bottom in ratios], dtype=object)[places]


def _sums(agents: np.ndarray, values: np.ndarray, N: int) -> np.ndarray:
    totals = np.zeros(N, dtype=object)
    np.add.at(totals, agents, values)
    return totals
