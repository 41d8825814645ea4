"""The options that commands share, and how their text becomes library objects."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import theory
from theory import limits

if TYPE_CHECKING:
    from theory.model.rule import PairRule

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
Rejection = Annotated[
    str | None,
    Option(
        "--rejection", metavar="X", help="Probability that an opposed pair moves apart (default 0)."
    ),
]
Plot = Annotated[
    Path | None, Option("--plot", metavar="FILE", help="Also draw it, as .png, .pdf or .svg.")
]


def expanded(command: Callable[..., Any]) -> Callable[..., Any]:
    """Let a command take a group of options as one dataclass, which typer cannot do itself."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
        flat += (
            inspect.signature(groups[name]).parameters.values() if name in groups else [parameter]
        )

    def call(**values: Any) -> Any:
        built = {
            name: group(**{key: values.pop(key) for key in inspect.signature(group).parameters})
            for name, group in groups.items()
        }
        return command(**built, **values)

    signature = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in flat])
    call.__name__, call.__doc__ = command.__name__, command.__doc__
    call.__annotations__ = {p.name: p.annotation for p in flat}
    vars(call)["__signature__"] = signature
    return call


def number(name: str, text: str | None) -> Any:
    from theory.model.arithmetic import read_number

    return None if text is None else read_number(name, text)


def numbers(name: str, text: str, integers: bool = False) -> list[Any]:
    """A list, in which A:B:K is K values on a log scale, rounded to six digits or to integers."""
    from mc.inputs import whole

    values = []
    for part in re.split(r"\s*[,;]\s*", text.strip(" ,[]")):
        if part.count(":") != 2:
            values.append(number(name, part))
            continue
        first, last, count = (number(name, piece) for piece in part.split(":"))
        count = whole(f"the number of values in {part}", count, 2, limits.OUTPUT_ROWS)
        if not all(1e-100 <= end <= 1e100 for end in (first, last)):
            raise theory.InputError(f"the log range {part} needs both ends from 1e-100 to 1e100")
        inner = (
            Fraction(f"{first * (last / first) ** (k / (count - 1)):.6g}")
            for k in range(1, count - 1)
        )
        values += [first, *(map(round, inner) if integers else inner), last]
    return values


def one_of(name: str, value: str, *choices: str) -> str:
    if value.lower() not in choices:
        raise theory.InputError(f"unknown {name} {value!r}; use {' or '.join(choices)}")
    return value.lower()


@dataclass(frozen=True)
class ModelOptions:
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


@dataclass(frozen=True)
class StartOptions:
    agents: Annotated[
        str | None,
        Option("--N", metavar="N", help="Number of agents; not needed when --start gives counts."),
    ] = None
    start: Annotated[
        str,
        Option(
            "--start",
            metavar="START",
            help=(
                "uniform, equal, counts or densities in state order such as "
                "5,0,2,3, or a survey as a CSV file."
            ),
        ),
    ] = "uniform"
    column: Annotated[
        str | None,
        Option("--column", metavar="NAME", help="The survey's column, by heading or number."),
    ] = None
    scale: Annotated[
        str | None,
        Option(
            "--scale",
            metavar="ANSWERS",
            help=(
                "The survey's answers in state order: 1..6, or labels between "
                "commas. An extra one in the middle is neutral."
            ),
        ),
    ] = None
    neutral: Annotated[
        str,
        Option(
            "--neutral",
            metavar="refuse|drop|split",
            help="What to do with neutral and blank answers.",
        ),
    ] = "refuse"

    def population(self, rule: "PairRule", encoding: str | None) -> dict[str, Any]:
        """The `N` and `start` arguments of the library's functions."""
        N, start = number("N", self.agents), typed_start(self.start)
        if start is None:
            if not Path(self.start).suffix and not Path(self.start).exists():
                raise theory.InputError(
                    f"unknown start {self.start!r}; use uniform, equal, "
                    "counts such as 5,0,2,3, or a CSV file"
                )
            start = theory.read_survey(
                self.start,
                rule,
                N=N,
                column=self.column,
                scale=self._answers(),
                neutral=self.neutral,
                encoding=encoding,
            )
        elif (self.column, self.scale, self.neutral) != (None, None, "refuse"):
            raise theory.InputError(
                "--column, --scale and --neutral describe a survey; give one with --start FILE.csv"
            )
        return {"N": N, "start": start}

    def _answers(self) -> list[Any] | None:
        if self.scale is None:
            return None
        if ends := re.fullmatch(r"(-?\d{1,4}) ?(?:\.\.\.?|…|-|:) ?(-?\d{1,4})", self.scale.strip()):
            first, last = int(ends[1]), int(ends[2])
            return list(range(first, last + 1) if first < last else range(first, last - 1, -1))
        return [label.strip() for label in self.scale.split(";" if ";" in self.scale else ",")]


def typed_start(text: str) -> Any:
    """A start that is spelled out on the command line; None if it may be a file's name."""
    if text.lower() in ("uniform", "equal"):
        return text.lower()
    if re.fullmatch(r"[-−+\d\s.,;/^_eE\[\]]+", text) and not Path(text[:200]).is_file():
        return numbers("--start", re.sub(r"(?<=\d)\s+(?=\d)", ",", text))
    return None


@dataclass(frozen=True)
class RandomOptions:
    typed_seed: Annotated[
        str | None,
        Option(
            "--seed",
            metavar="S",
            help=(
                "Fixes the numbers, whatever --workers is. If left out, one is drawn and reported."
            ),
        ),
    ] = None
    workers: Annotated[
        str | None,
        Option("--workers", metavar="W", help="Processes to use (default: one for each core)."),
    ] = None

    def arguments(self) -> dict[str, Any]:
        """The `rng` and `workers` arguments of the library's functions."""
        from mc.ensemble import resolve_seed
        from mc.parallel import available_cores

        workers = available_cores() if self.workers is None else number("workers", self.workers)
        return {"rng": resolve_seed(number("the seed", self.typed_seed)), "workers": workers}
