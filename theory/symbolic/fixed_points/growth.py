"""The growth rate in closed form: the mixed state, the block's polynomial there, and its series."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

import sympy as sp
from flint import fmpq_mpoly
from sympy.polys.ring_series import rs_mul, rs_series_inversion

from theory.model.m_model import P, Q
from theory.model.rule import Rule
from theory.symbolic.algebra.characteristic import Sparse, cleared_characteristic
from theory.symbolic.algebra.main_variable import MainVariableRing, is_positive
from theory.symbolic.algebra.polynomials import as_sympy, primitive
from theory.symbolic.fixed_points.stability import AntisymmetricBlock, no_exchange
from theory.symbolic.ladder import shape
from theory.symbolic.notation import SIGMA, Named, density_symbols, r

#: The growth rate, and the same in units of the inward rate q.
lam, ell = Named("λ", r"\lambda"), Named("ℓ", r"\ell")
Values = Mapping[sp.Symbol, sp.Expr]
#: The parameters p and q of an outward and an inward hop.
Ratio = tuple[sp.Symbol, sp.Symbol]


def plain_ratio(ratios: Iterable[sp.Expr]) -> Ratio | None:
    """p and q, if every bond has the same ratio p/q of two parameters, whatever their names."""
    distinct = {sp.factor(ratio) for ratio in set(ratios)}
    parts = sp.fraction(distinct.pop()) if len(distinct) == 1 else ()
    return parts if parts and all(part.is_Symbol for part in parts) else None


def ratio_of(rule: Rule, block: AntisymmetricBlock) -> Ratio | None:
    """p and q, if the block over q depends on r = p/q alone, and the name r is free."""
    ratio = plain_ratio(ladder_ratios(block, {})) if block.ladder else None
    if not ratio or r in rule.law.parameters or any(rule.values.get(s) == 0 for s in ratio):
        return None
    top, bottom = (rule.given.get(s, s) for s in ratio)
    if (top.has(r) or bottom.has(r)) and sp.cancel(top / bottom) != r:
        return None
    x = density_symbols(rule.law)
    terms = (term for entry in block.in_tail_sums.values() for term in sp.Add.make_args(entry))
    factors = {term.as_independent(*x, as_Add=False)[0].as_coeff_Mul()[1] for term in terms}
    return ratio if factors <= {*ratio} else None


def ladder_ratios(block: AntisymmetricBlock, values: Values) -> list[sp.Expr]:
    """x_(k+1)/x_k in a ladder's mixed state."""
    assert block.ladder
    side = block.ladder.sides[1]
    at = dict.fromkeys(SIGMA, sp.S.Half) | dict(values)
    if any(rate.xreplace(at) == 0 for rate in {*side.inward, side.crossing}):
        raise no_exchange()
    value = {ratio: sp.factor(ratio.xreplace(at)) for ratio in set(side.ratios)}
    return [value[ratio] for ratio in side.ratios]


def ladder_point(block: AntisymmetricBlock, values: Values) -> dict[sp.Symbol, sp.Expr]:
    """A ladder's mixed state: the density of each of the block's states."""
    x, shares = density_symbols(block.structure.law), shape(ladder_ratios(block, values))
    return {x[k]: share / 2 for k, share in zip(block.states, shares, strict=True)}


