"""`persuasion derive`."""

from typing import Annotated, Any

from typer import Argument, Option

import theory
from theory.cli import console
from theory.cli.options.common import Json
from theory.cli.options.model import ModelOptions
from theory.cli.options.values import number, one_of


def derive(
    topic: Annotated[str, Argument(metavar="TOPIC", help="One of the topics above.")],
    model: ModelOptions,
    form: Annotated[
        str,
        Option(
            "--format",
            metavar="text|latex|python",
            help="Plain text, a LaTeX document or a numpy module.",
        ),
    ] = "text",
    digits: Annotated[
        str | None,
        Option(
            "--digits", metavar="D", help="Significant digits, for stability and tipping-point."
        ),
    ] = None,
    order: Annotated[
        str | None,
        Option("--order", metavar="K", help="How far to take the series of stability or laplace."),
    ] = None,
    degree: Annotated[
        str | None, Option("--degree", metavar="Z", help="The degree, for pair-approximation.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Derive closed forms, with their steps.

    TOPIC is rates, noise, fixed-points, stability, tipping-point, laplace, closure or
    pair-approximation. Parameters that are left out stay symbols, and so does M.
    Example: persuasion derive rates --M 3
    """
    from theory.symbolic.notation import latex, text

    form = one_of("format", form, "text", "latex", "python")
    if model.is_empty and form == "python":
        raise theory.InputError("a numpy module needs a definite model; give --M or --rule")
    derivation = theory.derive(
        topic,
        None if model.is_empty else model.rule(),
        digits=number("--digits", digits),
        order=number("--order", order),
        degree=number("--degree", degree),
    )
    rendered = getattr(derivation, form)()
    if not as_json:
        (console.show if form == "text" else console.show_file)(rendered)
        return
    equations = [
        {"text": text(e), "latex": latex(e)} for _, shown in derivation.shown for e in shown
    ]
    result: dict[str, Any] = {
        "topic": topic,
        "format": form,
        "output": rendered,
        "equations": equations,
    }
    console.show_json(result | derivation.results)
