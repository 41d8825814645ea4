"""How much work a plan is: good to a factor of a few, from the samplers' measured costs."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from mc.block import ToRest
from mc.plan import Plan

_TRIAL_SECONDS = 0.5


def seconds_per_time(plan: Plan, counts: np.ndarray | None = None, recorded: bool = False) -> Any:
    """The work for all runs in each unit of time: at each row of counts, or else at the worst."""
    table, N, runs, moves = plan.table, plan.start.N, plan.runs, len(plan.table)
    activity = 1 if counts is None else table.activity(counts, N)
    pace = table.pace if counts is None else table.ceiling(counts)
    by_events = N * activity * (2e-5 + runs * moves * 1e-8)
    by_meetings = N * min(runs * 1e-7, 3e-6 + runs * 2e-8 * (1 + N / 5e4))
    if plan.arcs:
        return pace * by_meetings
    if plan.leap_size:
        return np.minimum(by_events, 2 * pace / plan.leap_size * (2e-4 + runs * moves * 2e-7))
    return np.minimum(by_events, pace * (by_meetings + 1e-4 + recorded * runs * N * 7e-8))


@dataclass(frozen=True)
class Trial:
    """A brief try with a few runs."""

    #: The time that they all reached, and the work of taking the plan's runs that far.
    time: float
    seconds: float
    #: The work in each further unit of time; 0 if they came to rest or to the time limit.
    rate: float


def trial(plan: Plan, max_time: float, recorded: bool) -> Trial:
    N = plan.start.N
    block = plan.block(min(plan.runs, 8, 1 + 10**4 // N), np.random.SeedSequence(0))
    job, end = ToRest(block, max_time, None), time.monotonic() + _TRIAL_SECONDS
    reached, seconds = np.zeros(block.runs), 0.0
    rates = seconds_per_time(plan, job.runs.counts, recorded)
    while time.monotonic() < end and job.step():
        before, reached = reached, np.minimum(job.runs.clock / N, max_time)
        earlier, rates = rates, seconds_per_time(plan, job.runs.counts, recorded)
        # A step that crosses into a quiet stage spends nearly all of its time there.
        seconds += float((np.minimum(earlier, rates) * (reached - before)).mean())
    live = job.moving & (reached < max_time)
    return Trial(
        float(reached.min(where=live, initial=max_time)), seconds, float(rates @ live) / len(live)
    )
