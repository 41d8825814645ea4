"""`persuasion trajectory`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import theory
from theory import limits
from theory.cli import console
from theory.cli.options.common import Json, Method, Plot
from theory.cli.options.model import ModelOptions
from theory.cli.options.population import StartOptions
from theory.cli.options.random import RandomOptions
from theory.cli.options.values import number, numbers, one_of
from theory.cli.sampling import METHODS, announce_cost


def trajectory(
    model: ModelOptions,
    start: StartOptions,
    random: RandomOptions,
    by: Annotated[
        str, Option("--by", metavar="ode|mc", help="The rate equations, or Monte Carlo.")
    ] = "ode",
    until: Annotated[
        str | None, Option("--until", metavar="T", help="The last time of an even grid from 0.")
    ] = None,
    points: Annotated[str, Option("--points", metavar="K", help="Rows of that grid.")] = "201",
    times: Annotated[
        str | None,
        Option(
            "--times",
            metavar="T1,T2,...",
            help="The times, in place of --until; A:B:K is K times from A to B on a log scale.",
        ),
    ] = None,
    tilt: Annotated[
        str | None,
        Option(
            "--tilt",
            metavar="EPS",
            help=(
                "For ode: add this to each positive density and take it from "
                "each negative one; 'paper' is N^(-1/2)."
            ),
        ),
    ] = None,
    runs: Annotated[
        str, Option("--runs", metavar="R", help="For mc: average this many runs.")
    ] = "1",
    method: Method = "auto",
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE.csv", help="Write the CSV here, not to standard output."),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Print the densities over time, as CSV.

    Example: persuasion trajectory --M 5 --r 3 --N 1e9 --by mc --until 800 --plot run.png
    """
    import mc
    from mc.inputs import time_array, whole
    from theory.files.output import csv_text, require_writable, write_whole

    rule, grid = model.rule(), _grid(until, points, times)
    population = start.population(rule, model.encoding)
    if out:
        require_writable(out)
    if plot:
        from theory.figures import plots, style

        style.require_image_path(plot)
    extra: dict[str, Any]
    if one_of("--by", by, "ode", "mc") == "ode":
        if tilt == "paper" and population["N"] is None:
            raise theory.InputError("--tilt paper is N^(-1/2); give --N")
        epsilon = (
            whole("N", population["N"], 2, limits.AGENTS) ** -0.5 if tilt == "paper" else tilt or 0
        )
        path = theory.trajectory(rule, grid, **population, tilt=epsilon)
        t, x, extra = (
            path.t,
            path.x,
            {"method": "ode", "tau1": path.tau1, "tau2": path.tau2, "tau": path.tau},
        )
    elif tilt:
        raise theory.InputError("--tilt is for --by ode; give Monte Carlo a biased --start")
    else:
        count = whole("runs", number("runs", runs), 1, limits.RUNS)
        end = float(time_array(grid).max())
        announce_cost(
            rule, population | {"runs": count, "method": method, "max_time": end}, to_rest=False
        )
        with console.progress("runs", quiet_seconds=2) as report:
            found = mc.trajectories(
                rule,
                **population,
                times=grid,
                runs=count,
                method=method,
                **random.arguments(),
                progress=report,
            )
        t, x, extra = (
            found.t,
            found.x.mean(axis=0),
            {"method": found.method, "approximate": found.method == "leap", "seed": found.seed},
        )
    table = csv_text(
        [
            ["t", *(f"x_{state}" for state in rule.states)],
            *([time, *row] for time, row in zip(t, x, strict=True)),
        ]
    )
    if out:
        write_whole(out, table)
    if plot:
        title = f"{rule.name}: {METHODS[extra['method']]}"
        style.save(
            plots.plot_trajectory(t, x, rule.states, title, log_time=":" in (times or "")), plot
        )
    if as_json:
        console.show_json({"t": t.tolist(), "states": list(rule.states), "x": x.tolist()} | extra)
        return
    known = (
        f"{name} = {round(extra[name], 4)}"
        for name in ("tau1", "tau2", "seed")
        if extra.get(name) is not None
    )
    console.note(", ".join([METHODS[extra["method"]], *known]))
    if not out:
        console.show(table)


def _grid(until: str | None, points: str, times: str | None) -> list[Any]:
    from mc.inputs import whole

    if (until is None) == (times is None):
        raise theory.InputError("give either --until T or --times T1,T2,...")
    if times is not None:
        return numbers("--times", times)
    end, count = (
        number("--until", until),
        whole("--points", number("--points", points), 2, limits.OUTPUT_ROWS),
    )
    return [end * k / (count - 1) for k in range(count)] if end else [0]
