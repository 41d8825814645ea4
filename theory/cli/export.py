"""`persuasion export`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import theory
from theory.cli import console
from theory.cli.options.common import Json
from theory.cli.options.model import ModelOptions
from theory.cli.options.population import StartOptions


def export(
    out: Annotated[Path, Option("--out", metavar="FILE.xml", help="The file to write.")],
    model: ModelOptions,
    start: StartOptions,
    kinetics: Annotated[
        str,
        Option(
            "--kinetics",
            metavar="rates|counts",
            help="rates is for ODE solvers; counts, for stochastic ones, has no self-meetings.",
        ),
    ] = "rates",
    as_json: Json = False,
) -> None:
    """Write the model as SBML, for COPASI, GillesPy2 or roadrunner.

    N defaults to 1000, and a uniform start is written as equal counts.
    Example: persuasion export --M 5 --r 3 --out model.xml
    """
    from theory.files.output import require_writable, write_whole

    rule = model.rule()
    require_writable(out)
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
