"""`persuasion branches`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import theory
from theory.cli import console, options
from theory.cli.options.closure import DEGREE
from theory.cli.options.groups import option
from theory.cli.options.population import spelled_start
from theory.cli.options.values import assignments, number
from theory.cli.outputs import population_facts, require_outputs


def branches(
    model: options.Model,
    order: options.Order,
    network: options.Network,
    vary: list[str] = option(
        "--vary NAME=LOW:HIGH",
        "The parameter and its range: one of the rule's, such as r or B:r, or a name given in "
        "--zealots, --noise, --types or --contact. Give it twice for a phase diagram.",
        ...,
    ),
    digits: str | None = option(
        "--digits D", "Significant digits of each bifurcation, with one --vary; 15 by default."
    ),
    start: list[str] | None = option(
        "--start START",
        "Sets the conserved quantities, if the rule has any: uniform (the default), all:STATE, or "
        "counts or densities in state order. B=START is for the type B alone, and may be repeated.",
    ),
    by: str | None = option(
        "--by degree|pair|ame",
        "On a network: the degree-based mean field, the pair approximation or the approximate "
        "master equation. --vary degree=LOW:HIGH varies the degree.",
    ),
    degree: str | None = DEGREE,
    agents: str | None = option("--N N", "Number of agents of a random --network."),
    seed: str | None = option("--seed S", "Fixes a random --network."),
    plot: Path | None = options.PLOT,
    out: Path | None = option("--out FILE.csv", "Also write every point as CSV."),
    as_json: bool = options.JSON,
) -> None:
    """Follow every fixed point as one parameter varies; with two, draw the phase diagram.

    Example: persuasion branches --M 5 --r 1 --zealots 5=z --vary z=0:0.5 --plot tipping.pdf
    """
    from theory.files.output import csv_text, write_whole

    rule, ranges = model.rule(), _ranges(vary, model)
    typed_start = spelled_start(start, rule) if start else None
    if start and typed_start is None:
        raise theory.InputError(
            f"unknown start {' '.join(start)!r}; use uniform, all:STATE, or counts such as 5,0,2,3"
        )
    require_outputs(out, plot=plot)
    graph = _graph(
        by, degree, network, agents, network.seed(seed) if seed else None, model.encoding
    )
    result = _computed(rule, ranges, digits, order.order_parameter, {"start": typed_start, **graph})
    given = {"r": model.r, "p": model.p, "q": model.q, "rejection": model.rejection}
    for name in ranges:
        if given.get(name) or name in assignments("--set", model.settings, ""):
            console.note(f"the range of --vary replaces the value that was given for {name}")
    if out:
        write_whole(out, csv_text(result.rows()))
    if plot:
        from theory.figures.style import save

        save(result.plot(), plot)
    if as_json:
        console.show_json(_as_json(result))
    else:
        console.show(result.summary())


def _ranges(vary: list[str], model: options.Model) -> dict[str, list[str]]:
    texts = assignments("--vary", vary, "z=0:0.5", True)
    ranges = {name: ends.split(":") for name, ends in texts.items()}
    if any(len(ends) != 2 for ends in ranges.values()):
        raise theory.InputError("--vary takes one parameter and its two ends, as in --vary z=0:0.5")
    if len(ranges) > 2:
        raise theory.InputError("give --vary once, or twice for a phase diagram; set the others")
    if "r" in ranges and (model.p or model.q or "p" in ranges or "q" in ranges):
        raise theory.InputError("r sets both p and q; give or vary either r, or those two")
    return ranges


def _graph(
    by: str | None,
    degree: str | None,
    network: options.Network,
    agents: str | None,
    seed: Any,
    encoding: str | None,
) -> dict[str, Any]:
    """The keywords that ask for a closure."""
    arguments = {
        "by": by and by.lower(),
        "degree": degree,
        "draw": network.draw and network.draw.lower(),
    }
    if degree is None and network.regular_degree:
        return arguments | {"degree": network.regular_degree}
    if network.spec:
        return arguments | {"network": network.load(number("N", agents), encoding, seed)}
    if not replace(network, draw=None).given and agents is not None:
        raise theory.InputError(
            "the fixed points hold for N → ∞; --N only sizes a random --network"
        )
    return arguments


def _computed(
    rule: "theory.Rule",
    ranges: dict[str, list[str]],
    digits: str | None,
    form: str | None,
    arguments: dict[str, Any],
) -> "theory.Branches | theory.PhaseDiagram":
    if len(ranges) == 1:
        count = number("--digits", "15" if digits is None else digits)
        _announce_digits(len(rule.states), count)
        return theory.branches(rule, ranges, digits=count, order_parameter=form, **arguments)
    if digits is not None:
        raise theory.InputError(
            "a phase diagram is worked out in doubles; leave --digits out, or --vary one parameter"
        )
    if form is not None:
        raise theory.InputError(
            "a phase diagram does not depend on an order parameter; leave --order-parameter out, "
            "or --vary one parameter"
        )
    return theory.phase_diagram(rule, ranges, **arguments)


def _announce_digits(states: int, count: Any) -> None:
    """Long characteristic polynomials show no progress. Their cost is fitted to measured times."""
    from theory import limits
    from theory.numeric.digits import checked_digits
    from theory.progress import duration

    digits = checked_digits(count)
    seconds = 2e-8 * states**3 * digits**1.5
    if seconds > 5 and states <= limits.EXACT_STATES and states * digits <= limits.BRANCH_DIGITS:
        console.note(f"{digits} digits take about {duration(seconds)} for each bifurcation")


def _as_json(result: "theory.Branches | theory.PhaseDiagram") -> dict[str, Any]:
    own = _branches_json(result) if isinstance(result, theory.Branches) else _phases_json(result)
    shared = {key: getattr(result, key) for key in ("held", "search", "caveats")}
    states = {"states": list(map(str, result.states))}
    return states | own | shared | result.facts | population_facts(result.rule, None)


def _branches_json(result: "theory.Branches") -> dict[str, Any]:
    return {
        "parameter": result.parameter,
        "order_parameter": result.order_parameter,
        "branches": [
            {
                "value": branch.value.tolist(),
                "x": branch.x.tolist(),
                "stability": branch.stability,
                "growth_rate": branch.growth_rate.tolist(),
                "order": None if branch.order is None else branch.order.tolist(),
            }
            for branch in result.branches
        ],
        "bifurcations": [vars(b) | {"value": float(b.value)} for b in result.bifurcations],
        "complete": result.complete,
    }


def _phases_json(result: "theory.PhaseDiagram") -> dict[str, Any]:
    return {
        "parameters": result.parameters,
        "curves": [
            {
                "kind": curve.kind,
                "values": {name: values.tolist() for name, values in curve.values.items()},
                "x": curve.x.tolist(),
                "is_phase_boundary": curve.is_phase_boundary.tolist(),
            }
            for curve in result.curves
        ],
        "points": [vars(point) for point in result.points],
        "regions": [
            {"name": region.name, "values": region.values, "x": region.x.tolist()}
            for region in result.regions
        ],
    }
