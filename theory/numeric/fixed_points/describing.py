"""From a solution of drift = 0 to a fixed point, with its kind, its range and its stability.

Formulas and conditions keep every parameter without a given value as a symbol. Only the numbers
take the defaults.
"""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from theory import limits
from theory.model.rule import Rule
from theory.model.structure import Order, Structure, structure_of
from theory.numeric.fixed_points import stability
from theory.numeric.fixed_points.families import Extent, StabilityRange, extent_of
from theory.numeric.fixed_points.point import FixedPoint
from theory.numeric.fixed_points.root_cells import Candidate, Root, RootCells
from theory.symbolic import rates
from theory.symbolic.algebra.characteristic import Linearization, jacobian_at
from theory.symbolic.algebra.polynomials import Budget, TooHard
from theory.symbolic.closure import constant_current_closure
from theory.symbolic.fixed_points import on_ladder
from theory.symbolic.fixed_points.faces import Solution
from theory.symbolic.fixed_points.on_ladder import Point
from theory.symbolic.ladder import MissingProperty

_SECONDS = 2  # of algebra, for the range of the roots of one polynomial
_SHAPES = {1: "polarized", -1: "centralized", 0: "flat"}


@lru_cache(maxsize=8)
def ladder_solutions(structure: Structure) -> list[Solution]:
    """Every fixed point, with the mixed state last; empty unless a ladder's closed form applies."""
    try:
        return list(map(Solution, on_ladder.ladder_points(structure)))
    except MissingProperty:
        return []


def support(x: Point) -> Order:
    """The positions of the occupied states."""
    return tuple(k for k, density in enumerate(x) if density != 0)


def describe(rule: Rule, solution: Solution, dimension: int | None = None) -> FixedPoint | None:
    """None if no root of its polynomial ever lies in the simplex.

    `dimension` is that of the family in which a numerical search found it.
    """
    structure, x = rule.symbolic_structure, solution.x
    held = {rule.law.kinds[k].state for k in support(x)}
    kind = "consensus" if len(held) == 1 else "mixed"
    point = FixedPoint(x, rule.states, None, (), kind, 0, None, structure=structure)
    if solution.root:
        return _with_roots(rule, point, solution)

    has_defaults = rule.values != rule.given
    general = extent_of(structure, solution)
    valued = extent_of(rule.structure, solution) if has_defaults else general
    point = replace(point, dimension=len(general.free) if dimension is None else dimension)
    is_mixed_state = _is_mixed_state(rule, x)  # which always exists
    if is_mixed_state:
        excess = sp.sign(on_ladder.mixed_ratio(rule.structure) - 1)
        point = replace(point, kind=_SHAPES.get(excess, kind))
    has_formulas = rates.is_polynomial(structure) or dimension is None
    if general.special or (general.symbols and has_formulas and not is_mixed_state):
        point = replace(
            point,
            condition=general.condition,
            stretches=general.stretches,
            eigenvalue_formulas=general.eigenvalues,
        )
    if not rule.unset and (is_mixed_state or valued.members):
        return replace(_with_numbers(rule, point, valued), at_defaults=has_defaults)
    if is_mixed_state:
        verdict = "saddle" if _bias_grows(rule) else None
        return replace(point, stability=verdict, at_defaults=has_defaults)

    point = replace(point, eigenvalues=general.eigenvalues, exists=valued.may_exist)
    if verdict := _common_stability(general.stabilities, bool(general.free)):
        return replace(point, stability=verdict)
    if valued.may_exist and (verdict := _common_stability(valued.stabilities, bool(valued.free))):
        return replace(point, stability=verdict, at_defaults=True)
    return point


def _is_mixed_state(rule: Rule, x: Point) -> bool:
    """Whether it is the symmetric point of a ladder, and isolated at the rule's values."""
    valued, general = ladder_solutions(rule.structure), ladder_solutions(rule.symbolic_structure)
    if not valued or not any(found and found[-1].x == x for found in (valued, general)):
        return False
    return not extent_of(rule.structure, valued[-1]).free


def _with_numbers(rule: Rule, point: FixedPoint, valued: Extent) -> FixedPoint:
    member = valued.at(valued.members[0]) if valued.free else valued.x
    values = stability.eigenvalues(rule, member)
    kinds = {stability.classify(values)}
    if valued.free and valued.stabilities:
        kinds |= valued.stabilities
    elif valued.free and len(member) <= limits.EXACT_STATES:
        for probe in valued.probes():
            kinds.add(stability.classify(stability.eigenvalues(rule, valued.at(probe))))
    return replace(
        point,
        stability=_common_stability(kinds, bool(valued.free)) or "varies",
        eigenvalues=tuple(values),
        numbers=tuple(map(float, member)),
        changes=valued.changes if len(valued.free) == 1 else (),
    )


def _common_stability(kinds: set[str], is_family: bool) -> str | None:
    """Along a family nothing is restored, so with its own zeros it is at best marginal."""
    kinds = {"marginal" if is_family and kind == "stable" else kind for kind in kinds}
    return kinds.pop() if len(kinds) == 1 else None


def _bias_grows(rule: Rule) -> bool:
    """Whether a ladder's mixed state is unstable for all positive values of the parameters.

    The slope of the constant-current closure is approximate, but its sign is exactly that of −χ(0),
    where χ is the antisymmetric block's polynomial. If χ(0) < 0, then χ has a positive root.
    """
    slope = constant_current_closure(rule.structure).slope
    terms = (term for total in {slope, *slope.atoms(sp.Add)} for term in sp.Add.make_args(total))
    return all(term.as_coeff_Mul()[0] > 0 for term in terms)


def _with_roots(rule: Rule, point: FixedPoint, solution: Solution) -> FixedPoint | None:
    """Where some root lies in the simplex, and where one has each kind of stability."""
    equalities = sp.And(*(sp.Eq(s, v, evaluate=False) for s, v in solution.special))
    point = replace(point, root=solution.root, condition=equalities)
    structure = structure_of(rule.law, rule.values if solution.special else rule.given)
    candidate = Candidate(solution.root, [solution.x[k] for k in support(solution.x)])
    try:
        cells = RootCells(structure, [candidate], Budget(_SECONDS))
        if not cells.all_roots:
            return None
        parts = sp.Or.make_args(cells.where(bool, solution.x))
        point = replace(point, condition=sp.Or(*(sp.And(equalities, part) for part in parts)))

        budget = Budget(_SECONDS)
        entries = jacobian_at(rates.drift_terms(structure), solution.x, budget)
        jacobian = Linearization(entries, len(solution.x), len(rule.law.free_blocks))
        cells = RootCells(structure, [candidate._replace(matrices=[jacobian])], budget)
        kinds = list(dict.fromkeys(map(_stability_of, cells.all_roots)))
        stretches = [
            StabilityRange(part, kind)
            for kind in kinds
            for part in sp.Or.make_args(_where(cells, kind))
        ]
    except TooHard:
        return point
    verdict = kinds[0] if len(kinds) == 1 else None
    return replace(point, stability=verdict, stretches=tuple(stretches))


def _stability_of(root: Root) -> str:
    return stability.classify(root.spectra[0])


def _where(cells: RootCells, kind: str) -> sp.Basic:
    return cells.where(lambda roots: kind in map(_stability_of, roots) if roots else None)
