"""The fixed points that shape a run: the saddle that it leaves, or the state that holds it."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import eig

from theory.model.rule import Rule
from theory.numeric.escape.stability import SteadyState
from theory.numeric.field import Field
from theory.numeric.prediction import thresholds as limit
from theory.numeric.prediction.descent import Descent

_MOST_SLOW_POINTS = 10  # a cycle has a slow point in every turn


@dataclass(frozen=True)
class Saddle:
    """A fixed point with one unstable direction."""

    x: np.ndarray
    #: λ, the growth rate along that direction.
    growth_rate: float
    #: ±1 or 0 for each state: the side to which one more agent there tips the balance.
    sign: np.ndarray

    @staticmethod
    def at(field: Field, x: np.ndarray, growth_rate: float) -> "Saddle":
        left, _ = unstable_mode(field, x)
        sign = np.sign(left) * (abs(left) > limit.UNDECIDED_WITHIN * abs(left).max())
        return Saddle(x, growth_rate, sign)

    def noise(self, field: Field, N: int) -> float:
        """wᵀDw/2λN: the variance that noise gives the unstable mode, in units of the densities."""
        left, right = unstable_mode(field, self.x)
        noise = field.noise_along(self.x[None], left[None] / (left @ right))[0]
        return float(noise / (2 * self.growth_rate) / float(N))


def unstable_mode(field: Field, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The left and the right eigenvector of the largest eigenvalue at x.

    The left one says how far one more agent in each state tips the balance, compared with the
    average agent whose place it can take.
    """
    values, lefts, rights = eig(field.jacobian(x), left=True)
    left, right = lefts[:, values.real.argmax()].real, rights[:, values.real.argmax()].real
    weighted = field.conserved * x
    averages = np.linalg.lstsq(weighted @ field.conserved.T, weighted @ left, rcond=None)[0]
    return left - averages @ field.conserved, right * np.sign(left @ right) / abs(right).sum()


def nudge_off(field: Field, saddle: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A tiny step from x, which lies on the saddle's stable manifold, that stays in the simplex.

    It aims at the point where the unstable direction meets the edge.
    """
    _, right = unstable_mode(field, saddle)
    if (right[saddle <= 0] < 0).any():  # on a face, the direction leads inward
        right = -right
    shrinking = right < -limit.UNDECIDED_WITHIN
    edge = saddle + right * (saddle[shrinking] / -right[shrinking]).min()
    return limit.NUDGE * (np.maximum(edge, 0) - x)


@lru_cache(maxsize=32)
def steady_states(rule: Rule) -> list[SteadyState]:
    """The fixed points that a search of the whole simplex finds. A marginal one has the rate 0."""
    from theory.numeric.fixed_points.finding import numerical_points  # ladders do without it

    return [
        SteadyState(np.array(point.numbers), np.zeros(1))
        if point.stability == "marginal"
        else SteadyState(
            np.array(point.numbers), np.array([float(v.real) for v in point.eigenvalues])
        )
        for point in numerical_points(rule)
    ]


def is_consensus(field: Field, x: np.ndarray) -> bool:
    return np.count_nonzero(field.holders @ x) == 1


def only_saddle(field: Field) -> Saddle | None:
    """The one mixed fixed point of one population, if it is a saddle between consensus states.

    With types, a run may linger far from such a saddle, while each type agrees within itself.
    So it may near a marginal point.
    """
    if len(field.absorbing) < 2 or len(field.blocks) > 1:
        return None
    points = steady_states(field.rule)
    if not all(point.rates.any() for point in points):
        return None
    winners = [point for point in points if is_consensus(field, point.x) and point.is_stable]
    mixed = [point for point in points if not is_consensus(field, point.x)]
    if len(winners) < 2 or [point.unstable_directions for point in mixed] != [1]:
        return None
    return Saddle.at(field, mixed[0].x, float(mixed[0].rates.max()))


def unstable_points_passed(field: Field, descent: Descent) -> list[SteadyState]:
    """The unstable fixed points to which Newton's method leads from where the flow is slowest."""
    from theory.numeric.escape.region import Region  # ladders do without it

    speeds = np.array([abs(field.drift(x)).sum() for x in descent.x])
    padded = np.pad(speeds, 1, constant_values=np.inf)
    slow = np.flatnonzero((speeds < padded[:-2]) & (speeds <= padded[2:]))
    region, found = Region(field, descent.x[0]), list[np.ndarray]()
    for step in slow[speeds[slow].argsort()][:_MOST_SLOW_POINTS]:
        found = region.roots(np.maximum(descent.x[[step]], 0), found)
    points = (SteadyState.at(field, x) for x in found)
    return [point for point in points if point.unstable_directions]
