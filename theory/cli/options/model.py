"""The options that choose a rule."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

from typer import Option

import theory
from theory.cli.options.values import number

if TYPE_CHECKING:
    from theory.model.rule import PairRule

Rejection = Annotated[
    str | None,
    Option(
        "--rejection", metavar="X", help="Probability that an opposed pair moves apart (default 0)."
    ),
]


@dataclass(frozen=True)
class ModelOptions:
    heading: ClassVar = "Model"

    strongest: Annotated[
        str | None, Option("--M", metavar="M", help="The strongest opinion of the M-model.")
    ] = None
    r: Annotated[str | None, Option("--r", metavar="X", help="The ratio p/q, with q = 1 - p.")] = (
        None
    )
    p: Annotated[str | None, Option("--p", metavar="X", help="Probability of persuasion.")] = None
    q: Annotated[str | None, Option("--q", metavar="X", help="Probability of compromise.")] = None
    rejection: Rejection = None
    source: Annotated[
        str | None,
        Option(
            "--rule",
            metavar="FILE",
            help=(
                "Another pair rule: a TOML file, voter, approximate-majority or distant-repulsion."
            ),
        ),
    ] = None
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Set a parameter of the rule; may be repeated."),
    ] = None
    encoding: Annotated[
        str | None,
        Option(
            "--encoding",
            metavar="NAME",
            help="Code page of a rule or survey file that is not Unicode.",
        ),
    ] = None

    @property
    def is_empty(self) -> bool:
        return self == ModelOptions(settings=self.settings) and not self.settings

    def rule(self) -> "PairRule":
        values = {"r": self.r, "p": self.p, "q": self.q, "rejection": self.rejection}
        given = {name: value for name, value in values.items() if value is not None}
        if self.source is None:
            if self.settings:
                raise theory.InputError(
                    "--set goes with --rule; the M-model takes --r, or --p and --q"
                )
            if self.strongest is None:
                raise theory.InputError(
                    "no model was given; use --M with --r (or --p and --q), or --rule"
                )
            return theory.MModel(number("M", self.strongest), **given)
        if given or self.strongest is not None:
            raise theory.InputError(
                "--rule replaces --M, --r, --p, --q and --rejection; set "
                "its parameters with --set NAME=VALUE"
            )
        pairs = [setting.rpartition("=") for setting in self.settings or ()]
        if not all(name for name, _, _ in pairs):
            raise theory.InputError("--set takes NAME=VALUE, as in --set w=1/2")
        return theory.load_rule(self.source, encoding=self.encoding).with_values(
            {name.strip(): value for name, _, value in pairs}
        )
