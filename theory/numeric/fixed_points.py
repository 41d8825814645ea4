"""Fixed points of any rule, with their stability inside the simplex."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
import sympy as sp

from mc.inputs import InputError
from theory.model.law import State
from theory.model.m_model import MModel
from theory.model.rule import PairRule
from theory.numeric import stability
from theory.numeric.rest_equations import RestEquations
from theory.numeric.root_search import search
from theory.symbolic import stationary
from theory.symbolic.closure import constant_current_closure
from theory.symbolic.faces import closed_form_points
from theory.symbolic.ladder import MissingProperty
from theory.symbolic.noise import conserved_quantities
from theory.symbolic.notation import (
    Equations,
    Typeset,
    by_state,
    density_symbols,
    equations,
    latex,
    m,
    tex_text,
)
from theory.symbolic.rates import jacobian
from theory.symbolic.stationary import Point


@dataclass(frozen=True, repr=False)
class FixedPoint(Typeset):
    """One fixed point, or a family of them such as a line."""

    #: The densities in state order. In a family, some symbols stay free.
    x: tuple[sp.Expr, ...]
    states: tuple[State, ...]
    #: "stable", "saddle", "unstable" or "marginal"; None if it takes parameter values to tell.
    stability: str | None
    #: Inside the simplex, by falling real part. Numbers or formulas, or empty if unknown.
    eigenvalues: tuple[Any, ...]
    #: "consensus"; for the M-model's mixed state "polarized", "centralized" or "flat"; or "mixed".
    kind: str
    #: 0 for a point, 1 for a line, and so on.
    dimension: int
    #: The densities as numbers, for one member of a family. None if a parameter has no value.
    numbers: tuple[float, ...] | None

    @property
    def equations(self) -> Equations:
        """The densities that are neither zero nor free."""
        names = by_state(self.states, "x[@]", "x_@", nonnegative=True)
        return equations(
            (name, x) for name, x in zip(names, self.x, strict=True) if x not in (0, name)
        )

    @property
    def label(self) -> str:
        family = {0: "", 1: "a line of fixed points, "}.get(
            self.dimension, f"a {self.dimension}-dimensional family, "
        )
        return f"{family}{self.kind}, {self.stability or 'stability depends on the parameters'}"


@dataclass(frozen=True, repr=False)
class FixedPoints(Sequence[FixedPoint]):
    """A sequence of `FixedPoint` that typesets in a notebook."""

    points: tuple[FixedPoint, ...]
    #: False if the points come from a numerical search, which may miss some.
    complete: bool
    #: Combinations of the densities, besides their total, that no reaction changes.
    conserved: tuple[sp.Expr, ...]

    def __getitem__(self, index: Any) -> Any:
        return self.points[index]

    def __len__(self) -> int:
        return len(self.points)

    def _latex(self, printer: Any) -> str:
        rows = [
            f"&{tex_text(point.label)} \\\\\n&\\quad {latex(point.equations)}" for point in self
        ]
        return "\\begin{aligned}\n" + " \\\\[8pt]\n".join(rows) + "\n\\end{aligned}"

    def _repr_latex_(self) -> str:
        return f"$\\displaystyle {self._latex(None)}$"

    def __repr__(self) -> str:
        return "\n\n".join(f"{point.label}\n{point!r}" for point in self)


def fixed_points(rule: PairRule, *, seconds: float = 6) -> FixedPoints:
    """Solve for the fixed points.

    The M-model's are always in closed form. For another rule sympy gets about `seconds`, and then
    a numerical search takes over.

    >>> [(point.kind, point.stability) for point in fixed_points(MModel(M=5, r=3))]
    [('consensus', 'stable'), ('consensus', 'stable'), ('polarized', 'saddle')]
    """
    if isinstance(rule, MModel):
        points = list(filter(None, (_describe(rule, x) for x in stationary.ladder_points(rule))))
        conserved = [] if rule.q != 0 and rule.p != 0 else conserved_quantities(rule)
        return FixedPoints(tuple(points), True, tuple(conserved))
    forms = _closed_forms(rule, seconds)
    if forms is not None:
        points = list(_without_edges(rule, list(filter(None, (_describe(rule, x) for x in forms)))))
    elif rule.unset:
        raise InputError(
            "sympy found no closed form in time; give values for "
            f"{', '.join(rule.unset)}, so that the fixed points can be searched for"
        )
    else:
        points = numerical_points(rule)
    return FixedPoints(tuple(points), forms is not None, tuple(conserved_quantities(rule)))


def numerical_points(rule: PairRule) -> list[FixedPoint]:
    """The fixed points that a numerical search finds, each with `numbers` and its stability."""
    rule.require_numbers()
    rule.require_shares()
    with suppress(MissingProperty):
        return list(
            filter(None, (_describe(rule, x) for x in stationary.ladder_points(rule.structure)))
        )
    total = sp.S(rule.law.free_share.xreplace(rule.values))
    found = (
        (
            tuple(
                sp.S.Zero if not d else total if d == x.sum() and sum(x > 0) == 1 else sp.Float(d)
                for d in x
            ),
            dimension,
        )
        for x, dimension in search(RestEquations(rule))
    )
    return list(filter(None, (_describe(rule, x, dimension) for x, dimension in found)))


def _closed_forms(rule: PairRule, seconds: float) -> list[Point] | None:
    """Forms that keep the parameters with defaults as symbols, unless the defaults are special."""
    specific = closed_form_points(rule, rule.values, seconds * 2 / 3)
    if specific is None or rule.values == rule.given:
        return specific
    general = closed_form_points(rule, rule.given, seconds / 3) or []
    by_value = {tuple(sp.factor(sp.S(d.xreplace(rule.values))) for d in x): x for x in general}
    return [by_value.get(x, x) for x in specific]


def _describe(rule: PairRule, x: Point, dimension: int = 0) -> FixedPoint | None:
    """None if the solution lies outside the simplex."""
    variables = {*density_symbols(rule.law), m}
    free = sorted(set().union(*(density.free_symbols for density in x)) & variables, key=str)
    valued = [sp.S(density.xreplace(rule.values)) for density in x]
    member = next(_members(valued, free), None)
    if member is None:
        return None
    kind = "consensus" if sum(d != 0 for d in x) == 1 else "mixed"
    if isinstance(rule, MModel) and kind == "mixed" and not free:
        excess = stationary.mixed_ratio(rule) - 1
        kind = {1: "polarized", -1: "centralized", 0: "flat"}.get(sp.sign(excess), kind)
    if rule.unset:
        return FixedPoint(
            x, rule.states, *_symbolic_stability(rule, member, bool(free)), kind, len(free), None
        )
    values = stability.eigenvalues(rule, member)
    numbers = tuple(float(sp.re(density)) for density in member)
    return FixedPoint(
        x,
        rule.states,
        stability.classify(values),
        tuple(values),
        kind,
        dimension or len(free),
        numbers,
    )


def _members(x: list[sp.Expr], free: list[sp.Symbol]) -> Iterator[Point]:
    """Members of a family that lie in the simplex and leave no further state empty."""
    rng = np.random.default_rng(0)
    for attempt in range(300 if free else 1):
        shares = rng.dirichlet(np.full(len(free) + 1, 0.7)).tolist() if attempt else []
        trial = [sp.Rational(int(share * 10**4), 10**4) for share in shares]
        at = dict(zip(free, trial or [sp.Rational(1, len(free) + 1)] * len(free), strict=False))
        member = tuple(sp.S(density.xreplace(at)) for density in x)
        if all(
            d == 0 or (v.is_positive is not False and v is not sp.nan)
            for d, v in zip(x, member, strict=True)
        ):
            yield member


def _symbolic_stability(
    rule: PairRule, x: Point, in_family: bool
) -> tuple[str | None, tuple[sp.Expr, ...]]:
    """What holds for all positive values of the parameters."""
    if isinstance(rule, MModel) and rule.M > 1 and 1 not in x and not in_family:
        # A bias that keeps every bond's current equal grows, so one direction is unstable. The
        # symmetric directions are those of a random walk on the ladder, and decay.
        slope = constant_current_closure(rule).slope
        terms = (
            term for total in {slope, *slope.atoms(sp.Add)} for term in sp.Add.make_args(total)
        )
        return ("saddle" if all(term.as_coeff_Mul()[0] > 0 for term in terms) else None), ()
    full = jacobian(rule).xreplace(
        dict(zip(density_symbols(rule.law), x, strict=True)) | rule.values
    )
    last = x.index(1) if 1 in x else len(x) - 1
    others = [k for k in range(len(x)) if k != last]
    cells = full.tolist()
    inside = sp.Matrix([[cells[row][k] - cells[row][last] for k in others] for row in others])
    values = []
    for block in inside.strongly_connected_components():
        if len(block) > 2:
            return None, ()
        values += inside.extract(block, block).eigenvals(multiple=True, simplify=sp.factor)
    signs = [sp.sign(sp.re(value)) for value in values]
    decided = all(sign.is_number for sign in signs)
    return (stability.classify([mpmath.mpc(int(s)) for s in signs]) if decided else None), tuple(
        values
    )


def _without_edges(rule: PairRule, points: list[FixedPoint]) -> Iterator[FixedPoint]:
    """Leave out what is only the edge of a larger family. Consensus points always stay."""
    symbols = density_symbols(rule.law)
    for point in points:
        at = dict(zip(symbols, point.x, strict=True))
        if point.kind == "consensus" or not any(
            family.dimension > point.dimension
            and all(
                sp.expand(sp.S(form.xreplace(at)) - own) == 0
                for form, own in zip(family.x, point.x, strict=True)
            )
            for family in points
        ):
            yield point
