"""Rare fluctuations: the Hamiltonian of a rule, and the action where it has a closed form.

Among N agents the counts make the jump ν at the rate N w(x) + u(x) + O(1/N). A path of the
densities then has a probability of about exp(−N S), where the action S = ∫ θ·dx is taken along a
solution of Hamilton's equations for H(x, θ) = Σ w(x) (exp(θ·ν) − 1).
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, lru_cache
from math import comb
from typing import NamedTuple

import sympy as sp

from mc.support.progress import counted, stage
from theory.long_powers import MOST_TERMS, count_terms
from theory.model.law import Agents, Law
from theory.symbolic import rates
from theory.symbolic.algebra.gradient import gradient
from theory.symbolic.notation import Named, by_state, density_symbols

#: A change in the counts, as sorted pairs of a density's position and its step.
Jump = tuple[tuple[int, int], ...]


@lru_cache(maxsize=32)
def momentum_symbols(law: Law) -> tuple[Named, ...]:
    """One momentum θ for each density."""
    return by_state(law.states, "θ[@]", r"\theta_@", real=True)


def jump_rates(law: Law) -> dict[Jump, sp.Expr]:
    """w: how often each jump happens, for each agent and unit of time, as N → ∞."""
    return _by_jump(law, rates.reaction_rates(law))


def rate_corrections(law: Law) -> dict[Jump, sp.Expr]:
    """u: the next term of each jump's rate, which arises since no agent is picked twice."""
    shares, reactions = rates.shares(law), counted("the terms of the order 1/N", law.reactions)
    return _by_jump(
        law, (rate * _first_order(reactants, shares) for reactants, _, rate in reactions)
    )


def _first_order(reactants: Agents, shares: Sequence[sp.Expr]) -> sp.Expr:
    """The coefficient of 1/N in the probability of picking these kinds, Π (x − i/N)/(1 − j/N).

    There j agents were picked before, and i of them have the same kind.
    """
    whole = sp.Mul(*(shares[kind] for kind in reactants))
    repeats = (-comb(count, 2) * whole / shares[kind] for kind, count in Counter(reactants).items())
    return sp.Add(comb(len(reactants), 2) * whole, *repeats)


def _by_jump(law: Law, formulas: Iterable[sp.Expr]) -> dict[Jump, sp.Expr]:
    terms = defaultdict(list)
    for reaction, formula in zip(law.reactions, formulas, strict=True):
        terms[tuple(sorted(reaction.jump.items()))].append(formula)
    return {jump: sp.Add(*parts) for jump, parts in terms.items()}


def generating_function(law: Law, by_jump: dict[Jump, sp.Expr]) -> sp.Expr:
    """Σ rate × (exp(θ·ν) − 1) over the jumps ν."""
    theta = momentum_symbols(law)
    return sp.Add(
        *(
            rate * (sp.exp(sp.Add(*(step * theta[k] for k, step in jump))) - 1)
            for jump, rate in by_jump.items()
        )
    )


def hamiltonian(law: Law) -> sp.Expr:
    """H(x, θ) = Σ w(x) (exp(θ·ν) − 1)."""
    return generating_function(law, jump_rates(law))


@lru_cache(maxsize=8)
@stage("Hamilton's equations")
def hamilton_equations(law: Law, H: sp.Expr) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """dx/dt = ∂H/∂θ and dθ/dt = −∂H/∂x, in state order."""
    momenta, densities = momentum_symbols(law), density_symbols(law)
    slopes = defaultdict(lambda: sp.S.Zero, gradient(H, frozenset((*momenta, *densities))))
    return [slopes[theta] for theta in momenta], [-slopes[x] for x in densities]


def derivatives(
    law: Law, formulas: dict[tuple[int, ...], sp.Expr]
) -> dict[tuple[int, ...], sp.Expr]:
    """The derivatives by the densities that are not 0. Each key gains the density's position."""
    place = {x: k for k, x in enumerate(density_symbols(law))}
    densities = frozenset(place)
    return {
        (*key, place[x]): slope
        for key, formula in formulas.items()
        for x, slope in sorted(gradient(formula, densities).items(), key=lambda d: place[d[0]])
    }


# Near a fold

#: The distance of a parameter from its value at the fold, and the normal form's coefficients.
DISTANCE = Named("δ", r"\delta", positive=True)
PUSH = Named("α", r"\alpha", positive=True)
CURVATURE = Named("β", r"\beta", positive=True)
NOISE = Named("D", positive=True)


class FoldLaw(NamedTuple):
    """The one slow direction ξ near a fold, with its momentum."""

    hamiltonian: sp.Expr
    #: The momentum along the optimal path.
    momentum: sp.Expr
    stable: sp.Expr
    saddle: sp.Expr
    action: sp.Expr


