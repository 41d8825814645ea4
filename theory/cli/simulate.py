"""`persuasion simulate`."""

import math
from typing import Any

from theory import limits
from theory.cli import console
from theory.cli.options.common import Json, MaxTime, Method, Runs
from theory.cli.options.model import ModelOptions
from theory.cli.options.population import StartOptions
from theory.cli.options.random import RandomOptions
from theory.cli.options.values import number, one_of
from theory.cli.sampling import METHODS, announce_cost, with_error


def simulate(
    model: ModelOptions,
    start: StartOptions,
    random: RandomOptions,
    runs: Runs = "1000",
    method: Method = "auto",
    max_time: MaxTime = None,
    as_json: Json = False,
) -> None:
    """Measure the consensus time by Monte Carlo.

    Example: persuasion simulate --M 5 --r 1 --N 1000 --runs 2000 --seed 1
    """
    import mc
    from mc.inputs import time_array, whole

    rule = model.rule()
    rule.require_numbers()
    limit = (
        None
        if max_time is None
        else float(time_array([number("--max-time", max_time)], "--max-time")[0])
    )
    options: dict[str, Any] = start.population(rule, model.encoding) | {
        "method": one_of("method", method, *mc.ensemble.METHODS),
        "max_time": limit,
    }
    options["runs"] = whole("runs", number("runs", runs), 1, limits.RUNS)
    arguments = random.arguments()
    if announce_cost(rule, options):
        arguments["patience"] = None
    with console.progress("runs", quiet_seconds=2) as report:
        result = mc.consensus_times(rule, **options, **arguments, progress=report)
    if as_json:
        times = {"tau": result.mean, "tau_se": result.se, "tau_sd": result.sd}
        rest = ("tau1", "tau1_se", "wins", "runs", "unfinished", "method", "seed")
        console.show_json(
            times
            | {name: getattr(result, name) for name in rest}
            | {"approximate": result.method == "leap"}
        )
        return
    console.show_fields(
        f"{rule.name}, N = {result.N:,}: {METHODS[result.method]}",
        [
            ("mean time τ", with_error(result.mean, result.se) or "unknown: no run finished"),
            ("spread", with_error(result.sd, math.nan)),
            ("one-sided after τ₁", with_error(result.tau1, result.tau1_se)),
            ("wins", console.endings(result.wins)),
            (
                "runs",
                f"{result.runs}, of which {result.unfinished} unfinished"
                if result.unfinished
                else str(result.runs),
            ),
            ("seed", str(result.seed)),
        ],
    )
