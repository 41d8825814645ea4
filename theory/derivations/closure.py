"""The steps of `derive closure`."""

from itertools import pairwise

import sympy as sp

from theory.derivations.document import Derivation
from theory.derivations.numpy_module import Function
from theory.derivations.parts import document, for_any_M, told
from theory.long_powers import factored
from theory.model.m_model import P, Q
from theory.model.rule import Rule
from theory.symbolic import closure, constant_current
from theory.symbolic.any_M import forms as general
from theory.symbolic.any_M.ladder import M, k
from theory.symbolic.closure import m0
from theory.symbolic.constant_current import SIGNS, J
from theory.symbolic.ladder import Ladder, MissingProperty, ratios
from theory.symbolic.notation import SIGMA, N, density_symbols, m, r, t
from theory.symbolic.typeset.display import ratio_symbol
from theory.symbolic.typeset.results import as_group

TITLE = "The magnetization"

_SENTENCES = {
    "totals": "The magnetization is the difference between the totals of the two sides.",
    "exact": "It changes by 2 when an agent crosses the middle bond, so $dm/dt$ is twice the "
    "current there. This equation is exact, but not closed.",
    "paper": "The paper's closure, an approximation: each side keeps the shape that it had at "
    "$m = m₀ > 0|m = m_0 > 0$, where its first density has the mixed state's value. Put that into "
    "the exact equation, separate the variables, and stop at $m = 1 - 1/N$. The time is far too "
    "long, because $m$ grows linearly here and not exponentially.",
    "no paper": "The paper's closure is left out: it starts from a mixed state with a mirror "
    "symmetry, in which only opponents make an agent change sides.",
    "bonds": "The constant-current closure, an approximation for a polarized population: the thin "
    "middle stores almost nothing, so one current $J$ flows through every bond. With "
    r"$α|\alpha$ the rate of an outward hop over that of an inward one, each density follows "
    "from the one before.",
    "profile": "This recurrence is of first order, so its solution is a power and a sum.",
    "mirror": "The negative side is the mirror image, with $J$ reversed.",
    "sums": "Add up the densities of each side. These are the coefficients of its first density "
    "and of the current.",
    "balance": r"The sides must hold $σ± = (1 ± m)/2|\sigma_\pm = (1 \pm m)/2$, and the middle "
    "bond carries $J$ too.",
    "current": "These three equations are linear in $J$ and the two first densities. Solving "
    "them closes the equation for $m$.",
    "slope": "The slope of $2J$ at $m = 0$ estimates the growth rate of the mixed state.",
    "not polarized": "At the values given the mixed state is not polarized, so this closure is "
    "outside its range and gives no growth rate. The page on stability has the exact one.",
    "limit": "For large $r$, the ratio of outward to inward hops in the mixed state, keep the "
    r"highest powers. A bias of $N^(-1/2)|N^{-1/2}$ needs the time $ln(N)/(2λ)|\ln N/(2\lambda)$ "
    "to reach order one.",
}

# Sympy takes m₀ to be positive, and would drop the lower bounds as settled.
_IS_BIASED = sp.Gt(m0, 0, evaluate=False)
_PAPERS_RANGE = sp.And(_IS_BIASED, m0 < 1)


def derivation(rule: Rule | None) -> Derivation:
    if rule is None:
        return _for_any_M()
    ladder = closure.closable_ladder(rule)
    current = closure.constant_current_closure(rule)
    x = density_symbols(rule.law)
    first = [x[side.positions[0]] for side in ladder.sides]
    steps: general.Steps = {
        "totals": ladder.totals | {m: SIGMA[1] - SIGMA[0]},
        "exact": {closure.dm_dt: closure.magnetization_equation(rule).rhs},
        "bonds": ratios(rule) | _bonds(ladder),
        "sums": constant_current.side_sums(ladder),
        "balance": constant_current.balance(ladder.sides, first),
        "current": {J: constant_current.net_current(ladder.sides), closure.dm_dt: 2 * J},
    }
    conditions = {"paper": _PAPERS_RANGE}
    if ladder.is_mirrored:
        steps["mirror"] = {}
    if closure.is_unpolarized(rule):
        steps["not polarized"] = {}
    elif ladder.is_mirrored:
        steps["slope"] = {closure.growth: current.slope}
        if _has_the_papers_rates(ladder):
            steps["limit"], conditions["limit"] = _large_r_limit(rule, ladder)
    functions = _constant_current_functions(current)
    try:
        paper = closure.paper_closure(rule)
    except MissingProperty:
        steps["no paper"] = {}
    else:
        steps["paper"] = as_group(paper.steps)
        functions = _papers_functions(paper) + functions
    return document(TITLE, rule, told(_SENTENCES, steps, conditions), functions)


