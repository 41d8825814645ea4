"""The last few agents before consensus, as a branching process.

Near consensus a straggler meets only winners. It may be converted, or may pull the winner off and
so breed a second straggler; that is why stragglers are not independent.
"""

from functools import lru_cache

import sympy as sp

from theory.model.law import Law
from theory.symbolic.notation import by_state


@lru_cache(maxsize=32)
def survival_equations(law: Law, winner: int) -> tuple[tuple[sp.Symbol, ...], tuple[sp.Expr, ...]]:
    """For each other state: u, the chance that a straggler still has offspring, and du/dt."""
    u: list[sp.Expr] = list(by_state(law.states, "u[@]", "u_@"))
    u[winner] = sp.S.Zero
    terms: list[list[sp.Expr]] = [[] for _ in u]
    for a, b, c, d, weight in law.reactions:
        if winner in (a, b):
            straggler = a + b - winner
            # Expanded, so that tiny chances do not cancel against 1.
            terms[straggler].append(
                weight * (sp.expand(1 - (1 - u[c]) * (1 - u[d])) - u[straggler])
            )
    others = [k for k in range(len(u)) if k != winner]
    return tuple(u[k] for k in others), tuple(sp.Add(*terms[k]) for k in others)
