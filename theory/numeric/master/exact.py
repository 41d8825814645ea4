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
from theory.numeric.master.linear import System
from theory.symbolic.exact import absorption, jump_chain
from theory.symbolic.notation import Equations, Named, Typeset, equations

_DIRECT = 3000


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


def exact_time(
    rule: PairRule, N: Any = None, *, start: StartLike = "uniform", rational: bool = False
) -> ExactTime:
    """Solve the master equation for the mean and spread of the time, and the odds of each ending.

    With `rational`, the results are exact fractions. If parameters have no value, they are
    formulas in those parameters. Each kind has its limit on the number of configurations.

    >>> from theory import MModel
    >>> exact_time(MModel(M=1, r=1), start=[5, 5], rational=True).mean
    1627/140
    >>> exact_time(MModel(M=2), start=[0, 1, 1, 0]).mean
    (p + q)/(2*p*q)
    """
    population = resolve_start(start, N, rule, limits.AGENTS)
    count = configuration_count(population.N, population.size)
    if rule.unset:
        most, instead = limits.SYMBOLIC_CONFIGURATIONS, f"give values for {', '.join(rule.unset)}"
    elif rational:
        most, instead = (
            limits.RATIONAL_CONFIGURATIONS,
            "solve it in floating point, without --rational",
        )
    else:
        most = min(
            limits.CONFIGURATIONS,
            limits.CONFIGURATION_MOVES // (len(rule.law.reactions) + population.size),
        )
        instead = "use `predict` or `simulate`"
    if count > most:
        raise InputError(
            f"this problem has {brief(count)} configurations, past the "
            f"limit of {brief(most)}; {instead}"
        )
    solve = _in_fractions if rational or rule.unset else _in_floats
    mean, sd, wins, error = solve(rule, population)
    return ExactTime(
        mean, sd, dict(zip([*map(str, rule.states), "other"], wins, strict=True)), count, error
    )


def _winner(rule: PairRule, counts: np.ndarray, N: int) -> np.ndarray:
    """For each column of counts, the goal that holds everyone, or the place of "other"."""
    is_goal = np.array([state in rule.goals for state in rule.states])
    return np.where((counts[is_goal] == N).any(axis=0), counts.argmax(axis=0), len(is_goal))


def _in_fractions(rule: PairRule, start: Start) -> tuple[Any, Any, list[Any], float]:
    if (solved := absorption(*jump_chain(rule, start))) is None:
        raise InputError(NEVER_RESTS)
    mean, variance, endings = solved
    wins = [sp.S.Zero] * (start.size + 1)
    for counts, chance in endings.items():
        wins[int(_winner(rule, np.array(counts), start.N))] += chance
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
    to_rest, resting = P[:, ~moving], chain.counts[:, ~moving]
    P.data *= moving[P.indices]
    system = System(P, to_rest.sum(axis=1) + ~moving, _groups(chain.counts, moving))
    initial, error = chain.initial * moving, 1e-10 if len(wait) < 200_000 else 1e-6

    steps = system.solve(wait, error * wait)
    if not np.isfinite(steps).all():
        raise SolverError("the time to consensus is beyond the range of floats; use --rational")
    mean = float(initial @ steps)
    unit = mean or 1  # the square of the mean may overflow
    growth = wait / unit * (2 * steps - 1) / unit
    square = initial @ system.solve(growth, error * growth)

    winner = _winner(rule, resting, N)
    wins, (*solved, last) = np.zeros(field.size + 1), np.unique(winner)
    if (
        field.mirror is not None
        and last < field.size
        and solved == [field.mirror[last]]
        and start.densities == tuple(start.densities[k] for k in field.mirror)
    ):
        wins[solved.pop()] = 0.5  # two endings that mirror each other, as the start does itself
    for ending in solved:
        # BiCGSTAB breaks down on a right side that is nearly all zeros, so a known one is added.
        right = to_rest @ (winner == ending).astype(float) + wait / unit
        chance = initial @ (system.solve(right, error * wait / unit) - steps / unit)
        wins[ending] = np.clip(chance + chain.initial[~moving] @ (winner == ending), 0, 1)
    wins[last] = max(0, 1 - wins.sum())
    return mean / N, mean * math.sqrt(max(square - 1, 0)) / N, wins.tolist(), 2 * error


def _groups(counts: np.ndarray, moving: np.ndarray) -> np.ndarray | None:
    """Small and one-dimensional chains are solved directly; those in two or three, by cells.

    In more dimensions the paths are short, and no preconditioner pays for itself.
    """
    if len(counts) == 2 or len(moving) <= _DIRECT:
        return np.arange(len(moving))
    if len(counts) > 4:
        return None
    cells = counts[1:] // (3 if len(counts) == 3 else 7)
    return 2 * np.ravel_multi_index(tuple(cells), cells.max(axis=1).astype(int) + 1) + moving
