"""The drift: how fast the densities change, for N → ∞. Every solver takes its numbers from here."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import product

import sympy as sp

from mc.support.inputs import InputError
from mc.support.progress import counted
from theory import limits
from theory.long_powers import cancelled
from theory.model.functions import is_rational
from theory.model.law import Agents, Law, multiple, total
from theory.model.structure import Order, Structure, structure_of
from theory.symbolic.algebra.gradient import gradient
from theory.symbolic.algebra.monomials import Factors, monomials
from theory.symbolic.algebra.polynomials import TooHard
from theory.symbolic.algebra.rearranging import common_factor_out
from theory.symbolic.notation import SIGMA, density_symbols

Sides = tuple[Order, ...]
#: (k, factors) → c stands for the term c × (the product of the factors) of dx_k/dt.
Terms = dict[tuple[int, Factors], sp.Expr]


class NotPolynomial(InputError, TooHard):
    """Exact algebra was asked of a drift that is no polynomial in the densities.

    A method that can go on with numbers catches it as `TooHard`. Otherwise it is a refusal.
    """

    reason = "the equations are no polynomials in the densities"


def shares(law: Law) -> tuple[sp.Symbol, ...]:
    """The share of N that each kind of agent holds: the densities, then the zealots."""
    return (*density_symbols(law), *(group.share for group in law.zealots))


def well_mixed(law: Law, formula: sp.Expr) -> sp.Expr:
    """A probability, with the neighbours' shares as those of the whole population."""
    return sp.S(formula.xreplace(_seen(law))) if law.has_neighbourhoods else formula


@lru_cache(maxsize=32)
def _seen(law: Law) -> dict[sp.Symbol, sp.Expr]:
    law.require_well_mixed()
    held = list(zip(shares(law), law.plain_state_of_kinds, strict=True))
    return {
        symbol: sp.Add(*(share for share, own in held if own == state))
        for state, symbol in enumerate(law.neighbours.shares)
    }


def reaction_rates(law: Law) -> tuple[sp.Expr, ...]:
    """How often each of `law.reactions` happens, for each agent and unit of time."""
    x = shares(law)
    return tuple(
        sp.Mul(well_mixed(law, rate), *(x[k] for k in reactants))
        for reactants, _, rate in counted("the rates of the reactions", law.reactions)
    )


def hop_rates(law: Law, sides: Sides = ()) -> dict[tuple[int, int], dict[sp.Expr, sp.Expr]]:
    """The rate at which one agent goes from kind a to b, as {its partners' shares: coefficient}.

    In one unit of time an agent takes each place in a step once, on average. The key is a product
    of shares for a group, and 1 for a spontaneous change. For a pair it is one share, or σ±. Those
    belong to signed states, unless `sides` says which named states they sum.
    """
    return _hop_rates(law, sides or (law.sides and structure_of(law, {}).sides) or ())


@lru_cache(maxsize=32)
def _hop_rates(law: Law, sides: Sides) -> dict[tuple[int, int], dict[sp.Expr, sp.Expr]]:
    parts: dict[tuple[int, int], dict[Agents, list[sp.Expr]]] = defaultdict(
        lambda: defaultdict(list)
    )
    seen = {probability: well_mixed(law, probability) for probability in law.probabilities}
    for before, after, probability, orders in counted("the rates of the hops", law.moves):
        rate = multiple(orders, seen[probability])
        for place, hop in enumerate(zip(before, after, strict=True)):
            if hop[0] != hop[1]:
                parts[hop][before[:place] + before[place + 1 :]].append(rate)
    x = shares(law)
    together = cache(lambda partners: sp.Mul(*(x[k] for k in partners)))
    hops = {}
    for hop, found in counted("the rates of the hops", parts.items()):
        coefficients = {partners: total(terms) for partners, terms in found.items()}
        hops[hop] = grouped = _take_sides(law, sides, coefficients)
        for partners, coefficient in coefficients.items():
            key = together(tuple(sorted(partners)))
            grouped[key] = total((grouped[key], coefficient)) if key in grouped else coefficient
    return hops


def _take_sides(
    law: Law, sides: Sides, coefficients: dict[Agents, sp.Expr]
) -> dict[sp.Expr, sp.Expr]:
    """Take out each side that takes part as a whole, and write it as σ± plus what differs in it."""
    x, grouped = shares(law), {}
    for sigma, side in zip(SIGMA, sides, strict=False):
        if len(side) > 1 and all((k,) in coefficients for k in side):
            usual = Counter(coefficients[k,] for k in side[::-1]).most_common(1)[0][0]
            grouped[sigma] = usual
            for k in (*side, *_zealots_on(law, side)):
                if (own := coefficients.pop((k,))) != usual:
                    grouped[x[k]] = grouped.get(x[k], 0) + own - usual
    return grouped


def _zealots_on(law: Law, side: Sequence[int]) -> list[int]:
    """The kinds of zealot that hold one of these states."""
    groups = enumerate(law.zealots, start=len(law.states))
    return [kind for kind, group in groups if group.state in side]


@lru_cache(maxsize=32)
def drift(law: Law, sides: Sides = ()) -> tuple[sp.Expr, ...]:
    """The rate of change of each density: hops in minus hops out, grouped by σ±.

    The grouping keeps it short: at M = 50 it has 396 terms, against 19,602 multiplied out.
    """
    x = density_symbols(law)
    terms: list[dict[sp.Expr, list[sp.Expr]]] = [defaultdict(list) for _ in x]
    for (source, target), partners in counted("the rate equations", hop_rates(law, sides).items()):
        for partner, coefficient in partners.items():
            group, rest = (partner, sp.S.One) if partner in SIGMA else (sp.S.One, partner)
            flux = sp.Mul(coefficient, x[source], rest)
            terms[source][group].append(-flux)
            terms[target][group].append(flux)
    return tuple(
        sp.Add(*(_grouped(group, sp.Add(*fluxes)) for group, fluxes in groups.items()))
        for groups in counted("the rate equations", terms)
    )


