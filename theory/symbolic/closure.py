"""The magnetization m = σ₊ − σ₋: its exact equation, and two ways to close it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache, lru_cache

import sympy as sp

from mc.inputs import InputError
from theory.model.law import parameter
from theory.model.m_model import MModel, P, Q
from theory.symbolic.algebra import in_m, unnested
from theory.symbolic.ladder import (
    Ladder,
    MissingProperty,
    Side,
    Source,
    as_structure,
    ladder_of,
    ratios,
)
from theory.symbolic.notation import (
    SIDES_AT_M,
    SIGMA,
    Equations,
    N,
    Named,
    Typeset,
    density_symbols,
    equations,
    m,
    t,
)
from theory.symbolic.stationary import mirrored_ladder, mixed_state

m0 = Named("m₀", "m_{0}", positive=True)
A = Named("A", positive=True)
J = Named("J", real=True)
x1_mixed = Named("x[1]ˢ", "{x_{1}^{s}}", positive=True)
dm_dt = Named("dm/dt", r"\frac{dm}{dt}")
tau1 = Named("τ₁", r"\tau_{1}")
growth = Named("λ", r"\lambda")
G = (Named("G₋", "G_{-}", positive=True), Named("G₊", "G_{+}", positive=True))
H = (Named("H₋", "H_{-}", positive=True), Named("H₊", "H_{+}", positive=True))
_TOPIC = "the magnetization closure"


def magnetization_equation(model: Source) -> sp.Eq:
    """dm/dt, exact for N → ∞ but not closed: twice the current on the middle bond of a ladder.

    >>> from theory import MModel
    >>> magnetization_equation(MModel(M=5)).rhs
    2*q*(x[-1]*(m + 1) - x[1]*(1 - m))
    """
    ladder = ladder_of(model, _TOPIC)
    x = density_symbols(ladder.law)
    to_plus, to_minus = (
        side.crossing * (x[side.positions[0]] if side.inward else sigma)
        for side, sigma in zip(ladder.sides, SIGMA, strict=True)
    )
    return sp.Eq(dm_dt, in_m(2 * (to_plus - to_minus)), evaluate=False)


@dataclass(frozen=True, repr=False)
class PaperClosure(Typeset):
    """The published closure, an approximation that freezes the shape of each side.

    It gets the scaling τ ~ r^M right and the value far too high. Formulas are for m₀ > 0, in the
    symbols `m`, `m0`, `t` and `N`; a negative m₀ is the mirror image.
    """

    #: dm/dt.
    rate: sp.Expr
    A: sp.Expr
    #: m(t).
    solution: sp.Expr
    #: The time at which m reaches 1 − 1/N, for large N.
    tau1: sp.Expr
    #: The same results in steps, with A and x_1^s as abbreviations.
    steps: Equations
    m: sp.Symbol = m
    m0: sp.Symbol = m0
    t: sp.Symbol = t
    N: sp.Symbol = N

    @property
    def equations(self) -> Equations:
        return self.steps


@dataclass(frozen=True, repr=False)
class ConstantCurrentClosure(Typeset):
    """An approximation for r > 1: the thin middle of the ladder carries one current J."""

    #: dm/dt = 2J(m), in the symbol `m`.
    rate: sp.Expr
    #: Its slope at m = 0, which estimates the growth rate λ.
    slope: sp.Expr
    #: The same results in steps, with α±, G± and H± as abbreviations.
    steps: Equations
    m: sp.Symbol = m

    @property
    def equations(self) -> Equations:
        return self.steps


def closure(model: Source, kind: str = "constant-current") -> PaperClosure | ConstantCurrentClosure:
    """A closed, approximate equation for m. `kind` is "constant-current" or "paper".

    It applies to any two-sided ladder whose rates depend on the partner's side alone. The paper's
    closure also needs a mirror symmetry.
    """
    if kind not in ("constant-current", "paper"):
        raise InputError(f"unknown closure {kind!r}; use 'constant-current' or 'paper'")
    closable_ladder(model)
    return paper_closure(model) if kind == "paper" else constant_current_closure(model)


def closable_ladder(source: Source) -> Ladder:
    ladder = ladder_of(source, _TOPIC)
    if magnetization_equation(source).rhs == 0:
        raise InputError(
            "dm/dt = 0, as when M = 1 or q = 0, so there is nothing to close; use M ≥ 2 and q > 0"
        )
    if not ladder.is_connected:
        raise MissingProperty(_TOPIC, "on some bond no agent ever steps inward or changes sides")
    if len(ladder.law.states) == 2:
        raise MissingProperty(_TOPIC, "with two states the rate equations are closed already")
    return ladder


@cache
def _integrated() -> tuple[sp.Expr, sp.Expr]:
    """m(t) and τ₁ for dm/dt = A(1 − m²), by separating the variables."""
    elapsed = sp.integrate(sp.apart(1 / (1 - m**2), m), m)
    odds = sp.simplify(sp.exp(2 * elapsed))
    growth_factor = sp.cancel(odds / odds.xreplace({m: m0}))  # equals exp(2At)
    solution = sp.solve(growth_factor - sp.exp(2 * A * t), m)[0]
    tidy = sp.tanh(A * t + sp.atanh(m0))
    if sp.simplify(sp.expand_trig(tidy).rewrite(sp.exp) - solution) != 0:
        raise ArithmeticError("the tanh form is not the solution that was derived")
    at_the_end = N * sp.limit(growth_factor.xreplace({m: 1 - 1 / N}) / N, N, sp.oo)
    odds_at_start = (1 - m0) / (1 + m0)
    return tidy, sp.log(sp.cancel(at_the_end / odds_at_start) * odds_at_start) / (2 * A)


def paper_closure(model: Source) -> PaperClosure:
    topic = "the paper's closure"
    ladder = mirrored_ladder(model, topic)
    x, (minus, plus) = density_symbols(ladder.law), (side.positions[0] for side in ladder.sides)
    frozen = {x[minus]: x1_mixed * (1 - m) / (1 - m0), x[plus]: x1_mixed * (1 + m) / (1 + m0)}
    rate = magnetization_equation(model).rhs.xreplace(frozen)
    prefactor = sp.factor(rate * (1 - m0**2) / (1 - m**2)) / (1 - m0**2)
    if prefactor.has(m):
        raise MissingProperty(topic, "agents change sides even where they have no opponents")
    solution, time = _integrated()
    known = {x1_mixed: mixed_state(model)[plus]}
    known[A] = prefactor.xreplace(known)
    steps = [
        *frozen.items(),
        (x1_mixed, known[x1_mixed]),
        (dm_dt, A * (1 - m**2)),
        (A, prefactor),
        (Named("m(t)"), solution),
        (tau1, time),
    ]
    return PaperClosure(
        known[A] * (1 - m**2),
        known[A],
        solution.xreplace(known),
        time.xreplace(known),
        equations(steps, as_structure(model)),
    )


def one_way_currents(source: Source) -> tuple[tuple[sp.Expr, sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """The parts of J that flow toward −M and +M, and G± and H± in the ladder's `alphas`.

    J is linear in the mass that each side has to hold, and these are the two terms.
    """
    return _one_way_currents(ladder_of(source, _TOPIC))


@lru_cache(maxsize=32)
def _one_way_currents(ladder: Ladder) -> tuple[tuple[sp.Expr, sp.Expr], dict[sp.Symbol, sp.Expr]]:
    names: dict[sp.Symbol, sp.Expr] = {}
    mass, middle = (sp.Dummy(), sp.Dummy()), J
    for index, (side, sign) in enumerate(zip(ladder.sides, (-1, 1), strict=True)):
        names[G[index]], names[H[index]] = _sums(side, ladder.alphas[index])
        drained = sign * J * H[index] / side.inward[0] if side.inward else 0
        middle += sign * side.crossing * (mass[index] + drained) / G[index]
    current = -middle.xreplace({J: sp.S.Zero}) / middle.diff(J)
    to_plus, to_minus = (sp.factor(current.diff(mass[k]) * SIGMA[k]) for k in (0, 1))
    return (-to_minus, to_plus), names


def _sums(side: Side, alphas: tuple[sp.Symbol, ...]) -> tuple[sp.Expr, sp.Expr]:
    """G and H in the side's mass G·x₁ − H·J/v₁, from x_(k+1) = α_k·x_k − J/v_k."""
    heights, drains, row = [sp.S.One], [], list[sp.Expr]()
    for alpha, inward in zip(alphas, side.inward, strict=True):
        heights.append(alpha * heights[-1])
        leak = sp.S.One if inward == side.inward[0] else sp.factor(side.inward[0] / inward)
        row = [*(alpha * term for term in row), leak]
        drains += row
    return sp.Add(*heights), sp.Add(*drains)


