"""The functions that a probability may use, and how values are put into them.

Sympy works numbers out as soon as it meets them, so a power is checked before it is built.
"""

import math
from collections.abc import Callable, Mapping

import sympy as sp

from mc.support.inputs import InputError
from theory import limits
from theory.model.comparisons import Comparison
from theory.model.reals import DIGITS, as_real

_LARGEST_EXPONENT_OF_E = 10**15
#: For a root of higher order, sympy builds integers with about that many times the digits.
_HIGHEST_EXACT_ROOT = 1000


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    if _magnitude(exponent) * max(digits_in(base), 0.3) > limits.NUMBER_DIGITS:
        raise InputError("the power is too large")
    return base ** as_exponent(exponent)


def as_exponent(value: sp.Expr) -> sp.Expr:
    """The value, rounded if it is a fraction too long to be an exact exponent."""
    return value.evalf(DIGITS) if value.is_Rational and value.q > _HIGHEST_EXACT_ROOT else value


def _exp(exponent: sp.Expr) -> sp.Expr:
    if exponent.has(sp.log):  # sympy turns exp(a log b) into b^a
        is_large = _magnitude(exponent) * max(digits_in(exponent), 0.3) > limits.NUMBER_DIGITS
    else:
        is_large = _magnitude(exponent) > _LARGEST_EXPONENT_OF_E
    if is_large:
        raise InputError("the power is too large")
    return sp.exp(exponent)


def _log(value: sp.Expr) -> sp.Expr:
    return -sp.oo if value == 0 else sp.log(value)


def _abs(value: sp.Expr) -> sp.Expr:
    """Sympy would differentiate |log w| as if it could be complex."""
    return sp.Abs(value) if value.is_real else _max(value, -value)


def _extreme(function: type[sp.Expr]) -> Callable[..., sp.Expr]:
    def extreme(*values: sp.Expr) -> sp.Expr:
        if any(value.is_number and not value.is_comparable for value in values):
            return sp.nan
        return function(*values)

    return extreme


_min, _max = _extreme(sp.Min), _extreme(sp.Max)

#: By name. Each takes one argument, except min and max.
FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    "exp": _exp,
    "log": sp.log,
    "sqrt": lambda value: power(value, sp.S.Half),
    "tanh": sp.tanh,
    "abs": _abs,
    "min": _min,
    "max": _max,
}
_CHECKED = {sp.exp: _exp, sp.log: _log, sp.Min: _min, sp.Max: _max}
_ALLOWED = (sp.Add, sp.Mul, sp.Pow, sp.exp, sp.log, sp.tanh, sp.Abs, sp.Min, sp.Max, Comparison)


def require_known_functions(formula: sp.Expr) -> None:
    for part in sp.preorder_traversal(formula):
        if not (part.is_Atom or isinstance(part, _ALLOWED)):
            raise InputError(
                f"a probability cannot use {part.func}; it may use arithmetic, "
                f"{', '.join(FUNCTIONS)}, and in text also comparisons"
            )


def put_in(formula: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """`formula.xreplace(values)`, but a power that would fill the memory is refused.

    As in floats, 1/0 is ∞ and log 0 is −∞. So min(1, a/b) is 1 at b = 0.
    """
    if formula.is_Atom:
        return sp.S(values.get(formula, formula))
    parts = [put_in(part, values) for part in formula.args]
    if formula.is_Pow and parts[0] == 0 and parts[1].is_negative:
        return sp.oo
    if formula.is_Pow and not formula.exp.is_Integer:
        return power(*parts)
    return _CHECKED.get(formula.func, formula.func)(*parts)


def is_rational(formula: sp.Expr) -> bool:
    """Whether it is a fraction for any fractions as its symbols, and exact algebra can take it."""
    if formula.is_Add or formula.is_Mul:
        return all(map(is_rational, formula.args))
    if formula.is_Pow:
        return formula.exp.is_Integer and is_rational(formula.base)
    if isinstance(formula, sp.Min):  # the least of some contacts, which are plain symbols
        return all(part.is_Rational or type(part) is sp.Symbol for part in formula.args)
    return formula.is_Rational or formula.is_Symbol


def symbols_in_exponents(formula: sp.Expr) -> set[sp.Symbol]:
    exponents = [each.exp for each in formula.atoms(sp.Pow)]
    exponents += [each.exp for each in formula.atoms(sp.exp) if each.has(sp.log)]
    return set().union(*(exponent.free_symbols for exponent in exponents))


def as_rational(number: sp.Expr, digits: int = DIGITS) -> sp.Rational:
    """A fraction as it is, and any other real number to so many digits.

    >>> as_rational(sp.Rational(1, 3)), float(as_rational(sp.sqrt(2)))
    (1/3, 1.4142135623730951)
    """
    return sp.Rational(as_real(number, digits))


def digits_in(formula: sp.Expr) -> float:
    """The length of its longest number."""
    return max((math.log10(max(abs(n.p), n.q)) for n in formula.atoms(sp.Rational)), default=0)


def _magnitude(formula: sp.Expr) -> float:
    """How large it is, if all that is not a number counts as 1."""
    if formula.is_number:
        size = abs(formula.evalf(3))
        return float(size) if size.is_finite else 0.0
    if formula.is_Add:
        return sum(map(_magnitude, formula.args))
    return math.prod(map(_magnitude, formula.args)) if formula.is_Mul else 1.0
