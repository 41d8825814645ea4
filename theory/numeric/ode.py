"""The one ODE solver: LSODA, which switches to a stiff method by itself, with checked results."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from mc.inputs import SolverError
from theory.numeric.field import Field

Function = Callable[[float, np.ndarray], np.ndarray]
_MOST_CALLS = 400_000


def solve(
    rate: Function,
    jacobian: Function | None,
    span: tuple[float, float],
    start: np.ndarray,
    **options: Any,
) -> Any:
    """`solve_ivp` with a bound on the work. It raises instead of returning a failed solution."""
    calls = 0

    def counted(time: float, state: np.ndarray) -> np.ndarray:
        nonlocal calls
        calls += 1
        if calls > _MOST_CALLS:
            raise SolverError(
                f"the ODE solver gave up at t = {time:.3g}, after too many steps; try a shorter time, or simulate"
            )
        return rate(time, state)

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # a failure is also in the status, which is checked below
        solution = solve_ivp(counted, span, start, method="LSODA", jac=jacobian, **options)
    if solution.status < 0 or not np.isfinite(solution.y).all():
        raise SolverError(
            f"the ODE solver did not converge ({solution.message.rstrip('.')}); simulate instead"
        )
    return solution


def flow(field: Field) -> tuple[Function, Function]:
    """The rate equations and their Jacobian, with a pull toward Σx = 1.

    The pull is zero on the simplex. Without it, rounding errors in Σx would limit the step size.
    """

    def rate(_: float, x: np.ndarray) -> np.ndarray:
        return field.drift(x) - field.pace * (x.sum() - 1) * x

    def jacobian(_: float, x: np.ndarray) -> np.ndarray:
        return field.jacobian(x) - field.pace * x[:, None]

    return rate, jacobian


def falls_to(measure: Callable[[np.ndarray], float], level: float, terminal: bool = False) -> Any:
    """An event for `solve`: the measure of the state drops through the level."""

    def event(time: float, state: np.ndarray) -> float:
        return measure(state) / level - 1

    vars(event).update(terminal=terminal, direction=-1)
    return event


def outside(x: np.ndarray, state: int) -> np.ndarray:
    """1 − x[state], as the sum of the others, which stays accurate when it is tiny."""
    return x[:state].sum(axis=0) + x[state + 1 :].sum(axis=0)
