"""`persuasion predict`."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import theory
from theory.cli import console, options
from theory.cli.options.groups import option
from theory.cli.options.values import one_of
from theory.cli.outputs import population_facts, require_outputs


def predict(
    model: options.Model,
    start: options.Start,
    network: options.Network,
    stop: options.Stop,
    by: str = option(
        "--by exact|theory",
        "The master equation, or the theory for large N. By default exact if that is quick.",
        "auto",
    ),
    fastest: bool = option("--fastest", "Find the r of fastest consensus for this M and N.", False),
    seed: str | None = options.NETWORK_SEED,
    plot: Path | None = options.PLOT,
    as_json: bool = options.JSON,
) -> None:
    """Predict the consensus time and the exit probabilities, with their errors.

    It solves the master equation where that is quick, and otherwise uses the theory for large N,
    with no fitted number. From a stable mixed state it gives the escape time, which is exponential
    in N. On a network, all agents must start on one side.
    Example: persuasion predict --M 5 --r 3 --N 1e6
    """
    method: Any = one_of("--by", by, "auto", "exact", "theory")
    require_outputs(plot=plot)
    if fastest and method == "exact":
        raise theory.InputError("--fastest uses the theory; leave out --by, or use `sweep`")
    others = replace(model, strongest=None, rejection=None, encoding=None)
    if fastest and (not others.is_empty or network.given or stop.stop_when is not None):
        raise theory.InputError(
            "--fastest finds r for the well-mixed M-model; give --M, and leave out --r, --p, --q, "
            "--rule, --set, --zealots, --noise, --types, --stop-when and --network. `sweep` takes "
            "all of those"
        )
    rule, population = network.rule_and_population(model, start, network.seed(seed))
    best = None
    if fastest:
        rejection = model.rejection or 0
        best = theory.fastest_consensus(model.strongest, rejection=rejection, **population)
        result = best.prediction
    else:
        result = theory.consensus_time(rule, stop_when=stop.stop_when, by=method, **population)
    N = rule.populated(population["start"], population["N"], network=population.get("network"))[1].N

    if as_json:
        facts = _facts(result) | population_facts(rule, N)
        if stop.stop_when is not None:
            facts["stopped"] = result.stopped
        if best:
            facts["r"] = best.r
        console.show_json(facts)
    else:
        console.show((best or result).summary())
    if plot:
        from theory.figures.style import save

        save(result.plot(), plot)


def _facts(result: "theory.Prediction") -> dict[str, Any]:
    from theory.numeric.prediction.result import SHOWN_LEVELS

    def by_level(values: Any) -> dict[str, float]:
        return dict(zip(map(str, SHOWN_LEVELS), values.tolist(), strict=True))

    facts = {
        "tau": result.mean,
        "tau_sd": result.sd,
        "log10_tau": result.log10_mean,
        "tau_error": result.error,
        "tau_sd_error": result.sd_error,
        "typical": None,
        "wins": result.wins,
        "wins_error": result.wins_error,
        "growth_rate": result.growth_rate,
        "paper": asdict(result.paper),
        "quantiles": by_level(result.quantile(SHOWN_LEVELS)),
        "quantile_errors": by_level(result.quantile_error(SHOWN_LEVELS)),
        "method": result.method,
        "corrections": list(result.corrections),
        "caveats": list(result.caveats),
    }
    if runs := result.typical:
        facts["typical"] = {"tau": runs.mean, "tau_sd": runs.sd, "probability": runs.probability}
    if result.action is not None:
        facts |= {"action": result.action, "prefactor": result.prefactor, "search": result.search}
    return facts
