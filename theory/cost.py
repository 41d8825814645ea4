"""How long a simulation will keep a core busy: from a brief trial, and from theory beyond it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import mpmath

from mc.samplers.network import Network
from mc.support.inputs import InputError, SolverError
from mc.support.start import StartLike
from mc.work import Trial, first_look
from theory import limits
from theory.model.rule import Rule
from theory.progress import duration, two_digits

if TYPE_CHECKING:  # the solvers are loaded only when they are asked
    from theory.numeric.prediction.consensus import Prediction

SHARE = 0.1  # of a simulation's time, that theory may take to estimate it
_FREE_SECONDS = 0.5  # that it may take in any case


@dataclass(frozen=True)
class Cost:
    #: Of one core. It may be past the range of floats, as may `tau`.
    seconds: Any
    #: "about"; "up to" if the runs may end before `max_time`; "at least" if there is none.
    bound: str = "about"
    #: The mean time until a run ends, if theory gives it.
    tau: Any = None
    #: Why the runs cannot be expected to end, if theory knows of a reason.
    obstacle: str = ""


def estimate(
    rule: Rule,
    N: Any,
    *,
    start: StartLike,
    network: Network | None = None,
    predicted: Prediction | None = None,
    **options: Any,
) -> Cost:
    """The work of a simulation. The other options are those of `mc.work.first_look`."""
    tau = predicted.mean if predicted else None
    trial = first_look(rule, N, start=start, network=network, tau=tau, **options)
    is_worth_it = theory_seconds(trial) <= max(SHARE * trial.least, _FREE_SECONDS)
    return extrapolated(trial, start, predicted, ask_theory=is_worth_it)


def theory_seconds(trial: Trial) -> float:
    """About how long the solvers take to predict when the runs end; infinite if they cannot."""
    plan = trial.plan
    if len(plan.periods) > 1 or _is_endless(trial):  # they know constant values only
        return math.inf
    return 5e-5 * len(plan.table) * plan.table.group_size**2


def _is_endless(trial: Trial) -> bool:
    return not trial.plan.condition and trial.plan.never_rests()


def extrapolated(
    trial: Trial, start: StartLike, predicted: Prediction | None = None, *, ask_theory: bool
) -> Cost:
    """The work of the whole simulation that a trial began."""
    plan, limit = trial.plan, trial.max_time
    tau, obstacle = _mean_time(predicted), ""
    if not trial.rate:
        return Cost(trial.seconds, "up to" if trial.is_bound else "about", tau)
    if predicted is None and ask_theory:
        from theory.numeric.prediction.refusals import Metastable

        try:
            predicted = _prediction(trial, start)
            tau = _mean_time(predicted)
        except Metastable as refusal:
            obstacle = str(refusal)
        except (InputError, SolverError):
            tau = None if plan.network or plan.condition else _time_to_leave_the_mixed_state(trial)
    if tau is None and limit == math.inf:
        return Cost(trial.seconds, "at least", None, obstacle)

    left = max((limit if tau is None else min(limit, tau)) - trial.time, 0)
    is_escape = predicted is not None and predicted.method == "escape"
    if tau is not None and plan.table.sides is not None and not is_escape:
        # One side wins within a time of about N, and early on. Then only its slower moves count.
        table = plan.table
        two_sided = min(plan.start.N / table.rate_scale, left / 5)
        left = min(left, two_sided + left * table.one_sided_rate_scale / table.rate_scale)
    is_sure = tau is not None or _is_endless(trial) or obstacle
    return Cost(trial.seconds + left * trial.rate, "about" if is_sure else "up to", tau, obstacle)


def _prediction(trial: Trial, start: StartLike) -> Prediction:
    """An escape takes seconds to solve, which is worth it only for runs without a time limit."""
    from theory.numeric.prediction.consensus import predict
    from theory.numeric.prediction.refusals import Metastable

    plan: Any = trial.plan
    stop_when = plan.condition.text if plan.condition else None
    run = partial(
        predict, plan.rule, plan.start.N, start=start, network=plan.network, stop_when=stop_when
    )
    try:
        return run(escapes=False)  # the runs that meet no stable state
    except Metastable:
        if trial.max_time < math.inf:
            raise
        return run()


def _mean_time(predicted: Prediction | None) -> Any:
    if predicted is None or math.isnan(predicted.log10_mean):
        return None
    if math.isinf(predicted.mean):
        return mpmath.power(10, predicted.log10_mean)
    return predicted.mean


def _time_to_leave_the_mixed_state(trial: Trial) -> Any:
    """With too few agents to predict, or a τ past the floats, this still gives its scale."""
    from theory.numeric.fixed_points.growth import growth_rate

    rule: Any = trial.plan.rule
    start, sides = trial.plan.start, rule.structure.sides
    if rule.zealots or rule.types or not sides:
        return None
    if not 0.3 < sum(start.densities[k] for k in sides[0]) < 0.7:
        return None
    try:
        rate = growth_rate(rule)
    except (InputError, SolverError):
        return None
    return math.log(start.N) / (2 * rate) if rate > 0 else None


def require_feasible(rule: Rule, N: Any, **options: Any) -> float | None:
    """The seconds of work, if theory vouches that the runs end. The options are `estimate`'s.

    Too much work is refused, unless `max_time` is given.
    """
    cost = estimate(rule, N, **options)
    if options.get("max_time") is None:
        require_affordable(cost, limits.SIMULATION_SECONDS)
    return None if cost.tau is None else cost.seconds


def require_affordable(cost: Cost, most_seconds: float) -> None:
    if cost.seconds <= most_seconds:
        return
    how_long = f"simulating would take {cost.bound} {duration(cost.seconds)}"
    if cost.tau is None:
        raise InputError(f"{how_long}; use fewer runs or agents, or set `max_time=`")
    raise InputError(
        f"τ is about {two_digits(cost.tau)}, so {how_long}; use `predict`, or set `max_time=`"
    )
