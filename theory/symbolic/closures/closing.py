"""The closure of a rule on a kind of graph."""

from functools import lru_cache

import sympy as sp

from mc.support.inputs import InputError
from mc.support.progress import stage
from theory.model.law import Law
from theory.symbolic.closures import ame, degree, pair
from theory.symbolic.closures.meetings import events
from theory.symbolic.closures.notation import Closure, Graph, Notation

TITLES = {
    "degree": "the degree-based mean field",
    "pair": "the pair approximation",
    "ame": "the approximate master equation",
}
CLOSE = {"degree": degree.close, "pair": pair.close, "ame": ame.close}


@lru_cache(maxsize=16)
def closure_of(law: Law, by: str, graph: Graph, drawn: sp.Symbol | None = None) -> Closure:
    """`by` is one of `TITLES`. `drawn` is the size of a q-voter group, if that is a symbol."""
    if graph.update != "node" and (law.group_size > 2 or law.has_neighbourhoods):
        raise InputError(
            f'`update="{graph.update}"` draws a pair, and this rule looks at more neighbours; '
            "leave it out"
        )
    groups = (move for move in law.moves if len(move.before) > 2)
    if graph.draw == "repeated" and any(move.before[1:] != move.after[1:] for move in groups):
        raise InputError(
            '`draw="repeated"` is for rules in which the first agent alone changes; leave it out'
        )
    names = Notation(law, graph, has_counts=by == "ame")
    with stage(f"deriving {TITLES[by]}"):
        return CLOSE[by](names, *events(names, drawn))
