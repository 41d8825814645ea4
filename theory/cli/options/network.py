"""The options that put the agents on a network."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from typer import Option

import theory
from theory.cli import console
from theory.cli.options.population import StartOptions
from theory.cli.options.values import number, one_of

if TYPE_CHECKING:
    from theory.model.network import Network
    from theory.model.rule import PairRule


@dataclass(frozen=True)
class NetworkOptions:
    heading: ClassVar = "Network"

    spec: Annotated[
        str | None,
        Option(
            "--network",
            metavar="SPEC",
            help="A file (edge list, GML, GraphML, Pajek, Matrix Market), ring:N, lattice:L, or "
            "with --N a random graph of mean degree Z: regular:Z, random:Z, scale-free:Z, "
            "small-world:Z,BETA.",
        ),
    ] = None
    update: Annotated[
        str | None,
        Option(
            "--update",
            metavar="node|reverse|edge",
            help="Draw the first agent and then a neighbour (default), the second agent and then "
            "a neighbour, or an edge.",
        ),
    ] = None
    weighted: Annotated[
        bool, Option("--weighted", help="Draw neighbours or edges in proportion to their weights.")
    ] = False
    directed: Annotated[
        bool, Option("--directed", help="An arc runs from the first agent to the second.")
    ] = False
    largest_component: Annotated[
        bool, Option("--largest-component", help="Keep the largest of several pieces.")
    ] = False
    ends: Annotated[
        str | None,
        Option(
            "--ends",
            metavar="A,B",
            help="The columns that name an edge's ends, by heading or number; a third has weights.",
        ),
    ] = None

    @property
    def given(self) -> bool:
        """Whether there is a network. Options that describe one are refused without it."""
        if self.spec is None and self != NetworkOptions():
            raise theory.InputError(
                "--update, --weighted, --directed, --largest-component and --ends describe a "
                "network; give one with --network"
            )
        return self.spec is not None

    def load(self, N: Any, encoding: str | None = None, seed: Any = None) -> "Network":
        """Make the network, and say what was read."""
        network = theory.network(
            self.spec,
            update=one_of("--update", self.update or "node", "node", "reverse", "edge"),
            weighted=self.weighted,
            directed=self.directed,
            largest_component=self.largest_component,
            ends=self.ends,
            N=N,
            rng=seed,
            encoding=encoding,
        )
        facts = {"agents": network.agents, "edges": network.edges}
        console.say_what_was_read("network", facts, network.summary)
        return network

    def population(
        self, start: StartOptions, rule: "PairRule", encoding: str | None, seed: Any = None
    ) -> dict[str, Any]:
        """The `N` and `start` arguments of the library's functions, and `network` if given."""
        if not self.given:
            return start.population(rule, encoding)
        network = self.load(number("N", start.agents), encoding, seed)
        sized = replace(start, agents=str(network.agents))
        return sized.population(rule, encoding) | {"network": network}
