"""Formulas and their first derivatives as numbers: in doubles, real or complex, or to any digits.

In arrays, the last axis runs over points.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, cached_property, reduce
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq

from theory.model.comparisons import Above, AtLeast
from theory.numeric.gateway import TermTable, compiled, is_long
from theory.numeric.polynomial_roots import as_fraction, as_mpf
from theory.numeric.system import Precise
from theory.precision import working
from theory.symbolic.algebra.monomials import Factors, monomials
from theory.symbolic.algebra.polynomials import rational

#: (which formula, factors) → c stands for the term c × (the product of the factors).
TermsByRow = Mapping[tuple[int, Factors], sp.Expr]

_STEEP = 10**30  # stands for the infinite slope of √x at 0, so that 0 times it is 0
_GUARD_DIGITS = 15


class Power(sp.Function):
    """A real power. Sympy's own has the derivative e·bᵉ/b, which is 0/0 at an empty state."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        base, exponent = self.args
        return exponent * Power(base, exponent - 1) if argindex == 1 else self * Logarithm(base)


class Logarithm(sp.Function):
    """A logarithm that stays finite at 0."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return Power(self.args[0], -1)


def _power(base: Any, exponent: Any) -> Any:
    if np.all(np.real(base) > 0):
        return np.power(base * 1.0, exponent)
    at_zero = (np.real(exponent) < 0) * float(_STEEP) + (np.real(exponent) == 0)
    return np.where(np.real(base) > 0, np.power(base * 1.0, exponent), at_zero)


def _logarithm(argument: Any) -> Any:
    return np.where(np.real(argument) > 0, np.log(argument * 1.0), -float(_STEEP))


class Formulas:
    """Any expressions in some symbols."""

    def __init__(self, symbols: Sequence[sp.Symbol], formulas: Sequence[sp.Expr]) -> None:
        self.symbols, self.count = tuple(symbols), len(formulas)
        self.is_rational = all(map(is_rational, formulas))
        self._formulas = list(formulas) if self.is_rational else list(map(_in_pieces, formulas))
        self._function = cache(self._compile)
        self._last: dict[bool, tuple[object, np.ndarray]] = {}

    def values(self, at: np.ndarray) -> np.ndarray:
        """By formula and point. `at` has a row for each symbol."""
        return self._in_doubles(at, False)

    def with_derivatives(self, at: np.ndarray) -> np.ndarray:
        """The values, and then their derivatives by each symbol."""
        found = self._in_doubles(at, True)
        return found.reshape(1 + len(self.symbols), self.count, found.shape[1])

    def precise(self, at: Sequence[fmpq], digits: int, derivatives: bool) -> list[list[fmpq]]:
        """The same at one point: exactly if `is_rational`, and otherwise to so many digits."""
        if self.is_rational and not self.symbols:
            return [self._exact_constants]
        if self.is_rational:
            function, constants = self._function("math", derivatives)
            found = [fmpq(value) for value in function(*at, *constants)]
        else:
            with working(digits + _GUARD_DIGITS) as mp:
                function, constants = self._function(mp, derivatives)
                values = function(*(as_mpf(mp, number) for number in (*at, *constants)))
                found = [as_fraction(mp.mpf(value)) for value in values]
        rows = 1 + len(self.symbols) * derivatives
        return [found[k * self.count : (k + 1) * self.count] for k in range(rows)]

    def _in_doubles(self, at: np.ndarray, derivatives: bool) -> np.ndarray:
        if not self.symbols:
            return self._constants
        # The parameters stay the same through many calls of an ODE solver or of Newton's method.
        key, last = (at.shape, at.tobytes()), self._last.get(derivatives)
        if last is None or last[0] != key:
            last = self._last[derivatives] = key, self._computed(at, derivatives)
        return last[1]

    def _computed(self, at: np.ndarray, derivatives: bool) -> np.ndarray:
        function, constants = self._function("numpy", derivatives)
        kind = np.result_type(at, float)
        with np.errstate(all="ignore"):
            if at.shape[1] == 1:  # scalars are several times as fast
                found = np.array(function(*at[:, 0], *constants), kind)[:, None]
            else:
                rows = function(*at, *constants)
                found = np.empty((len(rows), at.shape[1]), kind)
                for k, row in enumerate(rows):
                    found[k] = row
        # Far out on the tail of a Fermi function, its slope is ∞/∞ in doubles.
        return found if self.is_rational else np.where(np.isnan(found), 0, found)

    @cached_property
    def _exact_constants(self) -> list[fmpq]:
        return [rational(formula) for formula in self._formulas]

    @cached_property
    def _constants(self) -> np.ndarray:
        (values,) = self.precise((), 17, False)
        return np.array([float(value) for value in values]).reshape(-1, 1)

    def _compile(self, module: Any, derivatives: bool) -> tuple[Callable[..., Any], list[Any]]:
        """The fractions in the formulas become further arguments, so that they keep their type."""
        formulas = list(self._formulas)
        if derivatives:
            formulas += [f.diff(symbol) for symbol in self.symbols for f in self._formulas]
        numbers = set().union(*(formula.atoms(sp.Rational) for formula in formulas))
        names = {n: sp.Dummy() for n in sorted(numbers) if not n.is_Integer or is_long(n)}
        constants: list[Any] = [rational(number) for number in names]
        functions: dict[str, Callable[..., Any]] = {}
        if module == "numpy":
            constants = [float(number) for number in names]
            functions = {"Power": _power, "Logarithm": _logarithm}
        elif module != "math":
            functions = {
                "Power": lambda b, e: module.power(b, e) if b > 0 or not e else _STEEP * (e < 0),
                "Logarithm": lambda a: module.log(a) if a > 0 else -_STEEP,
            }
        plain = [formula.xreplace(names) for formula in formulas]
        return compiled((*self.symbols, *names.values()), plain, module, functions), constants


def is_rational(formula: sp.Expr) -> bool:
    """Whether it is a quotient of polynomials with rational coefficients."""
    return next(irrational_parts(formula), None) is None


def irrational_parts(formula: sp.Expr) -> Iterator[sp.Expr]:
    """The largest parts of a formula that keep it from being one."""
    if formula.is_Add or formula.is_Mul or (formula.is_Pow and formula.exp.is_Integer):
        for part in formula.args:
            yield from irrational_parts(part)
    elif not (formula.is_Symbol or formula.is_Rational):
        yield formula


def _in_pieces(formula: sp.Expr) -> sp.Expr:
    """A form whose derivatives are finite, and which a complex step does not throw off."""
    if formula.is_Atom:
        return formula
    parts = [_in_pieces(part) for part in formula.args]
    if isinstance(formula, sp.Abs):
        return _larger(parts[0], -parts[0])
    if isinstance(formula, sp.Max):
        return reduce(_larger, parts)
    if isinstance(formula, sp.Min):
        return -reduce(_larger, (-part for part in parts))
    if isinstance(formula, sp.log):
        return Logarithm(*parts)
    return Power(*parts) if formula.is_Pow and not formula.exp.is_Integer else formula.func(*parts)


def _larger(first: sp.Expr, second: sp.Expr) -> sp.Expr:
    return first * AtLeast(first, second, evaluate=False) + second * Above(
        second, first, evaluate=False
    )


def _kept_whole(formula: sp.Expr, unknowns: frozenset[sp.Symbol]) -> Iterator[sp.Expr]:
    """The largest parts that are no polynomials in the unknowns, or too long to multiply out."""
    is_small_power = formula.is_Pow and formula.base.is_Atom and formula.exp in range(2, 10)
    if formula.is_Add or formula.is_Mul:
        for part in formula.args:
            yield from _kept_whole(part, unknowns)
    elif not (formula.is_Atom or is_small_power or unknowns.isdisjoint(formula.free_symbols)):
        yield formula


def terms_of(formulas: Mapping[int, sp.Expr], unknowns: Sequence[sp.Symbol]) -> TermsByRow:
    """Formulas multiplied out. What is no polynomial in the unknowns joins the coefficients."""
    place, among = {symbol: k for k, symbol in enumerate(unknowns)}, frozenset(unknowns)
    terms = {}
    for row, formula in formulas.items():
        names = {part: sp.Dummy() for part in _kept_whole(formula, among)}
        meanings = {name: part for part, name in names.items()}
        for factors, coefficient in monomials(formula.xreplace(names), place).items():
            if coefficient != 0:
                terms[row, factors] = coefficient.xreplace(meanings)
    return terms


class Terms:
    """Sums of terms, each a coefficient times a product of unknowns.

    A coefficient is any formula in the parameters. Where it holds unknowns too, the sum is no
    polynomial. A point lists the unknowns and then the parameters.
    """

    def __init__(
        self,
        terms: TermsByRow,
        count: int,
        unknowns: Sequence[sp.Symbol],
        parameters: Sequence[sp.Symbol],
    ) -> None:
        self.size, self.width = len(unknowns), len(unknowns) + len(parameters)
        self.table = TermTable(terms, count, self.size)
        variables = (*unknowns, *parameters)
        used = set().union(*(each.free_symbols for each in self.table.coefficients))
        #: The positions in a point of what the coefficients depend on.
        self._inputs: Any = np.flatnonzero([symbol in used for symbol in variables])
        self.coefficients = Formulas([variables[k] for k in self._inputs], self.table.coefficients)

    def values(self, points: np.ndarray) -> np.ndarray:
        numbers = self.coefficients.values(points[self._inputs])
        return self.table.values(points[: self.size], numbers)

    def jacobian(self, points: np.ndarray) -> np.ndarray:
        """The derivatives by the unknowns."""
        if len(self._inputs) and self._inputs[0] < self.size:
            return self.evaluate(points)[1][:, : self.size]
        numbers = self.coefficients.values(points[self._inputs])
        return self.table.jacobian(points[: self.size], numbers)

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, their derivatives, and the sums of the terms' absolute values."""
        table, x = self.table, points[: self.size]
        sets = self.coefficients.with_derivatives(points[self._inputs])
        sums = table.values_and_gross(x, sets)
        derivatives = np.zeros((table.count, self.width, points.shape[1]), points.dtype)
        derivatives[:, : self.size] = table.jacobian(x, sets[0])
        derivatives[:, self._inputs] += sums[:, 1:-1]
        return sums[:, 0], derivatives, sums[:, -1].real

    def precise_values(self, point: Sequence[fmpq], digits: int) -> list[fmpq]:
        (numbers,) = self.coefficients.precise([point[k] for k in self._inputs], digits, False)
        return self.table.exact_values(point[: self.size], numbers)

    def precise(self, point: Sequence[fmpq], digits: int) -> Precise:
        inputs = [point[k] for k in self._inputs]
        numbers, *changes = self.coefficients.precise(inputs, digits, True)
        padding = [fmpq()] * (self.width - self.size)
        derivatives = [
            row + padding for row in self.table.exact_jacobian(point[: self.size], numbers)
        ]
        for k, change in zip(self._inputs, changes, strict=True):
            for row, value in zip(
                derivatives, self.table.exact_values(point[: self.size], change), strict=True
            ):
                row[k] += value
        return Precise(self.table.exact_values(point[: self.size], numbers), derivatives)
