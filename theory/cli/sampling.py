"""What the commands that simulate say about method, cost and error."""

import math
from typing import Any

import theory
from theory.cli import console

METHODS = {
    "ode": "rate equations",
    "exact": "exact Monte Carlo",
    "leap": "Monte Carlo by leaping, which is approximate",
}


def with_error(value: float, error: float = math.nan) -> str | None:
    if math.isnan(value):
        return None
    return f"{value:.6g}" + ("" if math.isnan(error) else f" ± {error:.2g}")


def announce_cost(rule: Any, options: dict[str, Any], to_rest: bool = True, times: int = 1) -> bool:
    """Say if this will be long, or refuse. True if theory vouches that the runs end."""
    from theory import limits
    from theory.cost import BRIEF_SECONDS, duration, estimate, require_affordable

    cost = estimate(rule, **options, times=0 if to_rest else times)
    how_long = f"{cost.bound} {duration(cost.seconds)} of one core's time"
    if options.get("max_time") is None:
        require_affordable(cost)
    elif not to_rest and cost.bound == "about" and cost.seconds > limits.SIMULATION_SECONDS:
        raise theory.InputError(
            f"these runs would take {how_long}; use an earlier last time or fewer runs"
            + ("" if options.get("network") else ", or the rate equations (trajectory --by ode)")
        )
    if cost.bound == "at least":
        console.note(
            (cost.obstacle or "there is no telling how long these runs take")
            + ". "
            + f"This will take {how_long}. " * (cost.seconds > BRIEF_SECONDS)
            + "Going on while runs keep ending; --max-time sets a limit"
        )
    elif cost.seconds > BRIEF_SECONDS:
        console.note(
            f"this may take {how_long}"
            + ", unless the runs come to rest sooner" * (cost.bound == "up to")
            + "; `predict` answers at once" * (to_rest and cost.tau is not None)
        )
    return cost.tau is not None
