"""A rough idea of how long a simulation will keep a core busy."""

import math
from typing import Any

import mpmath
import numpy as np

from mc.ensemble import EXACT_UP_TO
from mc.inputs import InputError, SolverError
from mc.leap import default_size
from mc.start import Start, StartLike, resolve_start
from theory import limits
from theory.model.m_model import MModel
from theory.model.rule import PairRule
from theory.numeric.field import Field
from theory.numeric.growth import growth_rate
from theory.numeric.prediction.consensus import Prediction, consensus_time
from theory.symbolic.stationary import mixed_state


def require_feasible(
    rule: PairRule,
    N: Any,
    *,
    runs: int,
    start: StartLike,
    method: str = "auto",
    max_time: float | None = None,
    predicted: Prediction | None = None,
) -> float | None:
    """The seconds of work, if theory can tell. Too much is refused, unless `max_time` is given."""
    population = resolve_start(start, N, rule, limits.SIMULATED_AGENTS)
    tau = predicted.mean if predicted else _expected_time(rule, population)
    if tau is None:
        return None
    seconds = _seconds(
        rule, population.N, min(tau, math.inf if max_time is None else max_time), runs, method
    )
    if seconds > limits.SIMULATION_SECONDS and max_time is None:
        raise InputError(
            f"τ is about {mpmath.nstr(mpmath.mpf(tau), 2)}, so simulating "
            f"would take about {duration(seconds)}; "
            "use `predict`, or set --max-time"
        )
    return seconds


def _expected_time(rule: PairRule, start: Start) -> Any:
    try:
        return consensus_time(rule, start.N, start=start.counts or "uniform").mean
    except (InputError, SolverError):
        if (
            not isinstance(rule, MModel)
            or not rule.reaches_consensus
            or rule.M == 1
            or rule.p <= rule.q
        ):
            return None
        is_balanced = 0.3 < sum(start.densities[: rule.M]) < 0.7 and start.N >= 4
        return math.log(start.N) / (2 * growth_rate(rule)) if is_balanced else None


def _seconds(rule: PairRule, N: int, busy_time: Any, runs: int, method: str) -> Any:
    """Good to a factor of a few, from the samplers' measured cost per meeting, event and leap."""
    field = Field(rule)
    moves, pace = len(field.weights), min(1, field.pace)
    x = np.full(field.size, 1 / field.size)
    if isinstance(rule, MModel) and rule.q != 0:
        x = np.array(mixed_state(rule), dtype=float)
        if rule.p < rule.q:  # the long second stage is thinned to the share p of its steps
            busy_time = min(
                busy_time, busy_time * float(rule.p / rule.q) + min(N / pace, busy_time / 5)
            )
    if method == "leap" or (method == "auto" and N > EXACT_UP_TO):
        return busy_time * 2 * pace / default_size(N) * (2e-4 + runs * moves * 2e-7)
    by_meetings = pace * (runs * 2e-8 + 2e-4 / N)
    by_events = float(field.reaction_rates(x).sum()) * (runs * moves * 1e-8 + 2e-5)
    return busy_time * N * min(by_meetings, by_events)


def duration(seconds: float) -> str:
    for unit, length in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{mpmath.nstr(mpmath.mpf(seconds / length), 2).removesuffix('.0')} {unit}"
    return f"{float(seconds):.0f} seconds"
