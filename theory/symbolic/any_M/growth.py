"""The M-model's antisymmetric block for a symbolic M, and why it always has a growing mode.

Every bond within a side has the same rates, so the currents of M = 3 give those of any M.
"""

from dataclasses import dataclass
from functools import cache

import sympy as sp
from sympy.concrete.gosper import gosper_sum

from theory.model.m_model import MModel, P, Q
from theory.symbolic.any_M.ladder import M, k, n, x
from theory.symbolic.fixed_points.growth import ell
from theory.symbolic.fixed_points.stability import differential, ladder_currents, mu
from theory.symbolic.ladder import ladder_of
from theory.symbolic.notation import SIGMA, G, Named, density_symbols, r

y, Y, D = (sp.IndexedBase(Named(name)) for name in "yYD")
G_prime = Named("G′", "G'")


@dataclass(frozen=True)
class AnyM:
    """Each pair holds a formula for the middle bond, and one for the bond from k to k + 1."""

    currents: tuple[sp.Expr, ...]
    #: x_k in the mixed state.
    mixed_state: sp.Expr
    #: The currents' changes over q, in y and μ; and in the tail sums Y.
    changes: tuple[sp.Expr, ...]
    in_tail_sums: tuple[sp.Expr, ...]
    #: D_n in the two before it. It is the determinant of the last n rows and columns.
    recurrence: sp.Expr
    #: The characteristic polynomial in ℓ = λ/q.
    polynomial: sp.Expr
    #: G times the polynomial at ℓ = 0.
    constant: sp.Expr
    #: r^M ℓ for large r, but for a part of relative size r^−M.
    large_r: sp.Expr


@cache
def any_M() -> AnyM:
    law = MModel(3).law
    _, _, before, first, second, _ = density_symbols(law)
    middle, outer, _ = ladder_currents(ladder_of(law))
    names = ({before: x[-1], first: x[1]}, {first: x[k], second: x[k + 1]})
    currents = tuple(j.xreplace(own) for j, own in zip((middle, outer), names, strict=True))

    at_rest = dict.fromkeys(SIGMA, sp.S.Half) | {P: r * Q}
    ratio = sp.solve(outer.xreplace(at_rest), second)[0] / first
    mixed = ratio ** (k - 1) / (2 * G)
    at_rest |= {x[j]: mixed.subs(k, 1 if j == -1 else j) for j in (-1, 1, k, k + 1)}
    push = {SIGMA[0]: -mu, SIGMA[1]: mu, x[-1]: -y[1]} | {x[j]: y[j] for j in (1, k, k + 1)}
    changes = tuple(
        sp.powsimp(sp.expand(differential(j, push, {}).xreplace(at_rest) / Q)) for j in currents
    )
    sums = {mu: Y[1]} | {y[j]: Y[j] - Y[j + 1] for j in (1, k, k + 1)}
    top, row = (sp.expand(change.xreplace(sums)) for change in changes)

    below, diagonal, above, column = (row.coeff(Y[j]) for j in (k, k + 1, k + 2, 1))
    recurrence = (ell - diagonal) * D[n - 1] - below * above * D[n - 2]
    summand = column * above ** (k - 1) * D[M - 1 - k]
    polynomial = (ell - top.coeff(Y[1])) * D[M - 1] - sp.expand_mul(
        top.coeff(Y[2]) * (below * D[M - 2] + sp.factor_terms(sp.Sum(summand, (k, 1, M - 1))))
    )

    # To first order in ℓ, D_n = corner + slope·ℓ.
    homogeneous = recurrence.subs(ell, 0)
    corner = _solved(homogeneous, 1)
    slope = _solved(
        homogeneous + recurrence.diff(ell).xreplace({D[n - 1]: corner.subs(n, n - 1)}), 0
    )
    whole = corner.subs(n, M - 1)  # G itself
    expansion = polynomial.replace(
        lambda e: e.is_Indexed, lambda e: (corner + slope * ell).subs(n, e.indices[0])
    )
    constant, linear = (
        _closed(G * each.subs(ell, 0), whole) for each in (expansion, expansion.diff(ell))
    )
    in_G = sp.simplify(constant / whole.diff(r)) * G_prime
    power = sp.Dummy()
    limit = sp.cancel(
        sp.expand(-constant / linear * r**M).xreplace({r**M: power, r ** (2 * M): power**2})
    )
    top_part, bottom_part = (sp.LC(part, power) for part in sp.fraction(limit))
    return AnyM(
        currents,
        mixed,
        changes,
        tuple(sp.collect(each, sorted(each.atoms(sp.Indexed), key=str)) for each in (top, row)),
        recurrence,
        polynomial,
        in_G,
        sp.Mul(*(sp.collect(f, r) for f in sp.Mul.make_args(sp.factor(top_part / bottom_part)))),
    )


def _solved(recurrence: sp.Expr, start: int) -> sp.Expr:
    """D_n from D_−1 = 0 and D_0 = `start`."""
    f = sp.Function("f")
    equation = (D[n] - recurrence).replace(lambda e: e.is_Indexed, lambda e: f(*e.indices))
    return sp.factor(sp.rsolve(sp.expand(equation), f(n), {f(-1): 0, f(0): start}))


def _closed(formula: sp.Expr, whole: sp.Expr) -> sp.Expr:
    """With its sums worked out for r ≠ 1, and G as a quotient."""

    def summed(total: sp.Sum) -> sp.Expr:
        terms = sp.Add.make_args(sp.expand(total.function))
        return sp.Add(*(gosper_sum(term, *total.limits) for term in terms))

    return sp.factor(formula.replace(lambda e: isinstance(e, sp.Sum), summed).xreplace({G: whole}))
