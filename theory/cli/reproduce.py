"""`persuasion reproduce`."""

from pathlib import Path

import theory
from theory.cli import console, options
from theory.cli.checks import show_checks
from theory.cli.options.groups import option


def reproduce(
    random: options.Random,
    out: Path = option("--out DIR", "The folder to write into.", Path("results")),
    quick: bool = options.QUICK,
    as_json: bool = options.JSON,
) -> int:
    """Reproduce the paper: figures, data, checks and index.html.

    Example: persuasion reproduce --quick --out results
    """
    arguments = random.arguments()
    checks = theory.reproduce(out, quick=quick, **arguments)
    status = show_checks(checks, as_json, {"seed": arguments["rng"], "out": str(out)})
    console.note(f"open {out / 'index.html'}")
    return status
