"""The bifurcation diagram of any rule in any one parameter."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy as sp

from mc.support.caveats import warn_of
from mc.support.forms import linear_form, signs_of
from mc.support.inputs import InputError
from mc.support.progress import counted, stage
from mc.support.requests import as_rule
from mc.support.start import StartLike
from theory import limits
from theory.model.rule import Rule
from theory.numeric.branches.axis import Axis
from theory.numeric.branches.bifurcations import DIGITS_IN_DOUBLES, Crossing
from theory.numeric.branches.caveats import gaps, special_values
from theory.numeric.branches.points import Point, is_within, pieces
from theory.numeric.branches.ranges import Graph, Held, Range, RuleFamily, family_of, usable
from theory.numeric.branches.results import Bifurcation, Branch, Branches
from theory.numeric.branches.search import Search
from theory.numeric.branches.witnesses import witnesses
from theory.numeric.digits import USUAL_DIGITS, checked_digits
from theory.numeric.field import Field
from theory.numeric.fixed_points.equations import affords_digits
from theory.numeric.fixed_points.stability import classify
from theory.numeric.system import System
from theory.precision import decimal, exported, working
from theory.symbolic.typeset.printing import text

__all__ = ["Bifurcation", "Branch", "Branches", "branches", "diagram"]

#: The order parameter's weight on each density, at a value of the parameter.
Weights = Callable[[float], np.ndarray]


def branches(
    rule: Rule,
    vary: Mapping[str, Sequence[Any]] | None = None,
    /,
    *,
    digits: Any = 15,
    start: StartLike | None = None,
    order_parameter: str | None = None,
    by: str | None = None,
    degree: Any = None,
    network: Any = None,
    draw: str | None = None,
    **ranges: Sequence[Any],
) -> Branches:
    """Every fixed point of the rate equations as one parameter varies, with its bifurcations.

    A branch is a curve of densities at which the drift is zero. A bifurcation is a point of it at
    which an eigenvalue of the Jacobian crosses the imaginary axis.

    Args:
        rule: the model. Its other parameters need values.
        vary: the range as `{name: (low, high)}`, for a name such as "B:r" that is no Python word.
        digits: the significant digits of each bifurcation's value; at most 10 in a closure.
        start: sets the conserved sums of densities, if the rule has any. The default is uniform.
        order_parameter: a linear form of the densities, such as "x[A]-x[B]", in place of m.
        by: a closure on a network, "degree", "pair" or "ame", in place of the well-mixed equations.
        degree: for a closure: a number, the share of each degree, a name that has a range, or
            the range itself.
        network: for a closure, in place of `degree`: what `theory.network` makes or takes.
        draw: for a closure: "distinct" or "repeated", as a group is drawn from the neighbours.
        **ranges: the range as `name=(low, high)`. The parameter is one of the rule's, a share of
            zealots or of a type, the noise or a contact.

    Returns:
        The branches with their stability, and the bifurcations by rising value. A sign that one is
        missing is a caveat, and a warning.

    Raises:
        InputError: if there is not just one range, if the rule is not valid throughout it, or if
            the rule has too many states or branches.

    >>> from theory import MModel
    >>> (fold,) = branches(MModel(M=3, r=1).with_zealots({3: "z"}), z=(0, 0.5)).bifurcations
    >>> fold.kind, fold.decimal
    ('fold', '0.250000000000000')
    """
    rule = as_rule(rule)
    graph, ranges = Graph(by, degree, network, draw), {**(vary or {}), **ranges}
    return warn_of(diagram(rule, ranges, digits, start, order_parameter, graph))


def diagram(
    rule: Rule,
    ranges: Mapping[str, Any],
    digits: Any = 15,
    start: StartLike | None = None,
    order_parameter: str | None = None,
    graph: Graph | None = None,
) -> Branches:
    """`branches`, without warnings."""
    digits = checked_digits(digits)
    family = family_of(rule, ranges, 1, start, graph)
    rule, system, held, (varied,) = family.rule, family.system, family.held, family.ranges
    if not affords_digits(system):
        if digits > DIGITS_IN_DOUBLES and digits != USUAL_DIGITS:
            raise InputError(
                f"a closure is solved in doubles; give `digits={DIGITS_IN_DOUBLES}` or less"
            )
        digits = min(digits, DIGITS_IN_DOUBLES)
    if digits * system.size > limits.BRANCH_DIGITS:
        raise InputError(
            f"with {system.size} states, {digits} digits of a bifurcation would take too long; "
            f"give `digits={limits.BRANCH_DIGITS // system.size}` or less"
        )
    if order_parameter is None and signs_of(rule):
        order_parameter = "m"
    weights = None if order_parameter is None else _weights(order_parameter, rule, varied)
    search = Search(system, family.axis(0, with_margins=True), digits)
    search.run(_witnesses(family, search.axis))

    missing = dict.fromkeys(gaps(search, varied))
    complete = search.has_every_branch and not missing
    curves = [
        _branch(system, piece, weights)
        for path in counted("points along each branch", search.paths)
        for piece in pieces(search, path, varied)
    ]
    points = [
        _bifurcation(crossing, digits)
        for crossing in search.bifurcations()
        if is_within(crossing.floats[-1], varied)
    ]
    return Branches(
        rule,
        varied.name,
        float(varied.low),
        float(varied.high),
        tuple(sorted(curves, key=lambda b: (b.value.min(), *-b.x.mean(axis=0).round(9)))),
        tuple(sorted(points, key=lambda point: (float(point.value), [-x for x in point.x]))),
        held_levels(held, [varied]),
        complete,
        _how_searched(search, complete),
        (*system.caveats, *missing, *special_values(search, varied)),
        order_parameter,
        system.title,
        family.facts,
    )


@stage("the fixed points by exact algebra")
def _witnesses(family: RuleFamily, axis: Axis) -> list[np.ndarray] | None:
    rule, system = family.rule, family.system
    if not (isinstance(system, Field) and system.is_exact and system.is_polynomial):
        return None
    free_share = rule.law.free_share.xreplace(rule.values)
    sums = [quantity - level * free_share for quantity, (_, level) in family.held.items()]
    return witnesses(rule.structure, sums, max(axis.low, 0), axis.high)


def held_levels(held: Held, ranges: Sequence[Range]) -> dict[str, float]:
    middle = {each.symbol: each.at(sp.S.Half) for each in ranges}
    return {text(quantity): float(level.xreplace(middle)) for quantity, (_, level) in held.items()}


def _how_searched(search: Search, complete: bool) -> str:
    if complete:
        return "Exact algebra confirms that no branch is missing."
    return (
        f"The branches come from {search.starts} starts of Newton's method and from the "
        "bifurcations on those found, so one may have been missed, above all a small closed loop."
    )


def _weights(form: str, rule: Rule, varied: Range) -> Weights:
    """They depend on the parameter only if m[TYPE] is divided by a share that varies."""

    def at(value: Any) -> np.ndarray:
        return np.array(linear_form(form, rule.with_values({varied.name: value})), dtype=float)

    if not rule.has_parameter(varied.name):  # it is the degree
        same = np.array(linear_form(form, rule), dtype=float)
        return lambda _: same
    _, low, high = usable(rule, varied)
    constant = at(low)
    return (lambda _: constant) if (constant == at(high)).all() else at


def _bifurcation(crossing: Crossing, digits: int) -> Bifurcation:
    x = np.maximum(crossing.space.system.densities(crossing.floats[:-1], crossing.floats[-1:]), 0)
    value = crossing.point[-1]
    with working(max(digits, 15) + 3) as mp:
        number = mp.mpf(int(value.p)) / int(value.q)
        shown = decimal(number, digits)
        return Bifurcation(
            crossing.kind, exported(number), tuple(x.tolist()), shown, crossing.multiplicity
        )


def _branch(system: System, points: list[Point], weights: Weights | None) -> Branch:
    """From its lower end, or else from its more stable one."""

    def growth_rate(point: Point) -> float:
        return max(point.rates, default=0)

    first, last = points[0], points[-1]
    if (first.value, growth_rate(first)) > (last.value, growth_rate(last)):
        points = points[::-1]
    values = np.array([point.value for point in points])
    x = np.maximum(system.densities(np.array([point.x for point in points]), values[:, None]), 0)
    return Branch(
        values,
        x,
        tuple(classify(point.rates) for point in points),
        np.array([growth_rate(point) for point in points]),
        tuple(point.bifurcation for point in points),
        np.vecdot([weights(value) for value in values], x) if weights else None,
    )
