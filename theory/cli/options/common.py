"""Single options that several commands take."""

from pathlib import Path
from typing import Annotated

from typer import Option

Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]


Quick = Annotated[bool, Option("--quick", help="Use fewer runs.")]


Runs = Annotated[str, Option("--runs", metavar="R", help="Independent runs.")]


Method = Annotated[
    str,
    Option(
        "--method",
        metavar="auto|exact|leap",
        help="Leaping is approximate; auto leaps above N = 1e5.",
    ),
]


MaxTime = Annotated[
    str | None,
    Option(
        "--max-time", metavar="T", help="Cut runs off at this time, and count them as unfinished."
    ),
]


Plot = Annotated[
    Path | None, Option("--plot", metavar="FILE", help="Also draw it, as .png, .pdf or .svg.")
]
