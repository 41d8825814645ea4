"""A checked request, cut into batches of runs that do not depend on the number of workers."""

import math
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from types import SimpleNamespace
from typing import Any

import numpy as np

from mc import absorbing
from mc.jobs import Job
from mc.results import METHOD_NAMES
from mc.samplers import agents, leap
from mc.samplers.local import LocalTable
from mc.samplers.mixed import HELD_AGENTS, HELD_MOVES
from mc.samplers.network import Arcs, Network
from mc.samplers.runs import Batch, Period
from mc.samplers.table import PairTable, Rule, Table, are_pairs, mixed_table
from mc.support import groups, limits, population
from mc.support.campaign import ChangeLike, periods
from mc.support.caveats import Caveat
from mc.support.conditions import Condition, read_condition
from mc.support.inputs import InputError, fraction, whole
from mc.support.parallel import Progress, gathered
from mc.support.reactions import moves_of, reactions_of
from mc.support.requests import Seed, as_network, resolve_seed
from mc.support.results import ByState
from mc.support.start import StartLike, resolve_start

#: A network, or anything that `theory.network` makes one of, such as "lattice:8".
NetworkLike = Network | str | Iterable[Any] | None
METHODS = ("auto", "exact", "leap")
EXACT_UP_TO = 10**5  # leaping is faster above this N
RESTLESS = (
    "this rule never comes to rest from this start, since some agents can always change; "
    "`stationary` (theory.stationary) gives its long-run state"
)
_MOST_RUNS = 2000  # in a batch; more would not fit the processor's cache
_MOST_LEAPING_RUNS = 100
_QUIET_RUNS = 400  # in a batch that begins in the event sampler, however large N is
_QUIET = 0.01  # a start is quiet if a smaller share of its meetings changes anything


