"""The steps of `derive tipping-point` for a ladder, whose curve has a closed form."""

from dataclasses import replace

import sympy as sp

from theory.derivations.document import Step
from theory.derivations.exact_number import is_short
from theory.derivations.numpy_module import Function
from theory.derivations.parts import Parts
from theory.model.m_model import MModel, P, Q
from theory.symbolic.algebra.polynomials import TooHard
from theory.symbolic.fixed_points.on_ladder import rung_weights
from theory.symbolic.fixed_points.plane_curve import Known, PlaneCurve
from theory.symbolic.fixed_points.tipping_point import (
    Balance,
    Zealous,
    fold_condition,
    ladder_balance,
    odds,
    sigma,
    zealous,
)
from theory.symbolic.notation import Named, r
from theory.symbolic.typeset.results import Equations, equations

#: On the zealots' side and on the other.
_ALPHAS = Named("α", r"\alpha"), Named("β", r"\beta")
_SUMS = Named("G_α", r"G_{\alpha}"), Named("G_β", r"G_{\beta}")
_MOST_BONDS = 14  # on a side, for polynomials in y
_LONGEST = 180  # terms in them, if they are still to be printed
_RATIOS = (
    r"Let $σ|\sigma$ be the share of the zealots' side, zealots included. At a fixed point no bond "
    "carries a current, so each density is the one nearer the centre times a ratio of rates: "
    r"$α|\alpha$ on the zealots' side, and $β|\beta$ on the other."
)
_CURVE = (
    r"The free agents on the two sides add up to $σ - z|\sigma - z$ and $1 - σ|1 - \sigma$, so the "
    r"densities next to the centre are $(σ - z)/G_α|(\sigma - z)/G_\alpha$ and $(1 - σ)/G_β|(1 - "
    r"\sigma)/G_\beta$. No current between those two leaves one curve, on which lie all fixed "
    "points with both sides present."
)
_FOLD = "A tipping point is a maximum of the curve. There $dz/dy = 0$, that is:"


def parts(zealots: Zealous, given: Balance) -> Parts:
    """The curve, and the equation for its maximum."""
    z = zealots.z
    balance, ratio = given.in_ratio(zealots.rule.law)
    meaning = {r: ratio[0] / ratio[1]} if ratio else {}
    ratios, sums = _definitions(balance)
    steps = [
        Step(_RATIOS, equations((meaning | ratios).items())),
        Step(_CURVE, equations([*sums.items(), (z, balance.share(*_SUMS))])),
        *_in_odds(balance, z),
    ]
    ratios, sums = _definitions(given)
    summary = "The share of zealots at which a fixed point has the share sigma on their side."
    return steps, [Function("zealot_share", summary, [sigma], given.share(*_SUMS), ratios | sums)]


def _in_odds(balance: Balance, z: sp.Symbol) -> list[Step]:
    in_words = Step(
        r"A tipping point is the maximum of this curve over $0 < σ < 1|0 < \sigma < 1$."
    )
    if not has_few_bonds(balance):
        return [in_words]
    try:
        ring, top, bottom = balance.curve(z)
    except TooHard:
        return [in_words]
    slope = fold_condition(top, bottom)
    if not is_short(top, bottom, slope, terms=_LONGEST):
        return [in_words]
    share = ring.shortest(top) / ring.shortest(bottom)
    return [
        Step(
            "In the odds of the two sides it is a quotient of polynomials.",
            equations([(odds, sigma / (1 - sigma)), (z, share)]),
        ),
        Step(_FOLD, equations([(ring.collected(slope), 0)])),
    ]


def has_few_bonds(balance: Balance, most: int = _MOST_BONDS) -> bool:
    return max(len(balance.own), len(balance.opposed)) <= most


def curve_of(balance: Balance, z: sp.Symbol, known: Known) -> PlaneCurve | None:
    if not has_few_bonds(balance):
        return None
    ring, top, bottom = balance.curve(z)
    return PlaneCurve(ring, bottom * ring(z) - top, fold_condition(top, bottom), known)


