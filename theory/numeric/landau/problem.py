"""A rule, perhaps on a graph, and the parameters in which its pitchfork is sought."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from mc.support.inputs import InputError
from theory.model.functions import put_in
from theory.model.law import parameter
from theory.model.neighbourhood import Neighbours, varies
from theory.model.rule import Rule
from theory.numeric.closures.graphs import RandomGraph
from theory.numeric.closures.layout import LAYOUTS
from theory.numeric.closures.written_out import written_out
from theory.symbolic import rates
from theory.symbolic.algebra.polynomials import TooHard
from theory.symbolic.ladder import MissingProperty
from theory.symbolic.landau.coordinates import Coordinates, split
from theory.symbolic.notation import Named, density_symbols

TOPIC = "The expansion around a symmetric state"
#: The density of active links, in which a closure's symmetric states are best written.
ACTIVE_LINKS = Named("ρ", r"\rho", real=True)
_MOST_EXACT = 24  # unknowns; with more, the formulas would fill pages
_MOST_REACTIONS = 3000  # with more, the time for the algebra runs out as they are read


class CriticalPoint(NamedTuple):
    """Where a small bias neither grows nor fades, while all else is stable."""

    values: dict[sp.Symbol, Any]
    #: b and c of dm/dt = b m³ + c m⁵ there; none if they were not asked for or are not known.
    coefficients: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Problem:
    rule: Rule
    graph: RandomGraph | None = None

    @classmethod
    def of(cls, rule: Rule, graph: RandomGraph | None) -> "Problem":
        """Two rates without values become their ratio r, if the rule has one."""
        if {"p", "q"} <= set(rule.base.unset) and parameter("r") not in rule.law.parameters:
            rule = rule.with_values(r=parameter("r")) if rule.base.has_parameter("r") else rule
        if rule.symbolic_structure.mirror is None and rule.structure.mirror is not None:
            defaults = (s for s in rule.defaults if s not in rule.given)
            rule = rule.with_values({s.name: rule.defaults[s] for s in defaults})
        if rule.symbolic_structure.mirror is None:
            raise MissingProperty(TOPIC, "no swap of its states leaves it as it is")
        if graph is None and not rule.structure.is_continuous:
            raise MissingProperty(TOPIC, "its rates jump as the densities change")
        return cls(rule, graph)

    @cached_property
    def free(self) -> list[sp.Symbol]:
        """The symbols that have no given value: the noise first, and those with defaults last."""
        rule, law = self.rule, self.rule.law
        formulas = [*law.probabilities, *(block.total for block in law.blocks)]
        symbols = sp.Tuple(*(put_in(each, rule.given) for each in formulas)).free_symbols
        found = sorted((s for s in symbols if not isinstance(s, Neighbours)), key=str)
        noise = rule.variation.noise and put_in(rule.variation.noise, rule.given)
        found += filter(None, [self.degree])
        return sorted(found, key=lambda s: (s != noise, s == self.degree, s in rule.defaults))

    @property
    def degree(self) -> sp.Symbol | None:
        """The degree, if it is a name."""
        if self.graph is None or not self.graph.degrees.name:
            return None
        return self.graph.closure(self.rule).notation.k

    @property
    def mirror(self) -> tuple[int, ...]:
        assert self.rule.symbolic_structure.mirror is not None
        return self.rule.symbolic_structure.mirror

    @cached_property
    def weights(self) -> list[int]:
        """Each density's part in m: its sign, or else 1 for the later of two mirror images."""
        signs, mirror = self.rule.law.signs, self.mirror
        if signs and all(signs[k] == -signs[other] for k, other in enumerate(mirror)):
            return list(signs)
        return [(k > other) - (k < other) for k, other in enumerate(mirror)]

    @property
    def order_parameter(self) -> sp.Expr:
        return np.dot(self.weights, density_symbols(self.rule.law))

    def allows(self, values: Mapping[sp.Symbol, Any]) -> bool:
        """Whether the rule is one at these values of the free parameters."""
        law, numbers = self.rule.law, {s: sp.Float(float(value)) for s, value in values.items()}
        group = numbers.get(self.rule.base.drawn, self.rule.group_size - 1)
        if min(numbers.values(), default=1) <= 0 or numbers.get(self.degree, group) < group:
            return False
        constant = (each for each in law.probabilities if not varies(each))
        shares = [*constant, *law.acting_probabilities, *(block.total for block in law.blocks)]
        shares += filter(None, [self.rule.variation.noise])
        found = (put_in(each, self.rule.given).xreplace(numbers) for each in shares)
        return all(each.is_real and 0 <= each <= 1 + 1e-12 for each in map(sp.S, found))

    @cached_property
    def coordinates(self) -> Coordinates:
        """The rate equations as formulas. Raises `TooHard` if no solution can be short."""
        rule, law, graph = self.rule, self.rule.law, self.graph
        if graph is None:
            if len(law.states) > _MOST_EXACT or len(law.reactions) > _MOST_REACTIONS:
                raise TooHard
            x, sides = density_symbols(law), rates.side_totals(law)
            drift = (put_in(each.xreplace(sides), rule.given) for each in rates.drift(law))
            conserved = [
                sp.Add(*(x[k] for k in block.kinds)) - put_in(block.total, rule.given)
                for block in law.free_blocks
            ]
            changes = dict(zip(x, drift, strict=True))
            return split(changes, conserved, self.mirror, self.order_parameter, {})

        size, degrees = LAYOUTS[graph.by].count(law, graph.degrees), graph.degrees
        if graph.by == "ame" or (graph.by == "pair" and not degrees.is_one) or size > _MOST_EXACT:
            raise TooHard
        try:
            written = written_out(rule, graph, rule.given)
        except InputError:  # a sum over too many neighbourhoods
            raise TooHard from None
        layout, y = written.layout.in_fractions(degrees), np.array(written.unknowns)
        even = [put_in(b.total, rule.given) / len(b.kinds) for b in law.blocks for _ in b.kinds]
        *densities, discord = written.in_unknowns([*written.densities, written.discord])
        return split(
            dict(zip(y, written.in_unknowns(written.rates), strict=True)),
            list(layout.totals() @ (y - layout.at_random(np.array(even)))),
            layout.image(layout.with_zealots(self.mirror)).tolist(),
            np.dot(self.weights, densities[: len(self.weights)]),
            {ACTIVE_LINKS: discord} if graph.by == "pair" else {},
        )
