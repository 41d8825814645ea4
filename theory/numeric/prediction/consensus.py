"""The prediction of the consensus time: by the master equation, or by the theory."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

from scipy.optimize import minimize_scalar

from mc.support.caveats import warn_of
from mc.support.conditions import Condition, read_condition
from mc.support.inputs import InputError, SolverError
from mc.support.population import rounding_caveats
from mc.support.progress import stage
from mc.support.requests import as_network, as_rule
from mc.support.results import Shown
from mc.support.start import Start, StartLike
from theory.model.m_model import MModel
from theory.model.network import Network
from theory.model.rule import Rule
from theory.numeric.master_cost import CHEAP_SECONDS, estimated_seconds
from theory.numeric.prediction import approximation, regime
from theory.numeric.prediction.doubts import stated_accuracy
from theory.numeric.prediction.refusals import require_an_end
from theory.numeric.prediction.result import Prediction
from theory.numeric.prediction.thresholds import LAST_RESORT_SECONDS

__all__ = [
    "Fastest",
    "Prediction",
    "consensus_time",
    "fastest_consensus",
    "predict",
    "stated_accuracy",
]

Method = Literal["auto", "theory", "exact"]

#: The range of r in which the fastest is looked for.
_LEAST_R, _MOST_R = 0.02, 20


def consensus_time(
    rule: Rule,
    N: Any = None,
    *,
    start: StartLike = "uniform",
    network: Network | None = None,
    stop_when: str | None = None,
    by: Method = "auto",
) -> Prediction:
    """Predict the time τ until nothing can change any more, and the probability of each ending.

    The master equation gives them exactly where that takes a few seconds. Otherwise the method
    follows from what the rate equations do from the start. They may pass a saddle, flow straight to
    rest, or settle in a stable mixed state, which a rare fluctuation ends after a time
    τ = A e^(NS). No number is fitted. Each of the result's caveats is also a warning.

    Args:
        rule: any rule with numbers for its parameters, with or without zealots, noise and types.
        N: the number of agents; not needed with counts in `start`, or a network.
        start: "uniform", "equal", "all:STATE", or counts or densities by state; with types, also
            one of these for each type.
        network: from `theory.network`, or what that takes. All agents must then start on one side.
            A random graph that is given as text is drawn from the seed 0.
        stop_when: a condition that ends a run sooner, such as "m<=-1/2". For the theory, the flow
            must meet it, or it must lie past the saddle of an escape. A rule that never rests
            needs one.
        by: "theory" forces the theory for large N, and "exact" the master equation.

    Returns:
        The mean, standard deviation and distribution of τ, the probability of each winner, and
        their errors.

    Raises:
        InputError: where no method applies. The message says why, and what to use.
        SolverError: if a solver does not converge.

    >>> round(consensus_time(MModel(M=5, r=0.6), N=1000).mean)
    34
    >>> resisting = consensus_time(MModel(M=2, r=1).with_zealots({2: 0.1}), 1000, start="all:-2")
    >>> resisting.method, round(resisting.action, 5), round(resisting.log10_mean, 1)
    ('escape', 0.25866, 114.2)
    """
    rule = as_rule(rule)
    return warn_of(predict(rule, N, start=start, network=network, stop_when=stop_when, by=by))


def predict(
    rule: Rule,
    N: Any = None,
    *,
    start: StartLike = "uniform",
    network: Network | None = None,
    stop_when: str | None = None,
    by: Method = "theory",
    escapes: bool = True,
) -> Prediction:
    """`consensus_time` without the warnings, and by default from the theory.

    An escape may take seconds to solve. Without `escapes` it is refused at once, as `Metastable`.
    """
    if by not in ("auto", "theory", "exact"):
        raise InputError(
            f'unknown method {by!r}; use `by="theory"` or `by="exact"`, or leave it out'
        )
    if by == "exact" and network is not None:
        raise InputError('on a network, use `exact` (theory.exact_time) in place of `by="exact"`')
    rule.require_numbers()
    network = as_network(network, N, seed=0)
    sized, population = rule.populated(start, N, network=network)
    condition = None if stop_when is None else read_condition(stop_when, sized, population)
    if condition is None:
        sized.require_joined_types()
        require_an_end(sized, population)
    problem = _Problem(rule, start, sized, population, network, condition)
    if by == "exact":
        found = problem.exact()
    elif by == "theory" or network is not None:
        found = problem.theory(escapes)
    else:
        found = _by_the_better_method(problem)
    text = condition.text if condition else None
    return replace(found, heading=rule.heading(population.N), stop_when=text)


@dataclass(frozen=True)
class _Problem:
    #: As they were given, and in whole agents.
    rule: Rule
    start: StartLike
    sized: Rule
    population: Start
    network: Network | None
    condition: Condition | None

    @stage("the theory for large N")
    def theory(self, escapes: bool = True) -> Prediction:
        case = approximation.case_of(self.sized, self.population, self.network, self.condition)
        found = approximation.approximate(case, escapes)
        # One zealot more changes a time that is exponential in N many times over.
        tolerance = {"tolerance": 0} if found.method == regime.ESCAPE else {}
        rounded = rounding_caveats(self.rule, self.population.N, **tolerance)
        return replace(found, caveats=(*found.caveats, *rounded))

    def exact(self) -> Prediction:
        from theory.numeric.prediction.master_equation import exact_prediction  # slow to load

        stop_when = self.condition.text if self.condition else None
        found = exact_prediction(self.rule, self.population.N, self.start, stop_when)
        with suppress(InputError, SolverError):
            case = approximation.case_of(self.sized, self.population, None, self.condition)
            return approximation.with_theory(found, case)
        return found


def _by_the_better_method(problem: _Problem) -> Prediction:
    """The master equation if it is cheap, or if it is bearable and the theory has no mean."""
    seconds = estimated_seconds(problem.sized, problem.population)
    if seconds > LAST_RESORT_SECONDS:
        return problem.theory()
    approximate: Prediction | None = None
    if seconds > CHEAP_SECONDS:
        with suppress(InputError, SolverError):
            approximate = problem.theory()
        if approximate and not math.isnan(approximate.mean):
            return approximate
    try:
        return problem.exact()
    except SolverError:  # as for a time past the range of floats
        return approximate or problem.theory()


@dataclass(frozen=True, repr=False)
class Fastest(Shown):
    """The ratio r, with q = 1 − p, at which the predicted mean consensus time is least."""

    #: The ratio p/q.
    r: float
    #: The prediction at that r.
    prediction: Prediction

    def summary(self) -> str:
        return f"The fastest r is {self.r:.3g}.\n{self.prediction.summary()}"


@stage("searching for the fastest r")
def fastest_consensus(
    M: Any, N: Any = None, *, rejection: Any = 0, start: StartLike = "uniform"
) -> Fastest:
    """Find the r = p/q, with q = 1 − p, at which the M-model's predicted mean time is least.

    Args:
        M: the strongest opinion.
        N: the number of agents; not needed with counts in `start`.
        rejection: the probability that an opposed pair moves apart.
        start: as for `consensus_time`.

    Returns:
        That r, which lies between 0.02 and 20, and the prediction there.

    Raises:
        InputError: if the time has no minimum in that range, or the prediction does not apply.
        SolverError: if the search does not converge.

    >>> round(fastest_consensus(5, 1000).r, 1)
    0.6
    """
    rho = float(MModel(M, p=1, q=0, rejection=rejection).rejection)
    least_possible = rho / max(1 - rho, 1e-9)  # since q + rejection ≤ 1
    low, high = math.log(max(_LEAST_R, least_possible * 1.001)), math.log(_MOST_R)

    def model(log_r: float) -> MModel:
        return MModel(M, r=f"{math.exp(log_r):.6g}", rejection=rejection)

    if low < high:
        found = minimize_scalar(
            lambda log_r: math.log1p(predict(model(log_r), N, start=start).mean),
            bounds=(low, high),
            method="bounded",
            options={"xatol": 2e-3},
        )
        if not found.success:
            raise SolverError("the search for the fastest r did not converge; use `sweep`")
        if low + 0.01 < found.x < high - 0.01:
            return Fastest(
                math.exp(found.x), consensus_time(model(found.x), N, start=start, by="theory")
            )
    raise InputError(
        "τ has no minimum inside the possible range of r up to 20 here; `sweep` shows its course"
    )
