"""`persuasion exact`."""

import math
from typing import Any

import theory
from theory.cli import console, options
from theory.cli.options.groups import option


def exact(
    model: options.Model,
    start: options.Start,
    network: options.Network,
    rational: bool = option("--rational", "Give exact fractions; for small cases.", False),
    seed: str | None = options.NETWORK_SEED,
    as_json: bool = options.JSON,
) -> None:
    """Solve the master equation of a small population.

    Example: persuasion exact --M 2 --r 3 --start 1,1,1,1 --rational
    """
    rule = model.rule()
    rule.require_numbers()
    population = network.population(start, rule, model.encoding, network.seed(seed))
    result = theory.exact_time(rule, **population, rational=rational, announce=console.note)
    if as_json:
        form = str if rational else float
        console.show_json(
            {
                "tau": form(result.mean),
                "tau_sd": float(result.sd),
                "wins": {state: form(odds) for state, odds in result.wins.items()},
                "final": {state: form(density) for state, density in result.final.items()},
                "configurations": result.configurations,
                "error": result.error,
            }
        )
        return

    def listed(values: dict[str, Any]) -> str:
        shown = {k: v if rational else digits(v) for k, v in values.items() if v != 0}
        return console.endings(shown)

    console.show_fields(
        f"{rule.name}: master equation, {result.configurations:,} configurations",
        [
            ("mean time τ", (f"{result.mean!s} = " if rational else "") + digits(result.mean)),
            ("spread", digits(result.sd)),
            ("odds", listed(result.wins)),
            ("final densities", listed(result.final)),
            ("error bound", None if rational else printed_bound(result.error)),
        ],
    )


def digits(value: Any) -> str:
    """Ten significant digits, of a fraction beyond the range of floats too."""
    return f"{float(value):.10g}" if math.isfinite(float(value)) else str(value.evalf(10))


def printed_bound(error: float) -> str:
    """A relative error bound that holds for numbers that `digits` has rounded."""
    bound = error + 5e-10
    unit = 10.0 ** math.floor(math.log10(bound))
    return f"{math.ceil(bound / unit) * unit:.0e}, relative, for each number"
