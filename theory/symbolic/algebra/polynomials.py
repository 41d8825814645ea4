"""Exact polynomials in positive unknowns, by FLINT, with a limit on the work."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import flint
import sympy as sp

Polynomial = Any  # flint.fmpq_mpoly
Quotient = tuple[Polynomial, Polynomial]

# Work is counted in products of two terms. The weights below are rough measurements.
_WORK_PER_SECOND = 2e6
_WORK_PER_CALL = 20
_WORK_PER_SYMPY_TERM = 200
ROOT_DIGITS = 300
_HALF = flint.fmpq(1, 2)
_NEWTON_STEPS = 5  # each doubles the digits of a double
_LARGEST = 4e4  # a polynomial's size; past it, one factorization may take seconds


class TooHard(Exception):
    """The algebra was given up. `reason` completes the sentence "It was given up, since …"."""

    reason = "the equations have no solution in square roots"


class OutOfTime(TooHard):
    reason = "the time for it ran out"


class NotPolynomial(TooHard):
    reason = "the equations are no polynomials in the parameters"


class TooLarge(TooHard):
    reason = "its polynomials grow too large to factor, however much time is allowed"


@dataclass
class Budget:
    """About so many seconds of algebra, counted as work: any machine stops at the same place."""

    seconds: float

    def spend(self, work: float) -> None:
        self.seconds -= (float(work) + _WORK_PER_CALL) / _WORK_PER_SECOND
        if self.seconds < 0:
            raise OutOfTime


class Ring:
    """The polynomials in some symbols, and in the square roots that some formulas hold.

    A symbol counts as positive, unless it is declared real and no more.
    """

    def __init__(
        self, symbols: Iterable[sp.Symbol], budget: Budget, formulas: Iterable[sp.Expr] = ()
    ) -> None:
        powers = set().union(*(formula.atoms(sp.Pow) for formula in formulas))
        radicands = sorted(
            {p.base for p in powers if not p.exp.is_Integer}, key=sp.default_sort_key
        )
        self.symbols = [*map(sp.sqrt, radicands), *symbols]
        self.budget = budget
        #: Positions of the generators that may be negative.
        self.signed = [
            k
            for k, symbol in enumerate(self.symbols)
            if symbol.is_Symbol and symbol.is_real and symbol.is_nonnegative is None
        ]
        self.context = flint.fmpq_mpoly_ctx.get(("x", len(self.symbols)), "lex")
        self.gens = self.context.gens()
        self.one = self.context.constant(1)
        self._known = {s: (g, self.one) for s, g in zip(self.symbols, self.gens, strict=True)}
        self._factors: dict[str, tuple[float, dict[str, Polynomial]]] = {}
        inside = [self.quotient(radicand) for radicand in radicands]
        if any(bottom != 1 or any(top.degrees()[: len(inside)]) for top, bottom in inside):
            raise TooHard
        #: What each square root, one of the first generators, solves.
        self.relations = [self.gens[k] ** 2 - top for k, (top, _) in enumerate(inside)]

    def quotient(self, formula: sp.Expr) -> Quotient:
        """A formula's numerator and denominator."""
        if formula in self._known:
            return self._known[formula]
        if formula.is_Rational:
            return self.one * flint.fmpq(formula.p, formula.q), self.one
        if formula.is_Pow and formula.exp.is_Rational and formula.exp.q <= 2:
            if formula.exp.q == 2 and sp.sqrt(formula.base) not in self._known:
                raise NotPolynomial
            base = self.quotient(sp.root(formula.base, formula.exp.q))
            top, bottom = (_power(part, abs(formula.exp.p)) for part in base)
            if formula.exp < 0:
                top, bottom = bottom, top
        elif formula.is_Add or formula.is_Mul:
            top, bottom = self.quotient(formula.args[0])
            for a, b in map(self.quotient, formula.args[1:]):
                top = self.times(top, a) if formula.is_Mul else self.times(top, b) + a * bottom
                top, bottom = self.lowest_terms(top, self.times(bottom, b))
        else:
            raise NotPolynomial
        return self._known.setdefault(formula, (top, bottom))

    def formula(self, polynomial: Polynomial) -> sp.Expr:
        """The polynomial in sympy, multiplied out."""
        self.budget.spend(_WORK_PER_SYMPY_TERM * len(polynomial))
        return sp.Add(
            *(
                sp.Mul(
                    as_sympy(c),
                    *(s ** int(n) for s, n in zip(self.symbols, powers, strict=True) if n),
                )
                for powers, c in polynomial.terms()
            )
        )

    def factored(self, top: Polynomial, bottom: Polynomial) -> sp.Expr:
        """The quotient as a product of powers."""
        (above, ups), (below, downs) = top.factor(), bottom.factor()
        powers = [*ups, *((factor, -n) for factor, n in downs)]
        return sp.Mul(*(self.formula(f) ** int(n) for f, n in powers)) * as_sympy(above / below)

    def shortest(self, polynomial: Polynomial) -> sp.Expr:
        """In factors, unless they have more terms than the polynomial."""
        if len(polynomial) < 2:
            return self.formula(polynomial)
        number, factors = polynomial.factor()
        if sum(len(factor) for factor, _ in factors if len(factor) > 1) > len(polynomial):
            content = polynomial.term_content()
            rest = primitive(polynomial / content)
            factors = [(content, 1), (rest, 1)]
            number = polynomial.leading_coefficient() / rest.leading_coefficient()
        return sp.Mul(as_sympy(number), *(self.formula(factor) ** n for factor, n in factors))

    def reduced(self, polynomial: Polynomial) -> Polynomial:
        """With the square of each square root replaced by its radicand."""
        for relation in self.relations:
            polynomial %= relation
        return polynomial

    def times(self, first: Polynomial, second: Polynomial) -> Polynomial:
        self.budget.spend(len(first) * len(second) / 10)
        return first * second

    def lowest_terms(self, top: Polynomial, bottom: Polynomial) -> Quotient:
        self.budget.spend(10 * (_words(top) + _words(bottom)))
        if bottom.is_one():
            return top, bottom
        common = top.gcd(bottom) * bottom.leading_coefficient()
        return top / common, bottom / common

    def coefficients(self, polynomial: Polynomial, k: int) -> list[Polynomial]:
        """Those of the k-th generator, by rising power."""
        self.budget.spend(len(polynomial) * len(self.gens))

        def first(count: int, part: Polynomial) -> list[Polynomial]:
            if count <= 1:
                return [part]
            high, low = divmod(part, self.gens[k] ** (count // 2))
            return first(count // 2, low) + first(count - count // 2, high)

        return first(int(polynomial.degrees()[k]) + 1, polynomial)

    def resultant(self, first: Polynomial, second: Polynomial, k: int) -> Polynomial:
        """It is 0 where the two have a common root in the k-th generator."""
        degrees = [int(each.degrees()[k]) for each in (first, second)]
        others = sum(map(any, zip(first.degrees(), second.degrees(), strict=True))) - 1
        growth = max(sum(degrees), 1) ** (1 + min(others, 4))
        self.budget.spend(len(first) * len(second) * growth / 20)
        return first.resultant(second, k)

    def sign(self, polynomial: Polynomial) -> int:
        """±1 if all its terms have that sign, else 0."""
        signs = {c > 0 for c in polynomial.coeffs()}
        if len(signs) != 1 or any(polynomial.degrees()[k] for k in self.signed):
            return 0
        return 1 if True in signs else -1

    def vanishing(self, polynomials: Iterable[Polynomial]) -> list[Polynomial]:
        """Their irreducible factors, once each, without those that are plainly never zero."""
        found: dict[str, Polynomial] = {}
        for polynomial in polynomials:
            if len(polynomial) >= _LARGEST:
                raise TooLarge
            if (key := str(polynomial)) in self._factors:
                self.budget.spend(5 * self._factors[key][0])
            else:
                self._factors[key] = self._size_and_factors(polynomial)
            found |= self._factors[key][1]
        return list(found.values())

    def _size_and_factors(self, polynomial: Polynomial) -> tuple[float, dict[str, Polynomial]]:
        bits = max((c.height_bits() for c in polynomial.coeffs()), default=0)
        size = len(polynomial) * (1 + bits / 64) * max(int(polynomial.total_degree()), 1) ** 0.5
        if size >= _LARGEST:
            raise TooLarge
        self.budget.spend(320 + 35 * size)
        return size, {str(f): f for f, _ in polynomial.factor()[1] if not self.sign(f)}


def _words(polynomial: Polynomial) -> int:
    """About how many machine words its coefficients fill, to judge by the middle one."""
    terms = len(polynomial)
    return terms and terms * (1 + polynomial.coefficient(terms // 2).height_bits() // 64)


def _power(base: Polynomial, exponent: int) -> Polynomial:
    """Raises `TooLarge` once it has more terms than anything could be done with."""
    if len(base) <= 1 or exponent <= 2:
        return base**exponent
    power = base
    for _ in range(exponent - 1):
        if len(power := power * base) > _LARGEST:
            raise TooLarge
    return power


def primitive(polynomial: Polynomial) -> Polynomial:
    """The multiple whose coefficients are coprime integers, the leading one positive."""
    monic = polynomial / polynomial.leading_coefficient()
    return monic * math.lcm(*(int(c.q) for c in monic.coeffs()))


def as_sympy(number: flint.fmpq) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))


def rational(number: Any) -> flint.fmpq:
    """A float, or a sympy Float or Rational, with nothing lost."""
    exact = sp.Rational(number)
    return flint.fmpq(exact.p, exact.q)


def rounded(number: flint.fmpq, digits: int) -> flint.fmpq:
    """A shorter fraction, good to so many digits, which keeps Newton's iterates from growing."""
    unit = flint.fmpq(2) ** (number.p.bit_length() - number.q.bit_length() - digits * 10 // 3 - 4)
    return (number / unit + _HALF).floor() * unit  # `round` goes through Python's slow fractions


def univariate(polynomial: Polynomial) -> flint.fmpq_poly:
    """A polynomial that holds one generator only."""
    terms = {sum(powers): c for powers, c in polynomial.terms()}
    return flint.fmpq_poly([terms.get(n, 0) for n in range(max(terms, default=0) + 1)])


def without_repeats(polynomial: flint.fmpq_poly) -> flint.fmpq_poly:
    return polynomial // polynomial.gcd(polynomial.derivative())


class IsolatedRoot(NamedTuple):
    """A complex root to the accuracy of a double or better. A part that may be 0 is 0."""

    real: flint.fmpq
    imag: flint.fmpq
    multiplicity: int


def isolated_roots(polynomial: flint.fmpq_poly) -> list[IsolatedRoot]:
    """Each distinct root, closer to it than to any other.

    >>> [(int(z.real), int(z.imag)) for z in isolated_roots(flint.fmpq_poly([4, 0, 1]))]
    [(0, 2), (0, -2)]
    """

    def middle(ball: flint.arb) -> flint.fmpq:
        if ball.contains(0):
            return flint.fmpq()
        mantissa, exponent = ball.mid().man_exp()
        return mantissa * flint.fmpq(2) ** exponent

    return [
        IsolatedRoot(middle(ball.real), middle(ball.imag), count)
        for ball, count in polynomial.complex_roots()
    ]


def real_roots(polynomial: flint.fmpq_poly) -> list[flint.fmpq]:
    """The distinct real roots, rising, to about `ROOT_DIGITS` digits."""
    simple = without_repeats(polynomial)
    slope = simple.derivative()
    roots = []
    for root, imag, _ in isolated_roots(simple):
        if not imag:
            for _ in range(_NEWTON_STEPS):
                root = rounded(root - simple(root) / slope(root), ROOT_DIGITS)
            roots.append(root)
    return sorted(roots)