@cache
def fold_law() -> FoldLaw:
    """The action where the drift is β ξ² − α δ, and θ is so small that H is quadratic in it.

    >>> fold_law().action
    8*α**(3/2)*δ**(3/2)/(3*D*sqrt(β))
    """
    xi, theta = Named("ξ", r"\xi", real=True), Named("θ", r"\theta", real=True)
    drift = CURVATURE * xi**2 - PUSH * DISTANCE
    H = theta * drift + NOISE * theta**2 / 2
    (momentum,) = sp.solve(sp.cancel(H / theta), theta)
    stable, saddle = sorted(sp.solve(drift, xi), key=lambda root: bool(root.is_positive))
    return FoldLaw(H, momentum, stable, saddle, sp.integrate(momentum, (xi, stable, saddle)))


def normal_form(
    law: Law,
    values: Mapping[sp.Symbol, sp.Expr],
    fold: Mapping[sp.Symbol, float],
    left: Sequence[float],
    right: Sequence[float],
) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """∂f/∂z, ½ ∂²f/∂ξ² and D for the drift f along the slow direction of a fold in z.

    Args:
        law: the rule.
        values: its parameters, in which z is the one symbol that is left.
        fold: z and the densities at the fold.
        left: the Jacobian's left null vector, the direction of the momentum.
        right: its right null vector, the direction of ξ, with left·right = 1.
    """
    x, (xi, momentum) = density_symbols(law), sp.symbols("xi momentum", cls=sp.Dummy)
    (z,) = fold.keys() - set(x)
    line = {density: fold[density] + step * xi for density, step in zip(x, right, strict=True)}
    for block in law.free_blocks:  # zealots take their share from the free agents
        total = block.total.xreplace(values)
        largest = max((x[k] for k in block.kinds), key=lambda density: fold[density])
        line[largest] += total - total.subs(z, fold[z])
    along = {
        theta: momentum * each for theta, each in zip(momentum_symbols(law), left, strict=True)
    }
    H = hamiltonian(law).xreplace(values).xreplace(line | along)
    slope = H.diff(momentum)
    drift, at_fold = slope.xreplace({momentum: 0}), {xi: 0, momentum: 0, z: fold[z]}
    push, curvature, noise = drift.diff(z), drift.diff(xi).diff(xi) / 2, slope.diff(momentum)
    return push.xreplace(at_fold), curvature.xreplace(at_fold), noise.xreplace(at_fold)


# Two states


class TwoStates(NamedTuple):
    """The optimal path of a rule with two states, in the density x of the second."""

    x: sp.Symbol
    #: What the two densities add up to.
    total: sp.Expr
    #: The number of agents that a jump moves, and the rates of the jumps up and down.
    step: int
    up: sp.Expr
    down: sp.Expr
    momentum: sp.Expr


def two_states(law: Law, values: Mapping[sp.Symbol, sp.Expr]) -> TwoStates | None:
    """The solution of H = 0, if the rule has two states and one size of jump, both up and down.

    There is none, too, if a probability is too long to multiply out.
    """
    longest = max((count_terms(sp.S(p.xreplace(values))) for p in law.probabilities), default=0)
    if len(law.states) != 2 or longest > MOST_TERMS:
        return None
    (other, x), total = density_symbols(law), sp.S(law.free_share.xreplace(values))
    by_step = {
        dict(jump)[1]: sp.factor(rate.xreplace(values).xreplace({other: total - x}))
        for jump, rate in jump_rates(law).items()
    }
    by_step = {step: rate for step, rate in by_step.items() if rate != 0}
    step = max(by_step, default=0)
    if by_step.keys() != {step, -step} or not step:
        return None
    up, down, tilt = sp.symbols("up down tilt", cls=sp.Dummy)  # tilt = exp(step × θ)
    (ratio,) = set(sp.solve(up * (tilt - 1) + down * (1 / tilt - 1), tilt)) - {1}
    ratio = sp.factor(ratio.xreplace({up: by_step[step], down: by_step[-step]}))
    return TwoStates(x, total, step, by_step[step], by_step[-step], sp.log(ratio) / step)


class Potential(NamedTuple):
    """V = ∫ θ dx, by parts: x θ + `remainder`. At a mixed fixed point θ is 0."""

    formula: sp.Expr
    remainder: sp.Expr
    #: The parameters for which it has this form.
    condition: sp.Basic


def potential(rule: TwoStates, sample: Mapping[sp.Symbol, sp.Expr]) -> Potential:
    """Integrate factor by factor of the rates. One of a degree above 2 stays an integral.

    `sample` has one value for each parameter, which tells the factors' signs.
    """
    x, inside = rule.x, {**sample, rule.x: rule.total.xreplace(sample) / 2}
    constant = ratio = sp.factor(rule.down / rule.up)
    whole, remainder, conditions = [], [], []
    for factor, power in (each.as_base_exp() for each in sp.Mul.make_args(ratio)):
        if factor.has(x):
            factor *= sp.sign(factor.xreplace(inside))
            term, condition = _integral_of_log(factor, x, sample)
            constant /= factor**power
            whole.append(power * term)
            remainder.append(power * (term - x * sp.log(factor)))
            conditions.append(condition)
    whole.append(x * sp.log(sp.factor(constant)))

    def without_constant(terms: list[sp.Expr]) -> sp.Expr:
        return _collected(sp.Add(*terms) / rule.step).as_independent(x, as_Add=True)[1]

    return Potential(without_constant(whole), without_constant(remainder), sp.And(*conditions))


