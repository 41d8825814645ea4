"""`persuasion trajectory`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import theory
from theory.cli import console
from theory.cli.options.common import Json, Method, Plot
from theory.cli.options.model import ModelOptions
from theory.cli.options.network import NetworkOptions
from theory.cli.options.population import StartOptions
from theory.cli.options.random import RandomOptions
from theory.cli.options.times import TimeOptions
from theory.cli.options.values import number, one_of
from theory.cli.sampling import METHODS, announce_cost

if TYPE_CHECKING:
    from theory.model.rule import PairRule

#: The times, the densities by time and state, and the other keys of the JSON.
Course = tuple[Any, Any, dict[str, Any]]
_TITLES = METHODS | {"pair": "the pair approximation"}


def trajectory(
    model: ModelOptions,
    start: StartOptions,
    network: NetworkOptions,
    times: TimeOptions,
    random: RandomOptions,
    by: Annotated[
        str,
        Option(
            "--by",
            metavar="ode|mc|pair",
            help="The rate equations, Monte Carlo, or the pair approximation for a network.",
        ),
    ] = "ode",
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
    degree: Annotated[
        str | None,
        Option("--degree", metavar="Z", help="For pair: the graph's degree, if no --network."),
    ] = None,
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE.csv", help="Write the CSV here, not to standard output."),
    ] = None,
    plot: Plot = None,
    snapshots: Annotated[
        Path | None,
        Option(
            "--snapshots",
            metavar="FILE",
            help="For mc on a network: draw one run's opinions at the times, as .png, .pdf or "
            ".svg. Of more than 12 times, 6 are drawn.",
        ),
    ] = None,
    as_json: Json = False,
) -> None:
    """Print the densities over time, as CSV.

    On a network it adds the discord: the share of edges that join opposite signs, or unlike states
    in a rule without signs.

    Example: persuasion trajectory --M 5 --r 3 --N 1e9 --by mc --until 800 --plot run.png
    """
    from theory.files.output import csv_text, require_writable, write_whole

    rule, grid, by = model.rule(), times.grid(), one_of("--by", by, "ode", "mc", "pair")
    given = {
        "--tilt": tilt,
        "--network": network.given,
        "--degree": degree,
        "--snapshots": snapshots,
        "--runs": runs != "1",
        "--method": method != "auto",
        "--seed": random.typed_seed and not (by == "pair" and network.given),
        "--workers": random.workers,
    }
    _require_use([name for name, value in given.items() if value], by)
    if out:
        require_writable(out)
    if plot or snapshots:
        from theory.figures import plots, style

        for path in filter(None, (plot, snapshots)):
            style.require_image_path(path)
    files = [path.resolve() for path in (out, plot, snapshots) if path]
    if len(set(files)) < len(files):
        raise theory.InputError("two outputs name the same file; give each its own")
    if by == "ode":
        t, x, extra = _by_ode(rule, grid, start.population(rule, model.encoding), tilt)
    elif by == "pair":
        if degree is None and start.agents is None and (degree := network.regular_degree):
            network = NetworkOptions()  # the degree is all that is needed of it
        seed = number("the seed", random.typed_seed)
        population = network.population(start, rule, model.encoding, seed)
        t, x, extra = _by_pair(rule, grid, population, degree)
    else:
        chance = random.arguments()
        population = network.population(start, rule, model.encoding, chance["rng"])
        t, x, extra = _by_mc(rule, grid, population | {"method": method}, runs, chance, snapshots)
    more = ["discord"] * ("discord" in extra)
    header = ["t", *(f"x_{state}" for state in rule.states), *more]
    table = csv_text([header, *zip(t, *x.T, *(extra[name] for name in more), strict=True)])
    if out:
        write_whole(out, table)
    if plot:
        title = f"{rule.name}: {_TITLES[extra['method']]}"
        style.save(plots.plot_trajectory(t, x, rule.states, title, times.is_logarithmic), plot)
    if as_json:
        console.show_json({"t": t.tolist(), "states": list(rule.states), "x": x.tolist()} | extra)
        return
    known = (
        f"{name} = {round(extra[name], 4)}"
        for name in ("tau1", "tau2", "degree", "seed")
        if extra.get(name) is not None
    )
    console.note(", ".join([_TITLES[extra["method"]], *known]))
    if not out:
        console.show_file(table)


def _require_use(options: list[str], by: str) -> None:
    """Refuse the options that this method would ignore. The rate equations only warn of some."""
    users = {
        "--tilt": ("ode", "give the others a biased --start"),
        "--network": ("mc pair", "the rate equations are for a well-mixed population"),
        "--degree": ("pair", "Monte Carlo takes --network regular:Z with --N"),
    }
    for option in options:
        methods, advice = users.get(option, ("mc", "leave it out"))
        if by in methods.split():
            continue
        message = f"{option} is for --by {' or '.join(methods.split())}; {advice}"
        if by != "ode" or option not in ("--runs", "--method", "--seed", "--workers"):
            raise theory.InputError(message)
        console.note(f"warning: {message}")
    if "--snapshots" in options and "--network" not in options:
        raise theory.InputError("--snapshots draws a network; give one, as in --network lattice:50")


def _by_ode(rule: "PairRule", grid: list[Any], population: dict[str, Any], tilt: Any) -> Course:
    from mc.inputs import whole
    from theory import limits

    if tilt == "paper":
        if population["N"] is None:
            raise theory.InputError("--tilt paper is N^(-1/2); give --N")
        tilt = whole("N", population["N"], 2, limits.AGENTS) ** -0.5
    path = theory.trajectory(rule, grid, **population, tilt=tilt or 0)
    return path.t, path.x, {"method": "ode", "tau1": path.tau1, "tau2": path.tau2, "tau": path.tau}


def _by_pair(rule: "PairRule", grid: list[Any], population: dict[str, Any], degree: Any) -> Course:
    path = theory.pair_trajectory(rule, grid, **population, degree=degree)
    labels = {"method": "pair", "approximate": True, "degree": path.degree}
    return path.t, path.x, labels | {"discord": path.discord.tolist(), "caveats": path.caveats}


def _by_mc(
    rule: "PairRule",
    grid: list[Any],
    options: dict[str, Any],
    runs: str,
    chance: dict[str, Any],
    picture: Path | None,
) -> Course:
    import numpy as np

    import mc
    from mc.inputs import time_array, whole
    from theory import limits

    t, count = time_array(grid), whole("runs", number("runs", runs), 1, limits.RUNS)
    if picture:
        from theory.figures import snapshots, style

        snapshots.require_drawable(options["network"])
    work = options | {"runs": count, "max_time": float(t.max())}
    announce_cost(rule, work, to_rest=False, times=len(t))

    def simulate(label: str, **more: Any) -> mc.Trajectories:
        with console.progress(label, quiet_seconds=2) as report:
            return mc.trajectories(rule, **options, **chance, **more, progress=report)

    # Every agent's state at every time would not fit in memory for a large lattice.
    keeps_all = picture is not None and len(t) * options["N"] <= 3 * 10**7
    found = shown = simulate("runs", times=t, runs=count, snapshots=int(keeps_all))
    if picture:
        rows = np.unique(t, return_index=True)[1]
        if len(rows) > limits.SNAPSHOTS:
            rows = rows[np.linspace(0, len(rows) - 1, 6).round().astype(int)]
        if not keeps_all:
            shown, rows = simulate("snapshots", times=t[rows], snapshots=1), np.arange(len(rows))
        assert shown.opinions is not None and shown.is_zealot is not None
        figure = snapshots.plot_snapshots(
            rule, options["network"], shown.t[rows], shown.opinions[0, rows], shown.is_zealot[0]
        )
        style.save(figure, picture)
    extra = {"method": found.method, "approximate": found.method == "leap", "seed": found.seed}
    if found.discord is not None:
        extra["discord"] = found.discord.mean(axis=0).tolist()
    return found.t, found.x.mean(axis=0), extra
