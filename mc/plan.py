"""A checked request, cut into blocks of runs that do not depend on the number of workers."""

import math
import secrets
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from fractions import Fraction
from typing import Any

import numpy as np

from mc import agents, leap, limits
from mc.block import Job
from mc.inputs import InputError, brief, fraction, whole
from mc.network import Arcs, Network
from mc.parallel import Progress, gathered
from mc.runs import Block
from mc.start import StartLike, opinions_by_label, resolve_start
from mc.table import Rule, Table

Seed = int | np.random.Generator | None
METHODS = ("auto", "exact", "leap")
EXACT_UP_TO = 10**5  # leaping is faster above this N


class Plan:
    def __init__(
        self,
        rule: Rule,
        N: int | None,
        runs: int,
        start: StartLike,
        network: Network | None,
        method: str,
        leap_size: float | None,
        rng: Seed,
    ) -> None:
        self.table = table = Table(rule, ordered=network is not None)
        self.arcs = arcs = None if network is None else Arcs(network)
        if arcs and N is not None and fraction("N", N) != arcs.N:
            raise InputError(f"the network has {brief(arcs.N)} agents; leave N out")
        if isinstance(start, Mapping) and hasattr(network, "labels"):
            start = opinions_by_label(start, network.labels, table.states)  # type: ignore[union-attr]
        self.start = resolve_start(start, arcs.N if arcs else N, rule, limits.AGENTS)
        if self.start.opinions is not None and not arcs:
            raise InputError("a start that names each node's opinion needs a network; give counts")
        N = self.start.N
        self.runs, self.seed = whole("runs", runs, 1, limits.RUNS), resolve_seed(rng)
        if method not in METHODS:
            raise InputError(f"unknown method {method!r}; use 'auto', 'exact' or 'leap'")
        if arcs and method == "leap":
            raise InputError("leaping follows only the counts; on a network use the exact method")
        if arcs and not agents.fits(table, N):
            raise InputError("the rule has too many different probabilities for a network")
        if method == "auto":
            method = "exact" if arcs or N <= EXACT_UP_TO else "leap"
        if leap_size is not None and not (
            method == "leap" and 0 < fraction("leap_size", leap_size) <= 1
        ):
            raise InputError("leap_size must be above 0 and at most 1, with method='leap'")
        self.method = method
        self.leap_size = float(leap_size or leap.default_size(N)) if method == "leap" else None

    def blocks(self) -> list[Block]:
        if self.leap_size:
            most = min(100, 10**5 // (len(self.table) + 1))
        elif self.arcs:
            most = min(2000, 10**6 // self.start.N)
        else:  # a block's agents and chances take a few megabytes
            most = min(2000, 4 * 10**6 // max(self.start.N, 2 * len(self.table)))
        count = math.ceil(self.runs / max(most, 1))
        if count % 2 and self.runs > max(count, most // 4):  # an even number keeps two workers busy
            count += 1
        return [
            Block(self.table, self.start, self.arcs, self.leap_size, (self.runs + k) // count, seed)
            for k, seed in enumerate(np.random.SeedSequence(self.seed).spawn(count))
        ]

    def seconds(self, time: Any, activity: float = 1, recorded: bool = False) -> Any:
        """The work of following every run for so long, if this share of the steps make a move.

        It is good to a factor of a few, from the measured costs of a meeting, an event and a leap.
        """
        N, moves, pace, runs = self.start.N, len(self.table), self.table.pace, self.runs
        by_events = N * activity * (2e-5 + runs * moves * 1e-8)
        if self.leap_size:
            return time * min(by_events, 2 * pace / self.leap_size * (2e-4 + runs * moves * 2e-7))
        by_meetings = N * min(runs * 1e-7, 3e-6 + runs * 2e-8 * (1 + N / 5e4))
        if self.arcs:
            return time * pace * by_meetings
        by_meetings += 1e-4 + recorded * runs * (N * 7e-8 + 2e-5)
        return time * max(min(pace * by_meetings, by_events), 1e-300)

    def carry_out(
        self,
        jobs: Sequence[Job],
        workers: int,
        executor: Executor | None,
        progress: Progress | None,
    ) -> list[Any]:
        def report(done: float, total: int) -> None:
            runs = self.runs * done / total
            if progress:
                progress(
                    int(runs) if self.runs >= 20 or runs % 1 == 0 else round(runs, 2), self.runs
                )

        return gathered(jobs, workers, executor, report)


def resolve_seed(rng: Seed | Fraction) -> int:
    """The seed given, or a new one, small enough to survive JSON and spreadsheets."""
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**48))
    return secrets.randbits(48) if rng is None else whole("the seed", rng, 0, 10**1000)