def _integral_of_log(
    factor: sp.Expr, x: sp.Symbol, sample: Mapping[sp.Symbol, sp.Expr]
) -> tuple[sp.Expr, sp.Basic]:
    y, width = sp.symbols("y width", cls=sp.Dummy, positive=True)
    polynomial = sp.Poly(factor, x)
    lead = polynomial.LC()
    if polynomial.degree() == 1:
        return sp.integrate(sp.log(y), y).xreplace({y: factor}) / lead, sp.true
    if polynomial.degree() == 2 and (gap := sp.factor(-polynomial.discriminant())).subs(sample) > 0:
        square = y**2 + width**2  # the factor is lead × this
        found = sp.integrate(sp.log(square), y).xreplace({sp.log(square): sp.log(factor)})
        centre = sp.factor(polynomial.nth(1) / (2 * lead))
        found = found.xreplace({y: x + centre, width: sp.sqrt(sp.factor(gap / (2 * lead) ** 2))})
        return found, _same_signs([gap, lead], sample)
    return sp.Integral(sp.log(factor), x), sp.true


STABLE = Named("x_stable", r"x_{\mathrm{stable}}", nonnegative=True)
SADDLE = Named("x_saddle", r"x_{\mathrm{saddle}}", nonnegative=True)


class TwoStateBarrier(NamedTuple):
    """The action between two fixed points, and the parameters for which these formulas hold."""

    #: `STABLE` and `SADDLE`. The action keeps those that hold a radical as symbols.
    ends: dict[sp.Symbol, sp.Expr]
    action: sp.Expr
    condition: sp.Basic


def two_state_barriers(
    rule: TwoStates, sample: Mapping[sp.Symbol, sp.Expr]
) -> list[TwoStateBarrier]:
    """Each barrier around a mixed state that is stable at the sample, if it has a closed form.

    That takes a drift that is at most cubic, with no irreducible factor above a quadratic.
    """
    x, drift, V = rule.x, sp.factor(rule.up - rule.down), potential(rule, sample)
    factors = [factor for factor, _ in sp.factor_list(sp.numer(drift))[1] if factor.has(x)]
    degrees = [sp.degree(factor, x) for factor in factors]
    if not degrees or max(degrees) > 2 or sum(degrees) > 3 or V.formula.has(sp.Integral):
        return []

    def number(formula: sp.Expr, root: sp.Expr) -> sp.Expr:
        return formula.subs(x, root).subs(sample).evalf(chop=True)

    def height(name: sp.Symbol, root: sp.Expr) -> sp.Expr:
        if number(rule.up, root) == 0:  # an extinction, where θ is not 0
            logs = V.formula.atoms(sp.log)
            vanishing = {log: 0 for log in logs if number(log.args[0], root) == 0}  # y ln y → 0
            return V.formula.xreplace(vanishing).subs(x, root)
        return V.remainder.subs(x, root if root.is_rational_function() else name)

    roots = [root for factor in factors for root in sp.roots(factor, x) if number(x, root).is_real]
    roots = [root for root in roots if min(number(x, root), number(rule.total - x, root)) >= 0]
    roots.sort(key=lambda root: number(x, root))
    # The fixed points keep their number and order until two meet, or one reaches an end.
    borders = [sp.discriminant(sp.Mul(*factors), x), drift.subs(x, 0), drift.subs(x, rule.total)]
    condition = V.condition & _same_signs([rule.total, *borders], sample)
    found = []
    for k, root in enumerate(roots):
        if number(drift.diff(x), root) < 0 and number(rule.up, root) > 0:
            for saddle in roots[max(k - 1, 0) : k] + roots[k + 1 : k + 2]:
                rise = height(SADDLE, saddle) - height(STABLE, root)
                action = _collected(rise.replace(sp.log, lambda y: sp.log(sp.factor(y))))
                found.append(TwoStateBarrier({STABLE: root, SADDLE: saddle}, action, condition))
    return found


def _same_signs(formulas: list[sp.Expr], sample: Mapping[sp.Symbol, sp.Expr]) -> sp.Basic:
    """That each irreducible factor of these formulas has the sign that it has at the sample."""
    factors = {
        factor
        for formula in formulas
        for part in sp.fraction(sp.together(formula))
        for factor, _ in sp.factor_list(part)[1]
    }
    signs = {factor: sp.sign(factor.subs(sample)) for factor in factors}
    return sp.And(*(sign * factor > 0 for factor, sign in signs.items() if sign))


def _collected(formula: sp.Expr) -> sp.Expr:
    """A sum with each logarithm once."""
    names = {function: sp.Dummy() for function in formula.atoms(sp.log, sp.atan, sp.Integral)}
    plain = sp.collect(formula.xreplace(names).expand(), list(names.values()), sp.factor)
    return plain.xreplace({name: function for function, name in names.items()})
