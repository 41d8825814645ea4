"""The steps of `derive fixed-points`."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import sympy as sp

from theory.derivations.document import Derivation, Step
from theory.derivations.exact_number import as_condition, defaults_of, for_positive_values, verbatim
from theory.derivations.numpy_module import Function
from theory.derivations.parts import document, for_any_M, told
from theory.model.rule import Rule
from theory.numeric.fixed_points.finding import FixedPoint, FixedPoints, fixed_points
from theory.numeric.fixed_points.trials import symbols_of
from theory.symbolic import ladder
from theory.symbolic.algebra.rearranging import unnested
from theory.symbolic.any_M import forms as general
from theory.symbolic.any_M.ladder import M
from theory.symbolic.equations import densities
from theory.symbolic.fixed_points import on_ladder as stationary
from theory.symbolic.notation import Named, m
from theory.symbolic.typeset.collecting import length
from theory.symbolic.typeset.results import Equations, equations

TITLE = "Fixed points"
_MOST_EIGENVALUES = 4  # that are shown as numbers
_LONGEST_EIGENVALUE = 40  # operations in one that is shown as a formula
_ANY_M = {
    "totals": "A consensus at $M$ or at $-M$ is a fixed point. Look for one at which both "
    "sides have agents, with $p, q > 0$ and $M ≥ 2|M \\ge 2$.",
    "recurrence": "No current leaves the ends of the ladder, so no bond carries one. That "
    r"gives each density from the one before, with $α|\alpha$ the rate of an outward hop over that "
    "of an inward one.",
    "profile": "This recurrence is of first order, so each side is geometric. Its total fixes its "
    "first density.",
    "middle": "The current on the middle bond must vanish too.",
    "centre": r"So the two sums are equal. Each rises with its $α|\alpha$, so the ratios are equal "
    r"too. With $σ± = (1 ± m)/2|\sigma_\pm = (1 \pm m)/2$ that has one solution.",
    "mixed": "This is the mixed state. It is polarized if $r > 1$, and centralized if $r < 1$.",
}


def derivation(rule: Rule | None) -> Derivation:
    if rule is None:
        return for_any_M(TITLE, told(_ANY_M, general.fixed_points(), dict.fromkeys(_ANY_M, M >= 2)))
    points = fixed_points(rule)
    steps = for_positive_values(list(_method(rule, points)), symbols_of(rule))
    steps += map(verbatim, points.caveats)
    if points.conserved:
        constants = (Named(f"c{k}", f"c_{{{k}}}") for k in range(1, len(points.conserved) + 1))
        pairs = zip(constants, points.conserved, strict=True)
        steps.append(
            Step("Besides the total, no reaction changes these quantities.", equations(pairs))
        )
    functions: list[Function] = []
    for number, point in enumerate(points, start=1):
        steps += _point(rule, number, point)
        functions += _functions(rule, f"fixed_point_{number}", point)
    whole = document(TITLE, rule, steps, functions, **_results(rule, points))
    return replace(whole, fixed_points=points)


def _functions(rule: Rule, name: str, point: FixedPoint) -> Iterator[Function]:
    variables = {*densities(rule), m}
    free = sorted(set().union(*(x.free_symbols for x in point.x)) & variables, key=str)
    summary = f"The densities in state order: {point.label}."
    if point.root:
        coefficients = sp.Poly(point.root.polynomial, point.root.unknown).all_coeffs()
        about = f"By falling power, for numpy.roots. Its roots are the first argument of {name}."
        yield Function(f"{name}_polynomial", about, [], coefficients, condition=point.condition)
    yield Function(name, summary, free, point.x, condition=point.condition)


def _method(rule: Rule, points: FixedPoints) -> Iterator[Step]:
    try:
        stationary.ladder_points(rule)
        ratios = stationary.mixed_ratios(rule)
    except ladder.MissingProperty:
        ratios = []
    if not ratios:
        yield Step(
            "The occupied states of a fixed point produce no other state. For each such set of "
            "states, set the rate equations to zero and eliminate one density after another. A "
            "solution counts where all its densities are positive."
        )
        return
    yield Step(
        "At a fixed point no current flows between neighbouring opinions. So each density is the "
        r"one before it, going outward, times the ratio $α|\alpha$ of outward to inward hops.",
        equations(ladder.ratios(rule).items()),
    )
    if not any(point.dimension for point in points):
        yield Step(
            "If one side is empty, all agents climb to the other side's end. If both are present, "
            "no current across the middle requires the same sum of the products of these ratios on "
            "both sides. That sum rises with a side's share, so each side holds half. The mixed "
            "state is polarized if the ratios are then above 1, and centralized if they are below."
        )


def _point(rule: Rule, number: int, point: FixedPoint) -> Iterator[Step]:
    others = "are 0, or stay free" if point.dimension else "are 0"
    remark = f"Fixed point {number}: {point.label}. Densities that are not listed {others}."
    yield Step(remark, point.equations, point.condition)
    for phrase, relations in point.stabilities():
        ending = ":" if relations else "."
        yield Step(f"{phrase.capitalize()}{ending}", Equations(*relations), point.condition)

    formulas = point.eigenvalue_formulas if point.numbers else point.eigenvalues
    is_news = not point.numbers or any(value.free_symbols for value in formulas)
    if formulas and is_news and all(map(_is_brief, formulas)):
        remark = "The eigenvalues of its Jacobian inside the simplex are:"
        yield Step(remark, _listed(formulas), point.condition)

    defaults = as_condition(defaults_of(rule))
    at_defaults = ", for the default parameters" if point.at_defaults else ""
    for x in point.changes:
        place = equations(zip(densities(rule), map(_short, x), strict=True))
        yield Step(f"Where its stability changes{at_defaults}:", place, defaults)
    if point.numbers and not (point.dimension and point.stretches):
        member = ", at one member" if point.dimension else ""
        remark = f"Its leading eigenvalues inside the simplex{at_defaults}{member}:"
        values = (_short(v.real) + _short(v.imag) * sp.I for v in point.eigenvalues)
        yield Step(remark, _listed(list(dict.fromkeys(values))[:_MOST_EIGENVALUES]), defaults)


def _is_brief(formula: sp.Expr) -> bool:
    symbols, _ = length(formula)  # far quicker to count
    return symbols <= _LONGEST_EIGENVALUE and sp.count_ops(formula) < _LONGEST_EIGENVALUE


def _short(number: Any) -> sp.Expr:
    return sp.Float(number, 6) if number else sp.S.Zero


def _listed(values: Iterable[sp.Expr]) -> Equations:
    distinct = enumerate(dict.fromkeys(values), start=1)
    return equations((Named(f"λ{k}", rf"\lambda_{{{k}}}"), value) for k, value in distinct)


def _results(rule: Rule, points: FixedPoints) -> dict[str, Any]:
    return {
        "states": list(map(str, rule.states)),
        "complete": points.complete,
        "conserved": list(points.conserved),
        "caveats": points.caveats,
        "at_defaults": as_condition(defaults_of(rule)),
        "fixed_points": list(map(_facts, points)),
    }


def _facts(point: FixedPoint) -> dict[str, Any]:
    real, imaginary = list(point.eigenvalues), None
    if point.numbers:
        real = [float(value.real) for value in point.eigenvalues]
        imaginary = [float(value.imag) for value in point.eigenvalues]
    return {
        "x": point.numbers or list(point.x),
        "stability": point.stability,
        "eigenvalues": real,
        "eigenvalues_imag": imaginary,
        "kind": point.kind,
        "dimension": point.dimension,
        "formula": [unnested(x) for x in point.x],
        "root_of": point.root._asdict() if point.root else None,
        "condition": point.condition,
        "exists": point.exists,
        "at_defaults": point.at_defaults,
        "stretches": [
            {"condition": each.condition, "stability": each.stability} for each in point.stretches
        ],
        "changes": point.changes,
        "eigenvalue_formulas": list(point.eigenvalue_formulas),
    }
