"""One current J on every bond of a ladder: the linear algebra of the constant-current closure.

On a side, x_(k+1) = α_k·x_k ∓ J/v_k, where v_k is the inward rate. Summed, that gives the side's
mass σ± = G±·x_±1 ∓ H±·J/v₁. The middle bond ties the two sides together.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import sympy as sp

from theory.symbolic.algebra.gradient import gradient
from theory.symbolic.fixed_points.on_ladder import rung_weights
from theory.symbolic.ladder import Ladder, Side
from theory.symbolic.notation import SIDES_AT_M, SIGMA, Named, m

J = Named("J", real=True)
G = (Named("G₋", "G_{-}", positive=True), Named("G₊", "G_{+}", positive=True))
H = (Named("H₋", "H_{-}", positive=True), Named("H₊", "H_{+}", positive=True))
SIGNS = (-1, 1)


@lru_cache(maxsize=32)
def side_sums(ladder: Ladder) -> dict[sp.Symbol, sp.Expr]:
    """G± and H±, in the ladder's `alphas`."""
    sums: dict[sp.Symbol, sp.Expr] = {}
    for side, alphas, g, h in zip(ladder.sides, ladder.alphas, G, H, strict=True):
        in_H: list[sp.Expr] = []
        in_density: list[sp.Expr] = []  # the coefficient of ∓J/v₁ in the density reached, by term
        for alpha, inward in zip(alphas, side.inward, strict=True):
            own = sp.S.One if inward == side.inward[0] else sp.factor(side.inward[0] / inward)
            in_density = [*(alpha * term for term in in_density), own]
            in_H += in_density
        sums |= {g: sp.Add(*rung_weights(alphas)), h: sp.Add(*in_H)}
    return sums


def balance(sides: tuple[Side, Side], first: Sequence[sp.Expr]) -> dict[sp.Expr, sp.Expr]:
    """σ₋, σ₊ and the middle bond's J, in the first density of each side."""
    masses = {
        sigma: g * x - (sign * h * J / side.inward[0] if side.inward else 0)
        for sigma, side, x, g, h, sign in zip(SIGMA, sides, first, G, H, SIGNS, strict=True)
    }
    return masses | {J: sides[0].crossing * first[0] - sides[1].crossing * first[1]}


@lru_cache(maxsize=32)
def one_way(sides: tuple[Side, Side]) -> tuple[sp.Expr, sp.Expr]:
    """The parts of J that flow toward −M and +M: J is linear in the mass of each side."""
    first = sp.Dummy(), sp.Dummy()
    mass = sp.Dummy(), sp.Dummy()
    *held, middle = balance(sides, first).values()
    for x, total, given in zip(first, held, mass, strict=True):
        middle = middle.xreplace({x: _root(total - given, x)})
    current = _root(middle - J, J)
    to_plus, to_minus = (sp.factor(current.diff(mass[k]) * SIGMA[k]) for k in (0, 1))
    return -to_minus, to_plus


def _root(linear: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    return -linear.xreplace({unknown: sp.S.Zero}) / linear.diff(unknown)


def net_current(sides: tuple[Side, Side]) -> sp.Expr:
    to_minus, to_plus = one_way(sides)
    return sp.factor(to_plus - to_minus)


def slope(
    current: sp.Expr, sums: dict[sp.Symbol, sp.Expr], alphas: dict[sp.Symbol, sp.Expr]
) -> sp.Expr:
    """d(2J)/dm at m = 0. Stand-ins for G±, H± and their slopes keep this short, whatever M."""
    linear = dict(SIDES_AT_M)
    # By value and order of the derivative, so that mirrored sides share their stand-ins.
    stand_ins: dict[tuple[sp.Expr, int], sp.Dummy] = defaultdict(sp.Dummy)
    for name, each in sums.items():
        value, change = _at_the_centre(each, alphas)
        sign = -1 if name in (G[0], H[0]) else 1
        linear[name] = stand_ins[value, 0] + sign * m * stand_ins[sign * change, 1]
    short = sp.factor(2 * current.xreplace(linear).diff(m).xreplace({m: sp.S.Zero}))
    return sp.S(short.xreplace({symbol: value for (value, _), symbol in stand_ins.items()}))


def _at_the_centre(each: sp.Expr, alphas: dict[sp.Symbol, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """The value and the slope at m = 0 of a sum of products of α's, by the chain rule."""
    even = dict.fromkeys(SIGMA, sp.S.Half)
    centre = even | {alpha: sp.factor(ratio.xreplace(even)) for alpha, ratio in alphas.items()}
    inner = {sigma: sigma for sigma in SIGMA} | alphas
    change: list[sp.Expr] = []
    for symbol, derivative in gradient(each, frozenset(inner)).items():
        by_m = sp.factor(inner[symbol].xreplace(SIDES_AT_M).diff(m).xreplace({m: sp.S.Zero}))
        change += (by_m * term for term in sp.Add.make_args(derivative.xreplace(centre)))
    return sp.S(each.xreplace(centre)), sp.Add(*change)
