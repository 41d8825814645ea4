"""Commands that run many simulations."""

from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import theory
from theory.cli import console
from theory.cli.options import (
    Json,
    MaxTime,
    Method,
    ModelOptions,
    Plot,
    Quick,
    RandomOptions,
    Rejection,
    Runs,
    StartOptions,
    number,
    numbers,
    typed_start,
)

if TYPE_CHECKING:
    from theory.validation.check import Check

_AXIS = "A list such as 0.1,1,3, in which A:B:K is K values from A to B on a log scale."


def reproduce(
    random: RandomOptions,
    out: Annotated[Path, Option("--out", metavar="DIR", help="The folder to write into.")] = Path(
        "results"
    ),
    quick: Quick = False,
    as_json: Json = False,
) -> int:
    """Reproduce the paper: figures, data, checks and index.html."""
    arguments = random.arguments()
    with console.progress("simulations and checks") as report:
        checks = theory.reproduce(out, quick=quick, **arguments, progress=report)
    status = _report(checks, as_json, {"seed": arguments["rng"], "out": str(out)})
    console.note(f"open {out / 'index.html'}")
    return status


def validate(
    model: ModelOptions,
    start: StartOptions,
    random: RandomOptions,
    quick: Quick = False,
    as_json: Json = False,
) -> int:
    """Hold every derived quantity against Monte Carlo.

    Without a model, this checks the paper's settings and claims. The exit status is 1 if a check
    fails. Example: persuasion validate --rule approximate-majority
    """
    rule, arguments = None if model.is_empty else model.rule(), random.arguments()
    population = start.population(rule or theory.MModel(5), model.encoding)
    with console.progress("checks") as report:
        checks = theory.validate(rule, **population, quick=quick, **arguments, progress=report)
    return _report(checks, as_json, {"seed": arguments["rng"]})


def _report(checks: "list[Check]", as_json: bool, extra: dict[str, Any]) -> int:
    failed = sum(not check.passed for check in checks)
    if as_json:
        console.show_json(
            {"checks": [asdict(check) for check in checks], "passed": not failed} | extra
        )
        return int(bool(failed))
    width = max(len(check.name) for check in checks)
    console.show(f"{'':6}{'check':{width}}{'theory':>13}{'Monte Carlo':>13}{'tolerance':>11}")
    for check in checks:
        console.show(
            f"{'pass' if check.passed else 'FAIL':6}{check.name:{width}}"
            f"{check.theory:13.6g}{check.mc:13.6g}{check.tolerance:11.2g}"
        )
    if misses := [check.miss for check in checks if check.miss]:
        console.show_fields(
            "\nWhere the paper's values miss:",
            ((m.quantity, f"the paper {m.paper:.5g}, Monte Carlo {m.mc:.3g}") for m in misses),
        )
    console.show(f"\n{len(checks) - failed} of {len(checks)} checks pass (seed {extra['seed']})")
    return int(bool(failed))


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
