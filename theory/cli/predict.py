"""`persuasion predict`."""

from dataclasses import asdict, replace

import theory
from theory.cli import console, options
from theory.cli.options.groups import option

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def predict(
    model: options.Model,
    start: options.Start,
    network: options.Network,
    fastest: bool = option("--fastest", "Find the r of fastest consensus for this M and N.", False),
    seed: str | None = options.NETWORK_SEED,
    as_json: bool = options.JSON,
) -> None:
    """Predict the consensus time and the odds from theory.

    This is an approximation for N of 100 or more, with no fitted number. On a network, all agents
    must start on one side. Example: persuasion predict --M 5 --r 3 --N 1e6
    """
    others = replace(model, strongest=None, rejection=None, encoding=None)
    if fastest and (not others.is_empty or network.given):
        raise theory.InputError(
            "--fastest finds r for the well-mixed M-model; give --M, and leave out --r, --p, --q, "
            "--rule, --set, --zealots, --noise and --network. `sweep` takes all of those"
        )
    rule, found = model.rule(), {}
    population = network.population(start, rule, model.encoding, network.seed(seed))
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
    percentiles = (f"{float(level):.0%}: {time:.4g}" for level, time in quantiles.items())
    scalings = (("τ₁", result.paper.tau1, "large"), ("τ₂", result.paper.tau2, "small"))
    console.show_fields(
        f"{rule.name}: prediction, an approximation (method: {result.method})",
        [
            ("correction", ", ".join(result.corrections) or None),
            ("fastest r", f"{found['r']:.3g}" if found else None),
            ("mean time τ", f"{result.mean:.5g}"),
            ("spread", f"{result.sd:.4g}"),
            ("quantiles", ", ".join(percentiles)),
            ("odds", console.endings(result.wins)),
            ("growth rate λ", None if result.growth_rate is None else f"{result.growth_rate:.6g}"),
            *(
                (f"the paper's {name}", f"{time:.5g} (a scaling for {size} r, not a value)")
                for name, time, size in scalings
                if time is not None
            ),
        ],
    )
