"""The second stage: once one side has won, the equations are linear.

The transform is x̂(s) = ∫ e^(−s t′) x dt′ from 0 to ∞, in the scaled time t′ = 2pt.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

from mc.inputs import InputError
from theory.model.arithmetic import read_number
from theory.model.law import Law
from theory.model.m_model import MModel, require_m_model
from theory.symbolic.notation import (
    SIGMA,
    Equations,
    Named,
    Typeset,
    by_state,
    density_symbols,
    equations,
    t,
)
from theory.symbolic.rates import drift

s = Named("s", positive=True)
scaled_time = Named("t′", "t'", positive=True)
f = Named("f", positive=True)
NO_SECOND_STAGE = "M = 1 has no second stage, as one side is already a consensus; use M ≥ 2"


@dataclass(frozen=True, repr=False)
class LaplaceSolution(Typeset):
    """The one-sided stage, step by step. Each `Equations` runs over k = 1…M."""

    #: t′/t.
    time_scale: sp.Expr
    #: The linear rate equations, in t′.
    system: Equations
    #: Their Laplace transform.
    transformed: Equations
    #: Its solution.
    in_s: Equations
    #: The inverse transform, in t′.
    in_scaled_time: Equations
    #: The symbols or numbers used for x_k(0).
    initial: tuple[sp.Expr, ...]
    #: The time, in the model's own units.
    t: sp.Symbol = t

    @property
    def equations(self) -> Equations:
        """The densities x_k(t)."""
        names = by_state(range(1, len(self.initial) + 1), "x[@](t)", "x_@(t)")
        in_time = {scaled_time: self.time_scale * t}
        return equations(
            zip(names, (e.rhs.xreplace(in_time) for e in self.in_scaled_time), strict=True)
        )


def laplace_solution(model: MModel, initial: Sequence[Any] | None = None) -> LaplaceSolution:
    """Solve the stage in which every agent is positive, from the densities x_1(0)…x_M(0).

    >>> from theory import MModel
    >>> laplace_solution(MModel(M=2, r=1), initial=[1, 0])
    x[1](t) = exp(-t)
    x[2](t) = 1 - exp(-t)
    """
    M = require_m_model(model, "the Laplace solution").M
    if M == 1:
        raise InputError(NO_SECOND_STAGE)
    opinions, x = range(1, M + 1), density_symbols(model.law)[M:]
    start = (
        by_state(opinions, "x[@](0)", "x_@(0)", nonnegative=True)
        if initial is None
        else _checked(initial, M)
    )
    rates = [sp.expand(rate / _linear_rate(model.law)) for rate in _one_sided(model.law)]

    x_hat = by_state(opinions, "X[@](s)", r"\hat{x}_@(s)")
    hats = dict(zip(x, x_hat, strict=True))
    transformed = [(s * hats[x[k]] - start[k], rates[k].xreplace(hats)) for k in range(M)]
    # Each equation involves its own state and the one below, so they solve in order.
    # A solution is held as {x_j(0): its factor in s}.
    solved: list[list[tuple[sp.Expr, sp.Expr]]] = []
    for k, rate in enumerate(rates):
        gain, pole = rate.diff(x[k - 1]), s - rate.diff(x[k])
        inflow = [(weight, gain * factor) for weight, factor in solved[-1]] if k else []
        solved.append([(w, factor / pole) for w, factor in [*inflow, (start[k], 1)] if w != 0])

    decay = sp.exp(-scaled_time)
    sums = [sp.Add(*(w * _inverse(factor, decay) for w, factor in terms)) for terms in solved[:-1]]
    in_time = [*(decay * each for each in sums), 1 - decay * sp.Add(*sums)]
    return LaplaceSolution(
        time_scale=time_scale(model),
        system=equations(
            zip(by_state(opinions, "dx[@]/dt′", r"\frac{dx_@}{dt'}"), rates, strict=True)
        ),
        transformed=equations(transformed),
        in_s=equations(
            zip(
                x_hat,
                (sp.Add(*(w * factor for w, factor in terms)) for terms in solved),
                strict=True,
            )
        ),
        in_scaled_time=equations(zip(x, in_time, strict=True)),
        initial=tuple(start),
    )


def _one_sided(law: Law) -> list[sp.Expr]:
    M = len(law.states) // 2
    won = dict.fromkeys((*density_symbols(law)[:M], SIGMA[0]), sp.S.Zero) | {SIGMA[1]: sp.S.One}
    return [change.xreplace(won) for change in drift(law)[M:]]


def _linear_rate(law: Law) -> sp.Expr:
    return -_one_sided(law)[0].diff(density_symbols(law)[len(law.states) // 2])


def time_scale(model: MModel) -> sp.Expr:
    """t′/t: the rate at which an agent moves outward once its side has won."""
    return sp.S(_linear_rate(model.law).xreplace(model.given))


def _checked(initial: Sequence[Any], M: int) -> tuple[sp.Expr, ...]:
    start = [
        value if getattr(value, "free_symbols", None) else sp.S(read_number("a density", value))
        for value in initial
    ]
    mass = sp.Add(*start)
    if (
        len(start) != M
        or any(x.is_negative for x in start)
        or (mass.is_number and abs(mass - 1) > 1e-9)
    ):
        raise InputError(f"initial must hold {M} densities, for k = 1…{M}, that add up to 1")
    return tuple(start)


@cache
def _inverse(factor: sp.Expr, unit: sp.Expr) -> sp.Expr:
    """The inverse transform of a power of (s + a), divided by `unit`."""
    base, exponent = factor.as_base_exp()
    a, n, inverse = _inverse_of_a_pole()
    return inverse.xreplace({a: base - s, n: -exponent}) / unit


@cache
def _inverse_of_a_pole() -> tuple[sp.Symbol, sp.Symbol, sp.Expr]:
    a, n = sp.Dummy(positive=True), sp.Dummy(positive=True, integer=True)
    return a, n, sp.inverse_laplace_transform((s + a) ** -n, s, scaled_time)
