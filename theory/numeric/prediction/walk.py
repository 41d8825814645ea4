"""A random walk on 0…N until it reaches either end."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import ndtr

from mc.inputs import InputError
from theory.numeric.prediction.saddle import ELSEWHERE
from theory.numeric.prediction.time_law import TimeLaw

Rates = Callable[[np.ndarray, np.ndarray], list[np.ndarray]]
_SITES = 3000


def backward_matrix(down: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Minus the walk's generator on the inner sites, in banded form."""
    return np.array([np.roll(-up, 1), up + down, np.roll(-down, -1)])


def gaussian_weights(sites: np.ndarray, mean: float, sd: float) -> np.ndarray:
    if sd > 0.5:
        return np.diff(
            ndtr((np.concatenate([[-np.inf], (sites[1:] + sites[:-1]) / 2, [np.inf]]) - mean) / sd)
        )
    place = np.interp(mean, sites, np.arange(len(sites)))
    return np.maximum(0, 1 - abs(np.arange(len(sites)) - place))


def absorption(N: int, rates: Rates, mean: float, sd: float) -> tuple[TimeLaw, float]:
    """The time to reach an end, and the chance that it is N, from a Gaussian start.

    `rates(N − n, n)` gives the rates down and up. A large N is thinned to sites that crowd toward
    the ends, with rates that keep the mean and the variance of the motion.
    """
    half = np.sin(np.linspace(0, np.pi / 4, _SITES // 2)) ** 2 * N
    half = np.round(
        np.append(half, np.geomspace(1, N / 2, 200)[np.geomspace(1, N / 2, 200) < half[20]])
    )
    sites = np.unique(np.concatenate([[0], half, N - half]))
    inner, below, above = sites[1:-1], np.diff(sites)[:-1], np.diff(sites)[1:]
    down, up = rates(N - inner, inner)
    drift, spread = up - down, up + down
    down = (spread - drift * above) / (below * (below + above))
    up = (spread + drift * below) / (above * (below + above))
    # Past this, the drift carries the walk and spreading it too much there costs nothing.
    excess = np.maximum(0, -np.minimum(down * below, up * above))
    if (excess[abs(inner / N - 0.5) < 0.1] > 0).any():
        raise InputError(
            f"this case lies between the ranges of the prediction's methods; {ELSEWHERE}"
        )
    down, up = np.maximum(down + excess / below, 0), np.maximum(up + excess / above, 0)

    weights, leaving = gaussian_weights(sites, mean, sd), backward_matrix(down, up)
    into_top = np.append(np.zeros(len(inner) - 1), up[-1])
    to_top, mean_time = solve_banded(
        (1, 1), leaving, np.column_stack([into_top, np.ones(len(inner))])
    ).T

    # The chance of still walking, by Richardson-extrapolated implicit steps.
    longest = mean_time.max()
    times = np.union1d(
        np.geomspace(min(0.01 / (up + down).max(), 1e-3 * longest), 30 * longest, 300),
        np.linspace(0, 5 * longest, 100),
    )
    walking, levels = np.ones(len(inner)), [1 - weights[1:-1].sum()]
    identity = np.array([[0], [1], [0]])
    for step in np.diff(times):
        whole, halved = (identity + step * share * leaving for share in (1, 0.5))
        twice = solve_banded((1, 1), halved, solve_banded((1, 1), halved, walking))
        walking = 2 * twice - solve_banded((1, 1), whole, walking)
        levels.append(1 - weights[1:-1] @ walking)
    return TimeLaw.tabulated(times, np.array(levels)), float(
        np.clip(weights[1:-1] @ to_top + weights[-1], 0, 1)
    )
