"""The drift multiplied out. Two agents meet, so it is a quadratic form in the shares."""

from collections import Counter, defaultdict
from functools import cache, lru_cache

import sympy as sp

from theory.model.structure import Structure


@lru_cache(maxsize=16)
def quadratic_terms(structure: Structure) -> dict[tuple[int, int, int], sp.Expr]:
    """The coefficient of y_a y_b in dx_k/dt, by (k, a, b); y lists the densities, then the zealots.

    Terms that cancel are left out, so a rule without drift has none.
    """
    steps: dict[tuple[int, int, int], dict[sp.Expr, int]] = defaultdict(Counter)
    for reaction in structure.reactions:
        for state, step in reaction.jump.items():
            steps[state, reaction.first, reaction.second][reaction.probability] += step

    @cache
    def net(parts: tuple[tuple[sp.Expr, int], ...]) -> sp.Expr:
        return sp.cancel(sp.Add(*(step * probability for probability, step in parts)))

    terms = {cell: net(tuple(parts.items())) for cell, parts in steps.items()}
    return {cell: coefficient for cell, coefficient in terms.items() if coefficient != 0}
