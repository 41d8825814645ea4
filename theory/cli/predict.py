"""`persuasion predict`."""

from dataclasses import asdict
from typing import Annotated

from typer import Option

import theory
from theory.cli import console
from theory.cli.options.common import Json
from theory.cli.options.model import ModelOptions
from theory.cli.options.population import StartOptions

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def predict(
    model: ModelOptions,
    start: StartOptions,
    fastest: Annotated[
        bool, Option("--fastest", help="Find the r of fastest consensus for this M and N.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Predict the consensus time and the odds from theory.

    This is an approximation for N of 100 or more, with no fitted number.
    Example: persuasion predict --M 5 --r 3 --N 1e6
    """
    rule = model.rule()
    population, found = start.population(rule, model.encoding), {}
    if fastest:
        if not isinstance(rule, theory.MModel) or (model.r, model.p, model.q) != (None, None, None):
            raise theory.InputError(
                "--fastest finds r for the M-model; give --M, and "
                "leave out --r, --p, --q and --rule"
            )
        best = theory.fastest_consensus(rule.M, rejection=rule.rejection, **population)
        result, found = best.prediction, {"r": best.r}
    else:
        result = theory.consensus_time(rule, **population)
    quantiles = dict(zip(map(str, _LEVELS), result.quantile(_LEVELS).tolist(), strict=True))
    if as_json:
        numbers = {
            "tau": result.mean,
            "tau_sd": result.sd,
            "wins": result.wins,
            "growth_rate": result.growth_rate,
        }
        console.show_json(
            numbers
            | {"paper": asdict(result.paper), "quantiles": quantiles, "method": result.method}
            | found
        )
        return
    first, second = result.paper.tau1, result.paper.tau2
    console.show_fields(
        f"{rule.name}: prediction, an approximation (method: {result.method})",
        [
            ("fastest r", f"{found['r']:.3g}" if found else None),
            ("mean time τ", f"{result.mean:.5g}"),
            ("spread", f"{result.sd:.4g}"),
            (
                "quantiles",
                ", ".join(f"{float(level):.0%}: {time:.4g}" for level, time in quantiles.items()),
            ),
            ("odds", console.endings(result.wins)),
            ("growth rate λ", f"{result.growth_rate:.6g}"),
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
