"""`persuasion stationary`."""

import math
from pathlib import Path
from typing import Any

import theory
from theory.cli import console, options
from theory.cli.exact import digits, printed_bound
from theory.cli.options.groups import option
from theory.cli.options.values import count, duration, one_of
from theory.cli.outputs import require_outputs
from theory.cli.sampling import METHODS, announce_cost, with_error

_SHOWN_PARTS = 4


def stationary(
    model: options.Model,
    start: options.Start,
    network: options.Network,
    random: options.Random,
    by: str = option(
        "--by exact|theory|mc",
        "The master equation, the linear-noise approximation, or Monte Carlo. By default exact if "
        "that is quick, and otherwise theory, or mc on a network.",
        "auto",
    ),
    runs: str | None = option("--runs R", "Independent runs, for --by mc."),
    time: str | None = option(
        "--time T", "The length of each run, for --by mc (default: 200 correlation times)."
    ),
    plot: Path | None = options.PLOT,
    as_json: bool = options.JSON,
) -> None:
    """Find the long-run distribution of a rule that never rests.

    Example: persuasion stationary --M 2 --r 1 --noise 0.1 --N 40 --by exact --plot noisy.png
    """
    from theory import limits

    rule = model.rule()
    rule.require_numbers()
    by = one_of("--by", by, "auto", "exact", "theory", "mc")
    require_outputs(plot=plot)
    arguments = random.arguments()
    work = network.population(start, rule, model.encoding, arguments["rng"])
    many, length = count("runs", runs, 2, limits.RUNS), duration("--time", time)
    if length is not None and by in ("auto", "mc"):
        announce_cost(rule, work | {"runs": many or 16, "max_time": length}, to_rest=False)
    with console.progress("percent done", quiet_seconds=2) as report:
        work |= {"runs": many, "time": length, "progress": report, "announce": console.note}
        found = theory.stationary(rule, by=by, **work, **arguments)
    if found.method != "mc" and random != options.Random() and not network.given:
        console.note(f"--seed and --workers are not used by the method {found.method}")
    title = f"{rule.name}, N = {found.N:,}: {_method(found)}"
    if as_json:
        console.show_json(_as_json(found))
    else:
        console.show_fields(title, _fields(found))
    if plot:
        from theory.figures.stationary import plot_stationary
        from theory.figures.style import save

        save(plot_stationary(found, title), plot)


def _method(found: "theory.Stationary") -> str:
    names = {"exact": "master equation", "theory": "linear-noise approximation"}
    return names.get(found.method) or METHODS[found.sample.method]


def _as_json(found: "theory.Stationary") -> dict[str, Any]:
    def plain(source: Any, *names: str) -> dict[str, Any]:
        values = {name: getattr(source, name) for name in names}
        return {name: v.tolist() if hasattr(v, "tolist") else v for name, v in values.items()}

    result = plain(found, "states", "mean", "variance", "method", "approximate", "covariance")
    if found.method == "exact":
        result |= plain(found, "error")
    if found.method == "mc":
        measured = ("mean_se", "variance_se", "seed", "runs", "time", "burn_in", "correlation_time")
        result |= plain(found.sample, *measured)
    parts = [plain(part, "kind", "mean", "variance", "weight") for part in found.parts]
    return result | {"parts": parts, "caveats": found.caveats}


def _fields(found: "theory.Stationary") -> list[tuple[str, str | None]]:
    def column(heading: str, values: Any, errors: Any = None) -> list[str]:
        errors = [math.nan] * len(values) if errors is None else errors
        cells = map(digits, values) if found.method == "exact" else map(with_error, values, errors)
        texts = [heading, *map(str, cells)]
        return [text.ljust(max(map(len, texts))) for text in texts]

    columns = [
        column("mean density", found.mean, found.mean_se),
        column("variance", found.variance, found.variance_se),
    ]
    for k, part in enumerate(found.parts[:_SHOWN_PARTS], start=1):
        weight = "" if part.weight is None else f" ({digits(part.weight)})"
        columns.append(column(f"{part.kind} {k}{weight}", part.mean))
    rows = ("  ".join(cells).rstrip() for cells in zip(*columns, strict=True))
    fields: list[tuple[str, str | None]] = [
        *zip(["state", *map(str, found.states)], rows, strict=True)
    ]
    if found.error is not None:
        fields.append(("error bound", printed_bound(found.error)))
    if runs := found.sample:
        fields += [
            (
                "runs",
                f"{runs.runs}, of length {runs.time:.3g} with a burn-in of {runs.burn_in:.3g}",
            ),
            ("correlation time", f"{runs.correlation_time:.3g}"),
            ("seed", str(runs.seed)),
        ]
    return fields
