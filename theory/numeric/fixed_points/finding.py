"""Fixed points of any rule, with their stability inside the simplex."""

from collections.abc import Iterator

import sympy as sp
from flint import fmpq

from mc.support.caveats import Caveat
from mc.support.inputs import InputError
from mc.support.progress import counted, stage
from mc.support.requests import as_rule
from theory.model.law import Law
from theory.model.rule import Rule
from theory.model.structure import Order, Structure
from theory.numeric.field import Field, require_jacobian
from theory.numeric.fixed_points.describing import describe, ladder_solutions, support
from theory.numeric.fixed_points.families import Extent, extent_of
from theory.numeric.fixed_points.point import FixedPoint, FixedPoints
from theory.numeric.fixed_points.root_search import SIMPLE_DENOMINATOR, in_simple_fractions, search
from theory.symbolic import rates
from theory.symbolic.algebra.polynomials import OutOfTime, as_sympy
from theory.symbolic.fixed_points.faces import Solution, Solutions, closed_form_points
from theory.symbolic.fixed_points.on_ladder import Point
from theory.symbolic.noise import conserved_quantities
from theory.symbolic.notation import density_symbols, m

__all__ = ["FixedPoint", "FixedPoints", "fixed_points", "numerical_points"]

_SEARCHED = (
    "No closed form was found, since {}. Points in decimals come from a numerical search, so the "
    "list may be incomplete."
)
_AT_DEFAULTS = (
    "No closed form was found for all values of the parameters, since {}. The list is complete at "
    "their defaults; other values may have other fixed points."
)
_ONLY_SYMMETRIC = "Points may be missing, above all any that no symmetry keeps"
_IN_GENERAL = "The list holds for almost all values of the parameters; special ones may add to it."
_DESCRIBING = "the range and stability of each fixed point"
_ROUNDING = fmpq(1, 10**15)
#: Two densities closer than this are the same; the second is for those that are decimals.
_SAME_FORMULA, _SAME_DECIMAL = 1e-30, 1e-13


def fixed_points(rule: Rule, *, seconds: float = 6) -> FixedPoints:
    """The densities at which the rate equations stand still, each with its stability.

    Args:
        rule: the model. Parameters without a given value stay symbols.
        seconds: about how much algebra to spend, counted as work and not by the clock. After that a
            numerical search takes over. The M-model's points are always in closed form.

    Returns:
        A sequence of `FixedPoint`. Each comes with the condition under which it exists.

    Raises:
        InputError: if a parameter has no value to search at, and there is no closed form even for
            the points that a symmetry keeps.

    >>> from theory import MModel, load_rule
    >>> [(point.kind, point.stability) for point in fixed_points(MModel(M=5, r=3))]
    [('consensus', 'stable'), ('consensus', 'stable'), ('polarized', 'saddle')]
    >>> fixed_points(load_rule("sis"))[1].condition
    b > g
    """
    rule = as_rule(rule)
    rule.require_shares()
    require_jacobian(rule)
    # With numbers, a third each goes to the symbols, the defaults and the description. Without
    # them there is no search to fall back on, so the algebra gets all the time.
    share = seconds if rule.unset else seconds / 3
    general = _solved(rule.symbolic_structure, share, bool(rule.unset))
    solutions = _distinct(rule.symbolic_structure, general.found)
    described = {s: point for s in counted(_DESCRIBING, solutions) if (point := describe(rule, s))}
    points, valued = list(described.values()), general
    if rule.values != rule.given:
        # The defaults may be special values, or the only ones for which there is a closed form.
        valued = _solved(rule.structure, share, bool(rule.unset))
        points += _only_at_defaults(rule, valued, [s for s in described if described[s].exists])

    caveats = [] if general.has_special_cases else [Caveat("generic-values", _IN_GENERAL)]
    if valued.obstacle and rule.unset:
        symmetric = _symmetric_points(rule, general, seconds)
        if not symmetric:
            raise InputError(_no_closed_form(rule, valued.obstacle))
        points += [point for point in symmetric if point not in points]
        caveats = [
            Caveat(
                "only-symmetric", f"{_ONLY_SYMMETRIC}: {_no_closed_form(rule, valued.obstacle)}."
            )
        ]
    elif valued.obstacle:
        listed = valued.faces | {support(point.x) for point in points if point.exists}
        points += [point for point in _searched(rule) if support(point.x) not in listed]
        points = _without_edges(rule.law, points)
        caveats = [Caveat("searched", _SEARCHED.format(valued.obstacle))]
    elif general.obstacle:
        caveats = [Caveat("at-defaults", _AT_DEFAULTS.format(general.obstacle))]
    if not ladder_solutions(rule.structure):
        points.sort(key=_order)
    conserved = tuple(conserved_quantities(rule))
    return FixedPoints(tuple(points), not caveats, conserved, tuple(caveats))


def numerical_points(rule: Rule) -> list[FixedPoint]:
    """The fixed points at the rule's values, each with `numbers`, quickly. Some may be missed."""
    rule.require_numbers()
    rule.require_shares()
    require_jacobian(rule)
    if on_ladder := ladder_solutions(rule.structure):
        return [point for solution in on_ladder if (point := describe(rule, solution))]
    return _without_edges(rule.law, list(_searched(rule)))


def _solved(structure: Structure, seconds: float, implicit: bool) -> Solutions:
    if on_ladder := ladder_solutions(structure):
        return Solutions(on_ladder)
    if structure.law.has_neighbourhoods and not rates.is_polynomial(structure):
        return Solutions(obstacle="the rate equations are no polynomials")
    return closed_form_points(structure, seconds, implicit)


