"""The prediction of the consensus time: choose the method, and present the result."""

import math
import warnings
from dataclasses import dataclass, field as dataclass_field
from typing import Any

import mpmath
import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from mc.inputs import InputError, SolverError
from mc.start import Start, StartLike, resolve_start
from theory import limits
from theory.model.m_model import MModel
from theory.model.rule import PairRule
from theory.numeric.field import Field
from theory.numeric.growth import growth_rate
from theory.numeric.prediction.centralized import centralized
from theory.numeric.prediction.escape import Escape, Outcome
from theory.numeric.prediction.paper import PaperEstimates, paper_estimates
from theory.numeric.prediction.polarized import polarized
from theory.numeric.prediction.saddle import ELSEWHERE, Saddle, find_saddle
from theory.numeric.prediction.time_law import TimeLaw
from theory.symbolic.stationary import mixed_ratio, mixed_state

LEAST_N = 100


@dataclass(frozen=True, eq=False)
class Prediction:
    """The consensus time from theory. It is an approximation for large N."""

    mean: float
    sd: float
    #: The probability that each state ends up holding every agent.
    wins: dict[str, float]
    #: λ, the growth rate of the saddle's unstable direction.
    growth_rate: float
    paper: PaperEstimates
    #: "saddle", "constant current", "random walk" or "at rest".
    method: str
    _law: TimeLaw = dataclass_field(repr=False)
    #: Why the prediction may be less accurate here than usual.
    caveats: tuple[str, ...] = ()

    def cdf(self, time: ArrayLike) -> Any:
        """The probability that consensus has come by the given times."""
        times = np.asarray(time, dtype=float)
        return self._law.cdf(times) * (times >= 0)

    def quantile(self, level: ArrayLike) -> Any:
        """The times by which consensus has come with the given probabilities."""
        levels = np.asarray(level, dtype=float)
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError("a quantile's level must lie between 0 and 1, such as 0.5")
        return np.maximum(self._law.quantile(levels), 0)


def consensus_time(rule: PairRule, N: Any = None, *, start: StartLike = "uniform") -> Prediction:
    """Predict the time to consensus, its distribution and the odds of each ending.

    Args:
        rule: the M-model, or any rule that leaves a saddle with one unstable direction.
        N: the number of agents, at least 100; not needed when `start` gives counts.
        start: "uniform", "equal", or counts or densities in state order.

    Raises:
        InputError: where the theory does not apply. The message says why.

    >>> round(consensus_time(MModel(M=5, r=0.6), N=1000).mean)
    34
    """
    prediction = predict(rule, N, start=start)
    for caveat in prediction.caveats:
        warnings.warn(caveat, stacklevel=2)
    return prediction


def predict(rule: PairRule, N: Any = None, *, start: StartLike = "uniform") -> Prediction:
    """`consensus_time` without its warnings, which are in the result's `caveats`."""
    caveats: list[str] = []
    field = Field(rule)
    population = resolve_start(start, N, rule, limits.AGENTS)
    if isinstance(rule, MModel) and not rule.reaches_consensus:
        reason = (
            "the sides never merge" if rule.q == 0 else "nothing drives one side to its extreme"
        )
        raise InputError(
            f"with {'q' if rule.q == 0 else 'p'} = 0 {reason}, so runs "
            f"freeze short of consensus; {ELSEWHERE}"
        )
    if population.N < LEAST_N:
        raise InputError(
            f"N = {population.N} is out of range: the prediction needs N ≥ {LEAST_N}; {ELSEWHERE}"
        )
    saddle = _mixed_state(rule, population) if isinstance(rule, MModel) else find_saddle(field)
    method, (law, odds) = _predict(field, saddle, population, caveats)
    paper = PaperEstimates()
    if isinstance(rule, MModel):
        bias = sum(population.densities[rule.M :]) - sum(population.densities[: rule.M])
        paper = paper_estimates(rule, population.N, bias)
    wins = {str(state): odds.get(k, 0.0) for k, state in enumerate(rule.states)} | {"other": 0.0}
    return Prediction(law.mean, law.sd, wins, saddle.rate, paper, method, law, tuple(caveats))


def stated_accuracy(N: int) -> tuple[float, float, float]:
    """Bounds on the relative error of the mean and of the spread, and on the error of the odds."""
    return (0.02, 0.1, 0.03) if N >= 1000 else (0.05, 0.15, 0.05)


def _mixed_state(model: MModel, start: Start) -> Saddle:
    rate = growth_rate(model)
    if 0 < rate < 1e-300:
        raise InputError(
            f"from a balanced start τ is near {mpmath.nstr(math.log(start.N) / (2 * rate), 2)}, "
            "beyond the range of floating-point numbers; lower M or r"
        )
    x, leaning = (
        np.array(mixed_state(model), dtype=float),
        np.sign(np.array(model.states, dtype=float)),
    )
    return Saddle(x, float(rate), leaning, (0, len(x) - 1))


def _predict(field: Field, saddle: Saddle, start: Start, caveats: list[str]) -> tuple[str, Outcome]:
    rule, N = field.rule, float(start.N)
    if start.counts and start.N in start.counts:
        state = start.counts.index(start.N)
        if state in field.lasting:
            return "at rest", (TimeLaw.certain(0), {state: 1.0})
    if isinstance(rule, MModel):
        ratio = 0 if rule.M == 1 else float(mixed_ratio(rule))
        if ratio > 1:
            return polarized(rule, field, saddle, start, caveats)
        # The walk's error grows as r√N and the saddle's as r falls; this is where they cross.
        if ratio < 0.25 * N ** (-2 / 3) and (outcome := centralized(rule, field, saddle, start)):
            return "random walk", outcome
    return "saddle", Escape.of(field, saddle, start).outcome()


@dataclass(frozen=True)
class Fastest:
    """The ratio r, with q = 1 − p, at which the predicted mean consensus time is least."""

    r: float
    prediction: Prediction


def fastest_consensus(
    M: int, N: Any = None, *, rejection: Any = 0, start: StartLike = "uniform"
) -> Fastest:
    """Find the r of fastest consensus, between 0.02 and 20.

    >>> round(fastest_consensus(5, 1000).r, 1)
    0.6
    """
    room = float(MModel(M, p=1, q=0, rejection=rejection).rejection)  # q + rejection ≤ 1 bounds r
    low, high = math.log(max(0.02, room / max(1 - room, 1e-9) * 1.001)), math.log(20)

    def predicted(log_r: float) -> Prediction:
        return consensus_time(
            MModel(M, r=f"{math.exp(log_r):.6g}", rejection=rejection), N, start=start
        )

    if low < high:
        found = minimize_scalar(
            lambda log_r: math.log1p(predicted(log_r).mean),
            bounds=(low, high),
            method="bounded",
            options={"xatol": 2e-3},
        )
        if not found.success:
            raise SolverError("the search for the fastest r did not converge; use `sweep`")
        if low + 0.01 < found.x < high - 0.01:
            return Fastest(math.exp(found.x), predicted(found.x))
    raise InputError(
        "τ has no minimum inside the possible range of r up to 20 here; `sweep` shows its course"
    )
