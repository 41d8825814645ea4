"""`persuasion reproduce`."""

from pathlib import Path
from typing import Annotated

from typer import Option

import theory
from theory.cli import console
from theory.cli.checks import show_checks
from theory.cli.options.common import Json, Quick
from theory.cli.options.random import RandomOptions


def reproduce(
    random: RandomOptions,
    out: Annotated[Path, Option("--out", metavar="DIR", help="The folder to write into.")] = Path(
        "results"
    ),
    quick: Quick = False,
    as_json: Json = False,
) -> int:
    """Reproduce the paper: figures, data, checks and index.html."""
    arguments = random.arguments()
    with console.progress("simulations and checks") as report:
        checks = theory.reproduce(out, quick=quick, **arguments, progress=report)
    status = show_checks(checks, as_json, {"seed": arguments["rng"], "out": str(out)})
    console.note(f"open {out / 'index.html'}")
    return status
