"""The critical contact c*, past which two equal communities no longer stay polarized."""

from dataclasses import replace
from functools import cached_property

import mpmath
import sympy as sp

from mc.support.inputs import InputError
from mc.support.progress import stage
from mc.support.requests import as_rule
from theory.model.rule import Rule
from theory.numeric.digits import USUAL_DIGITS, checked_digits, require_no_digits
from theory.numeric.fixed_points.polarized import ending
from theory.numeric.fixed_points.trials import at_trial_values
from theory.symbolic.algebra.characteristic import characteristic
from theory.symbolic.algebra.main_variable import eliminate, in_powers
from theory.symbolic.algebra.polynomials import (
    Budget,
    Polynomial,
    Ring,
    TooHard,
    TooLarge,
    primitive,
    rational,
)
from theory.symbolic.fixed_points.communities import (
    Communities,
    PolarizedEquations,
    c_star,
    communities_of,
)
from theory.symbolic.fixed_points.growth import Ratio, plain_ratio
from theory.symbolic.fixed_points.on_ladder import mixed_ratios
from theory.symbolic.ladder import MissingProperty
from theory.symbolic.notation import r

_MOST_STATES = 8  # of one community, for exact polynomials
_SECONDS = 2  # of algebra, for a determinant
_MOST_WORK = 3 * 10**6  # of one resultant


def critical_contact(rule: Rule, *, digits: int = 15) -> mpmath.mpf | sp.Eq:
    """c*, the contact up to which two equal communities can hold opposite opinions, for N → ∞.

    Below it the polarized state is stable, and lasts for a time that is exponential in N.

    Args:
        rule: a rule with two equal types. The contact that it has is ignored.
        digits: the significant digits to which a number rounds correctly.

    Returns:
        An `mpmath.mpf`. If another parameter has no value, a polynomial equation that c* solves.

    Raises:
        InputError: if the types are not mirror images, or if no stable polarized state ends.

    >>> from theory import MModel
    >>> towns = MModel(M=2, r=1).with_types({"A": "1/2", "B": "1/2"}, contact="c")
    >>> mpmath.nstr(critical_contact(towns, digits=30), 30)
    '0.246979603717467061050009768008'
    """
    rule = as_rule(rule)
    communities, digits = communities_of(rule), checked_digits(digits)
    if not communities.unset:
        return ending(communities, digits).contact
    require_no_digits(digits, communities.unset)
    polynomial = ExactPolarization(communities).critical_polynomial()
    if polynomial is None:
        raise InputError(
            "the critical contact's polynomial is too long to derive; give values for "
            f"{', '.join(communities.unset)}"
        )
    return sp.Eq(polynomial, 0, evaluate=False)


class ExactPolarization:
    """The polarized state and c* exactly, by resultants. The numerical c* picks their factors.

    Parameters without a value get trial values for that. A ladder's p and q become r = p/q.
    """

    def __init__(self, communities: Communities, digits: int = USUAL_DIGITS) -> None:
        rule, contact = communities.rule, communities.contact
        # `values` are the defaults and trial values at which `ending` was found.
        trial, self.values = at_trial_values(rule, contact)
        self.ending = ending(replace(communities, rule=trial), digits)
        try:
            self.equations = equations = PolarizedEquations(communities, rule.symbolic_structure)
        except TooLarge:
            names = ", ".join(map(str, self.values))
            raise InputError(
                f"a probability is too long to multiply out; give values for {names}"
            ) from None
        self.ring = equations.ring
        others = self.ring.symbols[equations.contact + 1 :]
        #: The generators' values at c*.
        self.point = [
            *self.ending.Y,
            *self.ending.Y,
            self.ending.precise_contact,
            *(rational(self.values[symbol]) for symbol in others),
        ]
        self._minor = [k for k in range(equations.size) if k != equations.main_coordinate]
        self.is_small = equations.size < _MOST_STATES

    def curve(self) -> Polynomial | None:
        """What the main coordinate solves."""
        return self._eliminated(self.equations.drift, self._minor)

    def tail_sums(self) -> list[sp.Expr] | None:
        """Each as a rational function of the main one, if the other equations are linear."""
        equations = self.equations
        rates = [equations.drift[k] for k in self._minor]
        found = list(equations.Y)
        for k in self._minor:
            line = self._eliminated(rates, [j for j in self._minor if j != k])
            if line is None or line.degrees()[k] != 1:
                return None
            rest, leading = self.ring.coefficients(line, k)
            found[k] = self.ring.factored(-rest, leading)
        return found

    @cached_property
    @stage("the polynomial of the critical contact")
    def condition(self) -> Polynomial | None:
        """The irreducible polynomial that is 0 at c*."""
        if not self.is_small:
            return None
        equations, variable = self.equations, self.ring.gens[self.equations.size]
        matrix = equations.jacobian(-1 if self.ending.kind == "pitchfork" else 1)
        times = Ring(self.ring.symbols, Budget(_SECONDS)).times
        try:  # an idle generator stands for λ
            chi = characteristic(matrix, [variable] * equations.size, times)
        except TooHard:
            return None
        determinant = self.ring.coefficients(chi, equations.size)[0]
        return self._eliminated(
            [*equations.drift, determinant], self._minor, [equations.main_coordinate]
        )

    @cached_property
    def ratio(self) -> Ratio | None:
        """A ladder's p and q, if c* depends on them only through r = p/q."""
        try:
            ratio = plain_ratio(mixed_ratios(self.equations.communities.rule.base))
        except MissingProperty:
            return None
        if not ratio or self.condition is None or r in self.ring.symbols:
            return None
        formula = self.ring.formula(self.condition)
        return ratio if formula.has(*ratio) and sp.Poly(formula, *ratio).is_homogeneous else None

    def critical_polynomial(self) -> sp.Expr | None:
        """The `condition` in c*, and in r if there is a `ratio`."""
        if self.condition is None:
            return None
        names = {self.equations.communities.contact: c_star}
        if self.ratio:
            names |= {self.ratio[0]: r, self.ratio[1]: sp.S.One}
        return in_powers(self.ring.formula(self.condition).xreplace(names), c_star)

    def _eliminated(self, polynomials: list[Polynomial], *stages: list[int]) -> Polynomial | None:
        if not self.is_small:
            return None
        try:
            for variables in stages:
                polynomials = eliminate(polynomials, variables, self.point, _MOST_WORK)
        except TooHard:
            return None
        return primitive(polynomials[0]) if len(polynomials) == 1 else None
