"""That the equations for a general type are those which the solvers use, for the user's rule.

Every entry of both is worked out for every type, in exact fractions, at one point whose densities
and parameters are random numbers of 64 bits. Two different polynomials of degree d agree at such a
point with a probability below d/2⁶⁴ (Schwartz and Zippel). Multiplying them out instead would take
minutes with many types.
"""

import math
import random
from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product

import sympy as sp
from flint import fmpq

from mc.support.progress import counted, stage
from theory.errors import SolverError
from theory.model.functions import as_rational, put_in
from theory.model.law import Reaction
from theory.symbolic import rates
from theory.symbolic.any_type.equations import GeneralEquations, Pair
from theory.symbolic.any_type.symbols import Index, TypeSymbols
from theory.symbolic.notation import OverTypes

_BITS = 64
#: Functions such as exp are taken to 60 digits. Then this much is rounding, beside a sum's terms.
_ROUNDING = fmpq(1, 10**45)
Cells = Mapping[Pair, fmpq]


class NotTheSame(SolverError):
    """A formula for a general type differs from the one that is solved."""


@stage("checking the general equations for each type")
def require_same_rates(general: GeneralEquations, with_jacobian: bool = True) -> None:
    """For the rates of the hops, the drift and its Jacobian."""
    point, law = _Point(general.symbols), general.rule.law
    hops = {
        hop: sum((point.value(rate) * point.value(by) for by, rate in partners.items()), fmpq())
        for hop, partners in rates.hop_rates(law).items()
    }
    point.require_equal("rate of a hop", point.within_types(general.hops), hops)
    drift = point.within_types({(k, k): change for k, change in enumerate(general.drift)})
    solved = {(k, k): point.value(change) for k, change in enumerate(rates.drift(law))}
    point.require_equal("drift", drift, solved)
    if not with_jacobian:
        return
    jacobian: dict[Pair, fmpq] = defaultdict(fmpq)
    for reaction, flux in point.fluxes():
        for row, step in reaction.jump.items():
            for column in reaction.reactants:
                if column < len(law.states):
                    jacobian[row, column] += step * flux / point.shares[column]
    point.require_equal("Jacobian", point.between_types(general.jacobian), jacobian)


@stage("checking the general equations for each type")
def require_same_noise(general: GeneralEquations) -> None:
    point = _Point(general.symbols)
    matrix: dict[Pair, fmpq] = defaultdict(fmpq)
    for reaction, flux in point.fluxes():
        for (row, a), (column, b) in product(reaction.jump.items(), repeat=2):
            matrix[row, column] += a * b * flux
    point.require_equal("noise matrix", point.between_types(general.noise), matrix)


class _Point:
    """Gives each density and parameter a random value when it is first met."""

    def __init__(self, symbols: TypeSymbols) -> None:
        self._symbols, self._law = symbols, symbols.rule.law
        self._rng = random.Random(0)
        self._solved = symbols.rule.given | rates.side_totals(self._law)
        self._known: dict[tuple, fmpq] = {}
        self._is_exact = True
        self.shares = [self.value(share) for share in rates.shares(self._law)]

    def fluxes(self) -> Iterator[tuple[Reaction, fmpq]]:
        """Each reaction, and how often it happens. The solved formulas are sums of these."""
        for reaction in counted("reactions", self._law.reactions):
            factors = (self.shares[kind] for kind in reaction.reactants)
            yield reaction, math.prod(factors, start=self.value(reaction.rate))

    def within_types(self, entries: Mapping[Pair, sp.Expr]) -> Cells:
        return dict(self._cells(entries, [(t, t) for t in range(len(self._law.free_blocks))]))

    def between_types(self, entries: Mapping[Pair, sp.Expr]) -> Cells:
        types = range(len(self._law.free_blocks))
        return dict(self._cells(entries, list(product(types, types))))

    def _cells(
        self, entries: Mapping[Pair, sp.Expr], pairs: list[Pair]
    ) -> Iterator[tuple[Pair, fmpq]]:
        blocks = self._law.blocks
        for (s, t), ((row, column), entry) in product(pairs, entries.items()):
            types = {self._symbols.a: s, self._symbols.b: t}
            yield (blocks[s].kinds[row], blocks[t].kinds[column]), self._general(entry, types)

    def require_equal(self, what: str, general: Cells, solved: Cells) -> None:
        scale = 0 if self._is_exact else max(map(abs, solved.values()), default=0)
        for cell in sorted(general.keys() | solved.keys()):
            one, other = general.get(cell, fmpq()), solved.get(cell, fmpq())
            if one != other and abs(one - other) > _ROUNDING * scale:
                raise NotTheSame(
                    f"the {what} for a general type differs from the one that is solved, for "
                    f"{self._law.states[cell[0]]}; theory.rate_equations, theory.jacobian and "
                    "theory.noise_matrix give the solved ones"
                )

    def value(self, formula: sp.Expr, is_given: bool = False) -> fmpq:
        """Of a formula in the law's symbols. `is_given` if it has the rule's values put in."""
        key = formula, is_given
        if key not in self._known:
            if not is_given and formula in self._solved:
                is_value = formula in self._symbols.rule.given
                found = self.value(self._solved[formula], is_value)
            elif not formula.is_Symbol:
                found = self._applied(formula, [self.value(f, is_given) for f in formula.args])
            elif is_given:
                found = fmpq(self._rng.getrandbits(_BITS) + 1, 2**_BITS + 1)
            else:
                found = self.value(formula, is_given=True)
            self._known[key] = found
        return self._known[key]

    def _general(self, formula: sp.Expr, types: Mapping[Index, int]) -> fmpq:
        if isinstance(formula, OverTypes):
            terms = self._symbols.terms_of(formula, types)
            return sum((n * self._general(formula.summand, own) for n, own in terms), fmpq())
        if not formula.is_Atom:
            return self._applied(formula, [self._general(part, types) for part in formula.args])
        key = (
            formula,
            tuple(types[index] for index in self._symbols.indices_of(formula) if index is not None),
        )
        if key not in self._known:
            meaning, own = self._symbols.meaning(formula, types)
            found = self.value(meaning, True) if own is None else self._general(meaning, own)
            self._known[key] = found
        return self._known[key]

    def _applied(self, formula: sp.Expr, parts: list[fmpq]) -> fmpq:
        """The formula's outermost operation, on these numbers."""
        if formula.is_Rational:
            return fmpq(formula.p, formula.q)
        if formula.is_Add:
            return sum(parts, fmpq())
        if formula.is_Mul:
            return math.prod(parts)
        if formula.is_Pow and formula.exp.is_Integer:
            return parts[0] ** int(formula.exp)
        if isinstance(formula, sp.Min):
            return min(parts)
        self._is_exact = False
        numbers = {sp.Dummy(): sp.Rational(int(n.p), int(n.q)) for n in parts}
        value = put_in(formula.func(*numbers), numbers) if parts else formula
        # The point may lie where a root or logarithm is complex. Both sides meet the same number.
        rational = as_rational(sp.Add(*value.evalf(70).as_real_imag()))
        return fmpq(rational.p, rational.q)
