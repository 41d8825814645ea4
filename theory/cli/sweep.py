"""`persuasion sweep`."""

import warnings
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import theory
from theory.cli import console, options
from theory.cli.options.closure import CLOSURES, DEGREE
from theory.cli.options.groups import option
from theory.cli.options.network import zealots_on_nodes
from theory.cli.options.population import spelled_start
from theory.cli.options.values import assignments, number, numbers, one_of
from theory.cli.outputs import population_facts, require_outputs

_ONE_NETWORK = "needs a network from a file, or a lattice of one size"
_COUNTS = ("zealots[", "agents[")


@dataclass(frozen=True)
class _Models(options.Model):
    strongest: str | None = option("--M LIST", "The M-model's strongest opinions.")
    r: str | None = option("--r LIST", "Its ratios p/q, with q = 1 - p.")


@dataclass(frozen=True)
class _Starts(options.Start):
    agents: str | None = option("--N LIST", "Numbers of agents, unless counts or a network fix it.")


def sweep(
    *,
    out: Path = option("--out FILE.csv", "The file to write, or to go on with.", ...),
    model: _Models,
    start: _Starts,
    network: options.Network,
    random: options.Random,
    stop: options.Stop,
    order: options.Order,
    vary: list[str] | None = option(
        "--vary NAME=LIST",
        "A parameter's values; may be repeated. A list such as 0.1,1,3, in which A:B:K is K values "
        "from A to B on a log scale.",
    ),
    by: str = option(
        "--by WAY",
        "mc simulates beside the prediction; exact solves the master equation; predict and theory "
        "only predict, the latter never by the master equation; degree, pair and ame solve a "
        "closure.",
        "mc",
    ),
    runs: str | None = option(
        "--runs R",
        "Runs at each point, on each graph: by default 1000 for a time, and 8 to 200 long ones for "
        "a stationary state.",
    ),
    time: str | None = option(
        "--time T", "The length of a run that never ends; by default 200 correlation times."
    ),
    graphs: str | None = option("--graphs G", "Average each point over G random graphs."),
    method: str = options.METHOD,
    max_time: str | None = options.MAX_TIME,
    degree: str | None = DEGREE,
    scheduler: str | None = option("--scheduler ADDRESS", "Run on this Dask scheduler."),
    plot: Path | None = options.PLOT,
    as_json: bool = options.JSON,
) -> None:
    """Measure the consensus time, or the order parameter, over a grid of M, N and any parameters.

    Each point is saved as it finishes; after an interruption, the same command goes on.
    For several sizes give --N LIST, or --network lattice:8,16,32; `scaling` analyses them.
    Example: persuasion sweep --M 3,5 --N 1000 --r 0.1:3:8 --out sweep.csv --plot sweep.png
    """
    from theory.sweep.cluster import dask_executor
    from theory.sweep.point import WAYS

    require_outputs(out, plot=plot)
    by = one_of("--by", by, *WAYS)
    if by != "mc" and runs is not None:
        raise theory.InputError(f"--runs is for simulating; with --by {by} leave it out")
    lists = assignments("--vary", vary, "z=0.1,0.2", once=True)
    if model.source is None:
        model = replace(model, strongest=_either("M", model.strongest, lists))
    if model.source is None and model.r is not None:
        model, lists = replace(model, r=None), {"r": _either("r", model.r, lists)} | lists
    draw = None
    if by in CLOSURES and network.spec is None:
        network, draw = replace(network, draw=None), network.draw and network.draw.lower()
    elif by in CLOSURES and not (degree or start.agents or "N" in lists) and network.regular_degree:
        degree, draw = network.regular_degree, network.draw and network.draw.lower()
        network = options.Network()  # the degree is all that is needed of it
    plain, zealots, population = _read_the_nodes(model, start, network)
    rule, rules = _rules(plain, lists, population and population["network"].type_counts)
    if "N" not in rule.parameter_names:
        start = replace(start, agents=_either("N", start.agents, lists))
    arguments = random.arguments()
    if random.typed_seed is None:  # the file may hold one
        arguments["rng"] = None
    varied = {name: numbers(name, text) for name, text in lists.items()}
    first = rule.with_values({name: values[0] for name, values in varied.items() if name != degree})
    population = population or _population(
        start, network, first, model.encoding, on_hubs=bool(zealots), quietly=bool(graphs)
    )
    reports = count()

    def note_the_first_count(done: int, total: int) -> None:
        """It tells how many points the file holds already."""
        if not next(reports):
            console.note(f"points: {done} of {total}")

    with ExitStack() as stack:
        executor = scheduler and stack.enter_context(dask_executor(scheduler, console.note))
        rows = theory.run_sweep(
            out,
            vary=varied,
            runs=number("runs", runs),
            time=time,
            degree=degree,
            draw=draw,
            graphs=number("graphs", graphs),
            method=method,
            max_time=max_time,
            by=by,
            stop_when=stop.stop_when,
            order_parameter=order.order_parameter,
            executor=executor or None,
            progress=note_the_first_count,
            announce=console.note,
            **rules,
            **population,
            **arguments,
        )
    if plot:
        from theory.figures import style

        style.save(rows.plot(), plot)
    if noted := [doubt for row in rows if (doubt := _doubt(row))]:
        console.note(
            f"warning: {len(noted)} of {len(rows)} points have a caveat or empty cells; "
            f"see the `note` column, as in: {noted[0]}"
        )
    if as_json:
        # Where they differ from point to point, the rows have them.
        rounded = [{k: v for k, v in row.items() if k.startswith(_COUNTS)} for row in rows]
        is_shared = all(counts == rounded[0] for counts in rounded)
        facts = population_facts(first, rows[0].get("N")) if is_shared else {}
        console.show_json({"out": str(out), "seed": rows[0]["seed"], "rows": rows} | facts)
    else:
        console.show(rows.summary())


