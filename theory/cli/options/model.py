"""The options that choose a rule."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, ClassVar

from typer import Option

import theory
from theory.cli.options.values import assignments, number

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
                "Another pair rule: a TOML file, voter, approximate-majority, distant-repulsion, "
                "naming-game or sis."
            ),
        ),
    ] = None
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="NAME=VALUE", help="Set a parameter of the rule; may be repeated."),
    ] = None
    zealots: Annotated[
        list[str] | None,
        Option(
            "--zealots",
            metavar="STATE=AMOUNT",
            help="Agents that never change: a count, a share of N below 1, or a name for that "
            "share. May be repeated. Write a negative state as --zealots=-2=1.",
        ),
    ] = None
    noise: Annotated[
        str | None,
        Option(
            "--noise",
            metavar="ETA",
            help="Probability that the first agent takes a random state instead; or a name for it.",
        ),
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
        return all(value is None or value in ([], ()) for value in vars(self).values())

    def rule(self) -> "PairRule":
        rule = self._base().with_zealots(assignments("--zealots", self.zealots, "A=0.1", once=True))
        if self.noise is not None:
            rule = rule.with_noise(self.noise)
        settings = assignments("--set", self.settings, "w=1/2")
        if self.source is None and settings.keys() & {"r", "p", "q", "rejection"}:
            raise theory.InputError(
                "--set goes with --rule, or a name in --zealots or --noise; "
                "the M-model takes --r, or --p and --q"
            )
        return rule.with_values(settings) if settings else rule

    def _base(self) -> "PairRule":
        values = {"r": self.r, "p": self.p, "q": self.q, "rejection": self.rejection}
        given = {name: value for name, value in values.items() if value is not None}
        if self.source is None:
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
        return theory.load_rule(self.source, encoding=self.encoding)
