"""Rearrangements that never multiply a sum out, so that they stay fast on long formulas."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from operator import and_, or_

import sympy as sp


def replacing(new: Mapping[sp.Expr, sp.Expr]) -> Callable[[sp.Expr], sp.Expr]:
    """`xreplace(new)` for many formulas. A part that they share is rebuilt only once."""

    @cache
    def replaced(formula: sp.Expr) -> sp.Expr:
        if formula in new:
            return new[formula]
        parts = tuple(map(replaced, formula.args))
        return formula if parts == formula.args else formula.func(*parts)

    return replaced


def unnested(formula: sp.Expr) -> sp.Expr:
    """The formula with no fraction inside a fraction: each inner sum gets one denominator.

    >>> p, q = sp.symbols("p q")
    >>> unnested(1 / (1 + p / q + p**2 / q**2))
    q**2/(p**2 + p*q + q**2)
    """
    if _is_opaque(formula):
        return formula
    if formula.is_Add or formula.is_Function:
        return formula.func(*map(unnested, formula.args))
    return _one_fraction(formula) if _is_nested(formula) else formula


def _is_opaque(formula: sp.Basic) -> bool:
    """Whether it is neither arithmetic nor a function of plain expressions."""
    is_known = formula.is_Add or formula.is_Mul or formula.is_Pow or formula.is_Function
    return not (is_known and all(isinstance(part, sp.Expr) for part in formula.args))


def _is_nested(formula: sp.Expr) -> bool:
    factors = [factor.as_base_exp() for factor in sp.Mul.make_args(formula)]
    is_fraction = any(exponent.is_negative and base != sp.E for base, exponent in factors)
    return is_fraction and any(
        power.exp.is_negative for base, _ in factors for power in base.atoms(sp.Pow)
    )


def _one_fraction(formula: sp.Expr) -> sp.Expr:
    if formula.is_Mul:
        return sp.Mul(*map(_one_fraction, formula.args))
    if formula.is_Pow and formula.exp.is_Integer:
        return _one_fraction(formula.base) ** formula.exp
    if not formula.is_Add:
        return formula
    terms = [_one_fraction(term) for term in formula.args]
    below = reduce(or_, (_powers(term, -1) for term in terms))
    common = sp.Mul(*(base**n for base, n in below.items()))
    return sp.Add(*(term * common for term in terms)) / common


@lru_cache(maxsize=256)  # many formulas share one long denominator
def without_common_factors(formula: sp.Expr) -> sp.Expr:
    """Each bracket, from the inside out, with what its terms share taken out of it."""
    if isinstance(formula, sp.Sum):
        term = without_common_factors(formula.function)
        outside, inside = term.as_independent(*formula.variables, as_Add=False)
        return outside * sp.Sum(inside, *formula.limits)
    if _is_opaque(formula):
        return formula
    formula = formula.func(*map(without_common_factors, formula.args))
    if not formula.is_Add:
        is_symbolic = any(f.is_Pow and not f.exp.is_number for f in sp.Mul.make_args(formula))
        return sp.powsimp(formula, combine="exp") if is_symbolic else formula
    return common_factor_out(formula)


def common_factor_out(formula: sp.Expr) -> sp.Expr:
    """A sum as what its terms share, times the rest. Brackets within the terms stay as they are."""
    if not formula.is_Add:
        return formula
    content, total = formula.primitive()
    shared = reduce(and_, (_powers(term, 1) for term in total.args))
    common = sp.Mul(*(base**n for base, n in shared.items()))
    if common == 1 and content == 1:
        return formula
    inside = sp.Add(*(term / common for term in total.args))
    return (
        sp.Mul(content, inside, evaluate=False) if common == 1 else sp.Mul(content, common, inside)
    )


def _powers(term: sp.Expr, sign: int) -> Counter[sp.Expr]:
    """The whole powers above the line of a product, or with sign −1 those below it."""
    powers = (f.as_base_exp() for f in sp.Mul.make_args(term) if sign < 0 or not f.is_Number)
    return +Counter({base: sign * int(n) for base, n in powers if n.is_Integer})
