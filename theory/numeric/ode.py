"""The one ODE solver, with bounded work and checked results."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

from mc.support.inputs import SolverError
from mc.support.progress import stage
from theory.numeric.field import Field

Function = Callable[[float, np.ndarray], np.ndarray]

_BDF_CALLS = 40_000
_MOST_FOR_LSODA, _EXPLICIT_CALLS = 1000, 50_000
_TINY = 1e-18  # a density that is below the rounding errors of the large ones


def solve(
    rate: Function,
    jacobian: Function | None,
    span: tuple[float, float],
    start: np.ndarray,
    lsoda_calls: int = 400_000,
    **options: Any,
) -> Any:
    """`solve_ivp` with a bound on the work. It raises instead of returning a failed solution.

    LSODA is fast, but on a very smooth solution it may never notice stiffness and crawl. After
    `lsoda_calls`, or if it fails, BDF starts afresh. With very many variables an explicit method
    takes LSODA's place, since factoring the Jacobian costs more than a great many steps.
    """
    calls_left = 0

    def counted(time: float, state: np.ndarray) -> np.ndarray:
        nonlocal calls_left
        calls_left -= 1
        if calls_left < 0:
            raise SolverError
        work.done = abs(time - span[0])
        return rate(time, state)

    length = None if options.get("events") else abs(span[1] - span[0])  # an event may end it
    first = ("LSODA", lsoda_calls) if len(start) <= _MOST_FOR_LSODA else ("DOP853", _EXPLICIT_CALLS)
    for method, most_calls in (first, ("BDF", _BDF_CALLS)):
        calls_left = most_calls
        own = options if method == "DOP853" else options | {"jac": jacobian}
        # Both also warn when they fail, which raises where warnings are errors.
        with (
            stage("integrating over time", length) as work,
            np.errstate(all="ignore"),
            suppress(SolverError, ValueError, Warning),
        ):
            solution = solve_ivp(counted, span, start, method=method, **own)  # type: ignore[call-overload]
            if solution.status >= 0 and np.isfinite(solution.y).all():
                return solution
    raise SolverError(
        "the ODE solver did not converge; try a shorter time or milder parameters, or simulate"
    )


def flow(field: Field) -> tuple[Function, Function]:
    """The rate equations and their Jacobian, with a pull toward each block's total.

    The pull is zero on the simplex. Without it, rounding errors in Σx would limit the step size.
    """
    same_block = field.blocks.T @ field.blocks * 1.0
    totals = field.totals @ field.blocks

    def rate(_: float, x: np.ndarray) -> np.ndarray:
        return field.drift(x) - field.rate_scale * (same_block.dot(x) - totals) * x

    def jacobian(_: float, x: np.ndarray) -> np.ndarray:
        matrix = field.jacobian(x) - field.rate_scale * x[:, None] * same_block
        # Pivoting on a large density's row would mix its rounding errors into the tiny ones.
        # Newton's iteration does well enough without the tiny ones' effect on the large.
        tiny = abs(x) < _TINY
        matrix[np.outer(~tiny, tiny)] = 0
        return matrix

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
