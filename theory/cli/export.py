"""`persuasion export`."""

from pathlib import Path

import theory
from theory.cli import console, options
from theory.cli.options.groups import option
from theory.cli.outputs import require_outputs


def export(
    *,
    out: Path = option("--out FILE.xml", "The file to write.", ...),
    model: options.Model,
    start: options.Start,
    kinetics: str = option(
        "--kinetics rates|counts",
        "rates is for ODE solvers; counts, for stochastic ones, has no self-meetings.",
        "rates",
    ),
    as_json: bool = options.JSON,
) -> None:
    """Write the model as SBML, for COPASI, GillesPy2 or roadrunner.

    N defaults to 1000, and a uniform start is written as equal counts.
    Example: persuasion export --M 5 --r 3 --out model.xml
    """
    from theory.files.output import write_whole

    rule = model.rule()
    require_outputs(out)
    kinetics, population = kinetics.lower(), start.population(rule, model.encoding)
    write_whole(out, theory.to_sbml(rule, **population, kinetics=kinetics))
    if kinetics == "rates":
        console.note(
            "note: these kinetics are for ODE solvers; in a stochastic one an agent could meet "
            "itself, so use --kinetics counts there"
        )
    if as_json:
        console.show_json({"out": str(out)})
    else:
        console.note(f"wrote {out}")
