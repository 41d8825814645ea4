"""`persuasion sweep`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

from typer import Option

import theory
from theory.cli import console
from theory.cli.options.common import Json, MaxTime, Method, Plot, Runs
from theory.cli.options.model import Rejection
from theory.cli.options.population import typed_start
from theory.cli.options.random import RandomOptions
from theory.cli.options.values import number, numbers

_AXIS = "A list such as 0.1,1,3, in which A:B:K is K values from A to B on a log scale."


def sweep(
    out: Annotated[
        Path, Option("--out", metavar="FILE.csv", help="The file to write, or to go on with.")
    ],
    strongest: Annotated[str, Option("--M", metavar="LIST", help=_AXIS)],
    agents: Annotated[str, Option("--N", metavar="LIST", help="Likewise.")],
    ratios: Annotated[str, Option("--r", metavar="LIST", help="Likewise, with q = 1 - p.")],
    random: RandomOptions,
    rejection: Rejection = None,
    start: Annotated[
        str, Option("--start", metavar="START", help="uniform, equal, or densities in state order.")
    ] = "uniform",
    runs: Runs = "1000",
    method: Method = "auto",
    max_time: MaxTime = None,
    scheduler: Annotated[
        str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Simulate and predict over a grid of M, N and r.

    Each point is saved as it finishes; after an interruption, the same command goes on.
    Example: persuasion sweep --M 3,5 --N 1000 --r 0.1:3:8 --out sweep.csv --plot sweep.png
    """
    from theory.sweep.cluster import dask_executor

    if plot:
        from theory.figures import plots, style

        style.require_image_path(plot)
    if (population := typed_start(start)) is None:
        raise theory.InputError(
            f"unknown start {start!r}; a sweep takes uniform, equal or densities"
        )
    arguments = random.arguments() | (
        {"rng": None} if random.typed_seed is None else {}
    )  # the file may hold one
    with ExitStack() as stack:
        rows = theory.run_sweep(
            out,
            M=numbers("M", strongest, integers=True),
            N=numbers("N", agents, integers=True),
            r=numbers("r", ratios),
            rejection=rejection or 0,
            start=population,
            runs=number("runs", runs),
            method=method,
            max_time=max_time,
            executor=stack.enter_context(dask_executor(scheduler)) if scheduler else None,
            progress=stack.enter_context(console.progress("points")),
            **arguments,
        )
    if plot:
        style.save(plots.plot_sweep(rows), plot)
    if noted := sum(bool(row["note"]) for row in rows):
        console.note(
            f"warning: {noted} of {len(rows)} points are incomplete; the `note` column says why"
        )
    if as_json:
        console.show_json({"out": str(out), "seed": rows[0]["seed"], "rows": rows})
    else:
        console.show(f"{len(rows)} points in {out} (seed {rows[0]['seed']})")