class Plan:
    """The arguments are those of `consensus_times`."""

    #: Called between the parts of the work, as in `gathered`.
    oversee: Callable[[Job | None], None] | None = None

    def __init__(
        self,
        rule: Rule,
        N: int | None,
        runs: int,
        start: StartLike,
        network: NetworkLike,
        method: str,
        leap_size: float | None,
        rng: Seed,
        stop_when: str | None = None,
        change: ChangeLike = None,
    ) -> None:
        self.rule, self.seed = rule, resolve_seed(rng)
        self.network = network = as_network(network, N, self.seed)
        self.arcs = None if network is None else Arcs(network)
        if network is not None:
            groups.require_meaning(rule, network)
        campaign = periods(rule, change)
        tables = [self._table_of(period.rule) for period in campaign]
        self.table, self.start = tables[0], resolve_start(start, N, rule, limits.AGENTS, network)
        N = whole("N", self.start.N, self.table.group_size, limits.AGENTS)
        ends = np.ceil([period.end * N * (1 - 2**-51) for period in campaign])  # in steps
        self.periods = tuple(map(Period, ends.tolist(), tables))
        self.rules = [period.rule for period in campaign]
        self.runs = whole("runs", runs, 1, limits.RUNS)
        self.condition: Condition | None = None
        if stop_when is not None:
            self.condition = read_condition(stop_when, self._with_all_reactions(), self.start)
        self.method = self._chosen(method)
        self.leap_size = leap.default_size(N) if self.method == "leap" else None
        if leap_size is not None:
            if self.method != "leap" or not 0 < fraction("leap_size", leap_size) <= 1:
                raise InputError('`leap_size=` must be above 0 and at most 1, with `method="leap"`')
            self.leap_size = float(leap_size)

    def _table_of(self, rule: Rule) -> Table:
        if self.arcs is None:
            return mixed_table(rule, reactions_of(rule))
        moves = moves_of(rule)
        if not are_pairs(moves):
            return LocalTable(rule, moves, self.arcs)
        if not agents.fits(table := PairTable(rule, moves, ordered=True), self.arcs.N):
            raise InputError(
                "the rule has too many different probabilities for a network; use fewer states or "
                "types, or let more of them share their values"
            )
        return table

    def _with_all_reactions(self) -> Any:
        """The rule with the reactions of every period, any of which may lead to a condition."""
        if len(self.rules) == 1:
            return self.rule
        names = ("states", "plain_states", "types", "zealots")
        rows = [row for rule in self.rules for row in rule.reaction_table()]
        return SimpleNamespace(
            **{name: getattr(self.rule, name) for name in names}, reaction_table=lambda: rows
        )

    def _chosen(self, method: str) -> str:
        if method not in METHODS:
            raise InputError(f"unknown method {method!r}; use 'auto', 'exact' or 'leap'")
        if self.arcs and method == "leap":
            raise InputError("leaping follows only the counts; on a network use the exact method")
        if method == "auto":
            return "exact" if self.arcs or self.start.N <= EXACT_UP_TO else "leap"
        return method

    @property
    def can_hold_agents(self) -> bool:
        """Whether the agent sampler can be used."""
        return isinstance(self.table, PairTable) and agents.fits(self.table, self.start.N)

    @property
    def population(self) -> dict[str, Any]:
        """The fields that every result has, on who was simulated and how."""
        rule, N = self.rule, self.start.N
        types = zip(population.type_names(rule), population.type_counts(rule, N), strict=False)
        zealots = zip(population.zealot_amounts(rule), self.start.zealots, strict=True)
        return {
            "states": self.table.states,
            "plain_states": self.table.plain_states,
            "N": N,
            "types": dict(types),
            "zealot_counts": ByState({str(state): count for (state, _), count in zealots}),
            "method": self.method,
            "seed": self.seed,
            "title": self._title(),
        }

    def _title(self) -> str:
        N = self.start.N
        title = self.rule.heading(N) if hasattr(self.rule, "heading") else f"N = {N:,}"
        if self.network is not None:
            title += " on a network"
        if changes := [f"{period.end / N:g}" for period in self.periods[:-1]]:
            title += f", with new values at t = {', '.join(changes)}"
        if self.condition:
            title += f", until {self.condition.text}"
        return f"{title}: {METHOD_NAMES[self.method]}"

    def caveats(self, rounding: float = 0.01) -> list[Caveat]:
        """On who was simulated. A share may be rounded by this part of itself without a word."""
        rounded = population.rounding_caveats(self.rule, self.start.N, rounding)
        return rounded + groups.small_degree_caveats(self.rule, self.network)

    def batches(self) -> list[Batch]:
        most = max(self._most_runs(), 1)
        count = math.ceil(self.runs / most)
        least = most if self.arcs else most // 4  # on a network, a small batch costs more a run
        if count % 2 and self.runs > max(count, least):  # an even number keeps two workers busy
            count += 1
        seeds = np.random.SeedSequence(self.seed).spawn(count)
        return [self.batch((self.runs + k) // count, seed) for k, seed in enumerate(seeds)]

    def _most_runs(self) -> int:
        """As many runs as keep a batch's arrays within a few megabytes."""
        table, N = self.table, self.start.N
        if self.leap_size:
            return min(_MOST_LEAPING_RUNS, 10**5 // (len(table) + 1))
        if self.arcs:
            return min(_MOST_RUNS, 2**20 // N)
        by_moves = min(_MOST_RUNS, HELD_MOVES // max(len(table), 1))
        if not self.can_hold_agents:
            return by_moves
        counts = np.append(self.start.x * N, self.start.zealots)[None]
        is_quiet = table.activity(counts, N) < _QUIET * table.ceiling(counts)
        if is_quiet.all():
            return min(by_moves, max(HELD_AGENTS // N, _QUIET_RUNS))
        return min(_MOST_RUNS, HELD_AGENTS // N)

    def batch(self, runs: int, seed: np.random.SeedSequence) -> Batch:
        return Batch(self.periods, self.start, self.arcs, self.leap_size, runs, seed)

    def require_room(self, times: int, snapshots: int = 0) -> None:
        """Refuse a log that would not fit in memory."""
        fewer = "ask for fewer runs or times"
        counts = self.runs * times * self.start.size
        whole("runs × times × states", counts, 0, limits.RECORDED_VALUES, fewer)
        nodes = snapshots * times * self.start.N
        whole("snapshots × times × agents", nodes, 0, limits.SNAPSHOT_VALUES, fewer)

    def never_rests(self) -> bool:
        last, is_campaign = self.periods[-1].table, len(self.periods) > 1
        return absorbing.never_rests(last, self.start, self.arcs, from_any=is_campaign)

    def require_an_end(self, max_time: float | None = None) -> None:
        """Refuse to wait for a consensus that cannot come."""
        if self.condition:
            return
        if hasattr(self.rule, "require_joined_types"):
            self.rules[-1].require_joined_types()
        if max_time is None and self.never_rests():
            raise InputError(
                f"{RESTLESS}, `trajectory` its course, and `stop_when=` the time until "
                "a condition holds"
            )

    def carry_out(
        self,
        jobs: Sequence[Job],
        workers: int,
        executor: Executor | None,
        progress: Progress | None,
    ) -> list[Any]:
        def report(done: float, total: int) -> None:
            runs = math.floor(100 * self.runs * done / total) / 100
            shows_hundredths = self.runs < 20 and not runs.is_integer()  # for a few long runs
            if progress:
                progress(runs if shows_hundredths else int(runs), self.runs)

        return gathered(
            jobs, workers, executor, report, label="runs", total=self.runs, oversee=self.oversee
        )
