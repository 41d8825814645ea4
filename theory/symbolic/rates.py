"""The rate equations and their Jacobian, for N → ∞."""

from collections import Counter, defaultdict
from functools import lru_cache

import sympy as sp

from theory.model.law import Law, total
from theory.model.rule import PairRule
from theory.model.structure import Order, structure_of
from theory.symbolic.notation import SIGMA, Equations, by_state, density_symbols, equations

Sides = tuple[Order, ...]


def hop_rates(law: Law, sides: Sides = ()) -> dict[tuple[int, int], dict[sp.Symbol, sp.Expr]]:
    """The rate at which one agent goes from state a to b, as {partner's density: coefficient}.

    In one unit of time an agent is picked first once and second once, on average. A partner may
    also be σ±, a share of zealots, or 1 for a spontaneous change. σ± belong to signed states,
    unless `sides` says which named states they sum.
    """
    return _hop_rates(law, sides or (law.sides and structure_of(law, {}).sides) or ())


@lru_cache(maxsize=32)
def _hop_rates(law: Law, sides: Sides) -> dict[tuple[int, int], dict[sp.Symbol, sp.Expr]]:
    parts: dict[tuple[int, int], dict[int, list[sp.Expr]]] = defaultdict(lambda: defaultdict(list))
    for a, b, new_a, new_b, probability in law.meetings:
        if new_a != a:
            parts[a, new_a][b].append(probability)
        if new_b != b:
            parts[b, new_b][a].append(probability)
    rates = {
        hop: _by_side(law, sides, {partner: total(terms) for partner, terms in partners.items()})
        for hop, partners in parts.items()
    }
    x = density_symbols(law)
    for partners in rates.values():
        for state, share in law.zealots:
            if x[state] in partners:
                partners[share] = partners.get(share, 0) + partners[x[state]]
    for source, target, probability in law.changes:
        partners = rates.setdefault((source, target), {})
        partners[sp.S.One] = partners.get(sp.S.One, 0) + probability
    return rates


def _by_side(law: Law, sides: Sides, coefficients: dict[int, sp.Expr]) -> dict[sp.Symbol, sp.Expr]:
    """Write partners as σ± where a whole side takes part, plus what differs within the side."""
    x, grouped = density_symbols(law), {}
    for sigma, side in zip(SIGMA, sides, strict=False):
        if len(side) > 1 and all(state in coefficients for state in side):
            grouped[sigma] = Counter(coefficients[k] for k in side[::-1]).most_common(1)[0][0]
            for state in side:
                if (own := coefficients.pop(state)) != grouped[sigma]:
                    grouped[x[state]] = own - grouped[sigma]
    return grouped | {x[state]: coefficient for state, coefficient in coefficients.items()}


@lru_cache(maxsize=32)
def drift(law: Law, sides: Sides = ()) -> tuple[sp.Expr, ...]:
    """The rate of change of each density: hops in minus hops out, grouped by σ±."""
    x = density_symbols(law)
    terms: list[dict[sp.Expr, list[sp.Expr]]] = [defaultdict(list) for _ in x]
    for (source, target), partners in hop_rates(law, sides).items():
        for partner, coefficient in partners.items():
            group = partner if partner in SIGMA else sp.S.One
            flux = coefficient * x[source] * partner / group
            terms[source][group].append(-flux)
            terms[target][group].append(flux)
    return tuple(
        sp.Add(*(_grouped(group, sp.Add(*fluxes)) for group, fluxes in groups.items()))
        for groups in terms
    )


def _grouped(sigma: sp.Expr, fluxes: sp.Expr) -> sp.Expr:
    return fluxes if sigma == 1 else sp.Mul(sigma, *sp.Mul.make_args(sp.factor_terms(fluxes)))


def side_totals(law: Law, sides: Sides = ()) -> dict[sp.Symbol, sp.Expr]:
    """σ± as sums of densities, zealots included; empty for states without a sign."""
    x = density_symbols(law)
    return {
        sigma: sp.Add(*(x[k] for k in side), *(z for k, z in law.zealots if k in side))
        for sigma, side in zip(SIGMA, sides or law.sides or (), strict=False)
    }


def partner_shares(law: Law) -> tuple[sp.Symbol, ...]:
    """The share of each kind of agent in `law.moves`: the densities, then the zealots."""
    return (*density_symbols(law), *(group.share for group in law.zealots))


@lru_cache(maxsize=32)
def partial_derivatives(law: Law) -> dict[tuple[int, int], sp.Expr]:
    """The drift's non-zero derivatives. Columns run over the densities and then σ₋ and σ₊.

    Holding σ± apart keeps this sparse; the chain rule puts the Jacobian together.
    """
    column = {symbol: index for index, symbol in enumerate((*density_symbols(law), *SIGMA))}
    return {
        (row, column[symbol]): change.diff(symbol)
        for row, change in enumerate(drift(law))
        for symbol in sorted(change.free_symbols & column.keys(), key=column.__getitem__)
    }


def _substitutions(rule: PairRule, grouped: bool) -> dict[sp.Symbol, sp.Expr]:
    rule.require_shares()
    totals = {} if grouped else side_totals(rule.law)
    return rule.given | {sigma: held.xreplace(rule.given) for sigma, held in totals.items()}


def densities(rule: PairRule) -> tuple[sp.Symbol, ...]:
    """The symbols for the densities, in state order."""
    return density_symbols(rule.law)


def rate_equations(rule: PairRule, *, grouped: bool = True) -> Equations:
    """One equation for each density, in state order.

    With `grouped`, the total density of a side appears as σ₋ or σ₊.

    >>> from theory import MModel
    >>> print(rate_equations(MModel(M=2))[3].rhs)
    2*p*x[1]*σ₊ - 2*q*x[2]*σ₋
    """
    values = _substitutions(rule, grouped)
    rates = by_state(rule.states, "dx[@]/dt", r"\dot{x}_@")
    changes = (change.xreplace(values) for change in drift(rule.law))
    return equations(zip(rates, changes, strict=True))


def jacobian(rule: PairRule, *, grouped: bool = False) -> sp.ImmutableMatrix:
    """∂ẋ_k/∂x_l. One of its eigenvalues is always 0, because the densities add up to 1."""
    size, entries = len(rule.states), defaultdict(list)
    values = _substitutions(rule, grouped)
    for (row, column), derivative in partial_derivatives(rule.law).items():
        columns = [column] if column < size else (rule.law.sides or ())[column - size]
        value = derivative.xreplace(values)
        for each in columns:
            entries[row, each].append(value)
    return sp.ImmutableMatrix(size, size, lambda k, l: total(entries[k, l]))  # noqa: E741
