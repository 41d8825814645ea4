"""A polynomial in the densities, collected by its parameters and written in σ± where shorter."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Set
from functools import lru_cache
from itertools import product

import sympy as sp
from flint import fmpq

from theory.symbolic.algebra.polynomials import Budget, Ring, as_sympy, rational
from theory.symbolic.algebra.rearranging import common_factor_out

#: The coefficient of each product of variables. A product lists its factors in a fixed order.
Coefficients = dict[tuple[sp.Expr, ...], fmpq]
#: The polynomial that each product of parameters multiplies.
Groups = dict[sp.Expr, Coefficients]
_MOST_ELIMINATED = 2  # members of a total that are tried; enough for a state and its zealots
_MOST_FACTORED = 12  # terms; factoring more takes long, and seldom shortens them


def collected(
    formula: sp.Expr, variables: Set[sp.Symbol], totals: dict[sp.Symbol, sp.Expr]
) -> sp.Expr:
    """One term for each product of parameters, with `totals` in place of their sums.

    >>> p, a, b, c, s = sp.symbols("p a b c s")
    >>> collected(2 * p * a * a + 2 * p * a * b + 2 * p * a * c, {a, b, c}, {s: a + b + c})
    2*a*p*s
    """
    groups = _by_parameters(formula, variables)
    for polynomial in groups.values():
        for name, members in totals.items():
            _use_total(polynomial, name, members)
    return _written(groups)


def in_powers_of_totals(
    formula: sp.Expr, variables: Set[sp.Symbol], totals: dict[sp.Symbol, sp.Expr]
) -> sp.Expr:
    """`collected`, after writing one member of a total as the total less the others, if shorter.

    >>> x, z, s = sp.symbols("x z s")
    >>> in_powers_of_totals(x**2 + 2 * x * z + z**2, {x, z, s}, {s: x + z})
    s**2
    """
    best = formula, _by_parameters(formula, variables)
    for name, total in totals.items():
        formula, groups = best
        members = [member for member in total.args if member.is_Symbol and formula.has(member)]
        for x in members[:_MOST_ELIMINATED]:
            rest = {_key([y] if y != 1 else []): weight for weight, y in _members(name - total + x)}
            new = {parameters: _substituted(each, x, rest) for parameters, each in groups.items()}
            if length(form := _written(new)) < length(best[0]):
                best = form, new
    return best[0]


@lru_cache(maxsize=4096)
def length(formula: sp.Expr) -> tuple[int, int]:
    """How many symbols it takes to write, and then how many numbers."""
    if formula.is_Atom:
        return (1, 0) if formula.is_Symbol else (0, int(formula != -1))
    parts = list(map(length, formula.args))
    return sum(symbols for symbols, _ in parts), sum(numbers for _, numbers in parts)


def _by_parameters(formula: sp.Expr, variables: Set[sp.Symbol]) -> Groups:
    groups: Groups = defaultdict(lambda: defaultdict(fmpq))
    for factors in _multiplied_out(formula, variables):
        number, parameters = _number_and_rest(*(f for f in factors if f not in variables))
        groups[parameters][_key(f for f in factors if f in variables)] += number
    return groups


@lru_cache(maxsize=1024)
def _number_and_rest(*factors: sp.Expr) -> tuple[fmpq, sp.Expr]:
    number, rest = sp.S.One, []
    for factor in factors:
        content, primitive = factor.as_content_primitive()
        sign, primitive = primitive.as_coeff_Mul(rational=True)
        number *= content * sign
        rest.append(primitive)
    return rational(number), sp.Mul(*rest)


def _written(groups: Groups) -> sp.Expr:
    terms = []
    for parameters, polynomial in groups.items():
        polynomial = {key: number for key, number in polynomial.items() if number}
        is_quadratic = all(len(key) <= 2 for key in polynomial)
        terms.append((_nested if is_quadratic else _factored)(polynomial, parameters))
    return sp.Add(*terms)


def _substituted(polynomial: Coefficients, x: sp.Symbol, meaning: Coefficients) -> Coefficients:
    """By Horner's scheme."""
    result: Coefficients = {}
    for power in range(max(key.count(x) for key in polynomial), -1, -1):
        higher, result = result, defaultdict(fmpq)
        for (key, number), (more, weight) in product(higher.items(), meaning.items()):
            result[_key([*key, *more])] += number * weight
        for key, number in polynomial.items():
            if key.count(x) == power:
                result[_key(y for y in key if y != x)] += number
    return result


