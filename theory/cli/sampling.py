"""What the commands that simulate say about method, cost and error."""

import math
from typing import Any

import theory
from theory import limits
from theory.cli import console

METHODS = {
    "ode": "rate equations",
    "exact": "exact Monte Carlo",
    "leap": "Monte Carlo by leaping, which is approximate",
}


def with_error(value: float, error: float) -> str | None:
    return (
        None
        if math.isnan(value)
        else f"{value:.6g}" + ("" if math.isnan(error) else f" ± {error:.2g}")
    )


def announce_cost(rule: Any, options: dict[str, Any], to_rest: bool = True) -> bool:
    """Say if this will be long, or refuse. True if theory vouches that the runs end."""
    if not isinstance(rule, theory.MModel) or rule.unset or not rule.reaches_consensus:
        return False
    N = options["N"] or (0 if isinstance(options["start"], str) else sum(options["start"]))
    if (
        N <= 10**5
        and max(1, (rule.p + rule.rejection) / rule.q) ** rule.M * rule.M * N * options["runs"]
        < 10**11 // 4
    ):
        return False  # short anyway, and theory takes a second to load
    from theory.cost import duration, require_feasible

    seconds = require_feasible(rule, **options)
    if not to_rest and seconds is not None and seconds > limits.SIMULATION_SECONDS:
        raise theory.InputError(
            f"this trajectory would take about {duration(seconds)}; "
            "use --by ode, an earlier last time or fewer runs"
        )
    if seconds is not None and seconds > 30:
        console.note(
            f"this may take about {duration(seconds)} of one core's time; `predict` answers at once"
        )
    return seconds is not None
