"""`persuasion predict`."""

from dataclasses import asdict, replace
from typing import Annotated

from typer import Option

import theory
from theory.cli import console
from theory.cli.options.common import Json
from theory.cli.options.model import ModelOptions
from theory.cli.options.network import NetworkOptions
from theory.cli.options.population import StartOptions
from theory.cli.options.values import number

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def predict(
    model: ModelOptions,
    start: StartOptions,
    network: NetworkOptions,
    fastest: Annotated[
        bool, Option("--fastest", help="Find the r of fastest consensus for this M and N.")
    ] = False,
    seed: Annotated[
        str | None, Option("--seed", metavar="S", help="Fixes a random --network.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Predict the consensus time and the odds from theory.

    This is an approximation for N of 100 or more, with no fitted number. On a network, all agents
    must start on one side. Example: persuasion predict --M 5 --r 3 --N 1e6
    """
    if seed is not None and not network.given:
        raise theory.InputError("here --seed only fixes a random --network; leave it out")
    others = replace(model, strongest=None, rejection=None, encoding=None)
    if fastest and (not others.is_empty or network.given):
        raise theory.InputError(
            "--fastest finds r for the well-mixed M-model; give --M, and leave out --r, --p, --q, "
            "--rule, --set, --zealots, --noise and --network. `sweep` takes all of those"
        )
    rule = model.rule()
    population, found = (
        network.population(start, rule, model.encoding, number("the seed", seed)),
        {},
    )
    if fastest:
        best = theory.fastest_consensus(
            model.strongest, rejection=model.rejection or 0, **population
        )
        result, found = best.prediction, {"r": best.r}
    else:
        result = theory.consensus_time(rule, **population)
    quantiles = dict(zip(map(str, _LEVELS), result.quantile(_LEVELS).tolist(), strict=True))
    if as_json:
        console.show_json(
            {
                "tau": result.mean,
                "tau_sd": result.sd,
                "wins": result.wins,
                "growth_rate": result.growth_rate,
                "paper": asdict(result.paper),
                "quantiles": quantiles,
                "method": result.method,
                "corrections": list(result.corrections),
                "caveats": list(result.caveats),
                **found,
            }
        )
        return
    first, second = result.paper.tau1, result.paper.tau2
    console.show_fields(
        f"{rule.name}: prediction, an approximation (method: {result.method})",
        [
            ("correction", ", ".join(result.corrections) or None),
            ("fastest r", f"{found['r']:.3g}" if found else None),
            ("mean time τ", f"{result.mean:.5g}"),
            ("spread", f"{result.sd:.4g}"),
            (
                "quantiles",
                ", ".join(f"{float(level):.0%}: {time:.4g}" for level, time in quantiles.items()),
            ),
            ("odds", console.endings(result.wins)),
            ("growth rate λ", None if result.growth_rate is None else f"{result.growth_rate:.6g}"),
            (
                "the paper's τ₁",
                None if first is None else f"{first:.5g} (a scaling for large r, not a value)",
            ),
            (
                "the paper's τ₂",
                None if second is None else f"{second:.5g} (a scaling for small r, not a value)",
            ),
        ],
    )
