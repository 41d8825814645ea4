"""Whether two formulas are the same function."""

import math

import sympy as sp

from theory.long_powers import without_long_powers
from theory.symbolic.algebra.polynomials import Budget, Ring, TooLarge

_MOST_TERMS = 40_000  # of a power that is multiplied out


def are_equal(first: sp.Expr, second: sp.Expr) -> bool:
    """A proof by exact polynomial arithmetic. False means only that no proof was found.

    Whatever is not rational, such as a logarithm, counts as one more unknown. So does a long power.

    >>> p, q = sp.symbols("p q")
    >>> are_equal(sp.log(p) / (1 + p / q), q * sp.log(p) / (p + q))
    True
    """
    if first == second:
        return True
    if not all(isinstance(each, sp.Expr) and not each.is_Matrix for each in (first, second)):
        return False
    (first, second), _ = without_long_powers(first, second, most_terms=_MOST_TERMS)
    if _are_equal(first, second):
        return True
    is_rational = all(leaf.is_Symbol for leaf in _unknowns(first) | _unknowns(second))
    return not is_rational and _are_equal(*map(_canonical, (first, second)))


def _canonical(formula: sp.Expr) -> sp.Expr:
    """The same arguments under each function and root, however they were written."""
    return formula.xreplace(
        {
            leaf: sp.factor_terms(sp.expand(leaf, multinomial=False))
            if isinstance(leaf, sp.Sum) or (leaf.is_Pow and not leaf.exp.is_number)
            else leaf.func(*map(sp.factor, leaf.args))
            for leaf in _unknowns(formula)
            if isinstance(leaf, sp.Sum | sp.Pow)
            or (leaf.is_Function and all(isinstance(part, sp.Expr) for part in leaf.args))
        }
    )


def _is_arithmetic(formula: sp.Expr) -> bool:
    return bool(formula.is_Add or formula.is_Mul or (formula.is_Pow and formula.exp.is_Integer))


def _unknowns(formula: sp.Expr) -> set[sp.Expr]:
    if _is_arithmetic(formula):
        return set().union(*map(_unknowns, formula.args))
    return set() if formula.is_Rational else {formula}


def _are_equal(first: sp.Expr, second: sp.Expr) -> bool:
    ring = Ring(_unknowns(first) | _unknowns(second) or [sp.Dummy()], Budget(math.inf))
    try:
        return ring.lowest_terms(*ring.quotient(first)) == ring.lowest_terms(*ring.quotient(second))
    except (ZeroDivisionError, TooLarge):
        return False
