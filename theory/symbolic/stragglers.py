"""The last few agents before a population comes to rest, as a branching process.

A straggler meets only agents at rest, and zealots. It may be converted, or may pull its partner off
and so breed a second straggler; that is why stragglers are not independent.
"""

from functools import lru_cache

import sympy as sp

from theory.model.law import Law
from theory.symbolic.notation import by_state
from theory.symbolic.rates import partner_shares


@lru_cache(maxsize=32)
def survival_equations(
    law: Law, stragglers: tuple[int, ...]
) -> tuple[tuple[sp.Symbol, ...], tuple[sp.Expr, ...]]:
    """For each of these states: u, the chance that a straggler still has offspring, and du/dt."""
    names, shares = by_state(law.states, "u[@]", "u_@"), partner_shares(law)
    u = [names[k] if k in stragglers else sp.S.Zero for k in range(law.kinds)]
    terms: list[list[sp.Expr]] = [[] for _ in u]
    for a, b, c, d, weight in law.reactions:
        if (u[a] == 0) != (u[b] == 0):
            own, partner = (b, a) if u[a] == 0 else (a, b)
            # Expanded, so that tiny chances do not cancel against 1.
            offspring = sp.expand(1 - (1 - u[c]) * (1 - u[d]))
            terms[own].append(weight * shares[partner] * (offspring - u[own]))
    return tuple(names[k] for k in stragglers), tuple(sp.Add(*terms[k]) for k in stragglers)
