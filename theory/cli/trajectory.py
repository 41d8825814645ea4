"""`persuasion trajectory`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import theory
from theory.cli import console, options
from theory.cli.options.campaign import CHANGE, change_argument
from theory.cli.options.closure import CLOSURES, DEGREE, closure_arguments
from theory.cli.options.groups import option
from theory.cli.options.values import count, number, one_of
from theory.cli.outputs import population_facts, require_outputs
from theory.cli.sampling import CostWatch

_MOST_SNAPSHOT_VALUES = 3 * 10**7  # times × agents that are kept in passing; more get a run apart


@dataclass
class Course:
    """The densities over time, by whichever method."""

    t: Any
    #: By time and state; with several runs, their mean.
    x: Any
    #: The other keys of the JSON.
    facts: dict[str, Any]
    #: The standard deviation of `x` between runs.
    sd: Any = None
    #: The heading, if the method gives its own.
    title: str | None = None


def trajectory(
    model: options.Model,
    start: options.Start,
    network: options.Network,
    times: options.Times,
    random: options.Random,
    by: str = option(
        "--by ode|mc|degree|pair|ame",
        "The rate equations; Monte Carlo; or for a network the degree-based mean field, the pair "
        "approximation or the approximate master equation.",
        "ode",
    ),
    tilt: str | None = option(
        "--tilt EPS",
        "For ode: add this to each positive density and take it from each negative one; 'paper' is "
        "N^(-1/2).",
    ),
    runs: str = option(
        "--runs R", "For mc: the mean of this many runs, and their standard deviation.", "1"
    ),
    method: str = options.METHOD,
    degree: str | None = DEGREE,
    changes: list[str] | None = CHANGE,
    out: Path | None = option("--out FILE.csv", "Write the CSV here, not to standard output."),
    plot: Path | None = options.PLOT,
    snapshots: Path | None = option(
        "--snapshots FILE",
        "For mc on a network: draw one run's opinions at the times, as .png, .pdf or .svg. Of more "
        "than 12 times, 6 are drawn.",
    ),
    as_json: bool = options.JSON,
) -> None:
    """Print the densities over time, as CSV.

    With types it adds each one's magnetization. On a network it adds the discord, or density of
    active links: the share of edges that join opposite signs, or unlike states in a rule without
    signs.

    Example: persuasion trajectory --M 5 --r 3 --N 1e9 --by mc --until 800 --plot run.png
    """
    from mc.results import METHOD_NAMES
    from mc.support.population import rounding_caveats
    from theory import limits
    from theory.files.output import csv_text, write_whole
    from theory.numeric.flow.trajectory import initial_densities, magnetizations

    grid, by = times.grid(), one_of("--by", by, "ode", "mc", *CLOSURES)
    change = change_argument(changes)
    given = {
        "--tilt": tilt,
        "--network": network.spec if by in CLOSURES else network.given,
        "--degree": degree,
        "--snapshots": snapshots,
        "--runs": runs != "1",
        "--method": method != "auto",
        "--seed": random.typed_seed and not (by in CLOSURES and network.spec),
        "--workers": random.workers,
    }
    _require_use([name for name, value in given.items() if value], by)
    require_outputs(out, plot=plot, snapshots=snapshots)
    if by == "ode":
        rule, population = network.rule_and_population(model, start)
        course = _by_ode(rule, grid, population | {"change": change}, tilt)
    elif by in CLOSURES:
        seed = number("the seed", random.typed_seed)
        rule, population = closure_arguments(by, degree, model, start, network, seed)
        course = _by_closure(rule, grid, population | {"change": change})
    else:
        chance = random.arguments()
        rule, population = network.rule_and_population(model, start, chance["rng"])
        work = population | {"method": method, "runs": count("runs", runs, 1, limits.RUNS)}
        course = _by_mc(rule, grid, work, chance, change, snapshots)

    # Counts give N as well. On a network it is known, and the start may be one that goes by node.
    begun = "uniform" if population.get("network") else population["start"]
    sized, _, N = initial_densities(rule, begun, population["N"])
    m, by_type = magnetizations(sized, course.x)
    columns = _columns(rule, course, m if by_type else None, by_type)
    table = csv_text([list(columns), *zip(*columns.values(), strict=True)])
    how = METHOD_NAMES.get(course.facts["method"], "rate equations")
    title = course.title or f"{rule.heading(N)}: {how}"
    if N and by != "mc":  # Monte Carlo has said so itself
        for caveat in rounding_caveats(rule, N):
            console.note(f"warning: {caveat}")
    if out:
        write_whole(out, table)
    if plot:
        import numpy as np

        from theory.figures import style
        from theory.figures.trajectory import plot_trajectory

        discord = np.array(course.facts["discord"]) if "discord" in course.facts else None
        figure = plot_trajectory(
            rule, course.t, course.x, title, times.is_logarithmic, course.sd, by_type, discord
        )
        style.save(figure, plot)
    if as_json:
        result = {"t": course.t.tolist(), "states": list(rule.states), "x": course.x.tolist()}
        if course.sd is not None:
            result["x_sd"] = course.sd.tolist()
        if m is not None:
            result["m"] = m.tolist()
        if by_type:
            result["m_by_type"] = {name: own.tolist() for name, own in by_type.items()}
        console.show_json(result | course.facts | population_facts(rule, N))
        return
    known = (
        f"{name} = {round(course.facts[name], 4)}"
        for name in ("tau1", "tau2", "runs", "seed")
        if course.facts.get(name) is not None
    )
    console.note(", ".join([title, *known]))
    if not out:
        console.show_file(table)


def _columns(
    rule: "theory.Rule", course: Course, m: Any, by_type: dict[str, Any]
) -> dict[str, Any]:
    columns = {"t": course.t}
    columns |= {f"x_{state}": course.x[:, k] for k, state in enumerate(rule.states)}
    if "discord" in course.facts:
        columns["discord"] = course.facts["discord"]
    if m is not None:
        columns["m"] = m
    columns |= {f"m_{name}": own for name, own in by_type.items()}
    if course.sd is not None:
        columns |= {f"sd_{state}": course.sd[:, k] for k, state in enumerate(rule.states)}
    return columns


def _require_use(given: list[str], by: str) -> None:
    """Refuse the options that this method would ignore. The rate equations only warn of some."""
    users = {
        "--tilt": ("ode", "give the others a biased --start"),
        "--network": ("mc degree pair ame", "the rate equations are for a well-mixed population"),
        "--degree": ("degree pair ame", "Monte Carlo takes --network regular:Z with --N"),
    }
    for flag in given:
        methods, advice = users.get(flag, ("mc", "leave it out"))
        if by in methods.split():
            continue
        message = f"{flag} is for --by {methods.replace(' ', '|')}; {advice}"
        if by != "ode" or flag not in ("--runs", "--method", "--seed", "--workers"):
            raise theory.InputError(message)
        console.note(f"warning: {message}")
    if "--snapshots" in given and "--network" not in given:
        raise theory.InputError("--snapshots draws a network; give one, as in --network lattice:50")


def _by_ode(rule: "theory.Rule", grid: list[Any], population: dict[str, Any], tilt: Any) -> Course:
    from theory import limits

    if tilt == "paper":
        if (N := population["N"] or rule.variation.population) is None:
            raise theory.InputError("--tilt paper is N^(-1/2); give --N")
        tilt = count("N", str(N), 2, limits.AGENTS) ** -0.5
    path = theory.trajectory(rule, grid, **population, tilt=tilt or 0)
    times = {"tau1": path.tau1, "tau2": path.tau2, "tau": path.tau}
    return Course(path.t, path.x, {"method": "ode"} | times)


def _by_closure(rule: "theory.Rule", grid: list[Any], arguments: dict[str, Any]) -> Course:
    path = theory.trajectory(rule, grid, **arguments)
    facts = path.facts | {"discord": path.discord.tolist(), "caveats": path.caveats}
    return Course(path.t, path.x, facts, title=path.title)


def _by_mc(
    rule: "theory.Rule",
    grid: list[Any],
    work: dict[str, Any],
    chance: dict[str, Any],
    change: Any,
    picture: Path | None,
) -> Course:
    import mc
    from mc.ensemble import follow_through
    from mc.support.caveats import warn_of
    from mc.support.inputs import time_array

    t = time_array(grid)
    if picture:
        from theory.figures import snapshots, style

        snapshots.require_drawable(work["network"])
    work = work | {"change": change, "rng": chance["rng"]}
    plan = CostWatch(rule, work | {"max_time": float(t.max())}, times=len(t)).plan
    # Every agent's state at every time would not fit in memory for a large lattice.
    keeps_all = picture is not None and len(t) * work["N"] <= _MOST_SNAPSHOT_VALUES
    found = shown = warn_of(follow_through(plan, t, int(keeps_all), chance["workers"]))
    if picture:
        if not keeps_all:
            work |= {"runs": 1, "times": t[snapshots.drawn_times(t)], "snapshots": 1}
            shown = mc.trajectories(rule, **work)
        style.save(shown.plot_snapshots(), picture)
    facts = {"method": found.method, "approximate": found.method == "leap", "seed": found.seed}
    facts["runs"] = len(found.x)
    if found.discord is not None:
        facts["discord"] = found.discord.mean(axis=0).tolist()
    sd = found.x.std(axis=0, ddof=1) if len(found.x) > 1 else None
    return Course(found.t, found.x.mean(axis=0), facts, sd)