@dataclass(frozen=True)
class GrowthPolynomial:
    """The block's characteristic polynomial χ, with its denominators cleared."""

    #: Its first symbol is the variable.
    ring: MainVariableRing
    value: fmpq_mpoly

    @property
    def factors(self) -> list["GrowthPolynomial"]:
        """The distinct irreducible factors. Those of equal communities part their two modes."""
        found = (factor for factor, _ in self.value.factor()[1] if factor.degrees()[0])
        return [_normalized(self.ring, factor) for factor in found]

    @property
    def formula(self) -> sp.Expr:
        return self.ring.collected(self.value)

    @cached_property
    def coefficients(self) -> list[fmpq_mpoly]:
        return self.ring.coefficients(self.value, 0)

    @property
    def has_positive_root(self) -> bool:
        """Whether it goes from negative at 0 to positive, for all positive values of the rest."""
        constant, *_, leading = self.coefficients
        return is_positive(-constant) and is_positive(leading)

    def series(self, symbol: sp.Symbol, sign: int, terms: int) -> tuple[int, list[sp.Expr]] | None:
        """v and h_k in the root ε^v (h_0 + h_1 ε + …), for small ε = symbol^sign.

        None unless the polynomial's last two terms balance there, and the others are smaller.
        """
        place = self.ring.symbols.index(symbol)
        lowest = [min(sign * int(n[place]) for n in c.monoms()) for c in self.coefficients]
        v = lowest[0] - lowest[1]
        # With the root ε^v h, the polynomial is ε^lowest[0] Σ d_k h^k.
        shifts = [k * v - lowest[0] for k in range(len(lowest))]
        if any(low + shift <= 0 for low, shift in zip(lowest[2:], shifts[2:], strict=True)):
            return None
        others = [s for s in self.ring.symbols[1:] if s != symbol]
        ring, epsilon = sp.ring([sp.Dummy()], sp.QQ.frac_field(*others) if others else sp.QQ)
        d = [ring.zero] * len(lowest)
        for k, coefficient in enumerate(self.coefficients):
            for exponents, number in coefficient.terms():
                power = sign * int(exponents[place]) + shifts[k]
                if power < terms:
                    powers = zip(self.ring.symbols, exponents, strict=True)
                    rest = sp.Mul(
                        as_sympy(number), *(s ** int(n) for s, n in powers if s != symbol)
                    )
                    d[k] += ring(rest) * epsilon**power
        inverse, h = rs_series_inversion(d[1], epsilon, terms), ring.zero
        for known in range(1, terms + 1):  # h = −(d_0 + d_2 h² + …)/d_1 gains a term in each pass
            total = ring.zero
            for each in reversed([d[0], 0, *d[2:]]):
                total = rs_mul(total, h, epsilon, known) + each
            h = -rs_mul(total, inverse, epsilon, known)
        return v, [sp.factor(ring.domain.to_sympy(h.coeff(epsilon**k))) for k in range(terms)]


def entries_at(block: AntisymmetricBlock, values: Values, point: Values) -> Sparse:
    """The block in tail sums. Densities that `point` leaves out stay symbols."""
    at = {**values, **point}
    return {cell: sp.S(entry.xreplace(at)) for cell, entry in block.in_tail_sums.items()}


def polynomial_of(
    block: AntisymmetricBlock,
    variable: sp.Symbol,
    values: Values,
    point: Values,
    seconds: float = math.inf,
) -> GrowthPolynomial:
    """det(variable − block), or `TooHard` if that takes more than about `seconds`."""
    entries = entries_at(block, values, point)
    ring = MainVariableRing([variable], entries.values(), seconds)
    quotients = {cell: ring.quotient(entry) for cell, entry in entries.items()}
    value = cleared_characteristic(ring, quotients, len(block.rows), ring.gens[0])
    ring.budget.seconds = math.inf
    return _normalized(ring, value / reduce(fmpq_mpoly.gcd, ring.coefficients(value, 0)))


def _normalized(ring: MainVariableRing, value: fmpq_mpoly) -> GrowthPolynomial:
    value = primitive(value)
    # The probabilities are small, so the leading coefficient's lowest term gives its sign.
    _, lowest = min(ring.coefficients(value, 0)[-1].terms(), key=lambda term: sum(term[0]))
    return GrowthPolynomial(ring, value if lowest > 0 else -value)


def in_ratio(block: AntisymmetricBlock, ratio: Ratio = (P, Q)) -> GrowthPolynomial:
    """A ladder's polynomial in ℓ and r."""
    values = {ratio[0]: r, ratio[1]: sp.S.One}
    return polynomial_of(block, ell, values, ladder_point(block, values))
