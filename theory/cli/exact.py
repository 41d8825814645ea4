"""`persuasion exact`."""

from dataclasses import replace
from typing import Annotated

from typer import Option

import theory
from theory.cli import console
from theory.cli.options.common import Json
from theory.cli.options.model import ModelOptions
from theory.cli.options.population import StartOptions


def exact(
    model: ModelOptions,
    start: StartOptions,
    rational: Annotated[
        bool, Option("--rational", help="Give exact fractions; for small cases.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Solve the master equation of a small population.

    Example: persuasion exact --M 2 --r 3 --start 1,1,1,1 --rational
    """
    rule = model.rule()
    rule.require_numbers()
    result = theory.exact_time(rule, **start.population(rule, model.encoding), rational=rational)
    mean, sd = float(result.mean), float(result.sd)
    if rational:
        result = replace(
            result,
            mean=str(result.mean),
            wins={state: str(odds) for state, odds in result.wins.items()},
        )
    if as_json:
        console.show_json(
            {
                "tau": result.mean,
                "tau_sd": sd,
                "wins": result.wins,
                "configurations": result.configurations,
                "error": result.error,
            }
        )
        return
    console.show_fields(
        f"{rule.name}: master equation, {result.configurations:,} configurations",
        [
            ("mean time τ", f"{result.mean} = {mean:.10g}" if rational else f"{mean:.10g}"),
            ("spread", f"{sd:.10g}"),
            (
                "odds",
                console.endings(
                    {state: odds for state, odds in result.wins.items() if odds != "0"}
                ),
            ),
            ("error bound", None if rational else f"{result.error:.0e}, relative"),
        ],
    )
