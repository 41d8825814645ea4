"""Many independent runs: to rest, or through given times."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from mc.jobs import Endings, Recording, ToRest
from mc.plan import METHODS, RESTLESS, NetworkLike, Plan, Seed, resolve_seed
from mc.results import ConsensusTimes, Trajectories, mean_sd_se
from mc.samplers.runs import Batch
from mc.samplers.table import Rule
from mc.support.campaign import ChangeLike
from mc.support.caveats import Caveat, with_warnings
from mc.support.inputs import InputError, time_array, whole
from mc.support.parallel import Progress
from mc.support.requests import as_rule
from mc.support.results import ByState
from mc.support.start import StartLike

__all__ = [
    "METHODS",
    "Seed",
    "consensus_times",
    "resolve_seed",
    "run_to_rest",
    "sample_trajectories",
    "trajectories",
]

PATIENCE = 20  # seconds
_NAMED_STATES = 8  # in a message


def run_to_rest(
    rule: Rule,
    N: int | None = None,
    *,
    runs: int = 1000,
    start: StartLike = "uniform",
    network: NetworkLike = None,
    change: ChangeLike = None,
    method: str = "auto",
    leap_size: float | None = None,
    stop_when: str | None = None,
    max_time: float | None = None,
    patience: float | None = PATIENCE,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ConsensusTimes:
    """Simulate independent runs until each comes to rest, or meets a condition.

    A run is at rest, in an absorbing state, when no transition can change its counts. Its time is
    the number of steps up to its last change, divided by N.
    `consensus_times` warns of the result's `caveats`; `mc.ensemble.run_to_rest` does not.

    Args:
        rule: a model from `theory`, or any other `Rule`.
        N: the number of agents; not needed when `start` gives counts, or on a network.
        runs: how many runs.
        start: "uniform", "equal", "all:STATE", or counts or densities in state order or by
            state; with types also {type: start}. On a network these are placed at random in each
            run; `Opinions` or {label: state} fixes each node.
        network: who meets whom: a `theory.network`, or what it takes, such as "lattice:8".
            Without it, anyone meets anyone.
        change: a campaign of new values by time, such as "5:eta=0.05" or {5: {"eta": 0.05}}. A
            run is at rest only if no later change wakes it.
        method: "exact", "leap" (approximate), or "auto", which leaps above N = 10^5.
        leap_size: reactions per agent in one leap, at most 1; the default suits N.
        stop_when: a condition such as "m<=-1/2", "x[I]>=0.1" or "m[B]>0". A run ends at the first
            step after which it holds, or at rest.
        max_time: cut runs off at this time and count them as unfinished.
        patience: without `max_time`, raise `SolverError` if one run alone does not end within this
            many seconds, plus those that the finished runs took. None waits for ever.
        rng: a seed or a generator. The result records the seed.
        workers: local processes. The numbers do not depend on it.
        executor: runs the batches of runs in place of local processes.
        progress: called with (runs done, runs in all); a run under way may count in part.

    Returns:
        Each run's time and ending, with their means, errors and quantiles.

    Raises:
        InputError: for a bad argument, a rule that never rests and has no `stop_when` or
            `max_time`, a condition that can never hold, or types that no chain of contacts joins.
        SolverError: if the `patience` runs out, or a worker dies.

    >>> import mc, theory
    >>> result = mc.consensus_times(theory.MModel(M=5, r=1), N=1000, runs=200, rng=1)
    >>> abs(result.mean - 39.45) < 4 * result.se, result.method
    (True, 'exact')
    """
    rule = as_rule(rule)
    plan = Plan(rule, N, runs, start, network, method, leap_size, rng, stop_when, change)
    return follow_to_rest(plan, max_time, patience, workers, executor, progress)


def follow_to_rest(
    plan: Plan,
    max_time: float | None,
    patience: float | None = PATIENCE,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ConsensusTimes:
    """`run_to_rest`, for a plan that is already made."""
    plan.require_an_end(max_time)
    limit = math.inf
    if max_time is not None:
        limit, patience = float(time_array([max_time], "max_time")[0]), None
    jobs = [ToRest(batch, plan.condition, limit, patience) for batch in plan.batches()]
    by_batch = plan.carry_out(jobs, workers, executor, progress)
    endings = Endings(*map(np.concatenate, zip(*by_batch, strict=True)))
    final, final_se = _final_densities(plan, endings)
    result = ConsensusTimes(
        times=endings.times,
        one_sided_times=endings.one_sided_times,
        winners=_winners(plan, endings),
        final=final,
        final_se=final_se,
        final_counts=endings.counts,
        stop_when=plan.condition.text if plan.condition else None,
        is_stopped=endings.is_stopped,
        **plan.population,
    )
    return replace(result, caveats=tuple(_caveats(plan, result, limit)))


consensus_times = with_warnings(run_to_rest, "consensus_times")


def _winners(plan: Plan, endings: Endings) -> np.ndarray:
    """For each run, the plain state that holds every free agent, if it is a goal; or else −1."""
    states = plan.table.plain_states
    by_type = endings.counts.reshape(plan.runs, -1, len(states))
    counts = by_type.sum(axis=1, dtype=by_type.dtype)
    is_goal = np.array([state in getattr(plan.rule, "goals", states) for state in states])
    leader = counts.argmax(axis=1)
    has_won = (counts.max(axis=1) == plan.start.free) & is_goal[leader] & ~np.isnan(endings.times)
    return np.where(has_won, leader, -1).astype(np.int32)


def _final_densities(plan: Plan, endings: Endings) -> tuple[ByState[float], ByState[float]]:
    """Each state's mean density at the end of the finished runs, and its standard error."""
    means, errors, N = ByState[float](), ByState[float](), plan.start.N
    finished = endings.counts[~np.isnan(endings.times)]
    for state, counts in zip(plan.table.states, finished.T, strict=True):
        mean, _, error = mean_sd_se(counts.astype(float))
        means[str(state)], errors[str(state)] = mean / N, error / N
    return means, errors


