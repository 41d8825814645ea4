"""Running a sweep."""

from __future__ import annotations

import pickle
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from mc.ensemble import METHODS, Seed, resolve_seed
from mc.support.caveats import seeded_by_rng
from mc.support.inputs import InputError, whole
from mc.support.parallel import Progress, available_cores, completed, leave_if_reimported
from mc.support.progress import stage
from mc.support.requests import as_rule
from mc.support.start import Opinions, StartLike
from theory import limits
from theory.files.text_files import PathLike
from theory.model.arithmetic import read_number
from theory.sweep import resume, store
from theory.sweep.cluster import rows_kept
from theory.sweep.long_runs import announcement
from theory.sweep.measure import measure
from theory.sweep.networks import Networks
from theory.sweep.point import CLOSURES, WAYS
from theory.sweep.points import Grid, Key, Rules
from theory.sweep.rows import SweepRows, as_value
from theory.threads import one_blas_thread

__all__ = ["SweepRows", "run_sweep"]

_MOST_GRAPHS = 10_000


@seeded_by_rng
def run_sweep(
    out: PathLike,
    *,
    M: Iterable[Any] | None = None,
    N: Iterable[Any] | None = None,
    r: Iterable[Any] | None = None,
    rejection: Any = 0,
    start: StartLike = "uniform",
    runs: int | None = None,
    method: str = "auto",
    max_time: Any = None,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
    rule: Rules = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    network: Networks = None,
    by: str = "mc",
    stop_when: str | None = None,
    order_parameter: str | None = None,
    graphs: int | None = None,
    degree: Any = None,
    draw: str | None = None,
    time: Any = None,
    announce: Callable[[str], None] | None = None,
) -> SweepRows:
    """Measure every combination of some values, and save each to the CSV file `out`.

    Where runs end, a point gets the time and the exit probabilities. Where they never do, it gets
    the stationary densities and the order parameter. Points already in the file are kept, so the
    same call goes on after any interruption, and a larger grid adds to it. A point's numbers
    depend on the seed and on the point alone.

    Args:
        out: the file to write, or to go on with.
        M: the M-model's sizes, with `r` and `rejection`.
        N: the numbers of agents; not needed when `start` gives counts, or on a given network.
        r: short for `vary={"r": r}`.
        rejection: the M-model's probability of rejection.
        start: as for `mc.consensus_times`; so are `method` and `max_time`.
        runs: at each point, on each graph. By default 1000 for a time, and 8 to 200 long ones for
            a stationary state.
        rng: left out, the file's seed is used, or a new one.
        workers: local processes, one for each core by default.
        executor: any `concurrent.futures.Executor`, in place of those.
        progress: called with the number of points done, and their total.
        rule: any rule, in place of `M`; or with `M`, a function that makes the rule for each.
        vary: the values of each parameter that varies, as in {"z": [0.1, 0.2]}.
        network: a graph's name, such as "lattice:8,16,32" for three sizes, or "regular:4" with `N`;
            one from `theory.network`, or a list of them; or a function of (N, seed) that draws one.
        by: "mc" simulates and also predicts, "exact" solves the master equation, "predict" only
            predicts, as `consensus_time` does, and "theory" does so by the large-N theory alone.
            "degree", "pair" and "ame" give the steady state of that closure on a random graph.
        stop_when: a condition that ends a run, such as "m<=0".
        order_parameter: a linear form such as "x[A]-x[B]", in place of the magnetization.
        graphs: average each point over so many random graphs, which are drawn for it alone.
        degree: for a closure, in place of `network`: a number, the shares of several, or a name
            that `vary` gives its values.
        draw: how a group is drawn from an agent's neighbours: "distinct" or "repeated".
        time: the length of each run, for a stationary state. By default they grow to 200
            correlation times. A stored point with shorter or fewer runs is simulated again.
        announce: called first with a line that says how long the stationary states will take.

    Returns:
        The grid's rows. Where a result cannot be had, its cells are None and `note` says why.

    Raises:
        InputError: if some point's values are impossible, or the file holds another sweep.
        SolverError: if a worker is lost. The finished rows are kept.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rows = run_sweep(f"{folder}/s.csv", M=[1], N=[4], r=[1, 3], by="exact", workers=1)
    >>> [round(tau, 3) for tau in rows.table()["tau"]]
    [2.688, 5.375]
    """
    rule = as_rule(rule)
    leave_if_reimported(workers)
    if not isinstance(vary or {}, Mapping) or (r is not None and "r" in (vary or {})):
        raise InputError("give `vary` as {parameter: values}, and the values of r only once")
    max_time = None if max_time is None else float(read_number("max_time", max_time))
    options = {
        "start": start if isinstance(start, str | Mapping | Opinions) else list(start),
        "by": by,
        "stop_when": stop_when,
        "order_parameter": order_parameter,
        "runs": None if runs is None else whole("runs", runs, 1, limits.RUNS),
        "time": None if time is None else float(read_number("time", time)),
        "method": method,
        "max_time": max_time,
        "graphs": None if graphs in (None, 1) else whole("graphs", graphs, 1, _MOST_GRAPHS),
        "degree": degree,
        "draw": draw,
    }
    _require_sense(options, has_network=network is not None)
    vary = ({} if r is None else {"r": r}) | dict(vary or {})
    grid = Grid(rule, {"M": M, "N": N}, vary, read_number("rejection", rejection), network, options)
    workers = available_cores() if workers is None else workers
    if options["graphs"] and executor is None and workers != 1:
        _require_picklable(grid.random_graph)
    path = Path(out)
    with store.exclusive(path):
        saved, columns = _opened(path, grid, rng)
        points = grid.points
        missing = _missing(saved, grid)
        if announce and (line := announcement([points[key] for key in missing])):
            announce(line)
        report, stored = progress or (lambda done, total: None), len(points) - len(missing)
        report(stored, len(points))
        jobs = [partial(measure, points[key]) for key in missing]
        results = completed(jobs, workers, executor, setup=one_blas_thread)
        with closing(results), rows_kept(path), stage("points", len(points)) as work:
            work.done = stored
            for done, (position, result) in enumerate(results, stored + 1):
                key = missing[position]
                saved[key] = grid.settings(key) | result | dict(zip(grid.axes, key, strict=True))
                store.append_row(path, columns, saved[key])
                work.done = done
                report(done, len(points))
        ordered = [key for key in saved if key not in points] + list(points)
        store.write_rows(path, columns, [saved[key] for key in ordered])
    rows = ({name: as_value(saved[key].get(name)) for name in columns} for key in points)
    return SweepRows(rows, path=path, family=grid.family())


