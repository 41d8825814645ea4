"""`persuasion f`."""

import theory
from theory.cli import console, options
from theory.cli.options.groups import option
from theory.cli.options.values import number

_PATIENCE = 15  # seconds that the mean may take unless --mean asks for it
_SHORT_MEAN = 15  # digits


def f(
    *,
    strongest: str = option("--M M", "The strongest opinion, 2 or more.", ...),
    network: options.Network,
    agents: str | None = option("--N N", "Number of agents."),
    digits: str = option("--digits D", "Significant digits; every one is right.", "15"),
    mean_only: bool = option(
        "--mean", "Print the stage's mean in place of f, to all D digits.", False
    ),
    seed: str | None = options.NETWORK_SEED,
    encoding: str | None = option("--encoding NAME", "Code page of a file that is not Unicode."),
    as_json: bool = options.JSON,
) -> None:
    """Compute f_{M,N}, which sets the second stage's length f/(2p), and that stage's mean.

    Standard output gets f alone; the mean, in the same units, goes to standard error, or with
    --json under "mean". Example: persuasion f --M 5 --N 1e9 --digits 50
    """
    from theory import limits
    from theory.model.graphs import kind_of
    from theory.numeric.digits import checked_digits
    from theory.numeric.second_stage.mean import estimated_seconds
    from theory.precision import decimal

    count = checked_digits(digits)
    graph = None
    if network.given:
        if encoding is not None and kind_of(network.spec):
            raise theory.InputError(
                f"--encoding is for a file, and {network.spec} is none; leave it out"
            )
        graph = network.load(number("N", agents), encoding, network.seed(seed))
        agents = None  # the network has checked it, and may have kept only its largest piece
        root = theory.f_network(strongest, graph, digits=count)
    elif agents is None:
        raise theory.InputError("no population was given; use --N, or --network")
    elif seed is not None or encoding is not None:
        raise theory.InputError("--seed and --encoding describe a network; give one with --network")
    else:
        root = theory.f_MN(strongest, agents, digits=count)
    if not as_json and not mean_only:
        console.show(decimal(root, count))

    seconds = estimated_seconds(strongest, graph, count)
    gives_all_digits = mean_only or (as_json and seconds < _PATIENCE)
    mean_digits = count if gives_all_digits else min(count, _SHORT_MEAN)
    is_possible = seconds <= limits.DIGITS_SECONDS
    if is_possible and mean_digits < count:
        console.note(f"--mean gives all {count} digits of the mean, in {_about(seconds)}")
    elif is_possible and seconds > _PATIENCE:
        console.note(f"{count} digits of the mean take {_about(seconds)}; Ctrl-C stops")
    mean = theory.second_stage_mean(strongest, agents, network=graph, digits=mean_digits)
    shown = decimal(mean, mean_digits)
    if as_json:
        console.show_json(
            {"f": decimal(root, count), "digits": count, "mean": shown, "mean_digits": mean_digits}
        )
    elif mean_only:
        console.show(shown)
    else:
        console.note(f"mean, for independent agents: {shown}")


def _about(seconds: float) -> str:
    if seconds < _PATIENCE:
        return "seconds"
    from theory.progress import duration

    return f"about {duration(seconds)}"
