"""The options that put the agents on a network."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar

import theory
from theory.cli import console
from theory.cli.options.groups import option
from theory.cli.options.model import Model
from theory.cli.options.population import Start, typed_start
from theory.cli.options.survey import DECIMAL, DELIMITER, Survey, renamed
from theory.cli.options.values import assignments, number, one_of

_NODE, _HUBS = "node:", "hubs:"
#: The options that say how to read values for the nodes, and what each of them needs.
_NEEDS = {
    "meaning": "--start node:ATTRIBUTE or node:TABLE",
    "id": "--start, --types or --zealots node:TABLE",
    "zealot_column": "--zealots node:TABLE",
    "type_column": "--types node:TABLE",
}


@dataclass(frozen=True)
class Network:
    heading: ClassVar = "Network"

    spec: str | None = option(
        "--network SPEC",
        "A file (a table, GML, GraphML, GEXF, Pajek, UCINET DL, Matrix Market), ring:N, lattice:L, "
        "or with --N a random graph of mean degree Z: regular:Z, random:Z, scale-free:Z, "
        "small-world:Z,BETA.",
    )
    update: str | None = option(
        "--update node|reverse|edge",
        "Draw the first agent and then a neighbour (default), the second agent and then a "
        "neighbour, or an edge.",
    )
    draw: str | None = option(
        "--draw distinct|repeated",
        "Whether the neighbours in a group all differ (default), or are drawn independently.",
    )
    weighted: bool = option(
        "--weighted", "Draw neighbours or edges in proportion to their weights.", False
    )
    edge_weight: str | None = option(
        "--edge-weight NAME",
        "The column or attribute that holds the weights, or none to count how often an edge is "
        "listed. It implies --weighted.",
    )
    directed: bool = option("--directed", "An arc runs from the first agent to the second.", False)
    largest_component: bool = option(
        "--largest-component", "Keep the largest of several pieces.", False
    )
    layout: str | None = option(
        "--layout edges|matrix|two-mode|lists",
        "What the network's table is, if the file does not prove it. In lists, a row is an agent "
        "and then its partners.",
    )
    ends: str | None = option(
        "--ends A,B",
        "The columns that name an edge's ends, by heading or number; a third has weights.",
    )
    network_sheet: str | None = option(
        "--network-sheet NAME", "The network's sheet in a workbook, or relation in Pajek or DL."
    )
    na: str | None = option("--na drop|keep", "What to do with an edge whose end or weight is NA.")
    hash: str | None = option(
        "--hash comment|name", "Whether a line such as '#a b' is a comment, or begins with a name."
    )
    header: str | None = option(
        "--header yes|no", "Whether the network's first row, such as 0,1, holds headings."
    )
    delimiter: str | None = option(*DELIMITER)
    decimal: str | None = option(*DECIMAL)
    meaning: list[str] | None = option(
        "--meaning VALUE=STATE",
        "With --start node:ATTRIBUTE or node:TABLE, which give each agent its own opinion: the "
        "state that a value stands for. May be repeated.",
    )
    id: str | None = option(
        "--id COLUMN", "The column that names the agents in a table of opinions or types."
    )
    type_column: str | None = option(
        "--type-column COLUMN", "With --types node:TABLE, the column of types."
    )
    zealot_column: str | None = option(
        "--zealot-column COLUMN", "With --zealots node:TABLE, the column of the zealots' states."
    )

    @property
    def given(self) -> bool:
        """Whether there is a network. Options that describe one are refused without it."""
        if self.spec is None and (given := self._given_options()):
            raise theory.InputError(
                f"{_flag(given[0])} describes a network; give one with --network, or leave it out"
            )
        return self.spec is not None

    @property
    def regular_degree(self) -> str | None:
        """The Z of regular:Z, on which the update makes no difference."""
        kind, _, degree = (self.spec or "").partition(":")
        one_of("--update", self.update or "node", "node", "reverse", "edge")
        is_plain = set(self._given_options()) <= {"spec", "update", "draw", "largest_component"}
        return degree if kind.strip().lower() == "regular" and is_plain else None

    def seed(self, text: str | None) -> Any:
        """--seed, for a command that draws nothing else."""
        if text is not None:
            from theory.model.graphs import is_drawn

            if not self.given:
                raise theory.InputError("here --seed only fixes a random --network; leave it out")
            if not is_drawn(self.spec):
                console.note("warning: --seed is not used, since this network is not random")
        return number("the seed", text)

    def load(self, N: Any, encoding: str | None = None, seed: Any = None) -> "theory.Network":
        """The network alone, for a command that reads no opinions or types for its nodes."""
        self._require_use(used=set())
        return _announced(self.make(N, encoding, seed))

    def rule_and_population(
        self, model: Model, start: Start, seed: Any = None
    ) -> tuple["theory.Rule", dict[str, Any]]:
        """The rule, whose types and zealots the nodes may give, and its `population`."""
        model, zealots = zealots_on_nodes(model)
        if model.node_types is None and zealots is None:
            rule = model.rule()
            return rule, self.population(start, rule, model.encoding, seed)
        if not self.given:
            asked = "--types node:..." if zealots is None else "--zealots node:... or hubs:..."
            raise theory.InputError(f"{asked} is for a network; give one with --network")
        is_taken = _has_file(start) or Path((model.node_types or "")[:200]).is_file()
        sheet = None if is_taken else start.survey.sheet
        network, start = self._for_start(start, model.encoding, seed, model.node_types, zealots)
        if zealots == _HUBS:
            network = network.with_zealots("hubs")
        elif zealots is not None:
            network = self._with_zealots(zealots, network, model, sheet)
            counts = (network.zealot_counts or {}).items()
            model = replace(model, zealots=[f"{state}={count}" for state, count in counts])
        rule = model.rule(network.type_counts)
        return rule, self._populate(_announced(network), start, rule, model.encoding)

    def population(
        self, start: Start, rule: "theory.Rule", encoding: str | None, seed: Any = None
    ) -> dict[str, Any]:
        """The `N` and `start` arguments of the library's functions, and `network` if given."""
        if self.given:
            network, start = self._for_start(start, encoding, seed, None, None)
            return self._populate(_announced(network), start, rule, encoding)
        if _node_source(start) is not None:
            raise theory.InputError("--start node:... is for a network; give one with --network")
        return start.population(rule, encoding)

    def _given_options(self) -> list[str]:
        shared = ("delimiter", "decimal")  # these may be meant for a survey
        return [name for name, value in vars(self).items() if value and name not in shared]

    def _require_use(self, used: set[str]) -> None:
        for name in self._given_options():
            if name in _NEEDS and name not in used:
                raise theory.InputError(
                    f"{_flag(name)} goes with {_NEEDS[name]}; leave it out here"
                )

    def make(self, N: Any, encoding: str | None, seed: Any) -> "theory.Network":
        """The network, without the line that says what was read."""
        with renamed("sheet", "network_sheet"), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # the network's summary has them all
            return theory.network(
                self.spec,
                update=one_of("--update", self.update or "node", "node", "reverse", "edge"),
                draw=one_of("--draw", self.draw or "distinct", "distinct", "repeated"),
                weighted=self.weighted,
                edge_weight=self.edge_weight,
                directed=self.directed,
                largest_component=self.largest_component,
                ends=self.ends,
                N=N,
                rng=seed,
                encoding=encoding,
                delimiter=self.delimiter,
                decimal=self.decimal,
                layout=self.layout and self.layout.lower(),
                sheet=self.network_sheet,
                na=self.na and self.na.lower(),
                hash=self.hash and self.hash.lower(),
                header=self.header,
            )

    def _for_start(
        self, start: Start, encoding: str | None, seed: Any, types: str | None, zealots: str | None
    ) -> tuple["theory.Network", Start]:
        """The network with its types, and the start without a --sheet that was not meant for it.

        --sheet goes to the first of these files that there is: the start, the types, the zealots,
        the network.
        """
        from theory.files.networks.agents import is_table
        from theory.files.networks.node_table import with_types_from
        from theory.files.networks.reading import NodeSource

        options, sheet = self, None
        if start.survey.sheet and not _has_file(start):
            sheet = start.survey.sheet
            start = replace(start, survey=replace(start.survey, sheet=None))
            if not any(Path((table or "")[:200]).is_file() for table in (types, zealots)):
                options = replace(self, network_sheet=self.network_sheet or sheet)
        network = options.make(number("N", start.agents), encoding, seed)

        used, opinions = set(), _node_source(start)
        if opinions is not None:
            used |= {"meaning", "id"} if is_table(opinions, network) else {"meaning"}
        if is_table(types, network):
            used |= {"type_column", "id"}
        if is_table(zealots, network):
            used |= {"zealot_column", "id"}
        self._require_use(used)
        if types is not None:
            table = NodeSource(
                types,
                self.type_column,
                self.id,
                None,
                sheet,
                encoding,
                self.delimiter,
                "type_column",
            )
            network = with_types_from(table, network)
        return network, start

    def _with_zealots(
        self, source: str, network: "theory.Network", model: Model, sheet: str | None
    ) -> "theory.Network":
        from theory.files.networks.agents import is_table
        from theory.files.networks.opinions import read_zealots

        if model.types is not None and network.types is None:
            raise theory.InputError(
                "zealots on chosen nodes have their nodes' types; give those with --types node:..."
            )
        rule = replace(model, zealots=None, settings=None).rule(network.type_counts)
        with renamed("column", "zealot_column"):
            states = read_zealots(
                source,
                network,
                rule,
                column=self.zealot_column,
                id=self.id if is_table(source, network) else None,
                sheet=sheet if is_table(source, network) else None,
                encoding=model.encoding,
                delimiter=self.delimiter,
            )
        return network.with_zealots(states)

    def _populate(
        self, network: "theory.Network", start: Start, rule: "theory.Rule", encoding: str | None
    ) -> dict[str, Any]:
        if (source := _node_source(start)) is not None and not start.by_type:
            opinions = self._opinions(source, start.survey, network, rule, encoding)
            return {"N": network.agents, "start": opinions, "network": network}
        population = replace(start, agents=str(network.agents)).population(rule, encoding)
        if _has_file(start):
            console.note(
                "the survey's answers are placed on the network at random; a table that gives "
                "each agent its own is read with --start node:TABLE"
            )
        return population | {"network": network}

    def _opinions(
        self,
        source: str,
        survey: Survey,
        network: "theory.Network",
        rule: "theory.Rule",
        encoding: str | None,
    ) -> Any:
        from theory.files.networks.agents import is_table

        if survey.weight is not None:
            raise theory.InputError(
                "with --start node:... each row is one agent; leave --weight out"
            )
        opinions = theory.read_opinions(
            source,
            network,
            rule,
            column=survey.column,
            meaning=assignments("--meaning", self.meaning, "0=-1", once=True),
            encoding=encoding,
            id=self.id if is_table(source, network) else None,
            scale=survey.scale,
            neutral=survey.neutral,
            missing=survey.missing_answers(),
            where=survey.conditions(),
            sheet=survey.sheet,
            delimiter=self.delimiter,
        )
        console.note(f"start: {opinions.summary}")
        return opinions


