"""Which checks run, and on what."""

import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from mc.ensemble import Seed, resolve_seed
from mc.inputs import InputError
from mc.parallel import Progress, gathered
from mc.start import StartLike
from theory import limits
from theory.model.m_model import MModel
from theory.model.rule import PairRule
from theory.symbolic.ladder import MissingProperty
from theory.validation import claims, dynamics, stages, times
from theory.validation.check import Check, Setting

Checker = Callable[[Setting], list[Check]]
Job = Callable[[], list[Check] | str]
QUICK = 0.25

_ANY_RULE = (
    times.check_prediction,
    times.check_exact,
    dynamics.check_trajectory,
    dynamics.check_fixed_points,
)
_LADDER = (stages.check_one_sided_stage, stages.check_magnetization_equation)
_PAPER = (
    stages.check_paper_closure,
    stages.check_constant_current,
    claims.check_plateau_length,
    claims.check_profile,
    claims.check_small_r,
    claims.check_large_r,
    claims.check_minimum,
)


def validate(
    rule: PairRule | None = None,
    N: Any = None,
    *,
    start: StartLike = "uniform",
    quick: bool = False,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Check]:
    """Hold the derived quantities against Monte Carlo.

    Without a rule, the paper's settings and claims are checked. With one, every check that applies
    to it runs, and a warning names each that does not. N, by default 1000, is for the consensus
    time. `quick` uses a quarter of the runs. A correct model fails for under 1% of seeds.
    """
    jobs = check_jobs(rule, N, start, resolve_seed(rng), QUICK if quick else 1)
    return collected(gathered(jobs, workers, executor, progress))


def check_jobs(
    rule: PairRule | None, N: Any, start: StartLike, seed: int, effort: float
) -> list[Job]:
    model = rule or MModel(5, r=3)
    model.require_numbers()
    size = 1000 if N is None and isinstance(start, str) else N
    model, population = model.populated(start, size, limits.SIMULATED_AGENTS)
    base = Setting(
        model, population.N, start if isinstance(start, str) else population.counts or (), 0, effort
    )
    plan = [(check, base, "") for check in (*_ANY_RULE, *_LADDER)]
    if rule is None:
        centralized, biased = (
            replace(base, rule=MModel(5, r="1/3")),
            Setting(MModel(3, r=2), 1000, (165, 165, 160, 170, 170, 170), 0, effort),
        )
        plan = [(check, setting, " (r = 3)") for check, setting, _ in plan]
        plan += [(check, centralized, " (r = 1/3)") for check in _ANY_RULE]
        plan += [
            (times.check_prediction, biased, " (biased start)"),
            *((check, base, "") for check in _PAPER),
        ]
    seeds = np.random.SeedSequence(seed).generate_state(len(plan), np.uint64).tolist()
    return [
        partial(_run, check, replace(setting, seed=own), label)
        for (check, setting, label), own in zip(plan, seeds, strict=True)
    ]


def _run(check: Checker, setting: Setting, label: str) -> list[Check] | str:
    try:
        return [replace(result, name=result.name + label) for result in check(setting)]
    except MissingProperty:
        return []
    except InputError as error:
        return f"not checked, {check.__name__.removeprefix('check_').replace('_', ' ')}: {error}"


def collected(results: Iterable[list[Check] | str]) -> list[Check]:
    checks: list[Check] = []
    for result in results:
        if isinstance(result, str):
            warnings.warn(result, stacklevel=3)
        else:
            checks += result
    return checks
