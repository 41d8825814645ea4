"""Many independent runs, cut into blocks that do not depend on the number of workers."""

import math
import secrets
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from fractions import Fraction
from functools import partial

import numpy as np

from mc import leap, limits
from mc.block import Block
from mc.inputs import InputError, fraction, time_array, whole
from mc.parallel import Progress, gathered
from mc.results import ConsensusTimes, Trajectories
from mc.start import StartLike, resolve_start
from mc.table import Rule, Table

Seed = int | np.random.Generator | None
METHODS = ("auto", "exact", "leap")
EXACT_UP_TO = 10**5  # leaping is faster above this N


def consensus_times(
    rule: Rule,
    N: int | None = None,
    *,
    runs: int = 1000,
    start: StartLike = "uniform",
    method: str = "auto",
    leap_size: float | None = None,
    max_time: float | None = None,
    patience: float | None = 20,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> ConsensusTimes:
    """Simulate independent runs until each comes to rest.

    Args:
        rule: a model from `theory`, or any other `Rule`.
        N: the number of agents; not needed when `start` gives counts.
        runs: how many runs.
        start: "uniform", "equal", or counts or densities in state order.
        method: "exact", "leap" (approximate), or "auto", which leaps above N = 10^5.
        leap_size: reactions per agent in one leap, at most 1; the default suits N.
        max_time: cut runs off at this time and count them as unfinished.
        patience: without `max_time`, raise `SolverError` if one run alone does not end within this
            many seconds. None waits for ever.
        rng: a seed or a generator. The result records the seed.
        workers: local processes. The numbers do not depend on it.
        executor: runs the blocks in place of local processes.
        progress: called with (runs done, runs in all).

    >>> import mc, theory
    >>> result = mc.consensus_times(theory.MModel(M=5, r=1), N=1000, runs=200, rng=1)
    >>> abs(result.mean - 39.45) < 4 * result.se, result.method
    (True, 'exact')
    """
    blocks, method, seed = _plan(rule, N, runs, start, method, leap_size, rng)
    table, N = blocks[0].table, blocks[0].start.N
    limit = math.inf if max_time is None else float(time_array([max_time], "max_time")[0])
    if max_time is None and np.diag(table.reactivity).all() and table.size < N:
        raise InputError(
            "this rule never comes to rest, since any two like agents can react; "
            "follow a trajectory instead, or set --max-time (max_time=)"
        )
    job = partial(
        Block.run_to_rest, max_time=limit, patience=patience if max_time is None else None
    )
    times, one_sided, winners = np.hstack(_run(job, blocks, workers, executor, progress))
    eligible = [table.states.index(state) for state in getattr(rule, "goals", table.states)]
    winners = np.where(np.isin(winners, eligible) & ~np.isnan(times), winners, -1).astype(np.int32)
    result = ConsensusTimes(times, one_sided, winners, table.states, N, method, seed)
    if result.unfinished:
        warnings.warn(
            f"{result.unfinished} of {result.runs} runs were unfinished at t = {limit:g} and are "
            "left out, so the mean is too low; raise the time limit",
            stacklevel=2,
        )
    if share := result.wins["other"]:
        warnings.warn(
            f"{100 * share:.3g}% of the runs froze short of consensus, where no agent can change "
            "another (as when p or q is 0); they count under 'other'",
            stacklevel=2,
        )
    return result


def trajectories(
    rule: Rule,
    N: int | None = None,
    *,
    times: Iterable[float],
    runs: int = 1,
    start: StartLike = "uniform",
    method: str = "auto",
    leap_size: float | None = None,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Trajectories:
    """Simulate independent runs and record their counts at the given times, in any order.

    The options are those of `consensus_times`. With the exact method a seed fixes the runs,
    whatever the times asked for.

    >>> import mc, theory
    >>> mc.trajectories(theory.MModel(M=2, r=1), start=[0, 0, 9, 1], times=[0, 1e6]).counts[0]
    array([[ 0,  0,  9,  1],
           [ 0,  0,  0, 10]])
    """
    blocks, method, seed = _plan(rule, N, runs, start, method, leap_size, rng)
    table, N = blocks[0].table, blocks[0].start.N
    t, order = np.unique(time_array(times), return_inverse=True)
    values = sum(block.runs for block in blocks) * len(order) * table.size
    whole("runs × times × states", values, 1, limits.RECORDED_VALUES, "ask for fewer runs or times")
    steps = np.floor(t * N * (1 + 2**-51))  # 0.29 × 100 is a hair below 29 in doubles
    counts = np.vstack(
        _run(partial(Block.record, wanted=steps), blocks, workers, executor, progress)
    )
    return Trajectories(t[order], counts[:, order], table.states, N, method, seed)


def resolve_seed(rng: Seed | Fraction) -> int:
    """The seed given, or a new one, small enough to survive JSON and spreadsheets."""
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**48))
    return secrets.randbits(48) if rng is None else whole("the seed", rng, 0, 10**1000)


def _plan(
    rule: Rule,
    N: int | None,
    runs: int,
    start: StartLike,
    method: str,
    size: float | None,
    rng: Seed,
) -> tuple[list[Block], str, int]:
    table = Table(rule)
    population = resolve_start(start, N, rule, limits.AGENTS)
    runs, seed = whole("runs", runs, 1, limits.RUNS), resolve_seed(rng)
    if method == "auto":
        method = "exact" if population.N <= EXACT_UP_TO else "leap"
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; use 'auto', 'exact' or 'leap'")
    if size is not None and (method != "leap" or not 0 < fraction("leap_size", size) <= 1):
        raise InputError("leap_size must be above 0 and at most 1, with method='leap'")
    if method == "leap":
        size = float(size or leap.default_size(population.N))
        most = min(100, 10**5 // (len(table) + 1))
    else:  # a block's agents and chances take a few megabytes
        most = min(2000, 4 * 10**6 // max(population.N, 2 * len(table)))
    count = math.ceil(runs / max(most, 1))
    if count % 2 and runs > max(count, most // 4):  # an even number keeps two workers busy
        count += 1
    seeds = np.random.SeedSequence(seed).spawn(count)
    blocks = [Block(table, population, (runs + i) // count, s, size) for i, s in enumerate(seeds)]
    return blocks, method, seed


def _run(
    job: Callable[[Block], np.ndarray],
    blocks: list[Block],
    workers: int,
    executor: Executor | None,
    progress: Progress | None,
) -> list[np.ndarray]:
    runs = sum(block.runs for block in blocks)
    report = progress and (lambda done, total: progress(runs * done // total, runs))
    return gathered([partial(job, block) for block in blocks], workers, executor, report)
