"""The second stage: once one side has won, the equations are linear.

The transform is x̂(s) = ∫ e^(−s t′) x dt′ from 0 to ∞, in a scaled time: t′ = 2pt for the M-model.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any

import sympy as sp

from mc.support.inputs import InputError
from mc.support.progress import counted
from mc.support.requests import as_rule
from theory.long_powers import factored
from theory.model.arithmetic import read_number
from theory.model.law import State
from theory.model.structure import Order, Structure
from theory.symbolic.algebra.gradient import gradient
from theory.symbolic.ladder import MissingProperty, Source, as_structure, bond_rates, sides_of
from theory.symbolic.notation import Named, by_state, density_symbols, t
from theory.symbolic.typeset.results import Equations, Typeset, equations

s = Named("s", positive=True)
scaled_time = Named("t′", "t'", positive=True)
f = Named("f", positive=True)
#: A term of a transform: an initial density, and its factor in s.
Term = tuple[sp.Expr, sp.Expr]
_MOST_FACTORS = 10**6  # in all the partial fractions
_TOPIC = "the Laplace solution"
_ROUNDING = 1e-9  # by which the initial densities may miss their total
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
    #: The time, in the rule's own units.
    t: sp.Symbol = t
    #: The side's states, from the centre outward.
    states: tuple[State, ...] = ()

    @property
    def equations(self) -> Equations:
        """The densities x_k(t)."""
        names = by_state(self.states or range(1, len(self.initial) + 1), "x[@](t)", "x_@(t)")
        in_time = {scaled_time: self.time_scale * t}
        return equations(
            zip(names, (e.rhs.xreplace(in_time) for e in self.in_scaled_time), strict=True)
        )


def laplace_solution(rule: Source, *, initial: Sequence[Any] | None = None) -> LaplaceSolution:
    """Solve the stage in which every agent is positive, from the densities x_1(0)…x_M(0).

    It applies to any ladder on which a side that is alone only climbs outward, at rates that do
    not depend on the partner. If zealots or the rule keep the positive side from being alone, the
    negative side is solved.

    Args:
        rule: the rule. Rates that differ as formulas are taken to differ in value.
        initial: the side's densities at t = 0, from the centre outward. Left out, they are
            symbols, which must add up to the free agents' share.

    Returns:
        A `LaplaceSolution`, whose `equations` are the densities x_k(t).

    Raises:
        InputError: if the rule is no such ladder, the densities do not add up, or many states have
            different rates that are symbols.

    >>> from theory import MModel
    >>> laplace_solution(MModel(M=2, r=1), initial=[1, 0])
    x[1](t) = exp(-t)
    x[2](t) = 1 - exp(-t)
    """
    rule = as_rule(rule)
    structure = as_structure(rule)
    law = structure.law
    side, climbing = climb(structure)
    states = [law.states[k] for k in side]
    x = [density_symbols(law)[k] for k in side]
    mass = sp.S(law.free_share.xreplace(structure.values))
    scale = time_scale(structure)
    if initial is None:
        start: Sequence[sp.Expr] = by_state(states, "x[@](0)", "x_@(0)", nonnegative=True)
    else:
        start = _checked(initial, len(side), mass)
    # The rate at which each state is left, in t′. Its transform has a pole at minus that rate.
    poles = [*(sp.S.One if rate == scale else sp.factor(rate / scale) for rate in climbing), 0]
    _require_few_fractions(poles[:-1])
    flows = [0, *(pole * density for pole, density in zip(poles, x, strict=True))]
    rates = [inflow - outflow for inflow, outflow in pairwise(flows)]

    x_hat = by_state(states, "X[@](s)", r"\hat{x}_@(s)")
    hats = dict(zip(x, x_hat, strict=True))
    transformed = [
        (s * hat - first, sp.S(rate).xreplace(hats))
        for hat, first, rate in zip(x_hat, start, rates, strict=True)
    ]
    solved = _solved_in_order(poles, start)
    in_s = [sp.Add(*(w * factor for w, factor in terms)) for terms in solved]
    if {*poles[:-1]} == {1}:  # what the others lack; faster than residues at one pole of high order
        last = mass - _inverted(chain(*solved[:-1]))
    else:
        last = _inverted(solved[-1]) + mass - sp.Add(*start)
    in_time = [*map(_inverted, counted("inverting the transforms", solved[:-1])), last]
    return LaplaceSolution(
        time_scale=scale,
        system=equations(
            zip(by_state(states, "dx[@]/dt′", r"\frac{dx_@}{dt'}"), rates, strict=True)
        ),
        transformed=equations(transformed),
        in_s=equations(zip(x_hat, in_s, strict=True)),
        in_scaled_time=equations(zip(x, in_time, strict=True)),
        initial=tuple(start),
        states=tuple(states),
    )


def _require_few_fractions(poles: Sequence[sp.Expr]) -> None:
    """Each pair of states has a residue at each pole between them, with a factor for each other."""
    counts = Counter(poles)
    if len(counts) == 1 or all(pole.is_number for pole in poles):
        return
    others, highest = len(counts) - 1, max(counts.values())
    terms_of_a_residue = math.comb(highest + others - 2, others - 1)
    if len(poles) ** 3 // 6 * terms_of_a_residue * len(counts) > _MOST_FACTORS:
        raise InputError(
            f"with {len(counts)} different rates on {len(poles)} bonds, the partial fractions "
            "would fill thousands of pages; give values for the rates, or use fewer states"
        )


def _solved_in_order(poles: Sequence[sp.Expr], start: Sequence[sp.Expr]) -> list[list[Term]]:
    """Each state's transform. Its equation involves only itself and the state below."""
    solved = []
    inflow: list[Term] = []
    for pole, initial in zip(poles, start, strict=True):
        sources = [*inflow, (initial, 1)] if initial != 0 else inflow
        terms = [(weight, factor / (s + pole)) for weight, factor in sources]
        inflow = [(weight, pole * factor) for weight, factor in terms]
        solved.append(terms)
    return solved


