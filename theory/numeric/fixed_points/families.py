"""Where a fixed point that holds symbols lies in the simplex, and its stability there.

The symbols are parameters, or the densities that stay free in a family.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_poly

from theory.model.structure import Structure
from theory.numeric.fixed_points import stability
from theory.numeric.fixed_points.root_cells import limits_of
from theory.symbolic.algebra import characteristic, quadratic
from theory.symbolic.algebra.characteristic import Coefficients, Linearization
from theory.symbolic.algebra.main_variable import signs_at
from theory.symbolic.algebra.polynomials import (
    Budget,
    Polynomial,
    Ring,
    TooHard,
    TooLarge,
    rational,
)
from theory.symbolic.algebra.regions import SignCells, Values, borders
from theory.symbolic.fixed_points.faces import Solution
from theory.symbolic.fixed_points.on_ladder import Point
from theory.symbolic.notation import density_symbols, m
from theory.symbolic.rates import NotPolynomial, drift_terms

_SECONDS = 0.5  # of algebra, for each question about one solution
_MOST_SYMBOLS = 20
_BOUNDS_STATED = 3  # with more free densities, it goes without saying that none is negative
_DIGITS = 120
_PROBES = 6
_RANDOM_NUMBERS = 300  # drawn in the search for probes
_WORK_PER_SIGN = 50


@dataclass(frozen=True)
class StabilityRange:
    """A part of a family, or of the parameters' values, with one kind of stability."""

    condition: sp.Basic
    #: As for a point, but against pushes off the family; "attracting" stands for "stable" there.
    stability: str


