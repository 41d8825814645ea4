"""The solution of any system's rate equations, checked against a second, rougher one."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mc.support.inputs import SolverError
from mc.support.progress import stage
from theory.numeric.flow.integration import Measure, Pass, in_logarithms
from theory.numeric.flow.plain import in_densities
from theory.numeric.invariants import staying_equal
from theory.numeric.system import System
from theory.symbolic.algebra.polynomials import rational

#: Each trajectory is solved twice, with these tolerances and nudges of the start.
_PASSES = ((1e-12, 0.0), (1e-10, 1e-14))
#: How far, relatively, the rough pass may lie from the fine one, which is about 50 times closer.
_AGREEMENT = 1e-3


class Solution(NamedTuple):
    #: The unknowns, by time.
    x: np.ndarray
    #: The first time at which each measure fell to 1, if it did.
    moments: dict[str, float]


class Period(NamedTuple):
    """The system that holds from some time on. It has no free parameter."""

    begin: float
    system: System
    measures: Mapping[str, Measure] = {}


def solve(
    system: System,
    start: Sequence[Fraction] | np.ndarray,
    times: Sequence[float] | np.ndarray,
    *,
    measures: Mapping[str, Measure] | None = None,
) -> Solution:
    """The unknowns at rising times. Those that start equal stay so, if the equations keep them so.

    A polynomial drift is solved in logarithms, so that each density is right relative to its own
    size. Any other is right to about 1e-10 of its size, or 1e-14 if that is more.
    """
    return solve_periods([Period(0.0, system, measures or {})], start, times)


@stage("solving the rate equations twice, as a check")
def solve_periods(
    periods: Sequence[Period],
    start: Sequence[Fraction] | np.ndarray,
    times: Sequence[float] | np.ndarray,
) -> Solution:
    """The same where one system takes over from another. The first begins at 0."""
    times = np.asarray(times, float)
    periods = [each for each in periods if each.begin < times[-1] or not each.begin]
    exact = [Fraction(each) for each in start]
    fine, rough = (_through_periods(periods, exact, times, *each) for each in _PASSES)
    allowed = _AGREEMENT * fine.x + rough.resolution
    doubtful = times[(abs(fine.x - rough.x) > allowed).any(axis=1)].tolist()
    for name in {*fine.moments, *rough.moments}:
        first, last = sorted(each.moments.get(name, times[-1]) for each in (fine, rough))
        if last - first > _AGREEMENT / 10 * last:
            doubtful.append(first)
    if doubtful:
        raise SolverError(
            f"from t = {min(doubtful):.3g} on the densities depend on rounding errors, as after a "
            "very close pass by an unstable point; ask for earlier times, or move the start"
        )
    return Solution(fine.x, fine.moments)


def _through_periods(
    periods: Sequence[Period],
    state: list[Fraction],
    times: np.ndarray,
    tolerance: float,
    nudge: float,
) -> Pass:
    x, resolution = np.tile(np.array(state, float), (len(times), 1)), 0.0
    moments: dict[str, float] = {}
    ends = [*(each.begin for each in periods[1:]), times[-1]]
    for (begin, system, measures), end in zip(periods, ends, strict=True):
        now, is_inside = np.array(state, float), (begin < times) & (times <= end)
        moments = {name: begin for name, measure in measures.items() if measure(now) < 1} | moments
        if begin == end or _stands_still(system, state):
            x[is_inside] = now
            continue
        pending = {name: measure for name, measure in measures.items() if name not in moments}
        due, order = np.unique(np.append(times[is_inside], end) - begin, return_inverse=True)
        arguments = system, state, staying_equal(system, state), due, pending, tolerance, nudge
        if system.polynomial:
            found = in_logarithms(*arguments, is_last=end == times[-1])
        else:
            found = in_densities(*arguments)
        x[is_inside], state = found.x[order[:-1]], found.end
        moments |= {name: begin + float(time) for name, time in found.moments.items()}
        resolution = max(resolution, found.resolution)
    return Pass(x, moments, state, resolution)


def _stands_still(system: System, x: list[Fraction]) -> bool:
    if not system.has_digits:
        return not system.drift(np.array(x, float)).any()
    return not any(system.precise_drift([rational(each) for each in x], (), 200))
