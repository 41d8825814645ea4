"""Polynomials in one main variable: their factors, their roots and how they are written."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import sympy as sp
from flint import acb, fmpq, fmpq_mpoly

from theory.symbolic.algebra import quadratic
from theory.symbolic.algebra.polynomials import (
    Budget,
    NotPolynomial,
    Ring,
    TooHard,
    TooLarge,
    primitive,
    rational,
)

#: A factor counts as 0 at a point if its terms cancel to this part of their size.
_CANCELLED = fmpq(1, 10**9)
_MOST_FACTORED = 10_000  # terms; more take seconds, and leave too many for the next resultant


def evaluated(formula: sp.Expr, values: Mapping[sp.Symbol, Any]) -> Any:
    """A rational function, or the least of several, worked out in the arithmetic of `values`.

    The square root of a fraction makes it a complex ball, which holds the true value.
    """
    if formula.is_Rational:
        return fmpq(formula.p, formula.q)
    if formula.is_Symbol:
        return values[formula]
    if formula.is_Pow and formula.exp.is_Rational and formula.exp.q <= 2:
        base = evaluated(formula.base, values)
        return (base if formula.exp.q == 1 else acb(base).sqrt()) ** formula.exp.p
    parts = [evaluated(part, values) for part in formula.args]
    if formula.is_Add or formula.is_Mul:
        return sum(parts) if formula.is_Add else math.prod(parts)
    if isinstance(formula, sp.Min) and not any(isinstance(part, acb) for part in parts):
        return min(parts)
    raise NotPolynomial


def signs_at(formulas: Iterable[sp.Expr], values: Mapping[sp.Symbol, sp.Expr]) -> Iterator[float]:
    """Each formula's sign at some fractions, or NaN if it is no real number there.

    Sympy takes a hundred times as long, so it is asked only where a ball cannot tell.

    >>> a = sp.Symbol("a")
    >>> list(signs_at([1 - sp.sqrt(a), sp.sqrt(1 - a), sp.sqrt(a) - sp.sqrt(2)], {a: sp.S(2)}))
    [-1, nan, 0]
    """
    numbers = {symbol: rational(value) for symbol, value in values.items()}

    def sign(formula: sp.Expr) -> float:
        with suppress(NotPolynomial, ZeroDivisionError):
            ball = acb(evaluated(formula, numbers))
            if not ball.imag.contains(0):
                return math.nan
            if ball.imag.is_zero() and not ball.real.contains(0):
                return 1 if ball.real > 0 else -1
        value = sp.S(formula.xreplace(values))
        if value.is_nonnegative:
            return 1 if value.is_positive else 0
        return -1 if value.is_negative else math.nan

    return map(sign, formulas)


class MainVariableRing(Ring):
    """The polynomials in some variables, and in whatever other symbols some formulas hold."""

    def __init__(
        self,
        variables: Iterable[sp.Symbol],
        formulas: Iterable[sp.Expr] = (),
        seconds: float = math.inf,
    ) -> None:
        others = sorted(set().union(*(formula.free_symbols for formula in formulas)), key=str)
        super().__init__(dict.fromkeys((*variables, *others)), Budget(seconds))

    def __call__(self, formula: Any) -> fmpq_mpoly:
        top, bottom = self.quotient(sp.S(formula))
        return top / bottom

    def collected(self, polynomial: fmpq_mpoly) -> sp.Expr:
        """A sum over the powers of the first variable, each coefficient in its shorter form."""
        return sp.Add(
            *(
                sp.Mul(*sp.Mul.make_args(self.shortest(c)), self.symbols[0] ** k)
                for k, c in enumerate(self.coefficients(polynomial, 0))
            )
        )

    def radicals(self, polynomial: fmpq_mpoly) -> list[sp.Expr]:
        """The roots in the first variable, up to degree 2. The one with +√ comes first."""
        coefficients = self.coefficients(primitive(polynomial), 0)
        return quadratic.roots(self, coefficients) if len(coefficients) <= 3 else []


def in_powers(polynomial: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """A sum over the powers of one variable, each coefficient in its shorter form."""
    ring = MainVariableRing([variable], [polynomial])
    return ring.collected(ring(polynomial))


def is_positive(polynomial: fmpq_mpoly) -> bool:
    """Whether every term is, so that the polynomial is for all positive values."""
    return bool(polynomial) and min(polynomial.coeffs()) > 0


def vanishing_factor(polynomial: fmpq_mpoly, point: Sequence[fmpq]) -> fmpq_mpoly | None:
    """The irreducible factor that is 0 at a point, which is known to ten digits or so."""

    def miss(factor: fmpq_mpoly) -> fmpq:
        sizes = factor.context().from_dict({powers: abs(c) for powers, c in factor.terms()})
        return abs(factor(*point)) / (sizes(*map(abs, point)) or 1)

    best = min((factor for factor, _ in polynomial.factor()[1]), key=miss, default=None)
    return best if best is not None and miss(best) < _CANCELLED else None


def eliminate(
    polynomials: Iterable[fmpq_mpoly],
    variables: Sequence[int],
    point: Sequence[fmpq],
    most_work: int,
) -> list[fmpq_mpoly]:
    """What some equations say without these generators, near a point that solves them all.

    Each resultant removes one generator, and only its factor through the point is kept. Raises
    `TooLarge` if two polynomials' terms and degrees multiply to more than `most_work`.
    """

    def through_point(polynomial: fmpq_mpoly) -> fmpq_mpoly:
        if len(polynomial) > _MOST_FACTORED:
            raise TooLarge
        if (factor := vanishing_factor(polynomial, point)) is None:
            raise TooHard
        return factor

    def without(k: int, polynomial: fmpq_mpoly, pivot: fmpq_mpoly) -> fmpq_mpoly:
        degrees = polynomial.degrees()[k] * pivot.degrees()[k]
        if not degrees:
            return polynomial
        if len(polynomial) * len(pivot) * degrees > most_work:
            raise TooLarge
        return through_point(polynomial.resultant(pivot, k))

    left = [through_point(polynomial) for polynomial in polynomials if polynomial]
    while choices := [
        (each.degrees()[k], len(each), position, k)
        for position, each in enumerate(left)
        for k in variables
        if each.degrees()[k]
    ]:
        *_, position, k = min(choices)
        pivot = left.pop(position)
        left = [without(k, each, pivot) for each in left]
    return left
