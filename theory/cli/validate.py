"""`persuasion validate`."""

import theory
from theory.cli import options
from theory.cli.checks import show_checks
from theory.cli.outputs import population_facts


def validate(
    model: options.Model,
    start: options.Start,
    network: options.Network,
    random: options.Random,
    quick: bool = options.QUICK,
    as_json: bool = options.JSON,
) -> int:
    """Hold every derived quantity against Monte Carlo.

    Without a model, this checks the paper's settings and claims, and examples of zealots, noise,
    types, groups and a network. The exit status is 1 if a check fails.
    Example: persuasion validate --rule approximate-majority
    """
    arguments = random.arguments()
    if model.is_empty:
        rule = None
        population = network.population(start, theory.MModel(5), model.encoding, arguments["rng"])
    else:
        rule, population = network.rule_and_population(model, start, arguments["rng"])
    checks = theory.validate(rule, **population, quick=quick, **arguments)
    facts = population_facts(rule, population["N"]) if rule else {}
    return show_checks(checks, as_json, {"seed": arguments["rng"]} | facts)
