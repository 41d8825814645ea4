"""The points of a sweep: for each, the rule, the population and the settings that mark its row."""

import hashlib
import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cache, cached_property
from itertools import product
from typing import Any

from mc.support.conditions import read_condition
from mc.support.forms import linear_form
from mc.support.inputs import InputError, whole
from mc.support.progress import counted
from mc.support.start import resolve_start
from theory import limits
from theory.model.arithmetic import read_number
from theory.model.m_model import MModel
from theory.model.network import Network
from theory.model.rule import Rule
from theory.numeric.closures.graphs import random_graph
from theory.numeric.closures.trajectory import started
from theory.sweep import store
from theory.sweep.descriptions import describe_network, describe_rule, describe_start
from theory.sweep.networks import Networks, read_networks
from theory.sweep.point import CLOSURES, RUNS, Point
from theory.sweep.rows import Family

#: A point's values, as they are written in the file.
Key = tuple[str, ...]
Rules = Rule | Callable[[int], Rule] | None


class Grid:
    """Every combination of M, N and the parameters that vary. `options` hold for all of them."""

    def __init__(
        self,
        rule: Rules,
        sizes: Mapping[str, Iterable[Any] | None],
        vary: Mapping[str, Iterable[Any]],
        rejection: Fraction,
        network: Networks,
        options: dict[str, Any],
    ) -> None:
        if (sizes["M"] is None) != isinstance(rule, Rule):
            raise InputError("give either M, or a rule; with M, a rule must be a function of M")
        if rule is not None and rejection:
            raise InputError("rejection goes with M alone; set it in the rule")
        self.options, self.rejection = options, rejection
        self.seed = 0
        self.networks, self.random_graph = read_networks(network, options["draw"])
        if network is not None:  # which now holds the draw
            self.options = options | {"draw": None}
        if options["graphs"] and not self.random_graph:
            raise InputError(
                '`graphs=` averages over random graphs; give one, as in `network="regular:4"`'
            )
        is_plain = rule is None and list(vary) == ["r"] and network is None
        self.format = _oldest_format(options, is_plain)
        is_predicted = options["by"] in ("predict", "theory")
        self._most_agents = limits.AGENTS if is_predicted else limits.SIMULATED_AGENTS
        self._rule = rule
        self.base, self.network = cache(self._base), cache(self._network)
        self._rule_cell, self._network_cell = cache(self._describe_rule), cache(describe_network)
        taken = store.reserved_names(self.format)
        #: The parameter of each column. One called tau or N must not pass for that column.
        self.varied = {f"{name} (parameter)" if name in taken else name: name for name in vary}
        given = {name: values for name, values in sizes.items() if values is not None}
        given |= dict(zip(self.varied, vary.values(), strict=True))
        self.axes = {name: _axis(name, values) for name, values in given.items()}
        if "N" not in self.axes and options["degree"] is None:
            self._add_the_given_N()
        if self.networks and set(self.axes["N"].values()) != set(self.networks):
            agents = " and ".join(f"{N:,}" for N in self.networks)
            raise InputError(f"the network fixes N, at {agents} agents; leave `N=` out")
        if not self.axes:
            raise InputError("nothing varies; give `vary=`, or use `stationary` for a single point")
        count = math.prod(map(len, self.axes.values()))
        whole("the number of points", count, 1, limits.SWEEP_POINTS)
        self.keys = list(product(*self.axes.values()))

    def _add_the_given_N(self) -> None:
        """That of the start's counts, the types' or the networks. Its column comes after M's."""
        if self.random_graph:
            raise InputError("a random network needs N; give it")
        first = self.rule(tuple(next(iter(axis)) for axis in self.axes.values()))
        N = (
            list(self.networks)
            or resolve_start(self.options["start"], None, first, self._most_agents).N
        )
        leading = {"M": self.axes["M"]} if "M" in self.axes else {}
        self.axes = leading | {"N": _axis("N", N)} | self.axes

    def value(self, key: Key, name: str) -> Any:
        if name not in self.axes:
            return None
        text = key[list(self.axes).index(name)]
        return self.axes[name].get(text, Fraction(text))

    def _base(self, M: Any) -> Rule:
        if self._rule is None:
            return MModel(M, rejection=self.rejection)
        return self._rule if M is None else self._rule(whole("M", M, 1, limits.M))  # type: ignore[operator, return-value]

    @property
    def bases(self) -> tuple[Rule, ...]:
        """The rule for each M, or the only one, before the parameters get their values."""
        return tuple(map(self.base, self.axes["M"].values() if "M" in self.axes else [None]))

    def _network(self, N: Any) -> Network | None:
        """For a stored row of another size, the first of the given networks stands in."""
        if self.random_graph:
            return self.random_graph(int(N), self.seed)
        return self.networks.get(N, next(iter(self.networks.values()), None))

    def rule(self, key: Key) -> Rule:
        base, values = self.base(self.value(key, "M")), self._values(key)
        rule = base.with_values({name: values[name] for name in self._parameters_of(base)})
        rule.require_numbers()
        return rule

    def _values(self, key: Key) -> dict[str, Fraction]:
        return {name: self.value(key, column) for column, name in self.varied.items()}

    def _parameters_of(self, rule: Rule) -> list[str]:
        """Those that vary, apart from one that only names a closure's degree."""
        degree = self.options["degree"]
        return [name for name in self.varied.values() if name != degree or rule.has_parameter(name)]

    @cached_property
    def points(self) -> dict[Key, Point]:
        """Each of them, checked. The seed must have been set."""
        return {key: self._point(key) for key in counted("checking the points", self.keys)}

    def _point(self, key: Key) -> Point:
        rule, N, options = self.rule(key), self.value(key, "N"), dict(self.options)
        network = self.network(N)
        N = None if N is None else whole("N", N, 2, self._most_agents)
        agents = network.agents if network else N  # a random graph's largest piece has fewer
        if isinstance(options["degree"], str):
            options["degree"] = self._values(key).get(options["degree"], options["degree"])
        if options["by"] in CLOSURES:
            graph = random_graph(rule, options["by"], options["degree"], network, options["draw"])
            if key == self.keys[0]:  # this derives the equations, which is too slow for every point
                started(rule, graph, options["start"], agents)
        else:
            start = resolve_start(options["start"], agents, rule, self._most_agents, network)
            if options["stop_when"]:
                read_condition(options["stop_when"], rule.sized(start.N), start)
        if options["order_parameter"]:
            linear_form(options["order_parameter"], rule, agents)
        values = key if self.format == "1" else sorted(zip(self.axes, key, strict=True))
        seed = int.from_bytes(hashlib.sha256(repr((self.seed, values)).encode()).digest()[:16])
        if options["graphs"]:
            return Point(rule, N, seed, network, random_graph=self.random_graph, **options)
        return Point(rule, agents, seed, network, random_graph=None, **options)

    @cached_property
    def has_stationary_states(self) -> bool:
        for point in [] if self.format == "1" else self.points.values():
            with suppress(InputError):  # the point's own note will say why
                if point.is_stationary():
                    return True
        return False

    def family(self) -> Family | None:
        if self.networks or self.random_graph or self.options["by"] in CLOSURES:
            return None
        varied = {name: tuple(self.axes[column].values()) for column, name in self.varied.items()}
        return Family(self.bases, varied, self.options["order_parameter"])

    @property
    def fixed_columns(self) -> list[str]:
        return [*self.axes, *store.RESULTS, *store.settings_of(self.format)]

    def columns(self, others: Iterable[str] = (), further: bool = True) -> list[str]:
        """All of them, with any `others` that the file has. The format's version is always last."""
        fixed = self.fixed_columns
        names = [*others, *self._further_results()] if further else others
        more = [name for name in dict.fromkeys(names) if name not in fixed]
        at = fixed.index("note") + 1
        return fixed[:at] + more + fixed[at:]

    def _further_results(self) -> list[str]:
        """The columns that depend on the rule and the options."""
        names: list[str] = []
        options = self.options
        for rule in [] if self.format == "1" else self.bases:
            names += [f"wins[{state}]" for state in rule.goals]
            names += [f"{name}[{state}]" for name in ("x", "x_se") for state in rule.states]
            names += [f"zealots[{state}]" for state, _ in rule.zealots]
            names += [f"agents[{name}]" for name, _ in rule.types]
            if self.has_stationary_states and (options["order_parameter"] or rule.law.signs):
                names += store.ORDER
        if self.has_stationary_states and options["by"] == "mc":
            names += store.LONG_RUNS
        if options["max_time"] is not None:
            names += store.QUANTILES
        if options["stop_when"]:
            names.append("stopped")
        if options["by"] in ("exact", "predict", "theory"):
            names.append("log10_tau")
        if options["by"] in CLOSURES:
            names.append("discord")
        if self.format == "1":
            return names
        if options["by"] in ("mc", "predict", "theory"):
            names += ["predicted_by", "tau_error"]
        return [*names, "caveats"]

    def settings(self, key: Key) -> store.Row:
        """What a row must share with this sweep, to be part of it."""
        values = self.options | {"seed": self.seed, "format_version": self.format}
        values |= {"start": describe_start(values["start"]), "runs": values["runs"] or RUNS}
        if isinstance(degrees := values["degree"], Mapping):
            values["degree"] = ",".join(f"{degree}={share}" for degree, share in degrees.items())
        if self.format == "1":
            values["rejection"] = store.exact_text(self.rejection)
        else:
            values["rule"] = self._rule_cell(self.value(key, "M"))
            values["network"] = self._network_cell(self.network(self.value(key, "N")))
        if values["by"] != "mc":
            values |= {"runs": None, "method": None}
            if not self.random_graph:  # or the seed has drawn it
                values["seed"] = None
        names = store.settings_of(self.format)
        return {name: "" if values[name] is None else str(values[name]) for name in names}

    def _describe_rule(self, M: Any) -> str:
        return describe_rule(self.base(M), self._parameters_of(self.base(M)))


def _oldest_format(options: dict[str, Any], is_plain: bool) -> str:
    """The first that can hold the sweep, so that a stored one goes on in the format that it has."""
    if options["graphs"] or options["degree"] is not None:
        return "4"
    if options["by"] != "mc" or options["stop_when"] or options["order_parameter"]:
        return "3"
    return "1" if is_plain else "2"


def _axis(name: str, values: Any) -> dict[str, Fraction]:
    is_single = isinstance(values, str) or not isinstance(values, Iterable)
    numbers = [read_number(name, value) for value in ([values] if is_single else values)]
    if any(abs(number) > 1e300 for number in numbers):
        raise InputError(f"a value of {name} is too large for a sweep; keep it below 1e300")
    return {store.exact_text(number): number for number in numbers}
