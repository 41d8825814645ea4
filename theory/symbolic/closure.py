"""The magnetization m = σ₊ − σ₋: its exact equation, and two ways to close it."""

from dataclasses import dataclass
from functools import cache, lru_cache

import sympy as sp

from mc.inputs import InputError
from theory.model.law import Law, parameter
from theory.model.m_model import MModel, P, Q, require_m_model
from theory.symbolic import ladder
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
from theory.symbolic.rates import drift
from theory.symbolic.stationary import mixed_state

m0 = Named("m₀", "m_{0}", positive=True)
A = Named("A", positive=True)
J = Named("J", real=True)
x1_mixed = Named("x[1]ˢ", "{x_{1}^{s}}", positive=True)
dm_dt = Named("dm/dt", r"\frac{dm}{dt}")
tau1 = Named("τ₁", r"\tau_{1}")
growth = Named("λ", r"\lambda")
G = (Named("G₋", "G_{-}", positive=True), Named("G₊", "G_{+}", positive=True))
H = (Named("H₋", "H_{-}", positive=True), Named("H₊", "H_{+}", positive=True))


def magnetization_equation(model: MModel) -> sp.Eq:
    """dm/dt, exact for N → ∞ but not closed: it involves x_{±1}.

    >>> from theory import MModel
    >>> magnetization_equation(MModel(M=5)).rhs
    2*q*(x[-1]*(m + 1) + x[1]*(m - 1))
    """
    M, rates = require_m_model(model, "the magnetization closure").M, drift(model.law)
    change = sp.expand(sp.Add(*rates[M:]) - sp.Add(*rates[:M])).xreplace(SIDES_AT_M)
    change = sp.factor_terms(sp.collect(sp.expand(change), density_symbols(model.law)))
    return sp.Eq(dm_dt, change.xreplace(model.given), evaluate=False)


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


def closure(model: MModel, kind: str = "constant-current") -> PaperClosure | ConstantCurrentClosure:
    """A closed, approximate equation for m. `kind` is "constant-current" or "paper"."""
    if kind not in ("constant-current", "paper"):
        raise InputError(f"unknown closure {kind!r}; use 'constant-current' or 'paper'")
    require_closable(model)
    return paper_closure(model) if kind == "paper" else constant_current_closure(model)


def require_closable(model: MModel) -> None:
    if require_m_model(model, "the magnetization closure").M == 1 or model.q == 0:
        raise InputError(
            "dm/dt = 0 when M = 1 or q = 0, so there is nothing to close; use M ≥ 2 and q > 0"
        )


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
    return tidy, sp.log(sp.factor(at_the_end)) / (2 * A)


def paper_closure(model: MModel) -> PaperClosure:
    x, M = density_symbols(model.law), model.M
    frozen = {x[M - 1]: x1_mixed * (1 - m) / (1 - m0), x[M]: x1_mixed * (1 + m) / (1 + m0)}
    rate = magnetization_equation(model).rhs.xreplace(frozen)
    prefactor = sp.factor(rate * (1 - m0**2) / (1 - m**2)) / (1 - m0**2)
    solution, time = _integrated()
    known = {x1_mixed: mixed_state(model)[M]}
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
        equations(steps),
    )


@lru_cache(maxsize=32)
def one_way_currents(law: Law) -> tuple[tuple[sp.Expr, sp.Expr], dict[sp.Symbol, sp.Expr]]:
    """The parts of J that flow toward −M and +M, and the abbreviations that they use.

    J is linear in the mass that each side has to hold, and these are the two terms.
    """
    x, M = density_symbols(law), len(law.states) // 2
    leak, mass = sp.Dummy(), (sp.Dummy(), sp.Dummy())
    names: dict[sp.Symbol, sp.Expr] = {}
    conditions = [ladder.net_currents(law)[M - 1] - J]
    for index, (side, sign) in enumerate(zip(ladder.sides(law), (-1, 1), strict=True)):
        held = sp.Add(*ladder.profile(M, ladder.ALPHA[index], leak))
        names |= {G[index]: held.xreplace({leak: 0}), H[index]: -held.diff(leak)}
        first = x[side.positions[0]]
        conditions.append(G[index] * first - H[index] * sign * J / side.inward - mass[index])
    current = sp.solve(conditions, [x[M - 1], x[M], J], dict=True)[0][J]
    to_plus, to_minus = (sp.factor(current.diff(mass[k]) * SIGMA[k]) for k in (0, 1))
    return (-to_minus, to_plus), names


def constant_current_closure(model: MModel) -> ConstantCurrentClosure:
    (to_minus, to_plus), sums = one_way_currents(model.law)
    current = sp.factor(to_plus - to_minus).xreplace(model.given)
    ratios = {a: ratio.xreplace(model.given) for a, ratio in ladder.ratios(model.law).items()}
    at_m = {alpha: sp.factor(ratio.xreplace(SIDES_AT_M)) for alpha, ratio in ratios.items()}
    rate = 2 * current.xreplace(sums).xreplace(at_m | SIDES_AT_M)

    # The chain rule through α±, G± and H± keeps the slope short, whatever M.
    centre = {a: ratio.xreplace({m: 0}) for a, ratio in at_m.items()}
    linear = dict(SIDES_AT_M)
    at_centre: dict[sp.Symbol, sp.Expr] = {}
    for name, polynomial in sums.items():
        alpha, value = ladder.ALPHA[name in (G[1], H[1])], (G if name in G else H)[1]
        turn = sp.factor(at_m[alpha].diff(m).xreplace({m: 0}))
        change = Named(f"d{value.name}/dα")
        linear[name] = value + m * turn * change
        at_centre |= {
            value: polynomial.xreplace(centre),
            change: polynomial.diff(alpha).xreplace(centre),
        }
    slope = sp.S(
        sp.factor(2 * current.xreplace(linear).diff(m).xreplace({m: 0})).xreplace(at_centre)
    )
    steps = [*ratios.items(), *sums.items(), (J, current), (dm_dt, 2 * J), (growth, slope)]
    return ConstantCurrentClosure(rate, slope, equations(steps))


def large_r_limit(M: int) -> Equations:
    """λ and τ to leading order in r and ln N, with q = 1 − p, from the constant-current closure.

    The bias starts at N^(−1/2) and grows as e^(λt), so τ → ln N / (2λ).

    >>> large_r_limit(5)
    λ = 16/r**5
    τ = r**5*log(N)/32
    """
    r = parameter("r")
    slope = constant_current_closure(MModel(M)).slope.xreplace({P: r * Q})
    top, bottom = sp.fraction(sp.together(slope))
    leading = (_leading(top, r) / _leading(bottom, r)).xreplace(
        {Q: sp.limit(r / (1 + r), r, sp.oo) / r}
    )
    escape = sp.solve(sp.exp(growth * t) / sp.sqrt(N) - 1, t, check=False)[0]
    escape = sp.expand_log(escape, force=True).xreplace({growth: leading})
    return equations([(growth, leading), (Named("τ", r"\tau"), escape)])


def _leading(polynomial: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    terms = sp.Poly(polynomial, variable)
    return terms.LC() * variable ** terms.degree()
