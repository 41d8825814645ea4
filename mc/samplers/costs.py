"""What the samplers cost, in seconds on one core: measured, and good to a factor of a few.

Each cost is that of numpy's calls, plus that of the runs which they serve together.
"""

from mc.samplers import tabulated
from mc.samplers.local import LocalTable
from mc.samplers.table import Table
from mc.support.start import Start


def of_event(table: Table, start: Start, runs: int) -> float:
    """One event in each run."""
    if tabulated.fits(table, start):
        return min(runs * 3e-7, 5e-6) + runs * (4e-8 + 2e-9 * len(table))
    entries = len(table) * table.group_size
    return 1.5e-5 + 2e-6 * table.group_size + runs * (6e-8 + 2e-9 * entries)


def of_meeting(N: int, runs: int) -> float:
    """One meeting in each run. Larger populations fit the cache less well."""
    return min(runs * (3e-8 + 1e-7 / (1 + N * runs / 1000)), 1.5e-6 + runs * 1e-8 * (1 + N / 5e4))


def of_network_step(table: Table, N: int, runs: int) -> float:
    """One step that is played in each run. Small networks give numpy few steps at once."""
    if not isinstance(table, LocalTable):
        return of_meeting(N, runs)
    hearers = table.audiences.offsets.size / N if table.audiences else 0
    each = table.group_size * (1.5e-8 + 1.5e-4 / (N * runs)) + 3e-9 * hearers
    columns = len(table.views.heard)
    return runs * (min(each, 2e-6) if columns == 1 else each * columns)  # a plain loop's at most


def of_recorded_meeting(runs: int) -> float:
    """What it adds to find the step of each meeting in well-mixed runs."""
    return runs * 3e-8


def of_leap(table: Table, runs: int) -> float:
    """One leap in each run."""
    return (2e-4 + runs * len(table) * 2e-7) * table.group_size / 2


def of_look(table: Table, runs: int, agents: int = 0) -> float:
    """The look for runs that have ended after a stretch, and lining up and counting any agents."""
    return 2e-4 + runs * (2e-7 + agents * min(1e-9 + 1e-10 * table.size, 3e-9))