def _definitions(balance: Balance) -> tuple[dict[sp.Symbol, sp.Expr], ...]:
    """A symbol for each side's ratio, or for each bond's if they differ; and the sides' sums."""
    ratios: dict[sp.Symbol, sp.Expr] = {}
    sums = {}
    for alpha, total, side in zip(_ALPHAS, _SUMS, (balance.own, balance.opposed), strict=True):
        names = [
            alpha if len({*side}) == 1 else Named(f"{alpha}[{k}]", f"{alpha.tex}_{{{k}}}")
            for k in range(1, len(side) + 1)
        ]
        ratios |= dict(zip(names, side, strict=True))
        sums[total] = sp.Add(*rung_weights(names))
    return ratios, sums


def any_M() -> list[Step]:
    """Every bond within a side has the same rates, so those of M = 3 serve any M."""
    zealots = zealous(MModel(3))
    found = ladder_balance(zealots.rule.symbolic_structure)
    assert found
    balance = found.at({P: r, Q: sp.S.One})
    z = zealots.z
    M, n = (Named(name, integer=True) for name in "Mn")
    in_odds = {sigma: odds / (1 + odds)}
    ratios = balance.own[0], balance.opposed[0]
    alpha, beta = (sp.factor(ratio.xreplace(in_odds)) for ratio in ratios)
    share = sp.factor(balance.share(*_SUMS).xreplace(in_odds))

    primes = Named("G_α′", r"G_{\alpha}'"), Named("G_β′", r"G_{\beta}'")
    chain = zip(_SUMS, primes, (alpha, beta), strict=True)
    slope = share.diff(odds) + sum(share.diff(G) * prime * a.diff(odds) for G, prime, a in chain)
    condition = sp.collect(sp.expand(-sp.numer(sp.factor(slope))), primes, sp.factor)

    def limit(quotient: sp.Expr) -> Equations:
        """The curve and its fold, if G_α/G_β is a power of y."""
        curve = share.xreplace({_SUMS[0]: sp.simplify(quotient), _SUMS[1]: sp.S.One})
        top, bottom = sp.fraction(curve)
        fold = sp.powsimp(sp.expand(top.diff(odds) * bottom - top * bottom.diff(odds)))
        powers = sorted(fold.atoms(sp.Pow), key=str)
        return equations([(z, curve), (sp.collect(1 - fold, powers, exact=True), 1)])

    sums = (sp.Sum(ratio**n, (n, 0, M - 1)) for ratio in _ALPHAS)
    own, opposed = ((1 - ratio**M) / (1 - ratio) for ratio in (alpha, beta))
    steps = [
        Step(
            f"Take $M ≥ 2|M \\ge 2$. A share $z$ of the agents are zealots at $M$. {_RATIOS}",
            equations([(r, P / Q), *zip(_ALPHAS, ratios, strict=True)]),
        ),
        Step(_CURVE, equations([*zip(_SUMS, sums, strict=True), (z, balance.share(*_SUMS))])),
        Step(
            "It is positive while the zealots' side is the smaller, and 0 at both ends of that "
            "range. The tipping point is its maximum. In the odds $y$ of the two sides, and with a "
            "prime for the derivative of a sum by its ratio, $dz/dy = 0$ reads:",
            equations([(odds, sigma / (1 - sigma)), (condition, 0)]),
        ),
        Step(
            "At $r = 1$ the quotient of the two sums is a power of $y$. The curve, and the "
            "equation for its maximum, are then:",
            limit((own / opposed).subs(r, 1)),
            sp.Eq(r, 1, evaluate=False),
        ),
        Step(
            "For large $r$ the highest power outweighs the rest of each sum, and the two tend to:",
            limit((alpha / beta) ** (M - 1)),
        ),
    ]
    return [replace(step, condition=sp.And(M >= 2, step.condition)) for step in steps]