def _doubt(row: dict[str, Any]) -> str:
    """A row's note, without what is no fault: a stationary state, or an exact one in two phases."""
    from theory.sweep.store import NEVER_RESTS

    note = row["note"] or ""
    if row.get("by") == "exact" and row.get("caveats") == "several-stable-states":
        return ""
    return note.partition("; ")[2] if note.startswith(NEVER_RESTS) else note


def _read_the_nodes(
    model: options.Model, start: options.Start, network: options.Network
) -> tuple[options.Model, str | None, dict[str, Any] | None]:
    """If the nodes give types or zealots, the network is read first: the rules need their counts.

    Returns the options with plain zealots, where those stand, and the population if it was read.
    """
    from theory.model.graphs import is_drawn
    from theory.sweep.networks import one_for_each_size

    plain, zealots = zealots_on_nodes(model)
    if zealots and not network.given:
        raise theory.InputError("zealots on nodes or hubs need a network; give one with --network")
    if model.node_types is None and zealots in (None, "hubs:"):
        return plain, zealots, None
    if network.given and (is_drawn(network.spec) or len(one_for_each_size(network.spec or "")) > 1):
        raise theory.InputError(f"--types or --zealots node:... {_ONE_NETWORK}")
    if model.strongest:
        model = replace(model, strongest=str(numbers("M", model.strongest, integers=True)[0]))
    population = network.rule_and_population(model, start)[1]
    if counts := population["network"].zealot_counts:
        plain = replace(plain, zealots=[f"{state}={count}" for state, count in counts.items()])
    return plain, zealots, population | {"N": None}


def _either(name: str, option: str | None, lists: dict[str, str]) -> Any:
    """The list from --M, --N or --r, or the one taken out of --vary."""
    if option is not None and name in lists:
        raise theory.InputError(f"--{name} and --vary both give {name}; leave one out")
    return lists.pop(name, option)


def _rules(
    model: options.Model, lists: dict[str, str], type_counts: Any
) -> tuple["theory.Rule", dict[str, Any]]:
    """The first rule, and the arguments of `run_sweep` that give them all."""

    @cache  # making a rule may read a file
    def rule_for(M: int) -> "theory.Rule":
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the first has warned
            return replace(model, strongest=str(M)).rule(type_counts)

    sizes = model.strongest and numbers("M", model.strongest, integers=True)
    rule = (replace(model, strongest=str(sizes[0])) if sizes else model).rule(type_counts)
    fixed = {symbol.name for symbol, value in rule.given.items() if value.is_number}
    fixed |= {group.share.name for group in rule.law.zealots} - set(rule.unset)
    fixed |= {f"{owner}:{name}" for owner, own in rule.variation.own_values.items() for name in own}
    if model.p or model.q:
        fixed.add("r")
    if model.rejection:
        fixed.add("rejection")
    if twice := sorted(fixed & lists.keys()):
        raise theory.InputError(
            f"{twice[0]} varies, but another option fixes it; leave that value out, or "
            "give zealots, noise or a contact a name, as in --zealots 1=z --vary z=0.1,0.2"
        )
    if not sizes:
        return rule, {"rule": rule}
    if replace(model, strongest=None, rejection=None, encoding=None).is_empty:
        return rule, {"M": sizes, "rejection": model.rejection or 0}
    return rule, {"M": sizes, "rule": rule_for}


def _population(
    start: options.Start,
    network: options.Network,
    rule: "theory.Rule",
    encoding: str | None,
    *,
    on_hubs: bool,
    quietly: bool,
) -> dict[str, Any]:
    """The arguments `N`, `start` and `network`. Workers draw their graphs `quietly`."""
    from theory.model.graphs import is_drawn
    from theory.sweep.networks import one_for_each_size

    sizes = numbers("N", start.agents, integers=True) if start.agents else []
    specs = one_for_each_size(network.spec or "") if network.given else []
    is_random = is_drawn(network.spec)
    if specs and not is_random and (len(sizes) > 1 or (sizes and len(specs) > 1)):
        raise theory.InputError(
            "this network fixes N; leave --N out, and give sizes as in --network lattice:8,16,32"
        )
    if (is_random or len(specs) > 1) and (
        network.meaning or start.start.lower().startswith("node:")
    ):
        raise theory.InputError(f"--start node:... {_ONE_NETWORK}")
    source: Any = None
    if is_random:  # the seed may be in the file
        source = partial(_loaded, network, encoding, on_hubs, quietly)
    elif len(specs) > 1:
        source = [
            _loaded(replace(network, spec=each), encoding, on_hubs, quietly) for each in specs
        ]
        sizes = [each.agents for each in source]
    start = replace(start, agents=str(sizes[0]) if sizes else None)
    if len(sizes) > 1 and not rule.types and spelled_start(start.starts, rule) is None:
        raise theory.InputError(
            "a start from a file goes with one N; for several, give it as densities"
        )
    if source:
        return start.population(rule, encoding) | {"network": source, "N": sizes or None}
    found = network.population(start, rule, encoding)
    if on_hubs:
        found["network"] = found["network"].with_zealots("hubs")
    return found | {"N": None if specs else sizes or None}


def _loaded(
    network: options.Network,
    encoding: str | None,
    on_hubs: bool,
    quietly: bool,
    N: int | None = None,
    seed: int | None = None,
) -> "theory.Network":
    made = (network.make if quietly else network.load)(N, encoding, seed)
    return made.with_zealots("hubs") if on_hubs else made
