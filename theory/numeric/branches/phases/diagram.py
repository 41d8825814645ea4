"""The phase diagram of any rule in any two parameters."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from mc.support.caveats import Caveat, warn_of
from mc.support.progress import counted
from mc.support.requests import as_rule
from mc.support.start import StartLike
from theory.model.rule import Rule
from theory.numeric.branches.diagram import held_levels
from theory.numeric.branches.phases.curves import ORDER, Trace, Tracer
from theory.numeric.branches.phases.lines import Line, grid_lines
from theory.numeric.branches.phases.names import phase_names
from theory.numeric.branches.phases.plane import Plane
from theory.numeric.branches.phases.regions import Namer, Survey, survey
from theory.numeric.branches.phases.results import Curve, PhaseDiagram, SpecialPoint
from theory.numeric.branches.ranges import Family, Graph, family_of

__all__ = ["PhaseDiagram", "phase_diagram", "phases"]

_CONFLICTS_PURSUED = 3  # each costs two more lines
_MOST_CAVEATS = 2  # of one kind
_ROUNDING = 1e-12  # of a place on an axis


def phase_diagram(
    rule: Rule,
    vary: Mapping[str, Sequence[Any]] | None = None,
    /,
    *,
    start: StartLike | None = None,
    by: str | None = None,
    degree: Any = None,
    network: Any = None,
    draw: str | None = None,
    **ranges: Sequence[Any],
) -> PhaseDiagram:
    """The curves on which the rate equations bifurcate as two parameters vary, and the phases.

    A phase is a region of the two parameters with one set of stable fixed points. Its boundaries
    are curves of folds, pitchforks, transcritical points or Hopf points.

    Args:
        rule: the model. Its other parameters need values.
        vary: ranges as `{name: (low, high)}`, for a name such as "B:r" that is no Python word.
        start: sets the conserved sums of densities, if the rule has any. The default is uniform.
        by: a closure on a network, "degree", "pair" or "ame", in place of the well-mixed equations.
        degree: for a closure: a number, the share of each degree, a name that has a range, or
            the range itself, which is then the second.
        network: for a closure, in place of `degree`: what `theory.network` makes or takes.
        draw: for a closure: "distinct" or "repeated", as a group is drawn from the neighbours.
        **ranges: ranges as `name=(low, high)`, two in all. The first is drawn across.

    Returns:
        The curves, their cusps and tricritical points, and the regions with their stable states.
        A sign that a curve is missing is a caveat, and a warning.

    Raises:
        InputError: if there are not two ranges, if the rule is not valid throughout them, or if
            the rule has too many states.

    >>> from theory import load_rule
    >>> result = phase_diagram(load_rule("sis"), g=(0.1, 0.3), b=(0, 0.5))
    >>> [curve.kind for curve in result.curves], [region.name for region in result.regions]
    (['transcritical'], ['all S', 'mixed'])
    """
    rule = as_rule(rule)
    return warn_of(
        phases(rule, {**(vary or {}), **ranges}, start, Graph(by, degree, network, draw))
    )


def phases(
    rule: Rule,
    ranges: Mapping[str, Any],
    start: StartLike | None = None,
    graph: Graph | None = None,
) -> PhaseDiagram:
    """`phase_diagram`, without warnings."""
    family = family_of(rule, ranges, 2, start, graph)
    rule, varied = family.rule, family.ranges
    tracer, lines, found = explored(family, partial(phase_names, rule))
    curves = [curve_of(trace) for trace in tracer.traces]
    return PhaseDiagram(
        rule,
        {each.name: (float(each.low), float(each.high)) for each in varied},
        tuple(sorted(curves, key=lambda c: [values[0] for values in c.values.values()])),
        special_points_of(tracer),
        tuple(found.regions),
        held_levels(family.held, varied),
        f"The curves were followed from the bifurcations along {len(lines)} lines, and the stable "
        "states were checked inside each region. A small closed curve may still have "
        "been missed.",
        (*family.system.caveats, *dict.fromkeys(_caveats(tracer, lines, found))),
        family.system.title,
        family.facts,
    )


def explored(family: Family, name: Namer) -> tuple[Tracer, list[Line], Survey]:
    """The curves of any system, the lines from which they were followed, and the regions."""
    plane = Plane(family)
    tracer, lines = Tracer(plane), grid_lines(plane)
    found = _traced_and_surveyed(tracer, lines, name)
    if found.conflicts:
        # One line through each of two probes that differ must meet the curve between them.
        for one, other in found.conflicts[:_CONFLICTS_PURSUED]:
            lines += [Line(plane, 0, one.values[0]), Line(plane, 1, other.values[1])]
        found = _traced_and_surveyed(tracer, lines, name)
    return tracer, lines, found


def follow_curves(tracer: Tracer, lines: Sequence[Line]) -> None:
    """Follow each curve that meets one of the lines, if it is not known yet."""
    seeds = [seed for line in lines for seed in line.seeds()]
    tracer.failures.clear()
    # Far from the edges the equations are best behaved.
    seeds.sort(key=lambda seed: abs(tracer.plane.places(seed.values) - 0.5).max())
    seeds.sort(key=lambda seed: ORDER.index(seed.crossing.kind))
    for seed in counted("curves through the bifurcations", seeds):
        tracer.add(*seed)


def _traced_and_surveyed(tracer: Tracer, lines: Sequence[Line], name: Namer) -> Survey:
    follow_curves(tracer, lines)
    plane = tracer.plane
    boundaries = [part for trace in tracer.traces for part in _boundaries(curve_of(trace))]
    hints = np.array([point for line in lines for point in line.stable_points()])
    return survey(plane, boundaries, hints.reshape(-1, plane.size + 2), name)


def _boundaries(curve: Curve) -> Iterator[np.ndarray]:
    """The parts of a curve that bound a phase, with a row of two values for each point."""
    values = np.column_stack(list(curve.values.values()))
    for is_boundary, part in curve.parts():
        if is_boundary:
            yield values[part]


def curve_of(trace: Trace) -> Curve:
    """From the end at which the first parameter is lower."""
    plane = trace.system.plane
    values = np.array([plane.values(_within(point.places)) for point in trace.points])
    is_upright = np.isclose(values[0, 0], values[-1, 0], 1e-9, 0)
    rises = values[0, 1] <= values[-1, 1] if is_upright else values[0, 0] < values[-1, 0]
    order = slice(None, None, 1 if rises else -1)
    return Curve(
        trace.system.kind,
        {each.name: values[order, k] for k, each in enumerate(plane.ranges)},
        np.maximum(plane.system.densities(np.array([p.x for p in trace.points]), values), 0)[order],
        np.array(trace.bounds)[order],
    )


def special_points_of(tracer: Tracer) -> tuple[SpecialPoint, ...]:
    plane = tracer.plane
    names = [each.name for each in plane.ranges]
    points = [
        SpecialPoint(
            kind,
            dict(zip(names, plane.values(_within(point.places)).tolist(), strict=True)),
            tuple(
                np.maximum(plane.system.densities(point.x, plane.values(point.places)), 0).tolist()
            ),
            curve,
        )
        for kind, point, curve in tracer.specials
    ]
    return tuple(sorted(points, key=lambda point: list(point.values.values())))


def _within(places: np.ndarray) -> np.ndarray:
    """A point on an edge is put exactly there, whichever way it was rounded."""
    return np.where(places < _ROUNDING, 0, np.where(places > 1 - _ROUNDING, 1, places))


def _caveats(tracer: Tracer, lines: Sequence[Line], found: Survey) -> Iterator[Caveat]:
    def at(values: np.ndarray) -> str:
        named = zip(tracer.plane.ranges, values, strict=True)
        return ", ".join(f"{each.name} = {value:.4g}" for each, value in named)

    for values in tracer.loose_ends()[:_MOST_CAVEATS]:
        yield Caveat(
            "loose-end",
            f"a curve could not be followed past {at(values)}, so a part of it may be missing",
        )
    for one, other in found.conflicts[:_MOST_CAVEATS]:
        yield Caveat(
            "missing-curve",
            f"a curve may be missing: the stable states at {at(one.values)} differ from those at "
            f"{at(other.values)}, and no curve was found between them; try narrower ranges",
        )
    yield from islice((caveat for line in lines for caveat in line.caveats()), _MOST_CAVEATS)
