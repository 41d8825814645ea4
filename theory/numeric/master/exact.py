"""The consensus time of a finite population, from the master equation."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from mc.inputs import InputError, SolverError, brief
from mc.start import Start, StartLike, resolve_start
from theory import limits
from theory.model.rule import PairRule
from theory.numeric.field import Field
from theory.numeric.master.chain import NEVER_RESTS, build_chain, configuration_count
from theory.numeric.master.linear import solve_both
from theory.symbolic.exact import absorption, jump_chain
from theory.symbolic.notation import Equations, Named, Typeset, equations

_DIRECT, _GROUPS = 3000, 60_000


@dataclass(frozen=True)
class ExactTime(Typeset):
    """The time until no transition can change the counts. Values are floats or sympy objects."""

    mean: Any
    sd: Any
    #: The probability that each state ends up holding every agent; "other" for any other ending.
    wins: dict[str, Any]
    #: How many ways there are to put N agents in the states.
    configurations: int
    #: A bound on the relative error of `mean` and the absolute error of `wins`.
    error: float

    @property
    def equations(self) -> Equations:
        return equations([(Named("τ", r"\tau"), self.mean)])


def exact_time(rule: PairRule, N: Any = None, *, start: StartLike = "uniform", rational: bool = False) -> ExactTime:
    """Solve the master equation for the mean and spread of the time, and the odds of each ending.

    With `rational`, the results are exact fractions. If parameters have no value, they are
    formulas in those parameters. Each kind has its limit on the number of configurations.

    >>> from theory import MModel
    >>> exact_time(MModel(M=1, r=1), start=[5, 5], rational=True).mean
    1627/140
    >>> exact_time(MModel(M=2), start=[0, 1, 1, 0]).mean
    (p + q)/(2*p*q)
    """
    population = resolve_start(start, N, len(rule.states), limits.AGENTS)
    count = configuration_count(population.N, population.size)
    if rule.unset:
        most, instead = limits.SYMBOLIC_CONFIGURATIONS, f"give values for {', '.join(rule.unset)}"
    elif rational:
        most, instead = limits.RATIONAL_CONFIGURATIONS, "solve it in floating point, without --rational"
    else:
        most = min(limits.CONFIGURATIONS, limits.CONFIGURATION_MOVES // (len(rule.law.reactions) + population.size))
        instead = "use `predict` or `simulate`"
    if count > most:
        raise InputError(f"this problem has {brief(count)} configurations, past the limit of {brief(most)}; {instead}")
    solve = _in_fractions if rational or rule.unset else _in_floats
    mean, sd, wins, error = solve(rule, population)
    return ExactTime(mean, sd, dict(zip([*map(str, rule.states), "other"], wins, strict=True)), count, error)


def _in_fractions(rule: PairRule, start: Start) -> tuple[Any, Any, list[Any], float]:
    if (solved := absorption(*jump_chain(rule, start))) is None:
        raise InputError(NEVER_RESTS)
    mean, variance, endings = solved
    wins = [sp.S.Zero] * (start.size + 1)
    for counts, chance in endings.items():
        wins[counts.index(start.N) if start.N in counts else -1] += chance
    # Left unevaluated: sympy would try to factor the integers under the root.
    sd = sp.Pow(variance / start.N**2, sp.S.Half, evaluate=variance == 0)
    return sp.factor(mean / start.N), sd, [sp.factor(chance) for chance in wins], 0.0


def _in_floats(rule: PairRule, start: Start) -> tuple[Any, Any, list[Any], float]:
    field, N = Field(rule), start.N
    chain = build_chain(field, start)
    activity = chain.jumps.sum(axis=1)
    moving = activity > 0
    wait = 1 / np.where(moving, activity, 1)
    P = chain.jumps
    P.data *= wait.repeat(np.diff(P.indptr))
    # Jumps to rest are set aside, which leaves the resting configurations as isolated dummies.
    to_rest = P[:, ~moving]
    P.data *= moving[P.indices]
    level = _levels(field, chain.counts) * 2 + moving
    stops = to_rest.sum(axis=1) + ~moving
    steps, visits, error = solve_both(P, stops, wait, chain.initial * moving, level)

    mean = float((chain.initial * moving) @ steps)
    if not math.isfinite(mean):
        raise SolverError("the time to consensus is beyond the range of floats; use --rational")
    unit = mean or 1  # the square of the mean may overflow
    square = (visits * wait * moving / unit) @ ((2 * steps - 1) / unit)
    endings = np.clip(visits @ to_rest + chain.initial[~moving], 0, 1)
    resting = chain.counts[:, ~moving]
    winner = np.where(resting.max(axis=0) == N, resting.argmax(axis=0), field.size)
    wins = np.bincount(winner, endings / endings.sum(), field.size + 1)
    return mean / N, mean * math.sqrt(max(square - 1, 0)) / N, wins.tolist(), error


def _levels(field: Field, counts: np.ndarray) -> np.ndarray:
    """Group similar configurations, as finely as a direct solve of the groups can afford."""
    if field.size == 2 or counts.shape[1] <= _DIRECT:
        return np.arange(counts.shape[1])
    N = int(counts[:, 0].sum())
    ends = counts[[0, -1]].astype(np.int64)
    if field.size == 3:
        ends //= math.ceil((counts.shape[1] / _GROUPS) ** 0.5)
        return ends[0] * (N + 1) + ends[1]
    # The size of a side changes slowly, so it is resolved in full.
    positives = sum(counts[k].astype(np.int64) for k in (field.rule.law.sides or ([], [1]))[1])
    ends //= math.ceil(N / 20)
    return (ends[0] * (N + 1) + ends[1]) * (N + 1) + positives
