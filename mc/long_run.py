"""The stationary state, from runs that are long against their own correlation time."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from fractions import Fraction

import numpy as np

from mc.correlation import correlation_time, standard_error
from mc.ensemble import record
from mc.plan import NetworkLike, Plan, Seed
from mc.results import Stationary
from mc.samplers.runs import Batch
from mc.samplers.table import Rule
from mc.support import limits
from mc.support.caveats import Caveat, with_warnings
from mc.support.forms import linear_form, signs_of
from mc.support.inputs import InputError, time_array, whole
from mc.support.order import Order
from mc.support.parallel import Progress
from mc.support.progress import stage
from mc.support.requests import as_rule
from mc.support.start import StartLike
from mc.work import seconds_per_time

_SAMPLES = 2000  # in each run, evenly spaced
_HALF = _SAMPLES // 2
# Lengths of a run, in correlation times.
_AIM = 200
_ENOUGH = 40
_STUCK = 1000  # runs that stay apart for so many of their own will not mix soon
_BURN_IN = 10
_FIRST = 100  # the first length tried, in units of the fastest transition's time
_MOST_GROWTH = 16  # of the length, from one try to the next
_LEAST_GROWTH = 1.5  # less is not worth another try
_AGENTS = 10_000  # in all runs together, by default: small runs come cheaper in numbers
SECONDS = 10  # by default, runs grow no further than this much estimated work
_RIVAL_SHARE = 1 / 8  # of the runs' length, for the first look for another stable state


def sample(
    rule: Rule,
    N: int | None = None,
    *,
    runs: int | None = None,
    time: float | None = None,
    seconds: float = SECONDS,
    order_parameter: str | None = None,
    order_only: bool = False,
    start: StartLike = "uniform",
    network: NetworkLike = None,
    method: str = "auto",
    leap_size: float | None = None,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    announce: Callable[[str], None] | None = None,
) -> Stationary:
    """Measure the long-run distribution of a rule that never comes to rest.

    Each run is sampled at 2000 even times, and its beginning is left out. There is a caveat if the
    runs are too short, come to rest or disagree, or if a run from a consensus settles elsewhere.

    Args:
        rule: a model from `theory`, or any other `Rule`.
        N: the number of agents; not needed when `start` gives counts, or on a network.
        runs: how many runs; by default 8 to 200, and more for a smaller N.
        time: the length of each run. Left out, it grows to 200 correlation times, as far as
            `seconds` allows.
        seconds: the most work for the last and longest try, by an estimate.
        order_parameter: a linear form such as "x[A]-x[B]", in place of the magnetization m.
        order_only: judge the runs' length and agreement by |m| alone. In an ordered phase the
            densities mix far more slowly, since m must change its sign.
        start: as for `consensus_times`.
        network: as for `consensus_times`.
        method: "exact", "leap" (approximate), or "auto", which leaps above N = 10^5.
        leap_size: reactions per agent in one leap, at most 1; the default suits N.
        rng: a seed or a generator. The result records the seed.
        workers: local processes. The numbers do not depend on it.
        executor: runs the batches of runs in place of local processes.
        progress: called with (percent, 100).
        announce: without `time`, called first with a line that says how long this may take.

    Returns:
        The mean and variance of each density and the statistics of the order parameter, all with
        standard errors, and the samples.

    Raises:
        InputError: for a bad argument.
        SolverError: if a worker dies.

    >>> import mc, theory
    >>> found = mc.stationary(theory.load_rule("voter").with_noise(0.5), N=11, rng=1)
    >>> bool(abs(found.mean[0] - 0.5) < 4 * found.mean_se[0])
    True
    """
    rule = as_rule(rule)
    plan = Plan(rule, N, 1, start, network, method, leap_size, rng)
    N = plan.start.N
    plan.runs = whole("runs", usual_runs(plan) if runs is None else runs, 2, limits.RUNS)
    has_order = order_parameter is not None or signs_of(rule) is not None
    weights = linear_form(order_parameter, rule, N) if has_order else None
    recorder = _Recorder(plan, workers, executor, progress)
    watched = _Watched(plan, weights if order_only else None)
    if time is None:
        counts, length = _lengthened(plan, recorder, watched, seconds, announce)
    else:
        length = float(time_array([time], "time")[0])
        if length * N < 2:
            raise InputError("the time is too short for two steps; raise it")
        counts, _ = recorder.follow(plan.batches(), length, share=0.8)

    result = _summary(plan, counts[..., : plan.start.size], watched(counts), length)
    order_is_mixed = False
    if weights:
        order, order_is_mixed = _order(result, weights, order_parameter or "m")
        result = replace(result, order=order)
    caveat = _doubt(result, watched, recorder.can_move, order_is_mixed)
    if not caveat:
        caveat = _rival_state(plan, result, watched, recorder, length * _RIVAL_SHARE)
        if caveat:  # it may have been only a slow approach
            caveat = _rival_state(plan, result, watched, recorder, length)
    caveats = [caveat] if caveat else []
    if progress:
        progress(100, 100)
    return replace(result, caveats=(*caveats, *plan.caveats()))


stationary = with_warnings(sample, "stationary")


def usual_runs(plan: Plan) -> int:
    """How many runs are made by default."""
    return min(max(_AGENTS // max(plan.start.N, 4 * plan.table.size), 8), 200)


class _Watched:
    """The series by which runs are judged: the densities or, given its weights, only |m|."""

    def __init__(self, plan: Plan, weights: tuple[Fraction, ...] | None) -> None:
        self.start = plan.start
        self.weights = np.array(weights, dtype=float)[:, None] if weights else None
        densities = [f"density of {state}" for state in plan.table.states]
        self.names = ["modulus of the order parameter"] if weights else densities

    def __call__(self, counts: np.ndarray) -> np.ndarray:
        """In agents, not shares of N, so that what never changes has no rounding errors."""
        free = counts[..., : self.start.size]
        return free if self.weights is None else abs(free @ self.weights).round(6)


class _Recorder:
    """Samples runs again and again, under one progress bar."""

    def __init__(
        self, plan: Plan, workers: int, executor: Executor | None, progress: Progress | None
    ) -> None:
        self.plan, self.workers, self.executor, self.progress = plan, workers, executor, progress
        self.percent = 0.0
        #: Which of the latest runs were not at rest at their end.
        self.can_move = np.zeros(0, bool)

    def follow(self, batches: list[Batch], length: float, share: float) -> tuple[np.ndarray, float]:
        """The counts at even times, and the work. This fills a share of the bar that is left."""
        began, t = self.percent, np.linspace(0, length, _SAMPLES + 1)[1:]

        def report(done: float, total: int) -> None:
            self.percent = began + (100 - began) * share * done / total
            this.done = self.percent
            if self.progress:
                self.progress(int(self.percent), 100)

        with stage("percent of the long runs", 100) as this:
            this.done = began
            log, work = record(self.plan, batches, t, None, self.workers, self.executor, report)
        if self.plan.arcs:
            self.can_move = log["can_move"]
        else:
            self.can_move = self.plan.table.activity(log["counts"][:, -1], self.plan.start.N) > 0
        return log["counts"], work


def _lengthened(
    plan: Plan,
    recorder: _Recorder,
    watched: _Watched,
    seconds: float,
    announce: Callable[[str], None] | None,
) -> tuple[np.ndarray, float]:
    """Try longer and longer runs, until they are long enough or too costly. Returns the last."""
    length = _FIRST / plan.table.rate_scale
    first_work = length * float(seconds_per_time(plan, None, recorded=True))
    if announce:
        # The earlier tries and the search for other stable states can double the work.
        most = 2 * max(seconds, first_work)
        announce(
            "simulating until the runs are long against their correlation time, which may take "
            f"up to about {most:,.0f} seconds of one core's time; `time=` sets their length"
        )
    longest = length * seconds / first_work
    while True:
        counts, work = recorder.follow(plan.batches(), length, 0.8 * min(1, length / longest))
        # The last counts may be far quieter than the bursts between them, and the reverse.
        last = counts[:, -1]
        work = max(work, length * float(seconds_per_time(plan, last, recorded=True).mean()))
        longest = length * seconds / work if work else math.inf
        can_move = bool(recorder.can_move.any())
        wanted = min(longest, length * _growth(watched(counts), can_move))
        if wanted < _LEAST_GROWTH * length:
            return counts, length
        length = wanted


def _growth(counts: np.ndarray, can_move: bool) -> float:
    """The factor by which the runs should be longer, judging by their second half."""
    late = counts[:, _HALF:]
    within_runs = correlation_time(late - late.mean(axis=1, keepdims=True))
    if not within_runs:
        return _MOST_GROWTH if can_move else 1
    pooled = correlation_time(late - late.mean(axis=(0, 1)))
    to_mix = min(_AIM * pooled, _STUCK * within_runs)
    # A slow approach may betray a rare, slow process that the second half has not seen.
    to_settle = 10 * _arrival(counts)
    return min(_MOST_GROWTH, max(to_mix, to_settle) / _SAMPLES)


def _arrival(counts: np.ndarray) -> int:
    """The first sample at which the mean of the runs is within its noise of the late mean."""
    late = counts[:, _HALF:]
    noise = 4 * late.std(axis=(0, 1)) / len(counts) ** 0.5
    is_close = (abs(counts.mean(axis=0) - late.mean(axis=(0, 1))) <= noise).all(axis=1)
    return int(is_close.argmax()) if is_close.any() else _SAMPLES


def _summary(plan: Plan, counts: np.ndarray, watched: np.ndarray, length: float) -> Stationary:
    N, spacing = plan.start.N, length / _SAMPLES
    late = watched[:, _HALF:]
    correlated = correlation_time(late - late.mean(axis=(0, 1)))
    burn_in = min(_HALF, int(2 * _arrival(watched) + _BURN_IN * correlated))
    kept = counts[:, burn_in:]
    mean = kept.mean(axis=(0, 1))
    deviations = kept - mean
    return Stationary(
        time=length,
        burn_in=burn_in * spacing,
        correlation_time=correlated * spacing,
        mean=mean / N,
        mean_se=standard_error(deviations, correlated) / N,
        variance=(deviations**2).mean(axis=(0, 1)) / float(N) ** 2,
        variance_se=standard_error(deviations**2, correlated) / float(N) ** 2,
        counts=kept,
        **plan.population,
    )


def _order(found: Stationary, weights: tuple[Fraction, ...], form: str) -> tuple[Order, bool]:
    """The statistics of a linear form m, with errors by the delta method.

    To first order, each statistic varies like the mean of one series, so it has that mean's error.
    Also tells whether the runs are long against the correlation time of those series.
    """
    unit = math.lcm(*(weight.denominator for weight in weights))  # equal values must stay equal
    whole_weights = np.array([float(weight * unit) for weight in weights])
    m = (found.counts * whole_weights).sum(axis=2) / float(unit * found.N)
    order = Order.from_distribution(m, np.ones(m.shape), found.N, form)
    square, fourth = (m**2).mean(), (m**4).mean()
    if not square:
        return replace(order, mean_abs_se=0.0, susceptibility_se=0.0, binder_se=math.nan), False
    of_susceptibility = found.N * (abs(m) - order.mean_abs) ** 2
    of_binder = (2 * fourth / square * m**2 - m**4) / (3 * square**2)
    series = np.stack([abs(m), of_susceptibility, of_binder], axis=2)
    # These are even in m, so they may decorrelate long before the densities do.
    correlated = correlation_time(series - series.mean(axis=(0, 1)))
    errors = standard_error(series, correlated).tolist()
    order = replace(
        order,
        mean_abs_se=errors[0],
        susceptibility_se=errors[1],
        binder_se=errors[2],
        correlation_time=correlated * found.time / _SAMPLES,
    )
    return order, _ENOUGH * correlated <= _SAMPLES


def _doubt(
    found: Stationary, watched: _Watched, is_moving: np.ndarray, order_is_mixed: bool
) -> Caveat | None:
    """What the runs themselves show to be wrong with them."""
    if rested := int((~is_moving).sum()):
        return Caveat(
            "came-to-rest",
            f"{rested} of {found.runs} runs came to rest, so this is a mixture of endings; "
            "`simulate` (mc.consensus_times) gives their times and probabilities",
        )
    if not found.variance.any():
        words = f"no count changed late in the runs, up to t = {found.time:.3g}; raise the time"
        return Caveat("no-change", words)
    if found.time >= _ENOUGH * found.correlation_time:
        return None
    series = watched(found.counts) / found.N
    means, variance = series.mean(axis=1), series.var(axis=(0, 1))
    share_between_runs = means.var(axis=0) / np.where(variance > 0, variance, np.inf)
    k = share_between_runs.argmax()
    reassurance = "; they do agree on the order parameter's modulus" if order_is_mixed else ""
    if share_between_runs[k] > 0.5:
        return Caveat(
            "runs-disagree",
            f"the runs disagree, as when they sit in different stable states or have yet to mix: "
            f"by t = {found.time:.3g} their mean {watched.names[k]} ranges from "
            f"{means[:, k].min():.3g} to {means[:, k].max():.3g}. The result weighs these as the "
            f"start did, which need not be as the long run does{reassurance}",
        )
    return Caveat(
        "runs-too-short",
        f"the runs, of length {found.time:.3g}, are too short against the correlation time of "
        f"{found.correlation_time:.3g} or more: they may not have settled, and the errors may be "
        "too small; raise the time",
    )


def _rival_state(
    plan: Plan, found: Stationary, watched: _Watched, recorder: _Recorder, length: float
) -> Caveat | None:
    """Runs that agree may all have missed another stable state, so try one from each extreme."""
    names, first_counts = zip(*_extreme_starts(plan), strict=True)
    batch = replace(
        plan.batch(len(names), np.random.SeedSequence(plan.seed)),
        start=replace(plan.start, opinions=None),
        first_counts=np.array(first_counts),
    )
    counts, _ = recorder.follow([batch], length, share=0.9)
    means = watched(counts[:, _HALF:]).mean(axis=1) / found.N
    series = watched(found.counts) / found.N
    usual, sd = series.mean(axis=(0, 1)), series.std(axis=(0, 1))
    began_absorbed = ~recorder.can_move & (counts[:, -1] == first_counts).all(axis=1)
    for name, mean, is_absorbed in zip(names, means, began_absorbed, strict=True):
        if is_absorbed and watched.weights is not None:
            continue  # a state in which nothing can happen is no other phase
        excess = abs(mean - usual) - 3 * sd - 1 / found.N
        if excess[k := excess.argmax()] > 0:
            return Caveat(
                "rival-state",
                f"this is not the only long-lived state: a run from {name} kept the "
                f"{watched.names[k]} at {mean[k]:.3g}, against {usual[k]:.3g} "
                f"here, until t = {length:.3g}; the result describes only the state that this "
                "start leads to",
            )
    return None


def _extreme_starts(plan: Plan) -> Iterator[tuple[str, list[int]]]:
    """A consensus on the first and last state, or on each of a few; and types at opposite ends."""
    states, types = plan.table.plain_states, list(plan.population["types"])
    last = len(states) - 1

    def counts(state_of_type: list[int]) -> list[int]:
        free = np.zeros((len(state_of_type), len(states)), np.int64)
        free[range(len(free)), state_of_type] = [part.free for part in plan.start.parts]
        return [*free.ravel().tolist(), *plan.start.zealots]

    for k in range(len(states)) if len(states) <= 3 else (0, last):
        yield f"all:{states[k]}", counts([k] * len(plan.start.parts))
    if len(types) > 1:
        name = f"all:{states[last]} in {types[0]} and all:{states[0]} elsewhere"
        yield name, counts([last] + [0] * (len(types) - 1))
