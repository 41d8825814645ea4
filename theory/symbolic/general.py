"""The M-model's results for a symbolic M, beside the proof that they are the derived ones.

Sympy cannot derive with an unknown number of equations, so these forms are written out.
`differences` subtracts the derived result from each, at a given M; all must be zero.
"""

import sympy as sp

from mc.inputs import InputError
from theory.model.law import parameter
from theory.model.m_model import MModel, P, Q
from theory.symbolic import closure, laplace, rates, second_stage
from theory.symbolic.closure import G, H
from theory.symbolic.ladder import ALPHA
from theory.symbolic.notation import SIGMA, Equations, N, Named, equations, m, t
from theory.symbolic.stationary import mixed_state

M, k, n = (Named(name, integer=True) for name in "Mkn")
x, x0 = sp.IndexedBase(Named("x")), sp.IndexedBase(Named("x0", "{x^{0}}"))
_minus, _plus = SIGMA
_r, _s, _f = parameter("r"), laplace.s, laplace.f
_x1 = 1 / (2 * sp.Sum((P / Q) ** n, (n, 0, M - 1)))
_x_k = sp.exp(-2 * P * t) * sp.Sum((2 * P * t) ** n * x0[k - n] / sp.factorial(n), (n, 0, k - 1))
_hat_k = sp.Sum(x0[k - n] / (_s + 1) ** (n + 1), (n, 0, k - 1))

_FORMS: dict[str, dict[sp.Expr, sp.Expr]] = {
    "rates": {
        Named("dx[1]/dt", r"\dot{x}_{1}"): _plus * 2 * (Q * x[-1] - P * x[1])
        + 2 * Q * _minus * (x[2] - x[1]),
        Named("dx[k]/dt", r"\dot{x}_{k}"): 2 * P * _plus * (x[k - 1] - x[k])
        + 2 * Q * _minus * (x[k + 1] - x[k]),
        Named("dx[M]/dt", r"\dot{x}_{M}"): 2 * P * _plus * x[M - 1] - 2 * Q * _minus * x[M],
        _plus: sp.Sum(x[n], (n, 1, M)),
        _minus: sp.Sum(x[-n], (n, 1, M)),
    },
    "fixed-points": {Named("x[±k]", r"x_{\pm k}"): (P / Q) ** (k - 1) * _x1},
    "laplace": {
        Named("X[k](s)", r"\hat{x}_{k}(s)"): _hat_k,
        Named("X[M](s)", r"\hat{x}_{M}(s)"): (x0[M] + _hat_k.xreplace({k: M - 1})) / _s,
        Named("x[k](t)", "x_{k}(t)"): _x_k,
        Named("x[M](t)", "x_{M}(t)"): 1 - sp.Sum(_x_k, (k, 1, M - 1)),
        1 / N: sp.exp(-_f) * sp.Sum(_f**n / sp.factorial(n), (n, 0, M - 2)),
        Named("1/N", r"\frac{1}{N}"): sp.uppergamma(M - 1, _f) / sp.gamma(M - 1),
    },
    "closure": {
        closure.dm_dt: 2 * Q * (x[-1] * (1 + m) - x[1] * (1 - m)),
        closure.A: 4 * Q * closure.m0 * _x1 / (1 - closure.m0**2),
        G[1]: sp.Sum(ALPHA[1] ** n, (n, 0, M - 1)),
        H[1]: sp.Sum((M - 1 - n) * ALPHA[1] ** n, (n, 0, M - 2)),
        closure.J: 2
        * Q
        * _plus
        * _minus
        * (G[1] - G[0])
        / (G[0] * G[1] + G[0] * H[1] + G[1] * H[0]),
        closure.growth: 4 * (M - 1) / _r**M,
        Named("τ", r"\tau"): _r**M * sp.log(N) / (8 * (M - 1)),
    },
}


def general_forms(topic: str) -> Equations:
    """Results for any M ≥ 2, without rejection: "rates", "fixed-points", "laplace" or "closure".

    >>> general_forms("fixed-points")
    r = p/q
    x[±k] = r**(k - 1)/(2*Sum(r**n, (n, 0, M - 1)))
    """
    if topic not in _FORMS:
        raise InputError(
            f"{topic!r} has no form for a symbolic M; give M, or use {', '.join(_FORMS)}"
        )
    return equations(_FORMS[topic].items())


def differences(topic: str, size: int) -> list[sp.Expr]:
    """Each general form at M = `size`, for each k that it covers, minus the derived result."""
    model = MModel(size)
    stage = laplace.laplace_solution(model)
    symbols = {
        x[state]: density
        for state, density in zip(model.states, rates.densities(model), strict=True)
    }
    symbols |= {x0[index]: value for index, value in enumerate(stage.initial, start=1)}
    return [
        sp.factor(
            sp.expand(form.xreplace({M: sp.S(size)}).subs(k, at).doit().xreplace(symbols) - derived)
        )
        for form, cases in zip(_FORMS[topic].values(), _derived(topic, model, stage), strict=True)
        for at, derived in (cases if isinstance(cases, list) else [(1, cases)])
    ]


def _derived(topic: str, model: MModel, stage: laplace.LaplaceSolution) -> list[sp.Expr]:
    """For each form, the derived expression, or a list of (k, expression)."""
    size = model.M
    if topic == "rates":
        first, *inner, last = rates.drift(model.law)[size:]
        totals = rates.side_totals(model.law)
        return [first, list(enumerate(inner, start=2)), last, totals[_plus], totals[_minus]]
    if topic == "fixed-points":
        return [list(zip(map(abs, map(int, model.states)), mixed_state(model), strict=True))]
    if topic == "laplace":
        *hats, last_hat = (equation.rhs for equation in stage.in_s)
        *densities, last = (equation.rhs for equation in stage.equations)
        behind = second_stage.f_equation(size).lhs / N
        return [
            list(enumerate(hats, 1)),
            last_hat,
            list(enumerate(densities, 1)),
            last,
            behind,
            behind,
        ]
    (to_minus, to_plus), sums = closure.one_way_currents(model.law)
    return [
        closure.magnetization_equation(model).rhs,
        closure.paper_closure(model).A,
        sums[G[1]],
        sums[H[1]],
        to_plus - to_minus,
        *(equation.rhs for equation in closure.large_r_limit(size)),
    ]