def _caveats(plan: Plan, result: ConsensusTimes, max_time: float) -> Iterator[Caveat]:
    if result.unfinished:
        is_endless = not plan.condition and plan.never_rests()
        remedy = RESTLESS if is_endless else "raise the time limit, or use the quantiles"
        yield Caveat(
            "unfinished",
            f"{result.unfinished} of {result.runs} runs were unfinished at t = {max_time:g} and "
            f"are left out, so the mean is too low; {remedy}",
        )
    is_finished = ~np.isnan(result.times)
    is_frozen = is_finished & ~result.is_stopped & (result.winners < 0)
    if is_frozen.any():
        is_left = result.final_counts[is_frozen].any(axis=0)
        left = [str(result.states[k]) for k in np.flatnonzero(is_left)]
        if len(left) > _NAMED_STATES:
            left = [*left[:_NAMED_STATES], "…"]
        yield Caveat(
            "frozen",
            f"{100 * is_frozen.sum() / is_finished.sum():.3g}% of the runs froze short of "
            "consensus, where no transition can change the agents that are left "
            f"(in {', '.join(left)}); they count under 'other', and `final` has the densities at "
            "rest",
        )
    # An escape from a stable state has exponential times, and one agent can change them greatly.
    may_be_an_escape = result.unfinished or result.sd > result.mean / 2
    yield from plan.caveats(rounding=0 if may_be_an_escape else 0.01)


