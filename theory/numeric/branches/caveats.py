"""The signs that a search for branches missed something."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from theory.numeric.branches.search import NEAR, Search


def gaps(search: Search, name: str) -> Iterator[str]:
    """Each reason to think that a branch or a bifurcation is missing."""
    if _has_wide_families(search) and not search.has_every_branch:
        first, last = (_at(search, name, end(search.families)) for end in (min, max))
        yield (
            f"from {first} to {last} there are families of fixed points, or a drift too slow to "
            "tell from one; only isolated points are followed, so branches may be missing. "
            "`derive fixed-points` describes families"
        )
    elif places := list(_unbalanced(search)):
        yield (
            f"a branch is missing at {_at(search, name, *places[:3])}: the indices of the fixed "
            "points there do not add up to 1; try a narrower range"
        )
    for curve in search.curves:
        for k in (k for k, found in curve.crossings.items() if found.point is None):
            yield (
                f"stability changes near {_at(search, name, curve.positions[k, -1])}, at a point "
                "too degenerate to locate; it is missing from the bifurcations"
            )
        ends = curve.positions[[0, -1]]
        is_loop = len(curve.samples) > 1 and (ends[0] == ends[1]).all()
        for end in ends:
            if not is_loop and NEAR < end[-1] < 1 - NEAR and not search.junction(end):
                where = _at(search, name, end[-1])
                yield f"a branch could not be followed past {where}; more may be missing"
    if not search.is_settled:
        yield "the last round of starts still found new branches, so more may be missing"


def special_values(search: Search, name: str) -> Iterator[str]:
    """The single values of the parameter at which there is a whole family."""
    if search.families and not _has_wide_families(search):
        yield (
            f"at {_at(search, name, *sorted(search.families))} some fixed points are not isolated, "
            "and a family is not listed as a branch; `derive fixed-points` describes it"
        )


def _has_wide_families(search: Search) -> bool:
    return len(set(np.round(search.families, 6))) > 3


def _at(search: Search, name: str, *places: float) -> str:
    values = dict.fromkeys(f"{value:.6g}" for value in search.axis.value(np.array(places)))
    return f"{name} = {', '.join(values)}"


def _unbalanced(search: Search) -> Iterator[float]:
    """Where the index theorem fails.

    No flow leaves the simplex. So over the points that no empty state can invade,
    (−1)^(growing directions) adds up to 1.
    """
    marks = {curve.positions[k, -1] for curve in search.curves for k in curve.crossings}
    for low, high in pairwise(sorted(marks | set(np.linspace(0, 1, 12)))):
        place = (low + high) / 2
        met = [
            curve.samples[k]
            for curve in search.curves
            for k in np.flatnonzero(np.diff(curve.positions[:, -1] > place))
        ]
        applies = len(search.equations.sums) == 1 and not any(sample.neutral for sample in met)
        index = sum((-1) ** sample.growing for sample in met if not sample.is_invadable)
        if applies and high - low > NEAR and index != 1:
            yield place
