"""Closed-form fixed points of any rule, face by face, within a time limit."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations
from typing import Any

import sympy as sp

from theory.model.rule import PairRule
from theory.model.structure import structure_of
from theory.symbolic.notation import density_symbols
from theory.symbolic.rates import drift, side_totals
from theory.symbolic.stationary import Point, face


class _OutOfTime(BaseException):
    """Not an Exception, so that sympy cannot swallow it."""


@contextmanager
def _deadline(seconds: float) -> Iterator[None]:
    """Interrupt pure-Python work. Unlike a signal, this works on any thread and platform."""
    end, previous = time.monotonic() + seconds, sys.getprofile()

    def check(frame: Any, event: str, argument: Any) -> None:
        # Python drops exceptions raised while a generator is being collected.
        if event == "call" and time.monotonic() > end and not frame.f_code.co_flags & 0x20:
            raise _OutOfTime

    sys.setprofile(check)
    try:
        yield
    finally:
        sys.setprofile(previous)


def closed_form_points(
    rule: PairRule, values: dict[sp.Symbol, sp.Expr], seconds: float
) -> list[Point] | None:
    """Solutions of drift = 0 with `values` put in, or None if sympy cannot find them all in time.

    Some may lie outside the simplex. A family is one entry, with densities left free.
    """
    x = density_symbols(rule.law)
    rates = [sp.S(f.xreplace(side_totals(rule.law)).xreplace(values)) for f in drift(rule.law)]
    points = []
    try:
        with _deadline(seconds):
            for size in range(1, len(x) + 1):
                for support in map(set, combinations(range(len(x)), size)):
                    # The occupied states of a fixed point produce no other state.
                    if structure_of(rule.law, values).is_closed(tuple(support)):
                        generic = list(face(x, sorted(support)))
                        generic[max(support)] += rule.law.free_share.xreplace(values) - 1
                        points += _inside(tuple(generic), x, rates)
    except (_OutOfTime, NotImplementedError, sp.polys.polyerrors.BasePolynomialError):
        return None
    return points


def _inside(generic: Point, x: tuple[sp.Symbol, ...], rates: list[sp.Expr]) -> list[Point]:
    """The fixed points that occupy every state of a face."""
    on_face = dict(zip(x, generic, strict=True))
    conditions = {sp.expand(sp.numer(sp.together(f.xreplace(on_face)))) for f in rates} - {0}
    free = [symbol for symbol in x if on_face[symbol] == symbol]
    if not conditions or not free:
        return [] if conditions else [generic]
    # 1 = guard × (product of the densities) removes the solutions on the face's edge.
    guard = sp.Dummy()
    occupied = 1 - guard * sp.Mul(*(density for density in generic if density != 0))
    basis = sp.groebner(
        [*sorted(conditions, key=str), occupied], guard, *free, order="lex", field=True
    )
    remaining = [sp.numer(sp.together(p)) for p in basis.exprs if not p.has(guard)]
    if remaining == [1]:
        return []
    if any(
        sp.degree(factor, symbol) > 2
        for p in remaining
        for factor, _ in sp.factor_list(p)[1]
        for symbol in free
    ):
        raise NotImplementedError  # sympy would leave roots out, or write them unreadably
    solutions = sp.solve(remaining, free, dict=True, check=False)
    if not solutions:
        raise NotImplementedError
    return [tuple(sp.factor(density.xreplace(found)) for density in generic) for found in solutions]