def _require_sense(options: dict[str, Any], has_network: bool) -> None:
    by, method = options["by"], options["method"]
    if method not in METHODS:
        raise InputError(f"unknown method {method!r:.40}; use {' or '.join(METHODS)}")
    if (options["max_time"] or 0) < 0:
        raise InputError("`max_time=` must be 0 or more")
    if options["time"] is not None and options["time"] < 1:
        raise InputError("`time=` is the length of a run, and must be 1 or more")
    if method == "leap" and has_network:
        raise InputError("leaping does not apply on a network; leave the method out")
    if by not in WAYS:
        raise InputError(f"unknown way {by!r:.40} to fill the grid; use {' or '.join(WAYS)}")
    given = [name for name in ("max_time", "time") if options[name] is not None]
    given += ["method"] if method != "auto" else []
    if by != "mc" and given:
        raise InputError(f'`{given[0]}=` is for simulating; with `by="{by}"` leave it out')
    if by in CLOSURES and has_network == (options["degree"] is not None):
        raise InputError(f'`by="{by}"` needs either `degree=` or `network=`; give one of them')
    if by in CLOSURES and options["stop_when"]:
        raise InputError("a closure gives a steady state, and no time; leave `stop_when=` out")
    if by not in CLOSURES and options["degree"] is not None:
        raise InputError('`degree=` is for a closure, such as `by="pair"`; or give `network=`')
    if options["draw"] and not has_network and options["degree"] is None:
        raise InputError("`draw=` describes a network; give one with `network=`, or leave it out")
    if options["stop_when"] and options["order_parameter"]:
        raise InputError(
            "the order parameter is measured in runs that go on for ever; leave out either it or "
            "the stopping condition"
        )


def _require_picklable(draw: Any) -> None:
    try:
        pickle.dumps(draw)
    except (pickle.PicklingError, AttributeError, TypeError):
        raise InputError(
            "with `graphs=` the workers draw the graphs, but this function cannot be sent to them; "
            "define it with `def` at the top of a module, or use `workers=1`"
        ) from None


def _opened(path: Path, grid: Grid, rng: Seed) -> tuple[dict[Key, store.Row], list[str]]:
    """The stored rows and the columns. This readies the file for more, and seeds the grid."""
    rows = store.read_rows(path, [*grid.axes, *store.RESULTS])
    grid.seed = resolve_seed(resume.seed_of(path, rows[0]) if rows and rng is None else rng)
    if grid.options["time"] and not grid.has_stationary_states:
        raise InputError(
            "`time=` is the length of runs that never end, but these do end; `max_time=` cuts "
            "them off"
        )
    saved = resume.saved_rows(path, rows, grid)
    # A file that is complete gains no columns that its rows could not fill.
    columns = grid.columns(rows[0] if rows else (), further=bool(_missing(saved, grid)))
    store.write_rows(path, columns, list(saved.values()))  # drops a row that was cut short
    return saved, columns


def _missing(saved: dict[Key, store.Row], grid: Grid) -> list[Key]:
    points = grid.points.items()
    return [
        key for key, point in points if key not in saved or resume.falls_short(saved[key], point)
    ]