def climb(source: Source, side: int | None = None) -> tuple[Order, tuple[sp.Expr, ...]]:
    """A winning side's positions, and the rate at which an agent leaves each but the last.

    `side` is 0 for the negative side and 1 for the positive; left out, the positive is preferred.
    """
    structure = as_structure(source)
    sides = sides_of(structure, _TOPIC)
    zealous = {g.state for g in structure.law.zealots if g.share.xreplace(structure.values) != 0}
    for positions in sides[::-1] if side is None else [sides[side]]:
        if zealous <= {*positions} and structure.is_closed(positions):
            if len(positions) == 1:
                raise InputError(NO_SECOND_STAGE)
            return positions, _climbing_rates(structure, positions)
    cause = "the zealots keep both sides alive" if zealous else "it loses agents to the other"
    raise MissingProperty(_TOPIC, f"a side cannot stay alone, since {cause}")


@lru_cache(maxsize=32)
def _climbing_rates(structure: Structure, side: Order) -> tuple[sp.Expr, ...]:
    try:
        bonds = [bond_rates(structure, a, b, {sp.S.One: side}) for a, b in pairwise(side)]
    except MissingProperty as missing:
        raise MissingProperty(_TOPIC, missing.reason) from None
    if any(inward != 0 for _, inward in bonds):
        raise MissingProperty(
            _TOPIC,
            "agents step inward even when their side is alone, and the method needs them to move "
            "outward only",
        )
    return tuple(outward for outward, _ in bonds)


def time_scale(source: Source) -> sp.Expr:
    """t′/t: the rate at which an agent first moves outward once its side has won."""
    return next((rate for rate in climb(source)[1] if rate != 0), sp.S.Zero)


def _checked(initial: Sequence[Any], M: int, total: sp.Expr) -> tuple[sp.Expr, ...]:
    start = [
        value if getattr(value, "free_symbols", None) else sp.S(read_number("a density", value))
        for value in initial
    ]
    miss = sp.Add(*start) - total
    if (
        len(start) != M
        or any(x.is_negative for x in start)
        or (miss.is_number and abs(miss) > _ROUNDING)
    ):
        raise InputError(
            f"initial must hold {M} densities, from the centre outward, that add up to {total}"
        )
    return tuple(start)


def _inverted(terms: Iterable[Term]) -> sp.Expr:
    """The inverse transform of Σ weight × factor, with one exponential for each pole."""
    weights: dict[sp.Expr, dict[int, list[sp.Expr]]] = defaultdict(lambda: defaultdict(list))
    for weight, factor in terms:
        for decay, power, amplitude in _inverse(factor):
            weights[decay][power].append(weight * amplitude)
    exponentials = []
    for decay, by_power in weights.items():
        powers = (
            sp.Mul(1 / sp.factorial(n), scaled_time**n, sp.Add(*parts))
            for n, parts in by_power.items()
        )
        exponentials.append(decay * sp.Add(*powers))
    return sp.Add(*exponentials)


@lru_cache(maxsize=1024)
def _inverse(factor: sp.Expr) -> list[tuple[sp.Expr, int, sp.Expr]]:
    """The residues of factor × exp(s t′), as terms amplitude × exponential × t′ⁿ/n!."""
    residues = []
    for pole in (part for part in sp.Mul.make_args(factor) if part.has(s)):
        base, exponent = pole.as_base_exp()
        root = s - base
        order = int(-exponent)
        rest = factor / pole
        for j in range(order if rest.has(s) else 1):
            if j:
                rest = gradient(rest, frozenset([s]))[s]
            value = rest.xreplace({s: root}) / sp.factorial(j)
            amplitude = sp.Mul(*map(factored, sp.Mul.make_args(value)))
            residues.append((sp.exp(root * scaled_time), order - 1 - j, amplitude))
    return residues
