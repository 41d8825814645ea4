"""The noise matrix, and the quantities that no reaction changes."""

from collections import defaultdict
from functools import lru_cache

import sympy as sp

from mc.support.progress import counted
from mc.support.requests import as_rule
from theory.model.law import Law
from theory.model.rule import Rule
from theory.symbolic.algebra.conservation import conservation_laws
from theory.symbolic.algebra.rearranging import replacing
from theory.symbolic.notation import density_symbols
from theory.symbolic.rates import reaction_rates


def noise_matrix(rule: Rule) -> sp.ImmutableMatrix:
    """D = Σ rate × jump ⊗ jump over the reactions. Densities gain covariance at the rate D/N.

    Args:
        rule: the rule. Parameters without a given value stay symbols.

    Returns:
        A symmetric matrix in the `densities`, with a row and a column for each state.

    Raises:
        InputError: if the zealots are a count, which means nothing without N.

    >>> from theory import MModel
    >>> noise_matrix(MModel(M=1))[0, 0]
    2*q*x[-1]*x[1]
    """
    rule = as_rule(rule)
    rule.require_shares()
    return _noise_matrix(rule.law, frozenset(rule.given.items()))


@lru_cache(maxsize=16)
def _noise_matrix(law: Law, given: frozenset[tuple[sp.Symbol, sp.Expr]]) -> sp.ImmutableMatrix:
    terms, valued = defaultdict(list), replacing(dict(given))
    reactions = counted("the noise of each reaction", law.reactions)
    for reaction, formula in zip(reactions, reaction_rates(law), strict=True):
        rate, jump = valued(formula), reaction.jump
        multiples = {
            n: n * rate if n != 1 else rate
            for n in {a * b for a in jump.values() for b in jump.values()}
        }
        for row, a in jump.items():
            for column, b in jump.items():
                if row <= column:
                    terms[row, column].append(multiples[a * b])
    upper = {cell: sp.Add(*parts) for cell, parts in terms.items()}
    size = len(law.states)
    return sp.ImmutableMatrix(size, size, lambda a, b: upper.get((min(a, b), max(a, b)), 0))


def conserved_quantities(rule: Rule) -> list[sp.Expr]:
    """Combinations of densities, besides each block's total, that no reaction changes."""
    x = density_symbols(rule.law)
    # Any such combination, less multiples of the totals, lacks each block's first density.
    firsts = [{block.kinds[0]: 1} for block in rule.law.free_blocks]
    jumps = [reaction.jump for reaction in rule.structure.reactions]
    laws = conservation_laws([*firsts, *jumps], len(x))
    return [sp.Add(*(int(w) * density for w, density in zip(law, x, strict=True))) for law in laws]