def constant_current_closure(model: Source) -> ConstantCurrentClosure:
    (to_minus, to_plus), sums = one_way_currents(model)
    current, alphas = sp.factor(to_plus - to_minus), ratios(model)
    at_m = {alpha: in_m(ratio) for alpha, ratio in alphas.items()}
    held = {name: unnested(each.xreplace(at_m | SIDES_AT_M)) for name, each in sums.items()}
    rate = unnested(in_m(2 * current).xreplace(held))

    # G± and H± to first order in m: stand-ins for the coefficients keep this short, whatever M.
    linear, stand_ins = dict(SIDES_AT_M), defaultdict[tuple[sp.Expr, int], sp.Dummy](sp.Dummy)
    for name, each in sums.items():
        value, change = _at_the_centre(each, alphas)
        sign = -1 if name in (G[0], H[0]) else 1
        linear[name] = stand_ins[value, 0] + sign * m * stand_ins[sign * change, 1]
    slope = sp.factor(2 * current.xreplace(linear).diff(m).xreplace({m: sp.S.Zero}))
    values = {symbol: value for (value, _), symbol in stand_ins.items()}
    slope = unnested(slope.xreplace(values))
    steps = [*alphas.items(), *sums.items(), (J, current), (dm_dt, 2 * J)]
    steps += [(growth, slope)] * ladder_of(model).is_mirrored
    return ConstantCurrentClosure(rate, slope, equations(steps, as_structure(model)))