def _no_closed_form(rule: Rule, obstacle: str) -> str:
    remedy = (
        f"give values for {', '.join(rule.unset)}, so that the fixed points can be searched for, "
        "or follow them with `branches`"
    )
    if obstacle == OutOfTime.reason:
        remedy += "; in Python, `seconds` gives the algebra more time"
    return f"no closed form was found, since {obstacle}; {remedy}"


def _symmetric_points(rule: Rule, general: Solutions, seconds: float) -> list[FixedPoint]:
    """On the faces that were not solved, the points that some symmetry of the rule keeps."""
    structure = rule.symbolic_structure
    found: list[Solution] = []
    for swap in structure.symmetries if rates.is_polynomial(structure) else ():
        share = seconds / len(structure.symmetries)
        found += closed_form_points(structure, share, implicit=True, kept_by=swap).found
    new = [each for each in dict.fromkeys(found) if support(each.x) not in general.faces]
    return [point for each in _distinct(structure, new) if (point := describe(rule, each))]


def _only_at_defaults(rule: Rule, valued: Solutions, known: list[Solution]) -> Iterator[FixedPoint]:
    """The solutions at the defaults that the general formulas do not give."""
    defaults = tuple((s, v) for s, v in rule.defaults.items() if s not in rule.given)
    implicit_faces = {support(solution.x) for solution in known if solution.root}
    explicit = [extent_of(rule.structure, solution) for solution in known if not solution.root]
    for solution in _distinct(rule.structure, valued.found):
        if support(solution.x) in implicit_faces:
            continue
        if solution.root or not any(
            _lies_on(extent_of(rule.structure, solution), other) for other in explicit
        ):
            special = solution._replace(special=solution.special + defaults)
            if point := describe(rule, special):
                yield point


def _searched(rule: Rule) -> Iterator[FixedPoint]:
    blocks = list(zip(rule.law.free_blocks, rule.structure.totals, strict=False))
    field = Field(rule)
    for x, dimension in counted(_DESCRIBING, search(field)):
        densities = [sp.Float(density) if density else sp.S.Zero for density in x]
        exact = in_simple_fractions(field, x, _ROUNDING, SIMPLE_DENOMINATOR)
        if exact and all(bool(a) == bool(b) for a, b in zip(exact, x, strict=True)):
            densities = list(map(as_sympy, exact))
        for block, total in blocks:
            occupied = [k for k in block.kinds if x[k]]
            if len(occupied) == 1:  # then its density is known exactly
                densities[occupied[0]] = total
        if point := describe(rule, Solution(tuple(densities)), dimension):
            yield point


def _order(point: FixedPoint) -> tuple[int, Order]:
    return len(support(point.x)), support(point.x)


def _face_dimension(law: Law, x: Point) -> int:
    """That of the face which a point occupies."""
    occupied = set(support(x))
    return len(occupied) - sum(not occupied.isdisjoint(block.kinds) for block in law.free_blocks)


def _is_edge(law: Law, x: Point, faces: list[set[int]]) -> bool:
    """Whether it lies in a larger face that is fixed as a whole. A corner is always listed."""
    return _face_dimension(law, x) > 0 and any(set(support(x)) < face for face in faces)


def _without_edges(law: Law, points: list[FixedPoint]) -> list[FixedPoint]:
    whole = [
        set(support(point.x))
        for point in points
        if point.exists and point.dimension == _face_dimension(law, point.x)
    ]
    return sorted((point for point in points if not _is_edge(law, point.x, whole)), key=_order)


@stage("telling the solutions apart")
def _distinct(structure: Structure, solutions: list[Solution]) -> list[Solution]:
    """Those that may lie in the simplex, and are not just part of another."""
    if ladder_solutions(structure):
        return solutions
    law, x = structure.law, density_symbols(structure.law)
    explicit = [solution for solution in solutions if not solution.root]
    whole = [
        set(support(each.x))
        for each in explicit
        if not each.special and sum(d in x for d in each.x) == _face_dimension(law, each.x)
    ]
    extents = {s: extent_of(structure, s) for s in explicit if not _is_edge(law, s.x, whole)}
    generality = {s: (len(e.free), -len(s.special)) for s, e in extents.items() if e.may_exist}

    def is_part(solution: Solution) -> bool:
        wider = (other for other in generality if generality[other] > generality[solution])
        return any(_lies_on(extents[solution], extents[other]) for other in wider)

    kept = [s for s in generality if _face_dimension(law, s.x) == 0 or not is_part(s)]
    return kept + [solution for solution in solutions if solution.root]


def _lies_on(part: Extent, family: Extent) -> bool:
    """Whether a solution is a member of a family, in each parameter region in which it exists."""
    if not part.members or len(part.free) > len(family.free):
        return False
    x = density_symbols(part.structure.law)
    negative, positive = part.structure.sides or ((), ())
    for sample in part.members:
        # A region's sample is a simple fraction, at which two formulas may agree by chance.
        values = {
            s: v * (1 + sp.Rational(1, 10**12 + k)) for k, (s, v) in enumerate(sample.items())
        }
        member = part.at(values)
        at = {s: v.xreplace(values) for s, v in part.special.items()} | values
        at |= dict(zip(x, member, strict=True))
        at[m] = sp.Add(*(member[k] for k in positive), *(-member[k] for k in negative))
        pairs = [*zip(member, family.x, strict=True), *family.special.items()]
        gaps = (sp.S((a - b).xreplace(at)).evalf(40, chop=1e-35) for a, b in pairs)
        least = _SAME_DECIMAL if any(d.has(sp.Float) for d in member) else _SAME_FORMULA
        if not all(gap.is_Number and gap.is_finite and abs(gap) < least for gap in gaps):
            return False
        if family.free and not family.holds_near(at):
            return False
    return True
