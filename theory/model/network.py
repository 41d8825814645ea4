"""A network: the probability π(i, j) that a step picks agent i first and agent j second."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

UPDATES = ("node", "reverse", "edge")


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """Who meets whom, and how often. `theory.network` makes one. Agents are numbered from 0."""

    name: str
    #: Each agent's name in the source.
    labels: Sequence[Hashable]
    #: The ordered pairs with π > 0, sorted by `first` and then by `second`, and their π.
    first: np.ndarray
    second: np.ndarray
    probability: np.ndarray
    #: The weight of each ordered pair's edge; None if weights are not used.
    weights: np.ndarray | None
    update: str
    directed: bool
    #: The rows and columns of a lattice, whose agents are numbered row by row.
    shape: tuple[int, ...] | None = None
    #: For each node attribute of the source, every agent's value, or None where it has none.
    attributes: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    #: How the source was read, and what was set aside.
    notes: tuple[str, ...] = ()

    @property
    def agents(self) -> int:
        """N."""
        return len(self.labels)

    @property
    def edges(self) -> int:
        """The number of edges, or of arcs if `directed`."""
        return len(self.first) // (1 if self.directed else 2)

    @cached_property
    def meeting_rates(self) -> np.ndarray:
        """c_i = N Σ_j [π(i, j) + π(j, i)], which is 2 in a well-mixed population."""
        ends = (self.first, self.second)
        return self.agents * np.sum(
            [np.bincount(end, self.probability, self.agents) for end in ends], axis=0
        )

    @property
    def summary(self) -> str:
        """What was read, in a line."""
        links = "weighted " * (self.weights is not None) + ("arc" if self.directed else "edge")
        counts = f"{counted(self.agents, 'agent')}, {counted(self.edges, links)}"
        return "; ".join([f"{self.name}: {counts}, {self.update} update", *self.notes])

    def __repr__(self) -> str:
        return f"<Network {self.summary}>"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
