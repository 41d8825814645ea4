"""`persuasion simulate`."""

import math
from typing import TYPE_CHECKING, Any

from theory.cli import console, options
from theory.cli.options.values import count, duration, one_of
from theory.cli.sampling import METHODS, announce_cost, with_error

if TYPE_CHECKING:
    from mc import ConsensusTimes


def simulate(
    model: options.Model,
    start: options.Start,
    network: options.Network,
    random: options.Random,
    runs: str = options.RUNS,
    method: str = options.METHOD,
    max_time: str | None = options.MAX_TIME,
    as_json: bool = options.JSON,
) -> None:
    """Measure the consensus time by Monte Carlo.

    Example: persuasion simulate --M 5 --r 1 --N 1000 --runs 2000 --seed 1
    """
    import mc
    from theory import limits

    rule = model.rule()
    rule.require_numbers()
    arguments = random.arguments()
    work: dict[str, Any] = {
        "method": one_of("method", method, *mc.ensemble.METHODS),
        "max_time": duration("--max-time", max_time),
        "runs": count("runs", runs, 1, limits.RUNS),
    } | network.population(start, rule, model.encoding, arguments["rng"])
    if announce_cost(rule, work):
        arguments["patience"] = None
    with console.progress("runs", quiet_seconds=2) as report:
        result = mc.consensus_times(rule, **work, **arguments, progress=report)
    if as_json:
        _show_json(result)
    else:
        _show_text(result, f"{rule.name}, N = {result.N:,}{' on a network' * network.given}")


def _show_json(result: "ConsensusTimes") -> None:
    from mc.results import LEVELS

    times = {"tau": result.mean, "tau_se": result.se, "tau_sd": result.sd}
    rest = ("tau1", "tau1_se", "wins", "runs", "unfinished", "method", "seed", "final", "final_se")
    console.show_json(
        times
        | {name: getattr(result, name) for name in rest}
        | {
            "approximate": result.method == "leap",
            "finished": result.runs - result.unfinished,
            "quantiles": {str(level): float(result.quantile(level)) for level in LEVELS},
            "caveats": result.caveats,
        }
    )


def _show_text(result: "ConsensusTimes", title: str) -> None:
    from mc.results import known_quantiles

    finished, is_cut = result.runs - result.unfinished, result.unfinished > 0
    mean = with_error(result.mean, result.se)
    mean = mean + " (finished runs only)" * is_cut if mean else "unknown: no run finished"
    parts = f", of which {finished} finished and {result.unfinished} unfinished" * is_cut
    final = [
        f"{state}: {with_error(x, result.final_se[state] or math.nan)}"
        for state, x in result.final.items()
        if x > 0
    ]
    console.show_fields(
        f"{title}: {METHODS[result.method]}",
        [
            ("mean time τ", mean),
            ("spread", with_error(result.sd)),
            ("at rest", known_quantiles(result.times) or None),
            ("one-sided after τ₁", with_error(result.tau1, result.tau1_se)),
            ("wins", console.endings(result.wins)),
            ("final densities", ", ".join(final) or None),
            ("runs", f"{result.runs}{parts}"),
            ("seed", str(result.seed)),
        ],
    )
