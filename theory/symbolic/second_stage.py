"""The length of the second stage: the equation for f, and its root."""

from functools import cache

import sympy as sp

from mc.inputs import InputError
from theory.model.m_model import MModel
from theory.symbolic.laplace import f, laplace_solution, scaled_time
from theory.symbolic.notation import (
    N,
)


@cache
def f_equation(M: int) -> sp.Eq:
    """The condition that one agent is still short of M at t′ = f, starting from x_1 = 1.

    >>> f_equation(3)
    Eq(N*(f + 1)*exp(-f), 1)
    """
    solution = laplace_solution(MModel(M), [1] + [0] * (M - 1))
    short = (1 - solution.in_scaled_time[-1].rhs).xreplace({scaled_time: f})
    return sp.Eq(N * short, 1, evaluate=False)  # deciding it would recurse once for each power


def f_closed_form(M: int) -> sp.Expr:
    """f_{M,N} as a formula in N, which exists for M = 2 and 3.

    >>> f_closed_form(2)
    log(N)
    """
    equation = f_equation(M)
    if M > 3:
        raise InputError("f has a closed form only for M = 2 and 3; use f_MN or f_expansion")
    root = sp.solve(equation, f, check=False)[0]
    # The principal branch of Lambert's W gives the negative root.
    return root.replace(lambda e: isinstance(e, sp.LambertW), lambda w: sp.LambertW(w.args[0], -1))


def f_expansion(M: int) -> sp.Expr:
    """An approximation of f_{M,N} for large N: one pass of f = ln N + ln(leading power of f).

    >>> f_expansion(4)
    log(N) + 2*log(log(N)) - log(2)
    """
    coefficient, power = sp.Poly(f_equation(M).lhs * sp.exp(f) / N, f).LC(), M - 2
    return sp.log(N) + power * sp.log(sp.log(N)) - sp.log(1 / coefficient)
