"""The M-model as a ladder: agents only ever hop to a neighbouring opinion, across a bond."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import sympy as sp

from theory.model.law import Law
from theory.symbolic.notation import SIGMA, Named, density_symbols
from theory.symbolic.rates import hop_rates

# No assumptions: given any, sympy hunts for the roots of each long polynomial in α.
ALPHA = (Named("α₋", r"\alpha_{-}"), Named("α₊", r"\alpha_{+}"))


def flux(law: Law, source: int, target: int) -> sp.Expr:
    """Agents per unit time, over N, that hop between two positions."""
    partners = hop_rates(law).get((source, target), {})
    return density_symbols(law)[source] * sp.Add(*(c * partner for partner, c in partners.items()))


@dataclass(frozen=True)
class Side:
    """One side's positions from the centre outward, and the rates of a hop along them."""

    positions: tuple[int, ...]
    outward: sp.Expr
    inward: sp.Expr


@lru_cache(maxsize=32)
def net_currents(law: Law) -> tuple[sp.Expr, ...]:
    """The net current toward +M on each of the 2M − 1 bonds."""
    bonds = range(len(law.states) - 1)
    return tuple(sp.expand(flux(law, k, k + 1) - flux(law, k + 1, k)) for k in bonds)


@lru_cache(maxsize=32)
def sides(law: Law) -> tuple[Side, Side]:
    """The negative and the positive side, for M ≥ 2."""
    x, currents, M = density_symbols(law), net_currents(law), len(law.states) // 2

    def side(positions: range, sign: int) -> Side:
        outflows = [sign * currents[min(bond)] for bond in pairwise(positions)]
        # Unpacking a set of one checks that the rates are the same on every bond of the side.
        ((outward, inward),) = {
            (outflow.diff(x[inner]), -outflow.diff(x[inner + sign]))
            for inner, outflow in zip(positions, outflows, strict=False)
        }
        return Side(tuple(positions), outward, inward)

    return side(range(M - 1, -1, -1), -1), side(range(M, 2 * M), 1)


def ratios(law: Law) -> dict[sp.Symbol, sp.Expr]:
    """α±: the rate of an outward hop over that of an inward one."""
    pairs = zip(ALPHA, sides(law), strict=True)
    return {alpha: sp.factor(side.outward / side.inward) for alpha, side in pairs}


def profile(M: int, alpha: sp.Expr, leak: sp.Expr = sp.S.Zero) -> list[sp.Expr]:
    """Densities from the centre outward, starting from 1, if next = α·this − leak."""
    shape = [sp.S.One]
    for _ in range(M - 1):
        shape.append(sp.Add(*(alpha * term for term in sp.Add.make_args(shape[-1]))) - leak)
    return shape


def balanced_densities(law: Law, alphas: tuple[sp.Expr, ...] = ALPHA) -> dict[sp.Symbol, sp.Expr]:
    """Each density when no current flows within a side and the sides hold σ±."""
    x = density_symbols(law)
    result: dict[sp.Symbol, sp.Expr] = {}
    for side, alpha, sigma in zip(sides(law), alphas, SIGMA, strict=True):
        shape = profile(len(side.positions), alpha)
        scale = sigma / sp.Add(*shape)
        result |= {x[k]: scale * height for k, height in zip(side.positions, shape, strict=True)}
    return {symbol: result[symbol] for symbol in x}