def zealots_on_nodes(model: Model) -> tuple[Model, str | None]:
    """The options with plain --zealots only, and "hubs:", or the attribute or table of node:..."""
    texts = list(model.zealots or ())
    is_on_hubs = [text.lower().startswith(_HUBS) for text in texts]
    sources = [text[len(_NODE) :] for text in texts if text.lower().startswith(_NODE)]
    if (sources and len(texts) > 1) or (any(is_on_hubs) and not all(is_on_hubs)):
        raise theory.InputError(
            "zealots all stand at random, all on hubs, or all on chosen nodes; give --zealots "
            "node:... once and alone, or begin every --zealots with hubs:"
        )
    if sources:
        return replace(model, zealots=None), sources[0]
    if any(is_on_hubs):
        return replace(model, zealots=[text[len(_HUBS) :] for text in texts]), _HUBS
    return model, None


def _announced(network: "theory.Network") -> "theory.Network":
    facts = {"agents": network.agents, "edges": network.edges}
    console.say_what_was_read("network", facts, network.summary)
    return network


def _node_source(start: Start) -> str | None:
    """The attribute or table of --start node:..."""
    return start.start[len(_NODE) :] if start.start.lower().startswith(_NODE) else None


def _has_file(start: Start) -> bool:
    if (source := _node_source(start)) is not None:
        return Path(source[:200]).is_file()
    return any(typed_start(text) is None for text in (start.start, *start.by_type.values()))


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
