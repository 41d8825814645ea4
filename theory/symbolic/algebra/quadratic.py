"""The roots of a polynomial of degree 1 or 2, whose coefficients are given by rising power."""

from collections.abc import Sequence
from math import prod

import sympy as sp

from theory.symbolic.algebra.polynomials import Polynomial, Ring
from theory.symbolic.algebra.rearranging import common_factor_out


def discriminant(ring: Ring, coefficients: Sequence[Polynomial]) -> Polynomial:
    c, b, a = coefficients
    return ring.reduced(b * b - 4 * a * c)


def roots(ring: Ring, coefficients: Sequence[Polynomial]) -> list[sp.Expr]:
    """The root with +√ comes first. It is the larger wherever the leading coefficient is positive.

    >>> from theory.symbolic.algebra.polynomials import Budget
    >>> ring = Ring([sp.Symbol("a", positive=True)], Budget(1))
    >>> roots(ring, [-ring.gens[0], 0 * ring.one, ring.one])
    [sqrt(a), -sqrt(a)]
    """
    if len(coefficients) == 2:
        return [-ring.shortest(coefficients[0]) / ring.shortest(coefficients[1])]
    root = sp.sqrt(ring.shortest(discriminant(ring, coefficients)))
    return _quadratic_formula(ring, coefficients, root)


def possibly_real_roots(ring: Ring, coefficients: Sequence[Polynomial]) -> list[sp.Expr]:
    """A quadratic's roots, with every square taken out of the radical; none if they are never real.

    Which is the larger may then change with the symbols. A `Ring` can hold these radicals.
    """
    number, factors = discriminant(ring, coefficients).factor()
    radicand = prod((factor for factor, n in factors if n % 2), start=number * ring.one)
    if ring.sign(radicand) < 0:
        return []
    content, core = ring.formula(radicand).primitive()
    squares = sp.Mul(*(ring.formula(factor) ** int(n // 2) for factor, n in factors))
    return _quadratic_formula(ring, coefficients, -sp.sqrt(content) * sp.sqrt(core) * squares)


def _quadratic_formula(
    ring: Ring, coefficients: Sequence[Polynomial], root: sp.Expr
) -> list[sp.Expr]:
    _, b, a = map(ring.shortest, coefficients)
    return [common_factor_out(sign * root - b) / (2 * a) for sign in (1, -1)]