def _at_the_centre(each: sp.Expr, alphas: dict[sp.Symbol, sp.Expr]) -> tuple[sp.Expr, sp.Expr]:
    """The value and the slope at m = 0 of a sum of products of α's, by the chain rule."""
    even = dict.fromkeys(SIGMA, sp.S.Half)
    centre = even | {alpha: sp.factor(ratio.xreplace(even)) for alpha, ratio in alphas.items()}
    inner = {sigma: sigma for sigma in SIGMA} | alphas
    change = []
    for symbol in each.free_symbols & inner.keys():
        turn = sp.factor(inner[symbol].xreplace(SIDES_AT_M).diff(m).xreplace({m: sp.S.Zero}))
        change += (turn * term for term in sp.Add.make_args(each.diff(symbol).xreplace(centre)))
    return sp.S(each.xreplace(centre)), sp.Add(*change)


def large_r_limit(M: int) -> Equations:
    """λ and τ to leading order in r and ln N, with q = 1 − p, from the constant-current closure.

    The bias starts at N^(−1/2) and grows as e^(λt), so τ → ln N / (2λ).

    >>> large_r_limit(5)
    λ = 16/r**5
    τ = r**5*log(N)/32
    """
    r = parameter("r")
    slope = constant_current_closure(MModel(M)).slope.xreplace({P: r * Q})
    top, bottom = sp.fraction(slope)
    leading = (_leading(top, r) / _leading(bottom, r)).xreplace(
        {Q: sp.limit(r / (1 + r), r, sp.oo) / r}
    )
    escape = sp.solve(sp.exp(growth * t) / sp.sqrt(N) - 1, t, check=False)[0]
    escape = sp.expand_log(escape, force=True).xreplace({growth: leading})
    return equations([(growth, leading), (Named("τ", r"\tau"), escape)])


def _leading(polynomial: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    terms = sp.Poly(polynomial, variable)
    return terms.LC() * variable ** terms.degree()
