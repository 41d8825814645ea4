"""`persuasion stationary`."""

from pathlib import Path
from typing import Any

import theory
from theory.cli import console, options
from theory.cli.options.closure import CLOSURES, DEGREE, closure_arguments
from theory.cli.options.groups import option
from theory.cli.options.values import count, duration, one_of
from theory.cli.outputs import population_facts, require_outputs
from theory.cli.sampling import announce_cost

_TYPICAL_RUNS = 16  # for an estimate of the cost


def stationary(
    model: options.Model,
    start: options.Start,
    network: options.Network,
    random: options.Random,
    order: options.Order,
    by: str = option(
        "--by METHOD",
        "exact (the master equation), theory (the linear-noise approximation), mc, or a closure "
        "for a random graph: degree, pair or ame. By default exact if that is quick, and otherwise "
        "theory where it holds, or mc on a network.",
        "auto",
    ),
    degree: str | None = DEGREE,
    runs: str | None = option("--runs R", "Independent runs, for --by mc."),
    time: str | None = option(
        "--time T", "The length of each run, for --by mc (default: 200 correlation times)."
    ),
    plot: Path | None = options.PLOT,
    as_json: bool = options.JSON,
) -> None:
    """Find the long-run distribution of the densities and the order parameter.

    Example: persuasion stationary --M 2 --r 1 --noise 0.1 --N 40 --by exact --plot noisy.png
    """
    from theory import limits

    by = one_of("--by", by, "auto", "exact", "theory", "mc", *CLOSURES)
    if plot and by in CLOSURES:
        raise theory.InputError("a closure gives no distribution to draw; leave out --plot")
    require_outputs(plot=plot)
    seeding = random.arguments()
    if by in CLOSURES:
        rule, population = closure_arguments(by, degree, model, start, network, seeding["rng"])
    else:
        rule, population = network.rule_and_population(model, start, seeding["rng"])
        if degree is not None:
            raise theory.InputError("--degree is for a closure; add --by degree, pair or ame")
    rule.require_numbers()
    run_count = count("runs", runs, 2, limits.RUNS)
    length = duration("--time", time)
    if length is not None and by in ("auto", "mc"):
        work = population | {"runs": run_count or _TYPICAL_RUNS, "max_time": length}
        announce_cost(rule, work, to_rest=False)
    population["by"] = by
    found = theory.stationary(
        rule,
        **population,
        **seeding,
        runs=run_count,
        time=length,
        order_parameter=order.order_parameter,
        announce=console.note,
    )
    if found.method != "mc" and random != options.Random() and not network.given:
        console.note(f"--seed and --workers are not used by the method {found.method}")
    if as_json:
        console.show_json(_as_json(found) | population_facts(rule, found.N))
    else:
        console.show(found.summary())
    if plot:
        from theory.figures.style import save

        save(found.plot(), plot)


def _as_json(found: "theory.Stationary") -> dict[str, Any]:
    def plain(source: Any, *names: str) -> dict[str, Any]:
        values = {name: getattr(source, name) for name in names}
        return {name: v.tolist() if hasattr(v, "tolist") else v for name, v in values.items()}

    result = plain(found, "states", "mean", "variance", "method", "approximate", "covariance")
    if found.method == "exact":
        result |= plain(found, "error")
    if found.method == "mc":
        measured = ("mean_se", "variance_se", "seed", "runs", "time", "burn_in", "correlation_time")
        result |= plain(found.sample, *measured)
    if found.closure:
        result |= found.closure | plain(found, "discord")
    result["order"] = None if found.order is None else found.order.facts()
    parts = [
        plain(part, "kind", "mean", "variance", "weight", "log10_weight") for part in found.parts
    ]
    return result | {"parts": parts, "caveats": found.caveats}
