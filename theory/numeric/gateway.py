"""The one place where sympy expressions become functions.

Most are compiled by `sympy.lambdify`. A polynomial can also become a `TermTable`, which serves many
points at once, exact fractions, and formulas that are too long to compile.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache, cached_property, reduce
from typing import Any

import mpmath
import numpy as np
import sympy as sp
from flint import fmpq, fmpz
from scipy import sparse
from sympy.utilities.lambdify import MPMATH_TRANSLATIONS

from mc.support.inputs import InputError
from theory.precision import working


def is_long(number: sp.Rational) -> bool:
    """Whether it must be rounded for numpy, which has no type for an integer such as 200!."""
    return max(abs(number.p), number.q) > 2**53


def fits_double(number: sp.Expr) -> bool:
    return 1e-300 < abs(float(number)) < 1e300


def compiled(
    arguments: Sequence[sp.Symbol],
    expressions: Iterable[sp.Expr],
    module: Any = "math",
    functions: Mapping[str, Callable[..., Any]] | None = None,
) -> Callable[..., list[Any]]:
    """A function of `arguments`, in that order, that returns the list of values.

    `module` is one of `sympy.lambdify`'s, or an mpmath context from `theory.precision`.
    `functions` are further ones that the expressions call, by name.
    The symbols are renamed first, so that no name of a user's reaches the generated code.
    """
    plain = {symbol: sp.Symbol(f"_a{index}") for index, symbol in enumerate(arguments)}
    renamed = [
        sp.S(sp.sympify(expression, strict=True).xreplace(plain)) for expression in expressions
    ]
    if missing := set().union(*(e.free_symbols for e in renamed)) - set(plain.values()):
        raise InputError(
            f"the formula also depends on {', '.join(sorted(map(str, missing)))}; list them too"
        )
    if isinstance(module, mpmath.MPContext):  # its functions take the place of mpmath's own
        own = {name: name for name in dir(module) if name in vars(mpmath)} | MPMATH_TRANSLATIONS
        module = [{key: getattr(module, name) for key, name in own.items()}, "mpmath"]
    if functions:
        module = [dict(functions), *([module] if isinstance(module, str) else module)]
    return sp.lambdify(list(plain.values()), renamed, modules=module, cse=True, docstring_limit=0)


def lambdify(arguments: Sequence[sp.Symbol], formula: Any) -> Callable[..., np.ndarray]:
    """Turn a derived formula into a numpy function of `arguments`, in that order.

    `formula` is an expression, a matrix, an equation, or a sequence of these; an equation stands
    for its right side. Arguments and constant entries broadcast, and the formula's own shape
    comes first in the result. If a step leaves the range of floats, as r^M may, mpmath does the
    work instead.

    Args:
        arguments: the symbols, such as those of `densities` and a model's `p` and `q`.
        formula: what to evaluate.

    Returns:
        A function of numbers or arrays that returns an array of floats.

    Raises:
        InputError: if the formula holds a symbol that is not among the arguments.

    >>> a, b = sp.symbols("a b")
    >>> lambdify([a, b], [a * b, 1])([1, 2, 3], 2)
    array([[2., 4., 6.],
           [1., 1., 1.]])
    """
    many = isinstance(formula, Iterable | sp.MatrixBase)
    entries = list(formula) if many else [formula]
    shape = getattr(formula, "shape", (len(entries),)) if many else ()
    sides = [sp.sympify(getattr(entry, "rhs", entry), strict=True) for entry in entries]
    long = {n for e in sides for n in e.atoms(sp.Rational) if is_long(n)}
    floats = {n: n.evalf(17) for n in long}
    rounded = [e.xreplace(floats) for e in sides]
    function = compiled(arguments, rounded, ["scipy", "numpy"])
    constants_fit = all(map(fits_double, floats.values()))
    unbounded = cache(lambda mp: compiled(arguments, rounded, mp))

    def evaluate(*values: Any) -> np.ndarray:
        arrays = np.broadcast_arrays(*(np.asarray(value, dtype=float) for value in values))
        grid, results = arrays[0].shape if arrays else (), None
        if constants_fit:
            with suppress(FloatingPointError), np.errstate(all="raise"):
                results = np.array([np.broadcast_to(each, grid) for each in function(*arrays)])
        if results is None:
            results = _point_by_point(unbounded, arrays, (len(rounded), *grid))
        return (np.real_if_close(results) * 1.0).reshape((*shape, *grid))[()]

    return evaluate


def _point_by_point(
    function_in: Callable[[Any], Any], arrays: Sequence[np.ndarray], shape: tuple[int, ...]
) -> np.ndarray:
    results = np.full(shape, np.nan, complex)
    with working(20) as mp:
        for index in np.ndindex(shape[1:]):
            with suppress(ZeroDivisionError):
                results[:, *index] = function_in(mp)(*(mp.mpf(array[index]) for array in arrays))
    return results


class TermTable:
    """Polynomials in `size` variables, from {(which polynomial, factors): coefficient}.

    The methods take the variables, and a number for each of the distinct `coefficients`. In floats,
    both have a second axis that runs over points.
    """

    def __init__(
        self, terms: Mapping[tuple[int, tuple[int, ...]], sp.Expr], count: int, size: int
    ) -> None:
        self.count, self.size = count, size
        self.coefficients = list(dict.fromkeys(terms.values()))
        place = {coefficient: k for k, coefficient in enumerate(self.coefficients)}
        self._rows = np.array([row for row, _ in terms], np.intp)
        self._which = np.array([place[coefficient] for coefficient in terms.values()], np.intp)
        #: By place in the product and by term. The position after the variables stands for 1.
        self.factors = padded_factors([factors for _, factors in terms], size)

    def values(self, x: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        return self._sums.at(x, numbers)

    def values_and_gross(self, x: np.ndarray, sets: np.ndarray) -> np.ndarray:
        """By polynomial, set of numbers and point. Last come the first set's sums of |terms|."""
        sums = self._sums
        terms = np.empty((len(sums.which), len(sets) + 1, x.shape[1]), np.result_type(x, sets))
        np.multiply(sets.swapaxes(0, 1)[sums.which], sums.products(x)[:, None], out=terms[:, :-1])
        terms[:, -1] = abs(terms[:, 0])
        columns = terms.reshape(len(terms), (len(sets) + 1) * x.shape[1])
        return (sums.counts @ columns).reshape(self.count, *terms.shape[1:])

    def jacobian(self, x: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """By polynomial, variable and point."""
        return self._derivatives.at(x, numbers).reshape(self.count, self.size, x.shape[1])

    def exact_values(self, x: Sequence[fmpq], numbers: Sequence[fmpq]) -> list[fmpq]:
        return self._sums.exactly_at(x, numbers)

    def exact_jacobian(self, x: Sequence[fmpq], numbers: Sequence[fmpq]) -> list[list[fmpq]]:
        cells = self._derivatives.exactly_at(x, numbers)
        return [cells[row * self.size : (row + 1) * self.size] for row in range(self.count)]

    @cached_property
    def _sums(self) -> "_Sums":
        return _Sums(self.count, self._rows, self._which, self.factors)

    @cached_property
    def _derivatives(self) -> "_Sums":
        """By the product rule: each factor is left out in turn."""
        places, terms = np.nonzero(self.factors < self.size)
        cells = self._rows[terms] * self.size + self.factors[places, terms]
        kept = np.arange(len(self.factors) - 1)[:, None]
        others = self.factors[kept + (kept >= places), terms]
        return _Sums(self.count * self.size, cells, self._which[terms], others)


class _Sums:
    """Sums of terms, each a coefficient times some factors. Terms that are alike are formed once.

    For each term, `rows` has its sum, `which` its coefficient, and a column of `factors` the rest.
    """

    def __init__(
        self, count: int, rows: np.ndarray, which: np.ndarray, factors: np.ndarray
    ) -> None:
        kinds = which
        for factor in factors:
            kinds = np.unique(kinds * (factor.max(initial=0) + 1) + factor, return_inverse=True)[1]
        _, first, kinds = np.unique(kinds, return_index=True, return_inverse=True)
        self.which, self.factors = which[first], np.ascontiguousarray(factors[:, first])
        #: How often each sum holds each distinct term.
        self.counts = sparse.csr_array((np.ones(len(rows)), (rows, kinds)), (count, len(first)))

    def products(self, x: np.ndarray) -> np.ndarray:
        """Each distinct term without its coefficient."""
        with_one = np.concatenate([x, np.ones((1, x.shape[1]))])
        return with_one.take(self.factors, axis=0).prod(axis=0)

    def at(self, x: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        return self.counts @ (numbers.take(self.which, axis=0) * self.products(x))

    def exactly_at(self, x: Sequence[fmpq], numbers: Sequence[fmpq]) -> list[fmpq]:
        # Over common denominators the terms are integers, which add without a gcd.
        whole, denominator = _over_one_denominator([*x, fmpq(1)])
        weights, unit = _over_one_denominator(numbers)
        terms = weights[self.which] * whole[self.factors].prod(axis=0)
        counts, sums = self.counts, np.zeros(self.counts.shape[0], object)
        is_filled = np.diff(counts.indptr) > 0
        repeated = terms[counts.indices] * counts.data.astype(int)
        sums[is_filled] = np.add.reduceat(repeated, counts.indptr[:-1][is_filled])
        unit *= denominator ** len(self.factors)
        return [fmpq(each, unit) for each in sums]


def _over_one_denominator(fractions: Sequence[fmpq]) -> tuple[np.ndarray, fmpz]:
    """The numerators, as an array of integers, and the denominator."""
    denominator = reduce(fmpz.lcm, (each.q for each in fractions), fmpz(1))
    return np.array([each.p * (denominator // each.q) for each in fractions], object), denominator


def padded_factors(products: Sequence[tuple[int, ...]], one: int, least: int = 1) -> np.ndarray:
    """The factors of each product as a column, `least` long or more, filled up with `one`."""
    degree = max([least, *map(len, products)])
    columns = [factors + (one,) * (degree - len(factors)) for factors in products]
    return np.ascontiguousarray(np.array(columns, np.intp).reshape(-1, degree).T)
