"""The mean length of the second stage, if the agents are taken as independent.

All are through by the time t with probability F = Π_i [1 − Q(M − 1, c_i t/2)], and the mean is
∫ t F′ dt. The trapezoid rule, in a variable in which F′ falls double exponentially at both ends,
gains digits in proportion to its nodes. The same nodes must give ∫ F′ dt = 1, which shows how many.
"""

from functools import partial
from itertools import count
from typing import Any

import mpmath

from mc.support.inputs import InputError, SolverError
from mc.support.progress import stage
from mc.support.requests import as_network, resolve_seed
from theory.model.network import Network
from theory.numeric.digits import checked_digits, rising_root, rounded
from theory.numeric.second_stage.f_mn import checked_agents
from theory.numeric.second_stage.step_rates import (
    StepRates,
    count_rates,
    require_affordable,
    seconds_to_prepare,
)
from theory.symbolic.second_stage import steps_to_take

_FEWEST_DIGITS = 12  # of the quadrature, so that ∫ F′ dt does not come out right by chance
_FIRST_DIGITS = 30
_MOST_PASSES = 40


def second_stage_mean(
    M: Any, N: Any = None, *, network: Network | None = None, digits: int = 15
) -> mpmath.mpf:
    """The mean time until all agents have gone from 1 to M, in units of 1/(2p), as f is.

    It takes the agents as independent, which is an approximation: a meeting moves two at once.

    Args:
        M: the strongest opinion, 2 or more.
        N: the number of agents in a well-mixed population.
        network: from `theory.network`, in place of N.
        digits: how many significant digits must be right. The cost grows about as their cube.

    Returns:
        An mpmath number that rounds correctly to those digits.

    Raises:
        InputError: if M is 1, neither N nor a network is given, or it would take hours.
        SolverError: if the agents' rates differ so widely that the integral does not converge.

    >>> mpmath.nstr(second_stage_mean(5, 1000, digits=25), 25)
    '13.76972432937457753725013'
    """
    network = as_network(network, N, resolve_seed(None))
    steps, agents, digits = steps_to_take(M), _agents(N, network), checked_digits(digits)
    require_affordable(estimated_seconds(M, network, digits), digits)
    return rounded(partial(_mean, steps, agents), digits)


def estimated_seconds(M: Any, network: Network | None, digits: int) -> float:
    """What `second_stage_mean` takes on one core, to a factor of a few, from fitted costs."""
    steps = steps_to_take(M)
    terms = min(steps, 10 * (steps + 5 * digits) ** 0.5 * (digits / 15) ** 0.5)
    seconds_per_rate = 1e-4 + 3e-9 * digits**2 + terms * (3e-7 + 2e-11 * digits**2)
    rates = min(count_rates(network), 8 * (digits + 10))
    nodes = 4.5 * (digits + 5)
    return nodes * (rates + 1) * seconds_per_rate + seconds_to_prepare(network, digits)


def _agents(N: Any, network: Network | None) -> int | Network:
    if network is None:
        if N is None:
            raise InputError("give N, or a network")
        return checked_agents(N)
    if N is not None and checked_agents(N) != getattr(network, "agents", N):
        raise InputError(f"N is {N}, but the network has {network.agents} agents; leave N out")
    return network


@stage("the mean of the second stage")
def _mean(steps: int, agents: int | Network, mp: Any, digits: int) -> Any:
    digits = max(digits, _FEWEST_DIGITS)
    rates = StepRates(mp, steps, agents, digits)

    def excess(t: Any) -> tuple[Any, Any]:  # about linear in t, and 0 where F = 1/e
        log_F, slope = _log_F(rates, t)
        return (-mp.log(-log_F), -slope / log_F) if log_F < 0 else (mp.inf, mp.zero)

    centre = rising_root(mp, excess, (steps + mp.log(rates.agents)) / rates.slowest, 3)
    width = 1 / _log_F(rates, centre)[1]
    # A pass for few digits is cheap, and tells the next one its step: the digits go as 1/step.
    step = 0.5
    goal = min(digits, _FIRST_DIGITS)
    for _ in range(_MOST_PASSES):
        with mp.workdps(mp.dps - digits + goal):
            mass, mean = _trapezoid(rates, centre, width, step, goal + 2)
            right_digits = -float(mp.log10(abs(mass - 1) + mp.mpf(10) ** -(goal + 1)))
        if right_digits >= digits:
            return mean / mass
        goal = min(digits, max(goal, int(4 * right_digits)))
        step *= min(0.9, max(0.2, 0.93 * right_digits / goal))
        if step * digits < 1e-3:
            break
    raise SolverError(
        "the mean of the second stage did not converge, as the agents' rates differ too widely; "
        "simulate it instead"
    )


def _log_F(rates: StepRates, t: Any) -> tuple[Any, Any]:
    """ln F and its derivative."""
    mp = rates.mp
    value = slope = mp.zero
    for rate, agents, behind, density in rates.at(t):
        if 1 - behind < 1000 * mp.eps:
            return -mp.inf, mp.zero
        is_tiny = mp.mag(behind) < -mp.prec
        value -= agents * (behind if is_tiny else -mp.log(mp.fsub(1, behind, exact=True)))
        slope += agents * rate * density / (1 - behind)
    return value, slope


def _trapezoid(
    rates: StepRates, centre: Any, width: Any, step: float, digits: int
) -> tuple[Any, Any]:
    """∫ F′ dt and ∫ t F′ dt, with t = width·ln(1 + e^v) and v = v₀ + u + e^(u−2) − e^(−u−2−v₀)."""
    mp = rates.mp
    v0 = centre / width
    negligible = mp.mpf(10) ** -digits
    near_zero = mp.exp(-4 - v0)
    mass = mean = mp.zero
    for direction in (1, -1):
        for node in count(min(direction, 0), direction):
            u = node * mp.mpf(step)
            outward = mp.exp(u - 2)
            inward = near_zero / outward
            rise = mp.exp(v0 + u + outward - inward)
            t = width * mp.log(mp.fadd(1, rise, exact=rise < 1))
            log_F, slope = _log_F(rates, t)
            F = mp.exp(log_F) if log_F > -3 * digits else mp.zero
            dt_du = width * rise / (1 + rise) * (1 + outward + inward)
            weight = step * F * slope * dt_du
            mass += weight
            mean += weight * t
            tail = F if direction < 0 else -log_F * t / centre
            if tail < negligible:
                break
    return mass, mean
