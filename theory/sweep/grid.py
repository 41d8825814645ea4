"""Running a sweep."""

import hashlib
import math
import warnings
from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import closing
from fractions import Fraction
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import mc
from mc.ensemble import Seed, resolve_seed
from mc.inputs import InputError, SolverError, whole
from mc.parallel import Progress, available_cores, completed
from mc.start import StartLike, resolve_start
from theory import limits
from theory.cost import require_feasible
from theory.files.text_files import PathLike
from theory.model.arithmetic import read_number
from theory.model.m_model import MModel
from theory.numeric.prediction.consensus import consensus_time
from theory.sweep import store


def run_sweep(
    out: PathLike,
    *,
    M: Iterable[Any],
    N: Iterable[Any],
    r: Iterable[Any],
    rejection: Any = 0,
    start: StartLike = "uniform",
    runs: int = 1000,
    method: str = "auto",
    max_time: Any = None,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[dict[str, Any]]:
    """Simulate and predict every combination of M, N and r, and save each to the CSV file `out`.

    Points already in the file are kept, so the same call goes on after any interruption, and a
    larger grid adds to it. A point's numbers depend on the seed and on the point alone. Without
    `rng`, the file's seed is used, or a new one. The work goes to `executor`, or else to `workers`
    local processes, one for each core by default. The other options are `mc.consensus_times`'s.

    Returns the grid's rows, with numbers as numbers and None for an empty cell.
    """
    path, start = Path(out), start if isinstance(start, str) else list(start)
    axes = [
        list(dict.fromkeys(read_number(name, value) for value in values))
        for name, values in zip(store.POINT, (M, N, r), strict=True)
    ]
    whole("the number of points", math.prod(map(len, axes)), 1, limits.SWEEP_POINTS)
    rejection = read_number("rejection", rejection)
    max_time = None if max_time is None else float(read_number("max_time", max_time))
    runs = whole("runs", runs, 1, limits.RUNS)
    if method not in mc.ensemble.METHODS or (max_time or 0) < 0:
        raise InputError("method must be 'auto', 'exact' or 'leap', and max_time 0 or more")
    for size, ratio in product(axes[0], axes[2]):
        MModel(size, r=ratio, rejection=rejection).require_numbers()
    for size, agents in product(*axes[:2]):
        resolve_start(start, agents, MModel(size), limits.SIMULATED_AGENTS)
    grid: dict[tuple[str, ...], Any] = {
        tuple(map(store.exact_text, point)): point for point in product(*axes)
    }

    with store.exclusive(path):
        rows = store.read_rows(path)
        seed = resolve_seed(
            read_number("the file's seed", rows[0]["seed"]) if rows and rng is None else rng
        )
        described = (
            start
            if isinstance(start, str)
            else " ".join(store.exact_text(read_number("start", v)) for v in start)
        )
        values = (
            store.exact_text(rejection),
            described,
            runs,
            method,
            "" if max_time is None else max_time,
            seed,
        )
        settings = dict(zip(store.SETTINGS, map(str, values), strict=True))
        store.require_settings(path, rows, settings)
        saved = {tuple(row[name] for name in store.POINT): row for row in rows}
        missing = [key for key in grid if key not in saved]
        store.write_rows(path, list(saved.values()))  # drops a row that was cut short
        options = {"start": start, "runs": runs, "method": method, "max_time": max_time}
        jobs = [
            partial(_point, grid[key], rejection, _seed_of(seed, key), options) for key in missing
        ]
        report = progress or (lambda done, total: None)
        report(len(grid) - len(missing), len(grid))
        with closing(
            completed(jobs, available_cores() if workers is None else workers, executor)
        ) as results:
            for done, (position, result) in enumerate(results, start=len(grid) - len(missing) + 1):
                key = missing[position]
                saved[key] = (
                    dict(zip(store.POINT, key, strict=True))
                    | result
                    | settings
                    | {"format_version": store.FORMAT}
                )
                store.append_row(path, saved[key])
                report(done, len(grid))
        ordered = [saved[key] for key in saved if key not in grid] + [saved[key] for key in grid]
        store.write_rows(path, ordered)
    return [{name: _value(cell) for name, cell in saved[key].items()} for key in grid]


def _seed_of(seed: int, key: tuple[str, ...]) -> int:
    return int.from_bytes(hashlib.sha256(repr((seed, key)).encode()).digest()[:16])


def _value(cell: str) -> Any:
    for kind in (int, float):
        try:
            return kind(cell)
        except ValueError:
            continue
    return cell or None


def _point(
    point: tuple[Any, ...], rejection: Fraction, seed: int, options: dict[str, Any]
) -> store.Row:
    """One row's results. What cannot be had is left empty, with the reason in `note`."""
    M, N, r = point
    model, predicted = MModel(M, r=r, rejection=rejection), None
    notes: list[str] = []
    results: dict[str, Any] = {}
    try:
        with warnings.catch_warnings(record=True) as doubts:
            warnings.simplefilter("always", UserWarning)
            predicted = consensus_time(model, N, start=options["start"])
        notes += dict.fromkeys(str(d.message) for d in doubts if d.category is UserWarning)
        # The last bits depend on the processor and on the number of BLAS threads.
        results |= {
            "predicted_tau": f"{predicted.mean:.6g}",
            "predicted_tau_sd": f"{predicted.sd:.6g}",
            "predicted_p_plus": f"{predicted.wins[str(M)]:.6g}",
        }
    except (InputError, SolverError) as error:
        notes.append(f"not predicted: {error}")
    try:
        seconds = require_feasible(model, N, predicted=predicted, **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the row itself shows unfinished runs
            found = mc.consensus_times(
                model, N, rng=seed, patience=60 if seconds is None else None, **options
            )
        results |= {
            "tau": found.mean,
            "tau_se": found.se,
            "tau_sd": found.sd,
            "tau1": found.tau1,
            "tau1_se": found.tau1_se,
            "p_plus": found.wins[str(M)],
            "unfinished": found.unfinished,
            "sampler": found.method,
        }
        notes += ["unfinished runs are left out, so tau is too low"] * bool(found.unfinished)
        notes += ["runs froze short of consensus"] * bool(found.wins["other"])
    except (InputError, SolverError) as error:
        notes.append(f"not simulated: {error}")
    cells = {name: results.get(name, math.nan) for name in store.RESULTS} | {
        "note": "; ".join(notes)
    }
    return {name: "" if value != value else str(value) for name, value in cells.items()}
