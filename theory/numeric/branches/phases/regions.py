"""The stable states in each strip between the curves, and the regions that the strips form."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from mc.support.progress import counted
from theory.numeric.branches.axis import Axis, is_logarithmic
from theory.numeric.branches.phases.names import signature
from theory.numeric.branches.phases.plane import Plane
from theory.numeric.branches.phases.results import Region
from theory.numeric.branches.phases.strips import Strip, Wall, strips
from theory.numeric.fixed_points.numerical import stable_states

_HINTS = 40  # stable states found nearby, which are starts too
_CLEARANCE = 1.5e-3  # relative; the curves are not known well enough to probe nearer to them
_THINNEST = 1e-4  # of an axis; a curve may stop this short of an edge
_SPACING = 0.2  # between probes, as a part of an axis
_SIDE_BY_SIDE = 0.01  # the part of an axis that two strips share before their states must agree


#: Names all the regions. For each it gets the rows of stable densities at several points.
Namer = Callable[[Sequence[Sequence[np.ndarray]]], list[str]]


class Probe(NamedTuple):
    """The stable states at one pair of values."""

    values: np.ndarray
    states: list[np.ndarray]


@dataclass
class Survey:
    """The regions, and the pairs of probes that differ though no curve lies between them."""

    regions: list[Region]
    conflicts: list[tuple[Probe, Probe]]


def survey(plane: Plane, lines: Sequence[np.ndarray], hints: np.ndarray, name: Namer) -> Survey:
    """`lines` are the boundaries of phases. `hints` has rows of stable densities and two places."""
    parts, walls = strips(lines, plane.axes)
    probed = {
        strip: list(_probes(plane, strip, hints))
        for strip in counted("stable states between the curves", parts)
    }
    probed = {strip: probes for strip, probes in probed.items() if probes}

    def differ(one: Probe, other: Probe) -> bool:
        return signature(plane.system, one.states) != signature(plane.system, other.states)

    conflicts = [
        (probes[0], probe)
        for probes in probed.values()
        for probe in probes
        if differ(probes[0], probe)
    ]
    joined = DisjointSet(probed)
    for one, other in combinations(probed, 2):
        shared = _shared_edge(one, other, plane.axes, walls)
        if shared > 0 and not differ(probed[one][0], probed[other][0]):
            joined.merge(one, other)
        elif shared > _SIDE_BY_SIDE:
            conflicts.append((probed[one][0], probed[other][0]))

    unnamed, samples = [], []
    for members in joined.subsets():
        ordered = sorted(members, key=lambda strip: (-len(probed[strip]), parts.index(strip)))
        probes = [probe for strip in ordered for probe in probed[strip]]
        samples.append([_densities(plane, each) for each in probes if not differ(probes[0], each)])
        names = (each.name for each in plane.ranges)
        values = dict(zip(names, probes[0].values.tolist(), strict=True))
        unnamed.append((values, samples[-1][0], tuple(ordered)))
    regions = [Region(title, *rest) for title, rest in zip(name(samples), unnamed, strict=True)]
    regions.sort(key=lambda region: (region.name, *region.values.values()))
    return Survey(regions, conflicts)


def _densities(plane: Plane, probe: Probe) -> np.ndarray:
    return plane.system.densities(np.reshape(probe.states, (-1, plane.size)), probe.values)


def _shared_edge(one: Strip, other: Strip, axes: Sequence[Axis], walls: list[Wall]) -> float:
    """The length along which two strips meet side by side, with no curve between them."""
    left, right = sorted((one, other), key=lambda strip: strip.value[0])
    end, start = left.value[-1], right.value[0]
    # A strip that was too thin to probe may lie between.
    if not end <= start <= end * (1 + 2 * _CLEARANCE):
        return 0
    top, bottom = min(left.upper[-1], right.upper[0]), max(left.lower[-1], right.lower[0])
    if any(end <= w.value <= start and w.lower <= (top + bottom) / 2 <= w.upper for w in walls):
        return 0
    shared = float(axes[1].place(top) - axes[1].place(bottom))
    # That strip may hold a steep curve.
    return shared if start == end else min(shared, _SIDE_BY_SIDE)


def _spread(axis: Axis, low: float, high: float) -> list[float]:
    """Values well inside a stretch of an axis, from its middle outward; none if it is too thin."""
    first, last = axis.place(low), axis.place(high)
    if high - low <= 2 * _CLEARANCE * min(abs(high), axis.width) or last - first < _THINNEST:
        return []
    # The middle is taken on the axis as it is drawn, and the others reach its small scales too.
    middle = np.sqrt(low * high) if is_logarithmic(low, high) else 0.47 * low + 0.53 * high
    count = round((last - first) / _SPACING)
    others = axis.value(np.linspace(first, last, 2 * count + 1)[1::2]) if count > 1 else []
    clear = [v for v in others if min(v - low, high - v) > _CLEARANCE * min(v, axis.width)]
    return [middle, *(value for value in clear if value > axis.low + axis.below)]


def _probes(plane: Plane, strip: Strip, hints: np.ndarray) -> Iterator[Probe]:
    across, up = plane.axes
    for value in _spread(across, strip.value[0], strip.value[-1]):
        for height in _spread(up, *strip.span(value)):
            values = np.array([value, height])
            distances = np.linalg.norm(hints[:, -2:] - plane.places(values), axis=1)
            nearest = hints[
                np.argsort(distances)[: _HINTS if plane.system.random_starts else 4], :-2
            ]
            yield Probe(values, stable_states(plane.system, values, nearest))
