"""`persuasion branches`."""

from itertools import groupby
from pathlib import Path
from typing import Any

import theory
from theory.cli import console, options
from theory.cli.options.groups import option
from theory.cli.options.population import typed_start
from theory.cli.options.values import assignments, number
from theory.cli.outputs import require_outputs

_SLOW_STATES, _SLOW_DIGITS = 12, 3000


def branches(
    model: options.Model,
    vary: list[str] = option(
        "--vary NAME=LOW:HIGH",
        "The parameter and its range: one of the rule's, such as r, or a name given in --zealots "
        "or --noise.",
        ...,
    ),
    digits: str = option("--digits D", "Significant digits of each bifurcation.", "15"),
    start: str | None = option(
        "--start START",
        "Sets the conserved quantities, if the rule has any: uniform (the default), all:STATE, or "
        "counts or densities in state order.",
    ),
    plot: Path | None = options.PLOT,
    out: Path | None = option("--out FILE.csv", "Also write every point as CSV."),
    as_json: bool = options.JSON,
) -> None:
    """Follow every fixed point as one parameter varies, and locate the bifurcations.

    Example: persuasion branches --M 5 --r 1 --zealots 5=z --vary z=0:0.5 --plot tipping.pdf
    """
    from theory.files.output import csv_text, write_whole

    rule, count = model.rule(), number("--digits", digits)
    ranges = {
        n: ends.split(":") for n, ends in assignments("--vary", vary, "z=0:0.5", True).items()
    }
    if [len(ends) for ends in ranges.values()] != [2]:
        raise theory.InputError("--vary takes one parameter and its two ends, as in --vary z=0:0.5")
    if "r" in ranges and (model.p or model.q):
        raise theory.InputError("r sets both p and q; leave --p and --q out, or vary one of them")
    typed = start and typed_start(start)
    if start is not None and not typed:
        raise theory.InputError(
            f"unknown start {start!r}; use uniform, all:STATE, or counts such as 5,0,2,3"
        )
    require_outputs(out, plot=plot)
    if len(rule.states) > _SLOW_STATES or count > _SLOW_DIGITS:
        console.note("with this many states or digits, the search may take from seconds to minutes")
    result = theory.branches(rule, ranges, digits=count, start=typed)
    (name,) = ranges
    if {"r": model.r, "p": model.p, "q": model.q, "rejection": model.rejection}.get(name) or (
        name in assignments("--set", model.settings, "")
    ):
        console.note(f"the range of --vary replaces the value that was given for {name}")
    if out:
        write_whole(out, csv_text(result.rows()))
    if plot:
        from theory.figures.branches import bifurcation_diagram
        from theory.figures.style import save

        save(bifurcation_diagram(result), plot)
    if as_json:
        console.show_json(_as_json(result))
    else:
        _show(result)


def _as_json(result: "theory.Branches") -> dict[str, Any]:
    return {
        "parameter": result.parameter,
        "states": list(map(str, result.states)),
        "branches": [
            {
                "value": branch.value.tolist(),
                "x": branch.x.tolist(),
                "stability": branch.stability,
                "growth_rate": branch.growth_rate.tolist(),
            }
            for branch in result.branches
        ],
        "bifurcations": [vars(b) | {"value": float(b.value)} for b in result.bifurcations],
        **{key: getattr(result, key) for key in ("held", "complete", "search", "caveats")},
    }


def _show(result: "theory.Branches") -> None:
    name, fields = result.parameter, []
    for quantity, level in result.held.items():
        fields.append(("conserved", f"{quantity} is held at {level:.6g} of the free agents"))
    for k, branch in enumerate(result.branches, start=1):
        stretches, last = [], len(branch.value) - 1
        for kind, run in groupby(range(last + 1), branch.stability.__getitem__):
            first, *others = run
            if others or kind != "marginal":
                ends = branch.value[[max(first - 1, 0), min(first + len(others) + 1, last)]]
                stretches.append(f"{kind} from {ends[0]:.5g} to {ends[1]:.5g}")
        mean = branch.x.mean(axis=0)
        lead = f"mostly {result.states[mean.argmax()]}: " * int(sum(mean > 0.8 * mean.max()) == 1)
        fields.append((f"branch {k}", lead + ", then ".join(stretches)))
    for point in result.bifurcations:
        densities = ", ".join(f"{x:.4g}" for x in point.x)
        fields.append((point.kind, f"{name} = {point.decimal}, at x = ({densities})"))
    if not result.bifurcations:
        fields.append(("bifurcations", "none"))
    title = f"{result.subject}; {name} from {result.low:g} to {result.high:g}"
    console.show_fields(title, [("states", ", ".join(map(str, result.states))), *fields])
    console.show(result.search)
