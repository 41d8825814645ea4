"""`persuasion validate`."""

import theory
from theory.cli import console, options
from theory.cli.checks import show_checks


def validate(
    model: options.Model,
    start: options.Start,
    network: options.Network,
    random: options.Random,
    quick: bool = options.QUICK,
    as_json: bool = options.JSON,
) -> int:
    """Hold every derived quantity against Monte Carlo.

    Without a model, this checks the paper's settings and claims, and examples of zealots, noise
    and a network. The exit status is 1 if a check fails.
    Example: persuasion validate --rule approximate-majority
    """
    rule, arguments = None if model.is_empty else model.rule(), random.arguments()
    population = network.population(
        start, rule or theory.MModel(5), model.encoding, arguments["rng"]
    )
    console.note("this takes about a minute, or several for a rule whose runs are long")
    with console.progress("checks") as report:
        checks = theory.validate(rule, **population, quick=quick, **arguments, progress=report)
    return show_checks(checks, as_json, {"seed": arguments["rng"]})
