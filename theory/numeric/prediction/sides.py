"""A mirrored ladder that reaches consensus, in numbers."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import mpmath
import numpy as np
import sympy as sp
from scipy.special import softmax

from mc.support.inputs import InputError
from mc.support.start import Start
from theory.numeric import ode
from theory.numeric.field import Field
from theory.numeric.prediction.adjoint import sensitivity
from theory.numeric.prediction.saddle import Saddle
from theory.numeric.prediction.thresholds import GATHERING_MARGIN, LEAST_GROWTH_RATE
from theory.symbolic.fixed_points.on_ladder import mirrored_ladder, mixed_state
from theory.symbolic.ladder import MissingProperty
from theory.symbolic.notation import SIGMA

_HIGHEST_BARRIER = 300  # its exponential must fit in a float, with room for other factors


class Relaxed(NamedTuple):
    """The densities after a time, and the Gaussian magnetization there."""

    time: float
    x: np.ndarray
    m: float
    variance: float


@dataclass(frozen=True)
class Sides:
    field: Field
    #: The negative and the positive states, from the centre outward.
    positions: np.ndarray
    #: The rate of a hop on each bond, among opponents alone and among allies alone.
    outward: np.ndarray
    inward: np.ndarray

    @staticmethod
    def of(field: Field) -> "Sides":
        """`MissingProperty` unless allies drive an agent out, and only opponents pull it in."""
        ladder, topic = mirrored_ladder(field.rule.structure), "the prediction for ladders"
        plus = ladder.sides[1]
        alone = [dict(zip(SIGMA, row, strict=True)) for row in sp.eye(2).tolist()]
        outward, inward = (
            np.array([[rate.xreplace(totals) for rate in rates] for totals in alone], dtype=float)
            for rates in (plus.outward, plus.inward)
        )
        if not (outward.size and outward[1].all() and ladder.only_opponents_pull_inward):
            raise MissingProperty(topic, "a side that is alone does not move straight outward")
        return Sides(field, np.array([side.positions for side in ladder.sides]), outward, inward)

    @property
    def M(self) -> int:
        return len(self.positions[0])

    @cached_property
    def sign(self) -> np.ndarray:
        return np.where(np.isin(np.arange(self.field.size), self.positions[1]), 1.0, -1.0)

    def log_heights(self, share: np.ndarray) -> np.ndarray:
        """ln(x_k/x_1), for k > 1, on a side that holds each share and carries no current."""
        partners = np.stack([1 - share, share], axis=-1)
        return np.log(partners @ self.outward / (partners @ self.inward)).cumsum(axis=-1)

    def counts(self, N: int, positive: np.ndarray) -> np.ndarray:
        """The agents in each state, for each number of positive ones, if no current flows."""
        counts = np.empty((len(positive), self.field.size))
        for side, held in zip(self.positions, (N - positive, positive), strict=True):
            heights = self.log_heights(np.clip(held, 0.5, N - 0.5) / N)
            counts[:, side] = held[:, None] * softmax(np.pad(heights, ((0, 0), (1, 0))), axis=1)
        return counts

    @cached_property
    def _mixed(self) -> np.ndarray:
        """ln(x_k/x_1) in the mixed state."""
        return self.log_heights(np.array(0.5))

    @property
    def ratio(self) -> float:
        """The mixed state's mean x_(k+1)/x_k: r in the M-model, and above 1 if polarized."""
        return float(np.exp(self._mixed[-1] / (self.M - 1)))

    @property
    def outer_height(self) -> float:
        """The mixed state's largest x_k/x_1 for k > 1, up to 1: r in the M-model, if r < 1."""
        return float(np.exp(min(self._mixed.max(), 0)))

    @property
    def crossing_time(self) -> float:
        """Of a polarized side: M hops at the slowest rate, times the height of any barrier."""
        heights = np.append(0, self._mixed)
        barrier = min((np.maximum.accumulate(heights) - heights).max(), _HIGHEST_BARRIER)
        return float(self.M * np.exp(barrier) / np.mean([self.outward, self.inward], axis=1).min())

    @property
    def gathering_time(self) -> float:
        """By then nearly all agents have come in to ±1, if the ratio is small."""
        return float((self.M + GATHERING_MARGIN * self.M**0.5) / self.inward.mean(axis=0).min())

    def saddle(self, N: int) -> Saddle:
        from theory.numeric.fixed_points.growth import growth_rate  # only ladders load it

        rate = growth_rate(self.field.rule)
        if rate < LEAST_GROWTH_RATE:
            raise InputError(
                f"from a balanced start τ is near {mpmath.nstr(np.log(float(N)) / (2 * rate), 2)}, "
                "beyond the range of floating-point numbers; lower M or r"
            )
        x = np.array(mixed_state(self.field.rule.structure), dtype=float)
        return Saddle(x, float(rate), self.sign)

    def relax(
        self, start: Start, time: float, x0: np.ndarray, bias: np.ndarray | None = None
    ) -> Relaxed:
        """Follow the rate equations from x0. A `bias` stands in for the tilt of x0."""
        run = ode.solve(
            *ode.flow(self.field), (0, time), x0, 10_000, dense_output=True, rtol=1e-9, atol=1e-30
        )
        x, noise = run.y[:, -1], sensitivity(self.field, start, run.sol, run.t, self.sign, 1)
        m = self.sign @ x if bias is None else noise.gradient @ bias
        return Relaxed(time, x, float(m), noise.variance)
