"""Algebra that leaves a power such as (a + b + c + d + e + f)³⁰ whole: it has 324,632 terms."""

import math
from collections import defaultdict
from functools import lru_cache

import sympy as sp

#: Sympy takes too long to multiply out a formula that has more.
MOST_TERMS = 500


def count_terms(formula: sp.Expr) -> int:
    """A bound on how many it has when it is multiplied out, above or below the line."""
    parts = [count_terms(part) for part in formula.args]
    if formula.is_Pow and formula.exp.is_Rational:
        return math.comb(parts[0] + abs(int(formula.exp)), parts[0] - 1)
    return math.prod(parts) if formula.is_Mul else max(sum(parts), 1)


@lru_cache(maxsize=1024)
def cancelled(formula: sp.Expr) -> sp.Expr:
    """In lowest terms, as by `sympy.cancel`, except that long powers stay whole.

    >>> a, b, c = sp.symbols("a b c")
    >>> cancelled((a**2 - a) / (a - 1) * (a + b + c) ** 50)
    a*(a + b + c)**50
    """
    if formula.is_Rational:
        return formula
    (hidden,), meanings = without_long_powers(formula)
    return sp.cancel(hidden).xreplace(meanings)


@lru_cache(maxsize=1024)
def factored(formula: sp.Expr) -> sp.Expr:
    """In factors, as by `sympy.factor`, except that long powers stay whole."""
    (hidden,), meanings = without_long_powers(formula)
    return sp.factor(hidden).xreplace(meanings)


def without_long_powers(
    *formulas: sp.Expr, most_terms: int = MOST_TERMS
) -> tuple[list[sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """With a symbol for each sum that has a power too long to multiply out; and their meanings."""
    powers = set().union(*(formula.atoms(sp.Pow) for formula in formulas))
    high = (power for power in powers if power.exp.is_Integer and abs(power.exp) > 2)
    symbols: dict[sp.Expr, sp.Symbol] = defaultdict(sp.Dummy)
    hidden = {}
    for power in sp.ordered(power for power in high if count_terms(power) > most_terms):
        content, rest = power.base.primitive()
        hidden[power.base] = content * symbols[rest]
    meanings = {symbol: rest for rest, symbol in symbols.items()}
    return [sp.S(formula.xreplace(hidden)) for formula in formulas], meanings