def sample_trajectories(
    rule: Rule,
    N: int | None = None,
    *,
    times: Iterable[float],
    runs: int = 1,
    start: StartLike = "uniform",
    network: NetworkLike = None,
    snapshots: int = 0,
    change: ChangeLike = None,
    method: str = "auto",
    leap_size: float | None = None,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Trajectories:
    """Simulate independent runs and record their counts at the given times.

    The state at time t is that after ⌊tN⌋ steps. With the exact method a seed fixes the runs,
    whatever the times asked for. `trajectories` warns of the result's `caveats`;
    `mc.ensemble.sample_trajectories` does not.

    Args:
        rule: a model from `theory`, or any other `Rule`.
        N: the number of agents; not needed when `start` gives counts, or on a network.
        times: when to record, in any order.
        runs: how many runs.
        start: as for `consensus_times`.
        network: as for `consensus_times`.
        change: as for `consensus_times`.
        snapshots: on a network, this many runs also keep each node's state at those times.
        method: "exact", "leap" (approximate), or "auto", which leaps above N = 10^5.
        leap_size: reactions per agent in one leap, at most 1; the default suits N.
        rng: a seed or a generator. The result records the seed.
        workers: local processes. The numbers do not depend on it.
        executor: runs the batches of runs in place of local processes.
        progress: called with (runs done, runs in all).

    Returns:
        The counts by run, time and state, and on a network the density of active links.

    Raises:
        InputError: for a bad argument, or if the record would pass the limits on memory.
        SolverError: if a worker dies.

    >>> import mc, theory
    >>> mc.trajectories(theory.MModel(M=2, r=1), start=[0, 0, 9, 1], times=[0, 1e6]).counts[0]
    array([[ 0,  0,  9,  1],
           [ 0,  0,  0, 10]])
    """
    rule = as_rule(rule)
    plan = Plan(rule, N, runs, start, network, method, leap_size, rng, None, change)
    return follow_through(plan, times, snapshots, workers, executor, progress)


def follow_through(
    plan: Plan,
    times: Iterable[float],
    snapshots: int,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Trajectories:
    """`sample_trajectories`, for a plan that is already made."""
    t, table = time_array(times), plan.table
    if isinstance(snapshots, bool):
        snapshots = int(snapshots)
    snapshots = whole("snapshots", snapshots, 0, plan.runs, "it counts runs, so raise their number")
    if snapshots and not plan.arcs:
        raise InputError("snapshots show the nodes of a network; give one")
    log, _ = record(plan, plan.batches(), t, snapshots, workers, executor, progress)
    result = Trajectories(
        t=t,
        rule=plan.rule,
        network=plan.network,
        counts=log["counts"][..., : plan.start.size],
        discord=log.get("discord"),
        caveats=tuple(plan.caveats()),
        **plan.population,
    )
    if not snapshots:
        return result
    kinds = log["kinds"]
    return replace(
        result,
        opinions=table.state_of[kinds],
        is_zealot=kinds[:, 0] >= plan.start.size,
        node_types=table.type_of[kinds[:, 0]] if result.types else None,
    )


trajectories = with_warnings(sample_trajectories, "trajectories")


def record(
    plan: Plan,
    batches: list[Batch],
    t: np.ndarray,
    snapshots: int | None,
    workers: int,
    executor: Executor | None,
    progress: Progress | None,
) -> tuple[dict[str, np.ndarray], float]:
    """The logbooks' entries for all runs at the times `t`, and the work that they took.

    With `snapshots` None, they hold no more of a network than its counts.
    """
    plan.require_room(len(t), snapshots or 0)
    steps = np.floor(t * plan.start.N * (1 + 2**-51))  # 0.29 × 100 is a hair below 29 in doubles
    wanted, order = np.unique(steps, return_inverse=True)
    jobs = []
    for batch in batches:
        jobs.append(Recording(batch, wanted, snapshots and min(snapshots, batch.runs)))
        snapshots = snapshots and max(snapshots - batch.runs, 0)
    logs, work = zip(*plan.carry_out(jobs, workers, executor, progress), strict=True)
    joined = {name: np.concatenate([log[name] for log in logs]) for name in logs[0]}
    by_time = {name: values[:, order] for name, values in joined.items() if values.ndim > 1}
    return joined | by_time, sum(work)
