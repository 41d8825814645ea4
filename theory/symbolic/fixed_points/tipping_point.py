"""The curve of a ladder's fixed points as the share z of zealots varies, and its fold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import sympy as sp
from flint import fmpq_mpoly

from mc.support.inputs import InputError
from theory.model.law import Law, parameter
from theory.model.rule import Rule
from theory.model.structure import Structure, structure_of
from theory.symbolic import rates
from theory.symbolic.algebra.main_variable import MainVariableRing
from theory.symbolic.algebra.polynomials import primitive
from theory.symbolic.fixed_points.growth import Ratio, plain_ratio
from theory.symbolic.ladder import MissingProperty, bond_rates, sides_of
from theory.symbolic.notation import SIGMA, Named, r

#: The share of the zealots' side, zealots included, and its odds σ/(1 − σ).
sigma, odds = Named("σ", r"\sigma", positive=True), Named("y", positive=True)
#: The tipping point.
z_c = Named("z_c", "z_{c}")


@dataclass(frozen=True)
class Zealous:
    """A rule in which the share of one group of zealots is a symbol."""

    rule: Rule
    z: sp.Symbol
    #: The zealots' position among the states.
    state: int
    #: Whether the mirror symmetry chose that state, since no zealots were given.
    was_chosen: bool = False
    #: The share or count that the symbol replaces.
    amount: object = None

    @property
    def unset(self) -> list[str]:
        """The other parameters that have no value."""
        return [name for name in self.rule.unset if name != self.z.name]


def zealous(rule: Rule) -> Zealous:
    """The group of zealots whose share varies. A symmetric rule that has none is given one."""
    groups = list(zip(rule.law.zealots, (amount for _, amount in rule.zealots), strict=True))
    if not groups:
        state, name = _plain_choice(rule), "z"
        while name in rule.parameter_names:
            name += "_"
        return Zealous(rule.with_zealots({rule.states[state]: name}), parameter(name), state, True)
    named = [(group, amount) for group, amount in groups if isinstance(amount, sp.Expr)]
    varying = groups if len(groups) == 1 else named
    if len(varying) != 1:
        raise InputError(
            "a tipping point belongs to one group of zealots; give that group a name for its share "
            "and the others a number, as with the zealots A=z and B=0.05"
        )
    (state, z), amount = varying[0]
    rule = rule.with_values({z.name: z})
    rule.require_shares()
    return Zealous(rule, z, state, amount=None if isinstance(amount, sp.Expr) else amount)


def _plain_choice(rule: Rule) -> int:
    """One of two consensus states that are mirror images, so that either gives the same z_c."""
    if rule.types:
        example = rule.states[len(rule.plain_states) - 1]
        raise InputError(f"say in which type the zealots are, as with the zealots {example}=z")
    structure = rule.base.structure
    ends = [k for k in structure.absorbing if rule.states[k] in rule.goals]
    if structure.mirror:
        ends = [k for k in ends if structure.mirror[k] != k]
        if len(ends) == 2:
            positive = structure.sides[1] if structure.sides else ()
            return ends[1] if ends[1] in positive else ends[0]
    raise InputError(
        "this rule has no single pair of consensus states that are mirror images, so say where "
        f"the zealots are, as with the zealots {rule.states[-1]}=z"
    )


@dataclass(frozen=True)
class Balance:
    """A ladder's fixed points, seen from the zealots' side. The rates are functions of σ."""

    #: Each bond's outward rate over its inward one, on the zealots' side and on the other.
    own: tuple[sp.Expr, ...]
    opposed: tuple[sp.Expr, ...]
    #: The rates at which an agent next to the middle joins the zealots' side, and leaves it.
    joining: sp.Expr
    leaving: sp.Expr
    #: The position of the state at the far end of the other side.
    far_end: int

    def share(self, own_sum: sp.Expr, opposed_sum: sp.Expr) -> sp.Expr:
        """The z at which no current crosses the middle, if each side holds G times its first."""
        held = sp.Dummy()  # by the free agents on the zealots' side
        current = self.joining * (1 - sigma) / opposed_sum - self.leaving * held / own_sum
        return sp.factor_terms(sigma - sp.factor(sp.solve(current, held)[0]))

    def at(self, values: Mapping[sp.Symbol, sp.Expr]) -> "Balance":
        def valued(rates: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
            return tuple(sp.S(rate.xreplace(values)) for rate in rates)

        joining, leaving = valued([self.joining, self.leaving])
        return Balance(valued(self.own), valued(self.opposed), joining, leaving, self.far_end)

    def in_ratio(self, law: Law) -> tuple["Balance", Ratio | None]:
        """In r = p/q, with p and q, if nothing but their ratio matters. Otherwise as it is."""
        ratios = {*self.own, *self.opposed}
        formulas = {*ratios, self.joining / self.leaving}
        ratio = plain_ratio(each.xreplace({sigma: sp.S.Half}) for each in ratios)
        if not ratio or r in law.parameters or any(formula.has(r) for formula in formulas):
            return self, None
        p, q = ratio
        if any(sp.factor(formula.xreplace({p: r * q})).has(q) for formula in formulas):
            return self, None
        return self.at({p: r, q: sp.S.One}), ratio

    def curve(self, *more: sp.Symbol) -> tuple[MainVariableRing, fmpq_mpoly, fmpq_mpoly]:
        """z as a quotient of polynomials in the odds y, in a ring that has `more` symbols too.

        Raises `TooHard` if some rate is too long to multiply out.
        """
        middle = self.joining / self.leaving
        at = {sigma: odds / (1 + odds)}
        in_odds = {ratio: sp.S(ratio.xreplace(at)) for ratio in {*self.own, *self.opposed, middle}}
        ring = MainVariableRing([odds, *more], in_odds.values())
        quotients = {ratio: ring.quotient(formula) for ratio, formula in in_odds.items()}
        own_top, own_bottom = _sum_of_products([quotients[a] for a in self.own], ring.one)
        far_top, far_bottom = _sum_of_products([quotients[a] for a in self.opposed], ring.one)
        # σ − z = (1 − σ)·(joining/leaving)·G_own/G_opposed, and σ = y (1 − σ).
        top, bottom = quotients[middle]
        top *= own_top * far_bottom
        bottom *= own_bottom * far_top
        y = ring(odds)
        return ring, *ring.lowest_terms(y * bottom - top, (1 + y) * bottom)


def ladder_balance(structure: Structure) -> Balance | None:
    """None unless the rule is a ladder on which only opponents pull an agent inward."""
    (state, z), *other_groups = structure.law.zealots
    if other_groups or not rates.is_polynomial(structure):
        return None
    try:  # zealots open a side, so named states show theirs only without them
        law = structure.law
        sides = sides_of(
            structure if law.sides else structure_of(law, structure.values | {z: sp.S.Zero})
        )
        groups = dict(zip(SIGMA, sides, strict=True))
        opposed, own = sides if state in sides[1] else sides[::-1]
        middle = bond_rates(structure, opposed[0], own[0], groups)
        bonds = [[bond_rates(structure, *b, groups) for b in pairwise(s)] for s in (own, opposed)]
    except MissingProperty:
        return None
    ours, theirs = SIGMA[::-1] if own == sides[1] else SIGMA
    pulls = {(rate, theirs) for rate in (middle[1], *(inward for _, inward in bonds[0]))}
    pulls |= {(rate, ours) for rate in (middle[0], *(inward for _, inward in bonds[1]))}
    if any(rate == 0 or rate.xreplace({opponents: sp.S.Zero}) != 0 for rate, opponents in pulls):
        return None
    at = {ours: sigma, theirs: 1 - sigma}
    ratio = {bond: sp.factor(bond[0] / bond[1]).xreplace(at) for bond in {*bonds[0], *bonds[1]}}
    own_ratios, opposed_ratios = (tuple(ratio[bond] for bond in side) for side in bonds)
    joining, leaving = (rate.xreplace(at) for rate in middle)
    return Balance(own_ratios, opposed_ratios, joining, leaving, opposed[-1])


def fold_condition(top: fmpq_mpoly, bottom: fmpq_mpoly) -> fmpq_mpoly:
    """The numerator of dz/dy, without powers of y."""
    slope = top.derivative(0) * bottom - top * bottom.derivative(0)
    slope /= slope.gcd(bottom**2)
    return primitive(slope / slope.term_content()) if slope else slope


def share_at_the_end(ring: MainVariableRing, top: fmpq_mpoly, bottom: fmpq_mpoly) -> sp.Expr:
    """The limit of the curve z = top/bottom as the zealots' opponents vanish."""
    tops, bottoms = ring.coefficients(top, 0), ring.coefficients(bottom, 0)
    return sp.S.Zero if len(tops) < len(bottoms) else ring.factored(tops[-1], bottoms[-1])


def _sum_of_products(
    ratios: Sequence[tuple[fmpq_mpoly, fmpq_mpoly]], one: fmpq_mpoly
) -> tuple[fmpq_mpoly, fmpq_mpoly]:
    """G = 1 + α₁ + α₁α₂ + …, as a quotient of polynomials, which `rung_weights` cannot give."""
    top = bottom = one
    for outward, inward in reversed(ratios):
        top, bottom = bottom * inward + outward * top, bottom * inward
    return top, bottom