class Extent:
    """One solution, with the values of a structure put in."""

    def __init__(self, structure: Structure, solution: Solution) -> None:
        self.structure = structure
        values = structure.values
        asked = {s: sp.S(value.xreplace(values)) for s, value in solution.special}
        #: The parameters that it ties to others, among those that have no value.
        self.special = {s: v for s, v in asked.items() if s not in values}
        self.x = tuple(map(self._valued, solution.x))
        symbols = set().union(*(density.free_symbols for density in self.x))
        #: The coordinates along a family.
        self.free = [s for s in (*density_symbols(structure.law), m) if s in symbols]
        occupied = [d for d, form in zip(self.x, solution.x, strict=True) if form != 0]
        #: What must be positive: the occupied densities, and the parameters that were solved for.
        self.positive = [*occupied, *(value for value in self.special.values() if value != 0)]
        if any(not sp.S(values[s] - asked[s]).equals(0) for s in asked.keys() & values.keys()):
            self.positive = [sp.S.Zero]  # the values are not those that it asks for
        limits = map(self._valued, limits_of(structure))
        self._limits = [limit for limit in limits if limit.free_symbols]
        symbols = symbols.union(*(each.free_symbols for each in self._limits + self.positive))
        self.symbols = [*self.free, *sorted(symbols - {*self.free}, key=str)]

    def at(self, values: Values) -> Point:
        return tuple(sp.S(density.xreplace(values)) for density in self.x)

    @cached_property
    def members(self) -> list[Values]:
        """Values at which it exists, one from each cell if the cells are known."""
        if self._existence:
            cells, holds = self._existence
            return [sample for sample, truth in zip(cells.samples, holds, strict=True) if truth]
        return list(self.probes())

    @property
    def may_exist(self) -> bool:
        """False only if it is proved that it never lies in the simplex."""
        return bool(self.members or (self.symbols and not self._existence and self._is_finite))

    def holds_near(self, values: Values) -> bool:
        """Whether a family's range reaches to these values of its symbols."""
        truth = self.condition.xreplace(dict.fromkeys(self.condition.atoms(sp.Eq), sp.true))
        with suppress(TypeError):  # a square root has turned complex
            return truth.xreplace(values) is sp.true
        return False

    @cached_property
    def changes(self) -> tuple[tuple[float, ...], ...]:
        """The densities at which the stability changes along a line that holds no parameter."""
        ends = {e.rhs for stretch in self.stretches for e in stretch.condition.atoms(sp.Rel)}
        return tuple(tuple(map(float, self.at({self.free[0]: end}))) for end in sorted(ends))

    @property
    def _is_finite(self) -> bool:
        return not any(each == 0 or each.has(sp.nan, sp.zoo, sp.I) for each in self.positive)

    @cached_property
    def condition(self) -> sp.Basic:
        """When it lies in the simplex. A family includes its edges."""
        radicands = {p.base for d in self.x for p in d.atoms(sp.Pow) if not p.exp.is_Integer}
        try:
            parts = self._inequalities(sorted(radicands, key=str))
        except TooHard:  # then the formulas themselves are the condition
            unsure = (e for e in (*radicands, *self.positive) if e.free_symbols and not e.is_Symbol)
            parts = [sp.And(*(sp.Ge(e, 0, evaluate=False) for e in unsure))]
        if len(self.free) <= _BOUNDS_STATED:
            parts = list(map(self._with_lower_bounds, parts))
        equalities = [sp.Eq(s, v, evaluate=False) for s, v in self.special.items()]
        return sp.Or(*(sp.And(*equalities, part) for part in parts or [sp.true]))

    def _inequalities(self, radicands: list[sp.Expr]) -> list[sp.Basic]:
        if not self._existence:
            raise TooHard
        cells, holds = self._existence
        cells.ring.budget.seconds = _SECONDS
        poles = [cells.ring.quotient(density)[1] for density in self.x]
        parts = cells.where(holds, [*self.free, *radicands])
        return [cells.avoiding(part, holds, poles) for part in parts]

    def _with_lower_bounds(self, condition: sp.Basic) -> sp.Basic:
        bounded = {relation.lhs for relation in condition.atoms(sp.Ge)}
        least = {s: -1 if s == m else 0 for s in self.free if s not in bounded}
        return sp.And(condition, *(sp.Ge(s, v, evaluate=False) for s, v in least.items()))

    @cached_property
    def stabilities(self) -> set[str]:
        """Every kind that occurs where it exists; empty if that is not known."""
        return {kind for kind in self._stability[1] if kind} if self._stability else set()

    @cached_property
    def stretches(self) -> tuple[StabilityRange, ...]:
        if not self._stability:
            return ()
        cells, kinds = self._stability
        stretches = []
        cells.ring.budget.seconds = _SECONDS
        for kind in dict.fromkeys(filter(None, kinds)):
            try:
                found = cells.where([None if each is None else each == kind for each in kinds])
            except TooHard:
                return ()
            name = "attracting" if kind == "stable" and self.free else kind
            stretches += [StabilityRange(condition, name) for condition in found]
        return tuple(stretches)

    @cached_property
    def eigenvalues(self) -> tuple[sp.Expr, ...]:
        """All of them as formulas, or none."""
        with suppress(TooHard):
            if self._factors and all(len(factor) <= 3 for factor in self._factors[1]):
                ring, factors = self._factors
                ring.budget.seconds = _SECONDS
                return tuple(value for f in factors for value in _roots(ring, f))
        return ()

    def _valued(self, formula: sp.Expr) -> sp.Expr:
        return sp.S(sp.S(formula.xreplace(self.special)).xreplace(self.structure.values))

    def _exists(self, values: Values) -> bool | None:
        """None where the parameters make no rule."""
        if not all(sign >= 0 for sign in signs_at(self._limits, values)):
            return None
        return all(sign > 0 for sign in signs_at(self.positive, values))

    def probes(self) -> Iterator[Values]:
        """A few values at which it exists: the centre, near some corners, and then at random."""
        trials = self._trials() if self.symbols else [{}]
        return islice(filter(self._exists, trials), _PROBES)

    def _trials(self) -> Iterator[Values]:
        rng, count = np.random.default_rng(0), len(self.free) + 1
        corners = np.eye(count)[[0, 1, -1] if self.free else []]
        at_random = rng.gamma(0.7, size=(_RANDOM_NUMBERS // count, count))
        for weights in (np.ones(count), *(100 * count * corners + 1), *at_random):
            _, *densities = weights / weights.sum()
            parameters = rng.random(len(self.symbols)) ** 2
            numbers = (sp.Rational(v).limit_denominator(10**6) for v in (*densities, *parameters))
            yield dict(zip(self.symbols, numbers, strict=False))

    def _ring(self, *more: sp.Symbol) -> Ring:
        if len(self.symbols) > _MOST_SYMBOLS:
            raise TooLarge
        return Ring([*self.symbols, *more], Budget(_SECONDS), self.positive)

    def _cells(self, ring: Ring, critical: list[Polynomial]) -> tuple[SignCells, list[bool | None]]:
        """The cells in which no density and no `critical` polynomial changes sign."""
        own, limits = (
            borders(ring, [*more, *(part for each in formulas for part in ring.quotient(each))])
            for formulas, more in ((self.positive, critical), (self._limits, []))
        )
        cells = SignCells(ring, own, limits)
        ring.budget.spend(
            _WORK_PER_SIGN * len(cells.samples) * (len(self.positive) + len(self._limits))
        )
        return cells, list(map(self._exists, cells.samples))

    @cached_property
    def _existence(self) -> tuple[SignCells, list[bool | None]] | None:
        with suppress(TooHard):
            return self._cells(self._ring(), []) if self.symbols else None
        return None

    @cached_property
    def _factors(self) -> tuple[Ring, list[Coefficients]] | None:
        with suppress(TooHard, NotPolynomial):
            ring = self._ring(sp.Dummy())
            terms = drift_terms(self.structure)
            if self.special:
                terms = {cell: self._valued(coefficient) for cell, coefficient in terms.items()}
            entries = characteristic.jacobian_at(terms, self.x, ring.budget)
            jacobian = Linearization(entries, len(self.x), len(self.structure.law.free_blocks))
            return ring, characteristic.characteristic_factors(ring, jacobian)
        return None

    @cached_property
    def _stability(self) -> tuple[SignCells, list[str | None]] | None:
        """The kind in each cell, from the eigenvalues other than a family's own zeros."""
        if not self._factors:
            return None
        ring, factors = self._factors
        distinct = list({str(factor): factor for factor in factors if factor[0] != 0}.values())
        has_more_zeros = sum(factor[0] == 0 for factor in factors) > len(self.free)

        def kind(values: Values) -> str:
            numbers = (sp.S(s.xreplace(values)) for s in ring.symbols)
            point = [rational(v if v.is_Rational else v.evalf(_DIGITS)) for v in numbers]
            error = fmpq(10) ** -_DIGITS if ring.relations else fmpq()
            rates: list[Any] = [0] if has_more_zeros else []
            for factor in distinct:
                rates += stability.roots(fmpq_poly([c(*point) for c in factor]), error)
            return stability.classify(rates) if rates else "marginal"

        with suppress(TooHard):
            critical = [p for f in distinct for p in characteristic.critical_polynomials(ring, f)]
            cells, holds = self._cells(ring, critical)
            return cells, [
                kind(s) if h else None for s, h in zip(cells.samples, holds, strict=True)
            ]
        return None


#: The same solution is asked about when it is told from the others, and when it is described.
extent_of = lru_cache(maxsize=64)(Extent)


def _roots(ring: Ring, factor: Coefficients) -> list[sp.Expr]:
    if len(factor) == 2:
        return [ring.factored(-factor[0], factor[1])]
    return quadratic.roots(ring, factor)
