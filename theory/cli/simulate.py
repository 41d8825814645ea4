"""`persuasion simulate`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from theory.cli import console, options
from theory.cli.options.campaign import CHANGE, change_argument
from theory.cli.options.values import count, duration, one_of
from theory.cli.outputs import population_facts, require_outputs
from theory.cli.sampling import CostWatch

if TYPE_CHECKING:
    from mc import ConsensusTimes


def simulate(
    model: options.Model,
    start: options.Start,
    network: options.Network,
    random: options.Random,
    stop: options.Stop,
    runs: str = options.RUNS,
    method: str = options.METHOD,
    max_time: str | None = options.MAX_TIME,
    changes: list[str] | None = CHANGE,
    plot: Path | None = options.PLOT,
    out: Path | None = options.option(
        "--out FILE", "Also save each run as a row of CSV: its times, winner and final densities."
    ),
    as_json: bool = options.JSON,
) -> None:
    """Measure the consensus time, or the time until a condition holds, by Monte Carlo.

    Example: persuasion simulate --M 5 --r 1 --N 1000 --runs 2000 --seed 1
    """
    from mc.ensemble import METHODS, follow_to_rest
    from mc.support.caveats import warn_of
    from mc.support.limits import WORKERS
    from theory import limits

    require_outputs(out, plot=plot)
    arguments = random.arguments()
    work: dict[str, Any] = {
        "method": one_of("method", method, *METHODS),
        "max_time": duration("--max-time", max_time),
        "runs": count("runs", runs, 1, limits.RUNS),
        "stop_when": stop.stop_when,
        "change": change_argument(changes),
    }
    rule, population = network.rule_and_population(model, start, arguments["rng"])
    rule.require_numbers()
    workers = count("workers", arguments["workers"], 1, WORKERS)
    plan = CostWatch(rule, work | population | {"rng": arguments["rng"]}, workers=workers).plan
    result = warn_of(follow_to_rest(plan, work["max_time"], workers=workers))

    if out:
        _save_runs(result, out)
    if as_json:
        console.show_json(_as_json(result) | population_facts(rule, result.N))
    else:
        console.show(result.summary())
    if plot:
        from theory.figures.style import save

        save(result.plot(), plot)


def _save_runs(result: "ConsensusTimes", path: Path) -> None:
    from itertools import chain

    from theory.files.output import csv_text, write_whole

    table = result.table()
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    write_whole(path, csv_text(chain([list(table)], rows)))


def _as_json(result: "ConsensusTimes") -> dict[str, Any]:
    from mc.results import LEVELS

    facts = {
        "tau": result.mean,
        "tau_se": result.se,
        "tau_sd": result.sd,
        "tau1": result.tau1,
        "tau1_se": result.tau1_se,
        "wins": result.wins,
        "runs": result.runs,
        "unfinished": result.unfinished,
        "method": result.method,
        "seed": result.seed,
        "final": result.final,
        "final_se": result.final_se,
        "approximate": result.method == "leap",
        "finished": result.runs - result.unfinished,
        "quantiles": {str(level): float(result.quantile(level)) for level in LEVELS},
        "caveats": result.caveats,
    }
    if result.stop_when:
        facts |= {"stop_when": result.stop_when, "stopped": result.stopped}
    return facts
