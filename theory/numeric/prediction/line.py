"""The polarized M-model reduced to the magnetization alone, by the constant-current closure."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline
from scipy.linalg import solve_banded
from scipy.special import expit

from theory.model.law import Law
from theory.numeric.field import Field
from theory.numeric.gateway import compiled
from theory.numeric.prediction.escape import Outcome, delayed
from theory.numeric.prediction.flight import CONTESTED
from theory.numeric.prediction.time_law import TimeLaw
from theory.numeric.prediction.walk import backward_matrix, gaussian_weights
from theory.symbolic import ladder
from theory.symbolic.closure import one_way_currents
from theory.symbolic.notation import SIGMA

_EDGE = 12  # in u = atanh(m); the smaller side is then below 1e-10


@lru_cache(maxsize=32)
def _leaving(law: Law) -> Callable[..., Any]:
    """The rate at which one positive agent changes sides."""
    (to_minus, _), sums = one_way_currents(law)
    arguments = (*SIGMA, *law.parameters)
    ratios = compiled(arguments, ladder.ratios(law).values(), "mpmath")
    rate = compiled((*arguments, *ladder.ALPHA), [(to_minus / SIGMA[1]).xreplace(sums)], "mpmath")
    return lambda *values: rate(*values, *ratios(*values))[0]


class Line:
    """Times here are in units of 1/λ, which keeps r^M out of every number."""

    def __init__(self, field: Field, N: int) -> None:
        self.N, self.top, M = N, field.size - 1, field.size / 2
        knots = np.sinh(np.linspace(-1, 1, 101) * np.arcsinh(_EDGE * M)) / M
        with mpmath.workdps(20):  # for its range
            rates = (
                _leaving(field.rule.law)(
                    *map(mpmath.mpf, expit([-2 * u, 2 * u])), *field.parameters
                )
                for u in knots
            )
            logs = np.array([mpmath.log(rate) for rate in rates], dtype=float)
        self._log_rate = make_interp_spline(knots, logs - logs[len(logs) // 2], k=5)
        self._growth = -2 * float(
            1 + self._log_rate(0, 1)
        )  # the slope of dm/dt at 0, over the rate there

        self.u = np.geomspace(1e-7, _EDGE, 4000)
        minority = expit(-2 * self.u)
        up, down = minority * self.leaving(-self.u), (1 - minority) * self.leaving(self.u)
        self.slowness = 1 / (2 * (up - down))
        # Each integral runs from u to the end, over ln u.
        dt = self.slowness * self.u / np.cosh(self.u) ** 2
        noise = (
            2
            * (up + down)
            / (up - down)
            * self.slowness**2
            * self.u
            / np.cosh(self.u) ** 2
            / float(N)
        )
        parts = [
            -dt * np.expm1(-float(N) * minority),
            noise * (minority > CONTESTED / 2),
            noise * (minority * float(N) > 0.6),
        ]
        self.to_go, self.early, self.noise = cumulative_trapezoid(
            np.fliplr(parts), -np.log(self.u[::-1]), initial=0
        )[:, ::-1]
        #: The amplitude of the unstable mode: m near 0, and growing as e^t all along.
        self.log_amplitude = np.log(self.u[0]) + self.to_go[0] - self.to_go

    def leaving(self, u: np.ndarray) -> np.ndarray:
        return np.exp(self._log_rate(np.clip(u, -_EDGE, _EDGE))) / self._growth

    def at(self, table: np.ndarray, m: float) -> float:
        """A table's value at |m|, or at the smallest m that it holds."""
        u = np.arctanh(np.clip(abs(m), self.u[0], np.tanh(_EDGE)))
        return float(
            np.exp(np.interp(np.log(u), np.log(self.u), np.log(np.maximum(table, 1e-300))))
        )

    def escape(self, m: float, variance: float) -> Outcome:
        """The theory for large N, from a Gaussian magnetization."""
        sd = np.sqrt(variance * self.at(self.slowness, m) ** 2 + self.at(self.early, m))
        late = TimeLaw.normal(np.sqrt(max(0, self.at(self.noise - self.early, max(abs(m), 0.5)))))
        finish, mean = late.shifted(self.at(self.to_go, m)), np.clip(m / self.u[0], -1, 1)
        return delayed({0: (-mean, finish), self.top: (mean, finish)}, sd, 1)

    def with_time_left(self, time: float) -> float:
        return float(np.tanh(np.interp(-time, -self.to_go, self.u)))

    def matching(self, amplitude: float, sd: float) -> tuple[float, float]:
        """The mean and variance of m that lead to this Gaussian amplitude."""
        unit = max(abs(amplitude), self.u[0])
        m = float(np.tanh(np.exp(np.interp(np.log(unit), self.log_amplitude, np.log(self.u)))))
        return m, max(0, (sd / unit) ** 2 - self.at(self.early, m)) / self.at(self.slowness, m) ** 2

    def finite_size(self, m: float, variance: float) -> tuple[float, float]:
        """What the mean and variance of the time gain if agents are counted one by one.

        The difference holds the effects of order 1/N: noise where the drift is not linear, and that
        an agent does not meet itself.
        """
        N, n = self.N, np.arange(1.0, self.N)
        with np.errstate(divide="ignore"):
            down = n * self.leaving(np.log((n - 1) / (N - n)) / 2)
        matrix = backward_matrix(down, down[::-1])
        mean = solve_banded((1, 1), matrix, np.ones(N - 1))
        square = solve_banded((1, 1), matrix, 2 * mean)
        weights = gaussian_weights(np.arange(N + 1.0), N * (1 + m) / 2, N * variance**0.5 / 2)[1:-1]
        large, _ = self.escape(m, variance)
        return weights @ mean - large.mean, weights @ square - (weights @ mean) ** 2 - large.sd**2
