"""How much work a simulated stationary state may take, allowing for critical slowing down.

Runs grow until they are long against their correlation time, which at a continuous transition
grows as a power of N. That law gives both the time that is announced and the limit on the work.
"""

from collections.abc import Sequence
from contextlib import suppress

from mc import long_run
from mc.support.inputs import InputError
from mc.work import seconds_per_time
from theory.model.graphs import is_drawn
from theory.progress import duration
from theory.sweep.point import Point

#: The correlation time of |m| at a transition is about A·N^a. These (A, a) were measured for the
#: Ising model on a square lattice and for the well-mixed noisy q-voter model.
_ON_A_LATTICE, _WELL_MIXED = (0.25, 1.08), (0.6, 0.5)
_CORRELATION_TIMES = 300  # in all the tries of a run together
_MARGIN = 3  # a rule may be this much slower than those two, and still get runs of full length
_MOST_SECONDS = 600  # for one point on one graph, unless the user sets the time
_SAMPLED_POINTS = 200  # of a larger grid, from which its work is estimated


def seconds_at_a_transition(point: Point) -> float:
    """The work on one graph, if the point lies at a transition or if its time is set."""
    plan = point.plan()
    plan.runs = point.long_runs or long_run.usual_runs(plan)
    is_mean_field = point.network is None or is_drawn(point.network.name)
    amplitude, exponent = _WELL_MIXED if is_mean_field else _ON_A_LATTICE
    correlation_time = amplitude * plan.start.N**exponent / plan.table.rate_scale
    length = point.time or _CORRELATION_TIMES * correlation_time
    seconds = length * float(seconds_per_time(plan, None, recorded=True))
    return seconds if point.time else min(seconds, _MOST_SECONDS)


def seconds_allowed(point: Point) -> float:
    """The work at which the runs stop growing."""
    return min(max(_MARGIN * seconds_at_a_transition(point), long_run.SECONDS), _MOST_SECONDS)


def announcement(points: Sequence[Point]) -> str | None:
    """How long the stationary states among these points will take; None if there are none."""
    stride = 1 + len(points) // _SAMPLED_POINTS
    works = []
    for point in points[::stride]:
        with suppress(InputError):  # the point's own note will say why
            if point.by == "mc" and point.is_stationary():
                works.append(stride * (point.graphs or 1) * seconds_at_a_transition(point))
    if not works:
        return None
    how_long = f"about {duration(max(sum(works), 2))} of one core's time"
    if points[0].time:
        return f"these runs will take {how_long}"
    return (
        f"runs grow until they are long against their correlation time. That takes {how_long} if "
        "every point is near a transition, and less if not; `time=` sets their length"
    )
