"""Which checks run, and on what."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from mc.support.caveats import Caveat, CaveatWarning, seeded_by_rng
from mc.support.inputs import InputError, SolverError
from mc.support.parallel import Progress, gathered
from mc.support.requests import Seed, as_network, as_rule, resolve_seed
from mc.support.start import StartLike, read_start
from theory import limits
from theory.files.networks.loading import network as make_network
from theory.files.rule_file import load_rule
from theory.model.m_model import MModel
from theory.model.named_groups import majority
from theory.model.network import Network
from theory.model.rule import Rule
from theory.symbolic.ladder import MissingProperty
from theory.threads import one_blas_thread
from theory.validation import (
    bifurcations,
    claims,
    closures,
    communities,
    dynamics,
    escape,
    growth,
    long_run,
    networks,
    one_sided_time,
    printed,
    second_stage,
    stages,
    times,
)
from theory.validation.check import Check, Checks, DoesNotApply, Setting, Skipped, start_of
from theory.validation.tipping_point import check_tipping_point

Outcomes = Sequence[Check | Skipped]
Checker = Callable[[Setting], Outcomes]
Job = Callable[[], Outcomes]
Plan = list[tuple[Checker, Setting, str]]  # the last is added to each check's name
QUICK = 0.25
_USUAL_N = 1000
_PAPERS_MODEL = MModel(5, r=3)

_ANY_RULE = (
    times.check_prediction,
    times.check_exact,
    dynamics.check_trajectory,
    dynamics.check_fixed_points,
    printed.check_printed_formulas,
)
_LADDER = (stages.check_one_sided_stage, stages.check_magnetization_equation)
_CLOSED_FORMS = (growth.check_growth_rate, second_stage.check_second_stage_mean)
_LONG_RUN = (
    long_run.check_final,
    long_run.check_exact_stationary,
    long_run.check_linear_noise,
    bifurcations.check_bifurcations,
)
_THRESHOLDS = (
    check_tipping_point,
    communities.check_critical_contact,
    times.check_first_passage,
    escape.check_escape_limit,
    escape.check_escape_rate,
    bifurcations.check_phase_diagram,
)
_NETWORK = (
    networks.check_exact_on_a_graph,
    closures.check_degree_based_mean_field,
    closures.check_pair_approximation,
    closures.check_approximate_master_equation,
    one_sided_time.check_one_sided_time,
    second_stage.check_stage_on_network,
)
_PAPER = (
    stages.check_paper_closure,
    stages.check_constant_current,
    claims.check_plateau_length,
    claims.check_profile,
    claims.check_small_r,
    claims.check_large_r,
    claims.check_minimum,
)


@seeded_by_rng
def validate(
    rule: Rule | None = None,
    N: Any = None,
    *,
    start: StartLike = "uniform",
    network: Network | None = None,
    quick: bool = False,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Checks:
    """Hold the derived quantities against Monte Carlo.

    Without a rule, the paper's settings and claims are checked, then the closed forms past it and
    an example each of zealots, noise, types, groups and a network. With a rule, every check that
    applies to it runs. A correct model fails for under 1% of seeds.

    Args:
        rule: the model, with a number for each parameter.
        N: the agents for the consensus time; 1000 by default.
        start: the start of those runs.
        network: check the results that hold on this network.
        quick: use a quarter of the runs, which widens the tolerances.
        rng: a seed or a numpy generator.
        workers: local processes.
        executor: any `concurrent.futures.Executor`, in place of `workers`.
        progress: called with the number of jobs done, and their total.

    Returns:
        A list of `Check`. Its attribute `skipped` lists the checks that were not made, with the
        reasons. A warning names each of those that applies to the rule.

    Raises:
        InputError: if a parameter has no value, or the start does not fit the rule.

    >>> from theory import load_rule
    >>> checks = validate(load_rule("approximate-majority"), quick=True, rng=1)
    >>> all(check.passed for check in checks), checks[0].name
    (True, 'predicted mean of τ')
    """
    rule = as_rule(rule)
    seed = resolve_seed(rng)
    network = as_network(network, N, seed)
    if rule is None and network is None:
        plan = paper_plan(N, start) + _beyond_the_paper()
    else:
        base = _setting(rule or _PAPERS_MODEL, N, start, network)
        mixed = (*_ANY_RULE, *_LADDER, *_CLOSED_FORMS, *_LONG_RUN, *_THRESHOLDS)
        plan = [(check, base, "") for check in (_NETWORK if network else mixed)]
    jobs = check_jobs(plan, seed, QUICK if quick else 1)
    return collected(
        gathered(jobs, workers, executor, progress, setup=one_blas_thread, label="checks")
    )


def paper_plan(N: Any = None, start: StartLike = "uniform") -> Plan:
    base = _setting(_PAPERS_MODEL, N, start)
    centralized = replace(base, rule=MModel(5, r="1/3"))
    biased = _setting(MModel(3, r=2), None, (165, 165, 160, 170, 170, 170))
    return [
        *((check, base, " (r = 3)") for check in (*_ANY_RULE, *_LADDER)),
        *((check, centralized, " (r = 1/3)") for check in _ANY_RULE),
        (times.check_prediction, biased, " (biased start)"),
        *((check, base, "") for check in _PAPER),
    ]


def _beyond_the_paper() -> Plan:
    model = MModel(2, r=1)
    zealots = _setting(model.with_zealots({2: 0.25}), 2000, "all:-2")
    few_zealots = _setting(load_rule("naming-game").with_zealots({"A": 0.05}), None, "all:B")
    little_noise = _setting(model.with_noise(0.1), None, "all:2")
    noise = _setting(model.with_noise(0.4), None, "uniform")
    lattice = _setting(model, None, "uniform", make_network("lattice:10"))
    towns = _setting(model.with_types({"A": 0.5, "B": 0.5}, contact=0.1), None, "uniform")
    groups = _setting(majority(3), None, (520, 480))
    votes = replace(lattice, rule=load_rule("majority-vote").with_noise(0.2))
    closed_forms = (
        *_CLOSED_FORMS,
        growth.check_growth_series,
        second_stage.check_f_expansion,
        check_tipping_point,
    )
    return [
        *((check, _setting(MModel(5, r="1/3"), None, "uniform"), "") for check in closed_forms),
        *((check, zealots, " (zealots)") for check in (times.check_prediction, *_LONG_RUN)),
        *((check, noise, " (noise)") for check in _LONG_RUN),
        *((check, lattice, " (lattice)") for check in _NETWORK),
        (times.check_first_passage, noise, " (noise)"),
        (escape.check_escape_limit, few_zealots, " (zealots)"),
        (escape.check_escape_rate, little_noise, " (noise)"),
        (bifurcations.check_phase_diagram, noise, " (noise)"),
        (dynamics.check_trajectory, towns, " (types)"),
        (communities.check_critical_contact, towns, " (types)"),
        (printed.check_printed_formulas, towns, " (types)"),
        (printed.check_printed_formulas, groups, " (groups)"),
        (times.check_exact, groups, " (groups)"),
        (times.check_prediction, groups, " (groups)"),
        (closures.check_approximate_master_equation, votes, " (neighbourhoods)"),
    ]


def _setting(rule: Rule, N: Any, start: StartLike, network: Network | None = None) -> Setting:
    rule.require_numbers()
    if N is None and network is None and (isinstance(start, str) or rule.types):
        N = rule.variation.population or _counted(start, rule) or _USUAL_N
    _, population = rule.populated(start, N, limits.SIMULATED_AGENTS, network)
    counts = start if isinstance(start, str) else start_of(population, rule)
    return Setting(rule, population.N, counts, 0, network=network)


def _counted(start: StartLike, rule: Rule) -> int | None:
    """The N that a start gives, if it holds counts."""
    if all(wish.agents for wish in read_start(start, rule)):
        return rule.populated(start, None)[1].N
    return None


def check_jobs(plan: Plan, seed: int, effort: float) -> list[Job]:
    seeds = np.random.SeedSequence(seed).generate_state(len(plan), np.uint64).tolist()
    return [
        partial(_run, check, replace(setting, seed=own, effort=effort), label)
        for (check, setting, label), own in zip(plan, seeds, strict=True)
    ]


def _run(check: Checker, setting: Setting, label: str) -> Outcomes:
    name = check.__name__.removeprefix("check_").replace("_", " ")
    try:
        outcomes = check(setting) or [Skipped(name, "the rule has no such quantity", applies=False)]
    except MissingProperty as error:
        outcomes = [Skipped(name, error.reason, applies=False)]
    except (InputError, SolverError) as error:
        outcomes = [Skipped(name, str(error), applies=not isinstance(error, DoesNotApply))]
    return [replace(outcome, name=outcome.name + label) for outcome in outcomes]


def collected(results: Iterable[Outcomes]) -> Checks:
    """The outcomes of the jobs, with a warning for each check that applies and was not made."""
    checks = Checks()
    for outcome in chain.from_iterable(results):
        if isinstance(outcome, Check):
            checks.append(outcome)
            continue
        checks.skipped.append(outcome)
        if outcome.applies:
            caveat = Caveat("not-checked", f"not checked, {outcome.name}: {outcome.reason}")
            warnings.warn(CaveatWarning(caveat), stacklevel=4)
    return checks
