"""The mean and covariance of the densities over a time, for many points side by side.

In the linear-noise approximation, dx/dt = f(x) and dC/dt = JC + CJᵀ + D/N. Steps come at random
moments, so no term corrects for a fixed number of them.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA, RK45

from mc.support.inputs import SolverError
from mc.support.progress import counted
from theory.numeric.field import Field

#: The imaginary part of a result, over this, is its derivative by the unknown that was moved.
STEP = 1e-20
#: Lengths in relaxation times: a short solve takes one step of a low order, and a stiff one an
#: implicit method.
_SHORT, _STIFF = 0.3, 100
_ROUGH = 1e-4  # a tolerance at which a low order is enough
_MOST_EXPLICIT_STEPS, _MOST_IMPLICIT_STEPS = 300, 5000
_AT_ONCE = 20_000  # entries of covariances, whose work then stays in the processor's cache


def path(
    field: Field,
    theta: np.ndarray,
    durations: np.ndarray,
    x: np.ndarray,
    stops: np.ndarray,
    tolerance: float = 1e-8,
) -> np.ndarray:
    """The densities after these rising fractions of each point's duration, by stop and point."""
    relaxations = pace(field, theta, x) * durations.real
    errors = np.full(x.shape[-1], tolerance), np.full(x.shape[-1], tolerance / 1000)
    return _solve(lambda x: field.drift(x, theta), x, durations, relaxations, errors, stops)


def advance(
    field: Field,
    theta: np.ndarray,
    durations: np.ndarray,
    x: np.ndarray,
    C: np.ndarray,
    N: float,
    tolerance: float,
) -> tuple[np.ndarray, np.ndarray]:
    """The densities, and N times their covariance, after each point's duration."""
    size, shape, count = x.shape[-1], x.shape[:-1], durations.size
    states = np.concatenate([x, C.reshape(*shape, -1)], axis=-1).reshape(count, -1)
    theta = np.broadcast_to(theta, (*shape, theta.shape[-1])).reshape(count, -1)
    batch = max(_AT_ONCE // size**2, 1)
    for first in counted("moving the filter on", range(0, count, batch)):
        own = slice(first, first + batch)
        states[own] = _advanced(field, theta[own], durations.flat[own], states[own], N, tolerance)
    return states[:, :size].reshape(x.shape), states[:, size:].reshape(C.shape)


def _advanced(
    field: Field,
    theta: np.ndarray,
    durations: np.ndarray,
    states: np.ndarray,
    N: float,
    tolerance: float,
) -> np.ndarray:
    """The same for rows that hold x and then C."""
    size = field.size

    def rate(state: np.ndarray) -> np.ndarray:
        x = state[:, :size]
        JC = field.jacobian(x, theta) @ state[:, size:].reshape(-1, size, size)
        growth = JC + JC.mT + field.noise(x, theta)
        # At an unstable state it would grow without end, though no share has a variance of 1.
        growth /= 1 + (state[:, size :: size + 1].sum(axis=-1) / N)[:, None, None] ** 4
        return np.concatenate([field.drift(x, theta), growth.reshape(len(x), -1)], axis=-1)

    relaxations = pace(field, theta, states[:, :size]) * durations.real
    relative, absolute = tolerance * np.repeat([[1, 30], [1e-3, 10]], [size, size**2], axis=1)
    return _solve(rate, states, durations, relaxations, (relative, absolute), np.ones(1))[0]


def _solve(
    rate: Callable[[np.ndarray], np.ndarray],
    state: np.ndarray,
    durations: np.ndarray,
    relaxations: np.ndarray,
    errors: tuple[np.ndarray, np.ndarray],
    stops: np.ndarray,
) -> np.ndarray:
    """Each point's time is scaled to run from 0 to 1, so that all share their steps.

    Real and imaginary parts are solved as reals, so the derivatives get their own error control.
    """
    if not durations.any():
        return np.repeat(state[None], len(stops), axis=0)
    scale, start = durations[..., None], state.flatten().view(float)

    def flat_rate(_: float, flat: np.ndarray) -> np.ndarray:
        now = np.ascontiguousarray(flat).view(state.dtype).reshape(state.shape)
        return (rate(now) * scale).ravel().view(float)

    rtol, atol = errors
    if np.iscomplexobj(state):
        rtol, atol = rtol * (1 + 100j), atol + 300j * STEP * rtol
    rtol, atol = (np.tile(each, durations.size).view(float) for each in (rtol, atol))

    def solvers() -> Iterator[tuple[Any, int]]:
        if not np.isfinite(start).all():
            return
        options: dict[str, Any] = {"rtol": rtol, "atol": atol}
        if (length := float(np.nan_to_num(relaxations, posinf=1).max())) < _STIFF:
            is_easy = length < _SHORT or errors[0][0] > _ROUGH
            method, first = RK45 if is_easy else DOP853, 1 / (1 + length // 2.5)
            yield method(flat_rate, 0, start, 1, first_step=first, **options), _MOST_EXPLICIT_STEPS
        band = start.size // durations.size - 1
        yield LSODA(flat_rate, 0, start, 1, lband=band, uband=band, **options), _MOST_IMPLICIT_STEPS

    found = np.empty((len(stops), start.size))
    with np.errstate(all="ignore"):
        for solver, steps in solvers():
            done = 0
            while steps and solver.status == "running":
                solver.step()
                steps, passed = steps - 1, int(np.searchsorted(stops, solver.t))
                if passed > done:
                    found[done:passed], done = solver.dense_output()(stops[done:passed]).T, passed
            found[done:] = solver.y
            if solver.status == "finished" and np.isfinite(found).all():
                return found.view(state.dtype).reshape(len(stops), *state.shape)
    raise SolverError("the rate equations could not be integrated; try a lower `speed=`")


def exceeds(values: np.ndarray, least: float) -> np.ndarray:
    """A mask of the values above `least`. A 0 may come out as the square of a complex step."""
    return values.real > np.maximum(least, 1e6 * abs(values.imag))


def pace(field: Field, theta: np.ndarray, x: np.ndarray) -> np.ndarray:
    """About the fastest rate of relaxation: the Jacobian's largest diagonal entry."""
    return abs(field.jacobian(x.real, theta.real).diagonal(axis1=-2, axis2=-1)).max(axis=-1)