def _grouped(sigma: sp.Expr, fluxes: sp.Expr) -> sp.Expr:
    return fluxes if sigma == 1 else sp.Mul(sigma, *sp.Mul.make_args(common_factor_out(fluxes)))


def side_totals(law: Law, sides: Sides = ()) -> dict[sp.Symbol, sp.Expr]:
    """σ± as sums of densities, zealots included; empty for states without a sign."""
    x = shares(law)
    return {
        sigma: sp.Add(*(x[k] for k in (*side, *_zealots_on(law, side))))
        for sigma, side in zip(SIGMA, sides or law.sides or (), strict=False)
    }


def partial_derivatives(law: Law) -> dict[tuple[int, int], sp.Expr]:
    """The drift's non-zero derivatives. Columns run over the densities and then σ₋ and σ₊.

    Holding σ± apart keeps this sparse; the chain rule puts the Jacobian together.
    """
    return _partial_derivatives(drift(law), (*density_symbols(law), *SIGMA))


@lru_cache(maxsize=32)
def _partial_derivatives(
    changes: tuple[sp.Expr, ...], variables: tuple[sp.Symbol, ...]
) -> dict[tuple[int, int], sp.Expr]:
    column = {symbol: index for index, symbol in enumerate(variables)}
    derivatives: dict[tuple[int, int], sp.Expr] = {}
    for row, change in enumerate(counted("the Jacobian", changes)):
        found = gradient(change, frozenset(variables))
        derivatives |= {(row, column[v]): found[v] for v in sorted(found, key=column.__getitem__)}
    return derivatives


def is_polynomial(structure: Structure) -> bool:
    """Whether exact algebra applies: the drift is a polynomial, with fractions for coefficients.

    The coefficients may also be rational functions of parameters that have no value.
    """
    rates = {reaction.rate for reaction in structure.reactions}
    return _is_polynomial_in_shares(structure) and all(map(is_rational, rates))


def require_polynomial(structure: Structure) -> None:
    """Refuse a drift that is no polynomial in the densities."""
    if not _is_polynomial_in_shares(structure):
        raise NotPolynomial(
            "this needs rate equations that are polynomials in the densities, and this rule's "
            "are not; `trajectory`, `branches`, `exact` and `simulate` take any rule"
        )


def _is_polynomial_in_shares(structure: Structure) -> bool:
    """Of a degree that a group could have. A higher one is too slow to multiply out."""
    law = structure.law
    if not law.has_neighbourhoods:
        return True
    degrees = (_degree(rate, law.neighbours.shares) for _, _, rate in structure.reactions)
    return not law.needs_degree and max(degrees, default=0) < limits.GROUP_SIZE


def _degree(formula: sp.Expr, variables: Sequence[sp.Symbol]) -> float:
    """A bound on the total degree; infinite if it is no polynomial."""
    if formula.is_Atom or not formula.has(*variables):
        return int(formula in variables)
    if formula.is_Pow and formula.exp.is_Integer and formula.exp > 0:
        return int(formula.exp) * _degree(formula.base, variables)
    if formula.is_Add or formula.is_Mul:
        degrees = [_degree(part, variables) for part in formula.args]
        return max(degrees) if formula.is_Add else sum(degrees)
    return math.inf


def drift_terms(structure: Structure, by_side: bool = False) -> Terms:
    """`drift` multiplied out, with the values put in. Terms that cancel are left out.

    The factors are densities; the zealots' shares are part of the coefficients. With `by_side`, the
    two positions after the densities are factors too: the free agents' total on each side.
    """
    changes = drift(structure.law)
    if structure.law.has_neighbourhoods:
        require_polynomial(structure)
        changes = tuple(sp.S(change.xreplace(structure.values)) for change in changes)
    return _drift_terms(changes, structure, by_side)


@lru_cache(maxsize=16)
def _drift_terms(changes: tuple[sp.Expr, ...], structure: Structure, by_side: bool) -> Terms:
    law, size = structure.law, len(structure.law.states)
    place = {symbol: k for k, symbol in enumerate((*density_symbols(law), *SIGMA))}
    # What each variable stands for: a sum of terms, each with its factors and its coefficient.
    meanings: list[list[tuple[Factors, sp.Expr]]] = [[((k,), sp.S.One)] for k in range(size)]
    for position, side in enumerate(law.sides or (), start=size):
        free = [((k,), sp.S.One) for k in ([position] if by_side else side)]
        meanings.append(free + [((), shares(law)[k]) for k in _zealots_on(law, side)])

    parts = defaultdict(list)
    for row, change in enumerate(counted("the terms of the rate equations", changes)):
        for variables, coefficient in monomials(change, place).items():
            for chosen in product(*(meanings[variable] for variable in variables)):
                factors = tuple(sorted(k for own, _ in chosen for k in own))
                parts[row, factors].append((coefficient, *(weight for _, weight in chosen)))

    @cache
    def net(products: tuple[tuple[sp.Expr, ...], ...]) -> sp.Expr:
        value = sp.S(sp.Add(*(sp.Mul(*each) for each in products)).xreplace(structure.values))
        return cancelled(value)

    terms = {term: net(tuple(products)) for term, products in parts.items()}
    return {term: coefficient for term, coefficient in terms.items() if coefficient != 0}
