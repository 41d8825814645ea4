"""How the noise along a trajectory moves one quantity at its end.

The linear-noise covariance obeys Ċ = JC + CJᵀ + D. Only one variance gᵀCg is needed, so the
covector g is carried backward, ġ = −Jᵀg, and the variance is the integral of gᵀDg. That takes S
equations in place of S².
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mc.start import Start
from theory.numeric import ode
from theory.numeric.field import Field


@dataclass(frozen=True)
class Sensitivity:
    #: The gradient of the quantity with respect to the initial densities.
    gradient: np.ndarray
    #: Densities along the way, and N times the variance that the noise adds around each.
    x: np.ndarray
    added: np.ndarray

    def from_start(self, start: Start) -> float:
        """N times the variance that the start itself causes."""
        return float(self.gradient.var()) if start.counts is None else 0.0


def sensitivity(
    field: Field, path: Any, steps: np.ndarray, end: float, covector: np.ndarray, scale: float
) -> Sensitivity:
    """For covector·x(end) on a path solved in `steps`. `scale` is a typical size of g."""
    if end == 0:
        return Sensitivity(covector, np.empty((0, field.size)), np.empty(0))

    def transposed(back: float, _: np.ndarray) -> np.ndarray:
        return field.jacobian(path(end - back)).T

    backward = ode.solve(
        lambda back, g: transposed(back, g).dot(g),
        transposed,
        (0, end),
        covector,
        lsoda_calls=5000,
        dense_output=True,
        rtol=1e-5,
        atol=1e-5 * scale,
    )
    # Two-point Gauss rule between the solvers' own steps, which know where things change.
    edges = np.union1d(_thinned(steps[steps < end]), end - _thinned(backward.t))
    edges = np.union1d(edges, [0, end])
    widths = np.diff(edges)
    times = (edges[:-1, None] + widths[:, None] * (0.5 + np.array([-1, 1]) / 12**0.5)).ravel()
    x, g = np.maximum(path(times).T, 0), backward.sol(end - times).T
    pieces = np.array_split(np.arange(len(times)), 1 + len(times) * len(field.weights) // 10**6)
    noise = np.concatenate([field.noise_along(x[piece], g[piece]) for piece in pieces])
    return Sensitivity(backward.y[:, -1], x, noise * widths.repeat(2) / 2)


def settle(
    field: Field, start: Start, x0: np.ndarray, time: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """The densities at a time, and the gradient and variance of the magnetization there."""
    forward = ode.solve(
        *ode.flow(field), (0, time), x0, 10_000, dense_output=True, rtol=1e-9, atol=1e-30
    )
    noise = sensitivity(field, forward.sol, forward.t, time, field.sides[1] - field.sides[0], 1)
    variance = (noise.from_start(start) + noise.added.sum()) / float(start.N)
    return forward.y[:, -1], noise.gradient, variance


def _thinned(times: np.ndarray) -> np.ndarray:
    return times[:: 1 + len(times) // 100]
