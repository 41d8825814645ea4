"""Commands that need no random numbers."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import theory
from theory.cli import console
from theory.cli.options import Json, ModelOptions, StartOptions, number, one_of

_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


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
    import mpmath

    count = number("digits", digits)
    root = theory.f_MN(strongest, agents, digits=count)
    value = (
        mpmath.nstr(root, int(count), strip_zeros=False).replace(".e", "e").rstrip(".")
        if root
        else "0"
    )
    if as_json:
        console.show_json({"f": value, "digits": int(count)})
    else:
        console.show(value)


def predict(
    model: ModelOptions,
    start: StartOptions,
    fastest: Annotated[
        bool, Option("--fastest", help="Find the r of fastest consensus for this M and N.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Predict the consensus time and the odds from theory.

    This is an approximation for N of 100 or more, with no fitted number.
    Example: persuasion predict --M 5 --r 3 --N 1e6
    """
    rule = model.rule()
    population, found = start.population(rule, model.encoding), {}
    if fastest:
        if not isinstance(rule, theory.MModel) or (model.r, model.p, model.q) != (None, None, None):
            raise theory.InputError(
                "--fastest finds r for the M-model; give --M, and "
                "leave out --r, --p, --q and --rule"
            )
        best = theory.fastest_consensus(rule.M, rejection=rule.rejection, **population)
        result, found = best.prediction, {"r": best.r}
    else:
        result = theory.consensus_time(rule, **population)
    quantiles = dict(zip(map(str, _LEVELS), result.quantile(_LEVELS).tolist(), strict=True))
    if as_json:
        numbers = {
            "tau": result.mean,
            "tau_sd": result.sd,
            "wins": result.wins,
            "growth_rate": result.growth_rate,
        }
        console.show_json(
            numbers
            | {"paper": asdict(result.paper), "quantiles": quantiles, "method": result.method}
            | found
        )
        return
    first, second = result.paper.tau1, result.paper.tau2
    console.show_fields(
        f"{rule.name}: prediction, an approximation (method: {result.method})",
        [
            ("fastest r", f"{found['r']:.3g}" if found else None),
            ("mean time τ", f"{result.mean:.5g}"),
            ("spread", f"{result.sd:.4g}"),
            (
                "quantiles",
                ", ".join(f"{float(level):.0%}: {time:.4g}" for level, time in quantiles.items()),
            ),
            ("odds", console.endings(result.wins)),
            ("growth rate λ", f"{result.growth_rate:.6g}"),
            (
                "the paper's τ₁",
                None if first is None else f"{first:.5g} (a scaling for large r, not a value)",
            ),
            (
                "the paper's τ₂",
                None if second is None else f"{second:.5g} (a scaling for small r, not a value)",
            ),
        ],
    )


def exact(
    model: ModelOptions,
    start: StartOptions,
    rational: Annotated[
        bool, Option("--rational", help="Give exact fractions; for small cases.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Solve the master equation of a small population.

    Example: persuasion exact --M 2 --r 3 --start 1,1,1,1 --rational
    """
    rule = model.rule()
    rule.require_numbers()
    result = theory.exact_time(rule, **start.population(rule, model.encoding), rational=rational)
    mean, sd = float(result.mean), float(result.sd)
    if rational:
        result = replace(
            result,
            mean=str(result.mean),
            wins={state: str(odds) for state, odds in result.wins.items()},
        )
    if as_json:
        console.show_json(
            {
                "tau": result.mean,
                "tau_sd": sd,
                "wins": result.wins,
                "configurations": result.configurations,
                "error": result.error,
            }
        )
        return
    console.show_fields(
        f"{rule.name}: master equation, {result.configurations:,} configurations",
        [
            ("mean time τ", f"{result.mean} = {mean:.10g}" if rational else f"{mean:.10g}"),
            ("spread", f"{sd:.10g}"),
            (
                "odds",
                console.endings(
                    {state: odds for state, odds in result.wins.items() if odds != "0"}
                ),
            ),
            ("error bound", None if rational else f"{result.error:.0e}, relative"),
        ],
    )


def export(
    out: Annotated[Path, Option("--out", metavar="FILE.xml", help="The file to write.")],
    model: ModelOptions,
    start: StartOptions,
    as_json: Json = False,
) -> None:
    """Write the model as SBML, for COPASI, GillesPy2 or Catalyst.

    N defaults to 1000, and a uniform start is written as equal counts.
    Example: persuasion export --M 5 --r 3 --out model.xml
    """
    from theory.output import require_writable, write_whole

    rule = model.rule()
    require_writable(out)
    write_whole(out, theory.to_sbml(rule, **start.population(rule, model.encoding)))
    if as_json:
        console.show_json({"out": str(out)})
    else:
        console.note(f"wrote {out}")
