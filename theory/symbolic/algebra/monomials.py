"""A polynomial as its terms. `sympy.expand` would take minutes over thousands of them."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache, reduce

import sympy as sp

#: The positions of a term's variables, sorted, with a power written as a repeat.
Factors = tuple[int, ...]
Terms = list[tuple[Factors, sp.Expr]]


def monomials(formula: sp.Expr, variables: Mapping[sp.Symbol, int]) -> dict[Factors, sp.Expr]:
    """The coefficient of each product of the variables, which are given with their positions.

    >>> x, y, a = sp.symbols("x y a")
    >>> monomials(a * x * (x - 2 * y), {x: 0, y: 1}) == {(0, 0): a, (0, 1): -2 * a}
    True
    """
    return dict(_merged(_terms(formula, variables)))


def _merged(terms: Iterable[tuple[Factors, sp.Expr]]) -> Terms:
    parts = defaultdict(list)
    for factors, coefficient in terms:
        parts[tuple(sorted(factors))].append(coefficient)
    return [(factors, sp.Add(*coefficients)) for factors, coefficients in parts.items()]


def _terms(formula: sp.Expr, variables: Mapping[sp.Symbol, int]) -> Terms:
    if formula.is_Atom:
        return [((variables[formula],), sp.S.One) if formula in variables else ((), formula)]
    if formula.is_Add:
        terms = [term for part in formula.args for term in _terms(part, variables)]
        return terms if any(factors for factors, _ in terms) else [((), formula)]
    if formula.is_Mul:
        return reduce(_times, (_terms(part, variables) for part in formula.args))
    if formula.is_Pow and formula.exp.is_Integer and formula.exp > 0:
        base = _terms(formula.base, variables)
        if any(factors for factors, _ in base):
            return reduce(lambda a, b: _merged(_times(a, b)), [base] * int(formula.exp))
    assert variables.keys().isdisjoint(formula.free_symbols), "it is no polynomial"
    return [((), formula)]


def _times(first: Terms, second: Terms) -> Terms:
    return [(left + right, _product(a, b)) for left, a in first for right, b in second]


@cache
def _product(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return a * b
