"""The noise matrix, and the quantities that no reaction changes."""

from collections import defaultdict
from dataclasses import replace

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from theory.model.rule import PairRule
from theory.symbolic.notation import density_symbols
from theory.symbolic.rates import partner_shares


def noise_matrix(rule: PairRule) -> sp.ImmutableMatrix:
    """D = Σ rate × jump ⊗ jump over the reactions. Densities gain covariance at the rate D/N.

    >>> from theory import MModel
    >>> noise_matrix(MModel(M=1))[0, 0]
    2*q*x[-1]*x[1]
    """
    rule.require_shares()
    x, terms = [share.xreplace(rule.given) for share in partner_shares(rule.law)], defaultdict(list)
    law = rule.law
    meetings = replace(law, changes=()).reactions if law.changes else law.reactions
    events = [(each.probability, x[each.first] * x[each.second], each.jump) for each in meetings]
    events += ((chance, x[a], {a: -1, b: 1}) for a, b, chance in law.changes)
    for probability, pairs, jump in events:
        rate = probability.xreplace(rule.given) * pairs
        multiples = {n: n * rate for n in {a * b for a in jump.values() for b in jump.values()}}
        for row, a in jump.items():
            for column, b in jump.items():
                if row <= column:
                    terms[row, column].append(multiples[a * b])
    upper = {cell: sp.Add(*parts) for cell, parts in terms.items()}
    size = len(rule.states)
    return sp.ImmutableMatrix(size, size, lambda a, b: upper.get((min(a, b), max(a, b)), 0))


def conserved_quantities(rule: PairRule) -> list[sp.Expr]:
    """Combinations of densities, besides their total, that every reaction leaves unchanged."""
    x = density_symbols(rule.law)
    # Any such combination, less a multiple of the total, has no first density in it.
    gram = [[0] * len(x) for _ in x]
    gram[0][0] = 1
    for jump in (reaction.jump for reaction in rule.structure.reactions):
        for row, a in jump.items():
            for column, b in jump.items():
                gram[row][column] += a * b
    basis = DomainMatrix.from_list(gram, sp.ZZ).to_field().nullspace().to_Matrix()
    return [combination.primitive()[1] for combination in basis * sp.Matrix(x)]