def _for_any_M() -> Derivation:
    beyond_the_first = sp.And(k >= 2, k <= M)
    conditions = {
        "exact": M >= 2,
        "paper": _PAPERS_RANGE,
        "bonds": beyond_the_first,
        "profile": beyond_the_first,
        "current": M >= 2,
        "slope": M >= 2,
        "limit": sp.And(M >= 2, sp.Eq(P + Q, 1)),
    }
    return for_any_M(TITLE, told(_SENTENCES, general.closures() | {"mirror": {}}, conditions))


def _large_r_limit(rule: Rule, ladder: Ladder) -> tuple[general.Group, sp.Basic]:
    """The M-model's limit, which is for p + q = 1, and the condition for that in this rule.

    If p + q is a number, the limit is scaled by it and needs no condition.
    """
    plus = ladder.sides[1]
    p_plus_q = factored((plus.outward[0] + plus.inward[0]).xreplace(dict.fromkeys(SIGMA, 1)) / 2)
    limit = as_group(closure.large_r_limit(len(plus.positions)))
    ratio = {r: ratio_symbol(rule.symbolic_structure)}
    scale = p_plus_q if p_plus_q.is_number else 1
    scaled = {
        closure.growth: limit[closure.growth].xreplace(ratio) * scale,
        closure.tau: limit[closure.tau].xreplace(ratio) / scale,
    }
    return scaled, sp.true if p_plus_q.is_number else sp.Eq(p_plus_q, 1, evaluate=False)


def _constant_current_functions(current: closure.ConstantCurrentClosure) -> list[Function]:
    rate = "dm/dt by the constant-current closure, an approximation for a polarized population."
    in_range = sp.And(m >= -1, m <= 1)
    return [
        Function("constant_current_rate", rate, [m], current.rate, condition=in_range),
        Function("constant_current_slope", "Its slope at m = 0.", [], current.slope),
    ]


def _papers_functions(paper: closure.PaperClosure) -> list[Function]:
    solution = "m(t) by the paper's closure, an approximation."
    time = "The paper's first stage: a scaling, not a value. The paper does not fix m0."
    either_sign = sp.And(sp.Gt(m0, -1, evaluate=False), m0 < 1)
    before_the_end = sp.And(_IS_BIASED, m0 <= 1 - 1 / N)
    return [
        Function("paper_m", solution, [t, m0], paper.solution, condition=either_sign),
        Function("paper_tau1", time, [N, m0], paper.tau1, condition=before_the_end),
    ]


def _bonds(ladder: Ladder) -> general.Group:
    x = density_symbols(ladder.law)
    return {
        x[outer]: alpha * x[inner] - sign * J / inward
        for side, alphas, sign in zip(ladder.sides, ladder.alphas, SIGNS, strict=True)
        if sign > 0 or not ladder.is_mirrored
        for (inner, outer), alpha, inward in zip(
            pairwise(side.positions), alphas, side.inward, strict=True
        )
    }


def _has_the_papers_rates(ladder: Ladder) -> bool:
    """Friends push outward and opponents pull inward, each at one rate on every bond."""
    plus = ladder.sides[1]
    return (
        ladder.is_mirrored
        and ladder.is_uniform
        and ladder.only_opponents_pull_inward
        and plus.crossing == plus.inward[0]
        and plus.outward[0].xreplace({SIGMA[1]: 0}) == 0
    )
