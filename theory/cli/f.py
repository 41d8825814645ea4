"""`persuasion f`."""

from typing import Annotated

from typer import Option

import theory
from theory.cli import console
from theory.cli.options.common import Json
from theory.cli.options.values import number


def f(
    strongest: Annotated[str, Option("--M", metavar="M", help="The strongest opinion, 2 or more.")],
    agents: Annotated[str, Option("--N", metavar="N", help="Number of agents.")],
    digits: Annotated[
        str, Option("--digits", metavar="D", help="Significant digits; every one is right.")
    ] = "15",
    as_json: Json = False,
) -> None:
    """Compute f_{M,N}, which sets the second stage's length f/(2p).

    Example: persuasion f --M 5 --N 1e9 --digits 50
    """
    from theory.precision import decimal

    count = number("digits", digits)
    root = theory.f_MN(strongest, agents, digits=count)
    value = decimal(root, int(count))
    if as_json:
        console.show_json({"f": value, "digits": int(count)})
    else:
        console.show(value)
