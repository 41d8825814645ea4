"""`persuasion derive`."""

from typing import Annotated, Any

from typer import Argument, Option

import theory
from theory.cli import console
from theory.cli.options.common import Json
from theory.cli.options.model import ModelOptions
from theory.cli.options.values import one_of


def derive(
    topic: Annotated[
        str, Argument(metavar="TOPIC", help="rates, fixed-points, laplace, closure or noise.")
    ],
    model: ModelOptions,
    form: Annotated[
        str,
        Option(
            "--format",
            metavar="text|latex|python",
            help="Plain text, a LaTeX document or a numpy module.",
        ),
    ] = "text",
    as_json: Json = False,
) -> None:
    """Derive closed forms, with their steps.

    TOPIC is rates, fixed-points, laplace, closure or noise. Parameters that are left out stay
    symbols, and so does M. Example: persuasion derive rates --M 3
    """
    from theory.symbolic.notation import latex, text

    form = one_of("format", form, "text", "latex", "python")
    if model.is_empty and form == "python":
        raise theory.InputError("a numpy module needs a definite model; give --M or --rule")
    derivation = theory.derive(topic, None if model.is_empty else model.rule())
    rendered = getattr(derivation, form)()
    if not as_json:
        console.show(rendered)
        return
    equations = [
        {"text": text(e), "latex": latex(e)} for step in derivation.steps for e in step.equations
    ]
    result: dict[str, Any] = {
        "topic": topic,
        "format": form,
        "output": rendered,
        "equations": equations,
    }
    if points := derivation.fixed_points:
        result |= {
            "states": list(map(str, points[0].states)),
            "complete": points.complete,
            "conserved": list(map(text, points.conserved)),
        }
        result["fixed_points"] = [
            {
                "x": point.numbers or list(map(text, point.x)),
                "stability": point.stability,
                "eigenvalues": [
                    float(v.real) if point.numbers else text(v) for v in point.eigenvalues
                ],
                "eigenvalues_imag": [float(v.imag) for v in point.eigenvalues]
                if point.numbers
                else None,
                "kind": point.kind,
                "dimension": point.dimension,
                "formula": list(map(text, point.x)),
            }
            for point in points
        ]
    console.show_json(result)
