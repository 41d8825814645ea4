"""How much work a plan is: good to a factor of a few, from the samplers' measured costs."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from mc.jobs import ToRest
from mc.plan import Plan
from mc.samplers import costs, leap
from mc.samplers.network import Network
from mc.samplers.table import PairTable, Rule, Table
from mc.support.campaign import ChangeLike
from mc.support.start import StartLike

BRIEF_SECONDS = 20  # less work than this needs neither a closer look nor a word
_TRIAL_SECONDS = 0.3
_TRIAL_RUNS = 8
_TRIAL_AGENTS = 10**4  # in all of its runs, unless one alone has more


def seconds_per_time(
    plan: Plan, counts: np.ndarray | None = None, recorded: bool = False, table: Table | None = None
) -> Any:
    """The work for all runs in each unit of time: at each row of counts, or else at the worst."""
    table, N, runs = table or plan.table, plan.start.N, plan.runs
    ceiling = table.rate_scale if counts is None else table.ceiling(counts)
    if plan.arcs:
        return N * ceiling * costs.of_network_step(table, N, runs)
    activity = table.rate_scale if counts is None else table.activity(counts, N)
    by_events = N * activity * costs.of_event(table, plan.start, runs)
    if plan.leap_size:
        leaps: Any = table.group_size * ceiling / plan.leap_size
        if counts is not None and (is_moving := np.asarray(activity) > 0).any():
            leaps[is_moving] = N / leap.span(table, counts[is_moving], N, plan.leap_size)
        return np.minimum(by_events, leaps * costs.of_leap(table, runs))
    if not (plan.can_hold_agents and isinstance(table, PairTable)):
        return by_events
    by_meetings = N * ceiling * costs.of_meeting(N, runs)
    if recorded:
        by_meetings += N * ceiling * costs.of_recorded_meeting(runs)
    return np.minimum(by_events, by_meetings)


@dataclass(frozen=True)
class Trial:
    """A brief try with a few runs."""

    plan: Plan
    #: Infinite if the runs are not cut off.
    max_time: float
    #: The time that they all reached.
    time: float
    #: The work of taking the plan's runs that far.
    seconds: float
    #: The work in each further unit of time; 0 if they ended or came to the time limit.
    rate: float
    #: True if no run was tried, since even at the worst the work is as brief as `seconds`.
    is_bound: bool = False

    @property
    def least(self) -> float:
        """About the least work. Without a condition, runs last until each agent has had a turn."""
        turn = 0 if self.plan.condition else min(1 / self.plan.table.rate_scale, self.max_time)
        return self.seconds + self.rate * max(turn - self.time, 0)


def first_look(
    rule: Rule,
    N: Any,
    *,
    runs: int,
    start: StartLike,
    network: Network | None = None,
    method: str = "auto",
    stop_when: str | None = None,
    change: ChangeLike = None,
    max_time: float | None = None,
    times: int = 0,
    tau: float | None = None,
    rng: int = 0,
) -> Trial:
    """Check the arguments of a simulation, and try it briefly unless it is surely short.

    A trajectory records so many `times`. `tau` is the mean time until a run ends, if it is known.
    """
    plan = Plan(rule, N, runs, start, network, method, None, rng, stop_when, change)
    recorded = times > 0
    if recorded:
        plan.require_room(times)
    else:
        plan.require_an_end(max_time)
    limit = math.inf if max_time is None else max_time
    length = min(limit, tau or math.inf)
    worst = length * max(seconds_per_time(plan, None, recorded, each) for _, each in plan.periods)
    if worst < BRIEF_SECONDS:
        return Trial(plan, limit, length, worst, rate=0, is_bound=True)
    return _trial(plan, limit, recorded)


def _trial(plan: Plan, max_time: float, recorded: bool) -> Trial:
    N = plan.start.N
    runs = min(plan.runs, _TRIAL_RUNS, 1 + _TRIAL_AGENTS // N)
    end = time.monotonic() + _TRIAL_SECONDS
    job = ToRest(plan.batch(runs, np.random.SeedSequence(0)), plan.condition, max_time, None)
    reached, seconds = np.zeros(runs), 0.0
    rates = seconds_per_time(plan, job.runs.counts, recorded)
    while time.monotonic() < end and job.step():
        reached_before, rates_before = reached, rates
        reached = np.minimum(job.runs.clock / N, max_time)
        rates = seconds_per_time(plan, job.runs.counts, recorded, job.runs.table)
        # A step that crosses into a quiet stage spends nearly all of its time there.
        seconds += float((np.minimum(rates_before, rates) * (reached - reached_before)).mean())
    is_live = job.is_moving & (reached < max_time)
    rate = float(np.where(is_live, rates, 0).mean())
    common_time = float(reached.min(where=is_live, initial=max_time))
    return Trial(plan, max_time, common_time, seconds, rate)
