"""The main job: every figure, its data, the checks and the page."""

from __future__ import annotations

import json
import platform
from concurrent.futures import Executor
from importlib.metadata import PackageNotFoundError, version
from itertools import islice
from pathlib import Path

from mc.ensemble import Seed, resolve_seed
from mc.support.caveats import seeded_by_rng
from mc.support.inputs import InputError
from mc.support.parallel import Progress, gathered
from mc.support.progress import counted
from theory.figures import closures, consensus_time, densities, distribution, processes
from theory.figures.page import report_page
from theory.figures.style import rendered
from theory.files.output import csv_text, require_writable, write_whole
from theory.files.text_files import PathLike
from theory.threads import one_blas_thread
from theory.validation.check import Checks
from theory.validation.suite import QUICK, check_jobs, collected, paper_plan

_FIGURES = (processes, densities, consensus_time, closures, distribution)
_SEEDS_PER_FIGURE = 1000


@seeded_by_rng
def reproduce(
    out: PathLike = "results",
    *,
    quick: bool = False,
    rng: Seed = None,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Checks:
    """Write the figures (PNG, PDF, CSV), `checks.csv`, `run.json` and `index.html` into a folder.

    Args:
        out: the folder. It is made if need be, and files of these names in it are replaced.
        quick: make the same files from fewer runs.
        rng: a seed or a numpy generator. One seed gives the same bytes.
        workers: local processes.
        executor: any `concurrent.futures.Executor`, in place of `workers`.
        progress: called with the number of jobs done, and their total.

    Returns:
        The checks of the paper's results, as from `validate`.

    Raises:
        InputError: if the folder cannot be written.

    >>> checks = reproduce("results", quick=True, rng=1)  # doctest: +SKIP
    """
    folder, seed = Path(out), resolve_seed(rng)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot make the folder {folder}: {error.strerror}; choose another `out=`"
        ) from None
    require_writable(folder / "index.html")

    first_seed = seed * len(_FIGURES) * _SEEDS_PER_FIGURE + 1
    groups = [check_jobs(paper_plan(), seed, QUICK if quick else 1)]
    groups += [
        figure.jobs(first_seed + index * _SEEDS_PER_FIGURE, 0.04 if quick else 1)
        for index, figure in enumerate(_FIGURES)
    ]
    jobs = [job for group in groups for job in group]
    label = "simulations and checks"
    results = iter(gathered(jobs, workers, executor, progress, setup=one_blas_thread, label=label))
    check_results, *figure_results = (list(islice(results, len(group))) for group in groups)
    checks = collected(check_results)
    plates = [
        (plate, rendered(plate.figure, "png"))
        for figure, data in counted("figures", list(zip(_FIGURES, figure_results, strict=True)))
        for plate in figure.draw(data)
    ]

    columns = ("name", "theory", "mc", "tolerance", "accuracy", "passed", "detail")
    versions = {"Python": platform.python_version()} | {
        name: _version(name)
        for name in ("persuasion-model", "numpy", "scipy", "sympy", "mpmath", "matplotlib")
    }
    files: dict[str, str | bytes] = {}
    for plate, png in counted("files of figures", plates):
        files |= {
            f"{plate.name}.png": png,
            f"{plate.name}.pdf": rendered(plate.figure, "pdf"),
            f"{plate.name}.csv": csv_text(plate.rows),
        }
    rows = ([getattr(check, name) for name in columns] for check in checks)
    record = {"seed": seed, "quick": quick, "versions": versions}
    command = f"persuasion reproduce --seed {seed}" + (" --quick" if quick else "")
    files["checks.csv"] = csv_text([columns, *rows])
    files["run.json"] = json.dumps(record, indent=2) + "\n"
    files["index.html"] = report_page(plates, checks, command, versions)
    for name, content in files.items():
        write_whole(folder / name, content)
    return checks


def _version(distribution: str) -> str:
    try:
        return version(distribution)
    except PackageNotFoundError:
        return "not installed"
