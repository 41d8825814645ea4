"""The M-model's fixed points in closed form.

At rest no bond carries a current, since none leaves the ends of the ladder. That makes each side
geometric, with ratio α±, and the middle bond then asks for G(α₊) = G(α₋), G(α) = 1 + … + α^(M−1).
G increases, so α₊ = α₋. The argument divides by σ±; one-sided points are resting faces.
"""

import sympy as sp

from theory.model.m_model import MModel
from theory.symbolic import ladder
from theory.symbolic.notation import SIDES_AT_M, SIGMA, density_symbols, m

Point = tuple[sp.Expr, ...]


def face(x: tuple[sp.Symbol, ...], support: list[int]) -> Point:
    """Every distribution over the given positions."""
    point = {k: x[k] for k in support[:-1]}
    point[support[-1]] = 1 - sp.Add(*point.values())
    return tuple(point.get(k, sp.S.Zero) for k in range(len(x)))


def two_sided_points(model: MModel) -> list[Point]:
    """Fixed points with both sides present, for M ≥ 2 and q > 0. On a line, m stays free."""
    alphas = [ratio.xreplace(model.given) for ratio in ladder.ratios(model.law).values()]
    imbalance = sp.factor((alphas[1] - alphas[0]).xreplace(SIDES_AT_M))
    points = []
    for root in [m] if imbalance == 0 else sp.solve(imbalance, m):
        totals = {sigma: share.xreplace({m: root}) for sigma, share in SIDES_AT_M.items()}
        shape = tuple(sp.factor(sp.S(alpha.xreplace(totals))) for alpha in alphas)
        densities = ladder.balanced_densities(model.law, shape)
        points.append(tuple(sp.S(density.xreplace(totals)) for density in densities.values()))
    return points


def mixed_state(model: MModel) -> Point:
    """The symmetric fixed point, for q > 0."""
    if model.M == 1:
        return (sp.S.Half, sp.S.Half)
    return tuple(density.xreplace({m: sp.S.Zero}) for density in two_sided_points(model)[0])


def mixed_ratio(model: MModel) -> sp.Expr:
    """x_(k+1)/x_k in the mixed state: above 1 it is polarized, below 1 centralized."""
    ratio = ladder.ratios(model.law)[ladder.ALPHA[1]]
    return sp.factor(ratio.xreplace(dict.fromkeys(SIGMA, sp.S.Half) | model.given))


def m_model_points(model: MModel) -> list[Point]:
    """All fixed points. A family is one entry, with free symbols."""
    x, M = density_symbols(model.law), model.M
    ends = [face(x, [0]), face(x, [2 * M - 1])]
    persuades, rejects = model.p != 0, model.rejection != 0
    if M == 1 or (model.q == 0 and not persuades and not rejects):
        return [*ends, face(x, list(range(2 * M)))]
    halves = [] if persuades else [face(x, side) for side in model.law.sides or ()]
    return [
        *ends,
        *halves,
        *([face(x, [0, 2 * M - 1])] if model.q == 0 else two_sided_points(model)),
    ]