@lru_cache(maxsize=64)
def _members(total: sp.Expr) -> list[tuple[fmpq, sp.Expr]]:
    """Each term's number, and the rest of it."""
    terms = (term.as_coeff_Mul() for term in sp.Add.make_args(total))
    return [(rational(weight), rest) for weight, rest in terms]


def _multiplied_out(formula: sp.Expr, variables: Set[sp.Symbol]) -> Iterator[list[sp.Expr]]:
    """Each term's factors. A bracket such as 1 − η stays whole."""
    base, exponent = formula.as_base_exp()
    if formula.is_Add and (formula.as_coeff_Add()[0] == 0 or formula.free_symbols & variables):
        for term in formula.args:
            yield from _multiplied_out(term, variables)
    elif base in variables and exponent.is_Integer and exponent > 1:
        yield [base] * int(exponent)
    elif formula.is_Mul:
        for parts in product(*(_multiplied_out(factor, variables) for factor in formula.args)):
            yield [factor for part in parts for factor in part]
    else:
        yield [formula]


def _key(factors: Iterator[sp.Expr] | list[sp.Expr]) -> tuple[sp.Expr, ...]:
    return tuple(sorted(factors, key=lambda symbol: symbol.name))


def _use_total(polynomial: Coefficients, name: sp.Symbol, total: sp.Expr) -> None:
    """Replace c·u·(x₁ + x₂ + …) by c·u·σ wherever that leaves no more terms than there were."""
    members = _members(total)
    symbols = {symbol for _, symbol in members}
    cofactors = dict.fromkeys(
        _without(key, symbol) for key in polynomial for symbol in key if symbol in symbols
    )
    for cofactor in cofactors:
        keys = [cofactor if y is sp.S.One else _key([*cofactor, y]) for _, y in members]
        found = [polynomial.get(key, 0) / w for key, (w, _) in zip(keys, members, strict=True)]
        sizes = sorted((c for c in found if c != 0), key=abs)
        if not sizes:
            continue
        ((common, count),) = Counter(sizes).most_common(1)
        if count > found.count(0) + 1:
            for key, (weight, _) in zip(keys, members, strict=True):
                polynomial[key] -= common * weight
            polynomial[_key([*cofactor, name])] += common


def _without(key: tuple[sp.Expr, ...], symbol: sp.Expr) -> tuple[sp.Expr, ...]:
    place = key.index(symbol)
    return key[:place] + key[place + 1 :]


def _factored(polynomial: Coefficients, outside: sp.Expr) -> sp.Expr:
    """For the higher degrees of a group rule, at which nested brackets are hard to read."""
    whole = sp.Add(*_terms(polynomial))
    forms = [common_factor_out(whole)]
    if 1 < len(polynomial) <= _MOST_FACTORED:
        ring = Ring(sorted(whole.free_symbols, key=lambda symbol: symbol.name), Budget(math.inf))
        forms.append(ring.factored(*ring.quotient(whole)))
    return sp.Mul(outside, *sp.Mul.make_args(min(forms, key=length)))


def _nested(polynomial: Coefficients, outside: sp.Expr = sp.S.One) -> sp.Expr:
    """Take the most frequent variable out of the terms that have it, and so on."""
    if not polynomial:
        return sp.S.Zero
    numbers = list(map(as_sympy, polynomial.values()))
    content = rational(sp.gcd_list(numbers) if len(numbers) > 1 else 1)
    rest = {key: number / content for key, number in polynomial.items()}
    terms: list[sp.Expr] = []
    while rest:
        counts = Counter(symbol for key in rest for symbol in dict.fromkeys(key))
        symbol = max(counts, key=lambda each: (counts[each], each.name), default=None)
        if counts[symbol] < 2:
            terms += _terms(rest)
            break
        inside = {_without(key, symbol): rest.pop(key) for key in list(rest) if symbol in key}
        terms.append(_nested(inside, symbol))
    return sp.Mul(as_sympy(content), outside, sp.Add(*terms))


def _terms(polynomial: Coefficients) -> Iterator[sp.Expr]:
    for key, number in polynomial.items():
        yield sp.Mul(as_sympy(number), *(x**power for x, power in Counter(key).items()))
