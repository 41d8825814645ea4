"""The second stage on a network, where agent i meets at its own rate c_i."""

from functools import partial
from typing import Any

import mpmath

from mc.support.progress import stage
from mc.support.requests import as_network, resolve_seed
from theory.model.network import Network
from theory.numeric.digits import checked_digits, rising_root, rounded
from theory.numeric.second_stage.f_mn import still_behind
from theory.numeric.second_stage.step_rates import StepRates, require_affordable, seconds_to_prepare
from theory.symbolic.second_stage import steps_to_take


def f_network(M: Any, network: Network, *, digits: int = 15) -> mpmath.mpf:
    """The root of Σ_i Q(M − 1, c_i f/2) = 1: from all at 1, one agent is short of M at f/(2p).

    Q is the regularized upper gamma function, and c_i is agent i's rate of meetings. The root is
    f_{M,N} if every c_i is 2.

    Args:
        M: the strongest opinion, 2 or more.
        network: from `theory.network`. A weight counts as the shortest decimal of its float.
        digits: how many significant digits must be right.

    Returns:
        An mpmath number that rounds correctly to those digits.

    Raises:
        InputError: if M is 1, which has no second stage, or if it would take hours.

    >>> import networkx, theory
    >>> mpmath.nstr(f_network(5, theory.network(networkx.karate_club_graph()), digits=20), 20)
    '12.46081130221131949'
    """
    network = as_network(network, None, resolve_seed(None))
    steps, digits = steps_to_take(M), checked_digits(digits)
    require_affordable(seconds_to_prepare(network, digits), digits)
    return rounded(partial(_root, steps, network), digits)


@stage("the root f")
def _root(steps: int, network: Network, mp: Any, digits: int) -> Any:
    """If the slowest agent is rarely through, interpolated sums need that many more digits."""
    f = mp.mpf(steps)
    extra_digits = 0
    while True:
        rates = StepRates(mp, steps, network, digits + extra_digits)
        f = rising_root(mp, partial(_balance, rates), f, digits)
        needed = -int(mp.log10(_through(mp, steps, rates.slowest * f)[0]))
        if needed <= extra_digits or not rates.is_interpolated:
            return f
        extra_digits = needed + 2


def _balance(rates: StepRates, t: Any) -> tuple[Any, Any]:
    """ln[P(the slowest agent is through) / Σ P(another is behind)], and its derivative.

    It is 0 at the root. The plain sum would not do: one very slow agent makes it flat near 1.
    """
    mp = rates.mp
    through, arriving = _through(mp, rates.steps, rates.slowest * t)
    behind = falling = mp.zero
    for rate, count, probability, density in rates.at(t, through, without_slowest=True):
        behind += count * probability
        falling += count * rate * density
    if behind <= 0:
        return mp.inf, mp.zero
    return mp.log(through / behind), rates.slowest * arriving / through + falling / behind


def _through(mp: Any, steps: int, t: Any) -> tuple[Any, Any]:
    """1 − Q(steps, t), with relative accuracy however small it is, and its derivative."""
    behind, density = still_behind(mp, steps, t)
    if behind < 0.999:
        return 1 - behind, density
    return density * t / steps * mp.hyp1f1(1, steps + 1, t, maxterms=10**7), density
