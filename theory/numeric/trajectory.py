"""Solutions of the rate equations, and the fluctuations around them."""

from collections.abc import Iterable
from dataclasses import dataclass, field as dataclass_field
from fractions import Fraction
from typing import Any

import numpy as np

from mc.inputs import InputError, SolverError, time_array, whole
from mc.start import StartLike, resolve_start, start_weights
from theory import limits
from theory.model.arithmetic import read_number
from theory.model.law import State
from theory.model.rule import PairRule
from theory.numeric import ode
from theory.numeric.field import Field
from theory.symbolic.rates import drift

_FLOOR = 1e-120  # densities keep their relative accuracy down to here, and are 0 below
_HORIZON = 1e10  # in units of the fastest rate; by then rounding may move a slow mode by 1e-6


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The densities that the rate equations give at the requested times."""

    t: np.ndarray
    #: Indexed by time and state.
    x: np.ndarray = dataclass_field(repr=False)
    states: tuple[State, ...]
    #: When the smaller side fell to 1/N. None without N, or if that did not happen in time.
    tau1: float | None = None
    #: When the densities outside a lasting consensus together fell to 1/N.
    tau: float | None = None

    @property
    def tau2(self) -> float | None:
        """τ − τ₁."""
        return None if self.tau is None or self.tau1 is None else self.tau - self.tau1


def trajectory(
    rule: PairRule,
    times: Iterable[float],
    *,
    start: StartLike = "uniform",
    N: Any = None,
    tilt: Any = 0,
) -> Trajectory:
    """Integrate the rate equations.

    Args:
        rule: the model.
        times: in any order.
        start: "uniform", "equal", or counts or densities in state order.
        N: if given, τ₁ and τ are located as well.
        tilt: ε is added to each positive density and taken from each negative one; the paper uses
            N^(−1/2). For states without a sign, it goes from the first state to the last.

    A mirror-symmetric start stays symmetric for ever, and so never leaves the mixed state.

    >>> from theory import MModel
    >>> path = trajectory(MModel(M=2, r=1), [0, 50], start=[0, 0, 1, 0], N=1000)
    >>> round(path.tau2, 4)  # ln 1000
    6.9078
    """
    field = Field(rule)
    t, order = np.unique(time_array(times), return_inverse=True)
    whole("times × states", len(order) * field.size, 1, limits.RECORDED_VALUES)
    exact, N = _tilted(field, start, N, read_number("tilt", tilt))
    x0, mirror = np.array(exact, dtype=float), field.mirror
    asymmetry = (
        1 if mirror is None else max(abs(x - exact[k]) for x, k in zip(exact, mirror, strict=True))
    )
    rate, jacobian = ode.flow(field)
    even = np.eye(field.size)
    if asymmetry == 0:
        even = (even + even[mirror]) / 2
        rate, jacobian = _kept_even(field, even)
    elif asymmetry < 1e-13:
        raise InputError(
            "the start's asymmetry is too small for double precision; make it 0, or 1e-13 or more"
        )

    measures: dict[str, Any] = {}
    if field.lasting:
        measures["tau"] = lambda x: ode.outside(x, max(field.lasting, key=x.item))
    if rule.law.sides:
        measures["tau1"] = lambda x: field.sides.dot(x).min()
    measures = measures if N else {}
    moments: dict[str, Any] = {
        name: 0.0 for name, measure in measures.items() if measure(x0) * N < 1
    }
    pending = [name for name in measures if name not in moments]
    end = min(t[-1], _HORIZON / field.pace)
    x = np.tile(x0, (len(t), 1))
    if end > 0:
        grid, slot = np.unique(np.minimum(t, end), return_inverse=True)
        solution = ode.solve(
            rate,
            jacobian,
            (0, end),
            x0,
            t_eval=grid,
            events=[ode.falls_to(measures[name], 1 / N) for name in pending] or None,
            first_step=min(end, 1e-30),
            rtol=1e-10,
            atol=_FLOOR * 1e-6,
        )
        x[t > 0] = solution.y.T[slot][t > 0] @ even
        moments |= {
            name: float(hits[0])
            for name, hits in zip(pending, solution.t_events or (), strict=False)
            if len(hits)
        }
    x[x < _FLOOR] = 0
    if end < t[-1] and not _settled(field, x[-1], jacobian(end, x[-1])):
        raise SolverError(
            f"the densities are still drifting at t = {end:.3g}, too slowly for double precision; "
            "ask for earlier times, or use `predict` for the time to consensus"
        )
    return Trajectory(t[order], np.minimum(x[order], 1), rule.states, **moments)


def _kept_even(field: Field, even: np.ndarray) -> tuple[ode.Function, ode.Function]:
    """The flow on mirror-symmetric densities. Rounding errors cannot seed the unstable mode."""
    rate, jacobian = ode.flow(field)
    damping = (np.eye(field.size) - even) * field.pace
    return (
        lambda time, x: even @ rate(time, even @ x) - damping @ x,
        lambda time, x: even @ jacobian(time, even @ x) @ even - damping,
    )


def _tilted(field: Field, start: StartLike, N: Any, tilt: Fraction) -> tuple[list[Fraction], Any]:
    """The exact initial densities, and N if it is known."""
    weights = (
        [Fraction(1)] * field.size
        if isinstance(start, str)
        else start_weights(start, field.rule.states)
    )
    are_counts = sum(weights) > 1 and all(weight.denominator == 1 for weight in weights)
    if isinstance(start, str) or are_counts:
        size = field.size if isinstance(start, str) and N is None else N
        population = resolve_start(
            start if isinstance(start, str) else weights, size, field.rule, limits.AGENTS
        )
        weights, N = list(population.densities), None if size is not N else population.N
    elif N is not None:
        N = whole("N", N, 2, limits.AGENTS)
    losers, gainers = field.rule.law.sides or ([0], [field.size - 1])
    total = sum(weights)
    x = [weight / total for weight in weights]
    for k in gainers:
        x[k] += tilt
    for k in losers:
        x[k] -= tilt * len(gainers) / len(losers)
    if min(x) < 0:
        raise InputError(f"a tilt of {float(tilt):g} makes a density negative; use a smaller one")
    return x, N


def _settled(field: Field, x: np.ndarray, jacobian: np.ndarray) -> bool:
    if not field.reaction_rates(x).any() or not any(drift(field.rule.law)):
        return True
    inside = jacobian[:-1, :-1] - jacobian[:-1, -1:]
    slowest = np.linalg.eigvals(inside).real.max()
    return bool(
        slowest < -100 * field.pace / _HORIZON and abs(field.drift(x)).max() < 1e-12 * field.pace
    )


def covariance(
    rule: PairRule, N: Any, times: Iterable[float], *, start: StartLike = "uniform"
) -> np.ndarray:
    """The covariance of the densities between runs, by time, in the linear-noise approximation.

    It solves dC/dt = JC + CJᵀ + (D − ẋẋᵀ)/N along the trajectory. The term ẋẋᵀ is there because
    the number of steps up to a time is fixed. It holds while the spread is small.

    >>> from theory import MModel
    >>> float(covariance(MModel(M=1, r=1), 100, [2], start="equal")[0, 0, 0].round(6))
    0.005
    """
    field = Field(rule)
    size = whole(
        "the number of states", field.size, 2, limits.COVARIANCE_STATES, "simulate instead"
    )
    population = resolve_start(start, N, rule, limits.AGENTS)
    t, order = np.unique(time_array(times), return_inverse=True)
    x0 = np.array(population.densities, dtype=float)
    spread = (np.diag(x0) - np.outer(x0, x0)) * (population.counts is None)

    def rate(_: float, state: np.ndarray) -> np.ndarray:
        x, C = state[:size], state[size:].reshape(size, size)
        velocity, JC = field.drift(x), field.jacobian(x) @ C
        return np.append(velocity, JC + JC.T + field.noise(x) - np.outer(velocity, velocity))

    span = (0, max(t[-1], 1e-9))
    solution = ode.solve(rate, None, span, np.append(x0, spread), t_eval=t, rtol=1e-8, atol=1e-12)
    return solution.y[size:].T.reshape(-1, size, size)[order] / float(population.N)
