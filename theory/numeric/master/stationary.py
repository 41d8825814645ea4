"""The long-run distribution of a finite population, from the master equation."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp

from mc.support.caveats import Caveat
from mc.support.inputs import SolverError
from mc.support.order import Order
from mc.support.progress import stage
from mc.support.results import power_of_ten
from theory.numeric.master import wide_range
from theory.numeric.master.absorption import Absorption, LongAbsorption
from theory.numeric.master.chain import Chain, build_chain, lumping
from theory.numeric.master.configurations import Configurations, WellMixed
from theory.numeric.master.linear import FLOOR_SHARE, Announce, System
from theory.numeric.master.problem import announce_size
from theory.numeric.stationary.basins import basins
from theory.numeric.stationary.order_parameter import OrderParameter
from theory.numeric.stationary.result import (
    Part,
    Stationary,
    described,
    several_stable_states,
    weighed,
)

#: The probability that a jump ends a run. The visits of such a run are the stationary distribution.
_LEAK = 1e-250
_LEAST = 1e-270  # smaller probabilities are given as 0
_MOST_PARTS = 100


@stage("solving the master equation")
def solve_stationary(
    space: Configurations,
    stable: Sequence[np.ndarray],
    order_parameter: OrderParameter | None = None,
    announce: Announce = None,
) -> Stationary:
    """`stable` has the stable points of the rate equations, whose weights are then reported."""
    announce_size(space, announce)
    chain, N = build_chain(space), space.start.N
    classes = _members_of_classes(chain)
    way = None
    if len(classes) > 1 or chain.is_absorbing.any():
        way = _way_to_the_classes(chain, announce)
    log_weights, error = np.zeros(1), 0.0
    if len(classes) > 1:
        if way is None:
            raise SolverError(
                "the way to the closed classes is too long for floats; use a smaller N"
            )
        log_weights, error = way.log_weights, way.error

    # The stationary distribution within each class.
    log_probability, class_error = np.where(chain.closed_class >= 0, 0, -np.inf), 0.0
    solve = _lumped_or_whole if len(classes) == 1 else _within_class
    for members in classes:
        if len(members) > 1:
            log_probability[members], own_error = solve(space, chain, members, announce)
            class_error = max(class_error, own_error)

    parts: list[Part] = []
    if len(classes) > space.placements:
        for k in np.argsort(-log_weights.round(9), kind="stable")[:_MOST_PARTS]:
            counts, within = chain.counts[:, classes[k]], log_probability[classes[k]]
            parts.append(_part("closed class", counts, within, log_weights[k], N))
    elif len(stable) > 1 and not chain.is_absorbing.any():
        parts += _stable_states(chain, log_probability, stable, N)

    probability = np.exp(log_probability + log_weights[chain.closed_class])
    mean, covariance = _moments(chain.counts, probability, N)
    largest = max(part.free for part in space.start.parts)
    return Stationary(
        states=space.rule.states,
        N=N,
        method="exact",
        mean=mean,
        variance=covariance.diagonal().copy(),
        covariance=covariance,
        edges=np.tile((np.arange(largest + 2) - 0.5) / N, (len(mean), 1)),
        probability=_marginals(chain.counts, probability, largest),
        parts=tuple(parts),
        caveats=tuple(_caveats(space, chain, parts, way)),
        error=2 * (error + class_error + FLOOR_SHARE + np.finfo(float).eps * len(probability)),
        order=_order(order_parameter, chain, probability, N),
    )


def _members_of_classes(chain: Chain) -> list[np.ndarray]:
    by_class = np.argsort(chain.closed_class, kind="stable")
    _transient, *classes, _ = np.split(by_class, np.bincount(chain.closed_class + 1).cumsum())
    return classes


class _Way(NamedTuple):
    """What happens before a run enters a closed class."""

    #: The logarithm of the probability to end in each class; −inf if it is too small to tell.
    log_weights: np.ndarray
    #: A bound on the relative error of those probabilities.
    error: float
    #: The logarithm of the mean number of steps spent in each configuration, if that is known.
    log_steps: np.ndarray | None


def _way_to_the_classes(chain: Chain, announce: Announce) -> _Way | None:
    """None if the way is too long for floats, and the chain too wide for logarithms."""
    runs = Absorption(chain, announce)
    has_weights = runs.floor_error <= FLOOR_SHARE**2
    has_time = runs.mean < np.inf and runs.floor_error_of_time < FLOOR_SHARE
    if not (has_weights and has_time) and wide_range.is_affordable(chain.jumps, chain.counts):
        long = LongAbsorption(chain, _logarithms(chain.initial))
        log_weights = np.full(chain.closed_class.max() + 2, -np.inf)
        np.logaddexp.at(log_weights, chain.closed_class + 1, long.log_arrivals)
        return _Way(log_weights[1:], long.error, long.log_steps)
    if not has_weights:
        return None
    arrivals = np.bincount(chain.closed_class + 1, runs.arrivals)[1:]
    is_resolved = arrivals > runs.floor_error / FLOOR_SHARE
    log_weights = _logarithms(is_resolved * arrivals / arrivals.sum())
    return _Way(log_weights, runs.error, _logarithms(runs.steps) if has_time else None)


def _logarithms(values: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(values)


def _lumped_or_whole(
    space: Configurations, chain: Chain, members: np.ndarray, announce: Announce
) -> tuple[np.ndarray, float]:
    """`_within_class` for the only class, in which symmetric configurations are equally likely."""
    representatives = lumping(space)
    if representatives is not None and np.ptp(representatives[chain.numbers[members]]):
        lumped = build_chain(space, representatives=representatives)
        own = np.flatnonzero(lumped.closed_class >= 0)
        with suppress(SolverError):
            logarithms, error = _within_class(space, lumped, own, announce, is_lumped=True)
            lumps = lumped.numbers[own].searchsorted(representatives[chain.numbers[members]])
            return (logarithms - np.log(np.bincount(lumps)))[lumps], error
    return _within_class(space, chain, members, announce)


def _within_class(
    space: Configurations,
    chain: Chain,
    members: np.ndarray,
    announce: Announce,
    is_lumped: bool = False,
) -> tuple[np.ndarray, float]:
    """The logarithm of one closed class's distribution, and a bound on its relative error."""
    size, counts, wait = len(members), chain.counts[:, members], chain.wait[members]
    P = chain.jumps if size == len(chain.wait) else chain.jumps[members][:, members]
    if wide_range.is_thin(P, counts):
        return _between_returns(P, wait)
    system = System(P, np.full(size, _LEAK), counts, announce)

    def time_shares(visits: np.ndarray, error: float) -> tuple[np.ndarray, float]:
        steps = visits / visits.max() * wait
        steps /= steps.sum()
        return np.where(steps > _LEAST, steps, 0), error

    if cycle := system.between_returns():
        shares, error = time_shares(*cycle)
        return _logarithms(shares), 2 * (error + FLOOR_SHARE)
    # If runs from everywhere and from the mode agree, they outlast every metastable state.
    from_everywhere, first_error = time_shares(*system.visits(np.full(size, 1 / size)))
    mode = np.zeros(size)
    mode[from_everywhere.argmax()] = 1
    from_mode, second_error = time_shares(*system.visits(mode))
    error = 2 * (first_error + second_error + FLOOR_SHARE)
    if abs(from_everywhere - from_mode).sum() <= error:
        return _logarithms(from_mode), error
    if isinstance(space, WellMixed) and not is_lumped:
        # The metastable states may be images of each other, which weigh the same.
        whole, one = (_marginals(counts, p, counts.max()) for p in (from_everywhere, from_mode))
        if abs(whole - _orbit_means(space) @ one).sum(axis=1).max() <= error:
            return _logarithms(from_everywhere), error
    if wide_range.is_affordable(P, counts):
        return _between_returns(P, wait)
    raise SolverError(
        "there are several stable states, and runs cross between them too seldom for floats to "
        "weigh them; use a smaller N"
    )


def _between_returns(P: sparse.csr_array, wait: np.ndarray) -> tuple[np.ndarray, float]:
    """The same at any range, from the visits between two returns to the first configuration."""
    is_first = 1.0 * (np.arange(len(wait)) == 0)
    onward = sparse.csr_array(P @ sparse.diags_array(1 - is_first))
    visits, error = wide_range.Rounds(onward, P @ is_first).log_visits(_logarithms(is_first))
    steps = visits + np.log(wait)
    return steps - logsumexp(steps), 2 * error


def _orbit_means(space: Configurations) -> np.ndarray:
    """A matrix that averages over the states which the rule's symmetries turn into each other."""
    identity = np.eye(space.start.size)
    links = sum((identity[list(swap)] for swap in space.rule.structure.symmetries), identity)
    _, orbit = connected_components(links)
    together = orbit[:, None] == orbit
    return together / together.sum(axis=1, keepdims=True)


def _stable_states(
    chain: Chain, log_probability: np.ndarray, stable: Sequence[np.ndarray], N: int
) -> Iterator[Part]:
    for x, shares in basins(chain.jumps, chain.counts.T / N, log_probability, stable):
        own = log_probability + _logarithms(shares)
        if own.max() > -np.inf:
            yield _part("stable state", chain.counts, own, logsumexp(own), N)
        else:
            yield Part("stable state", x, np.full(len(x), np.nan), 0.0, None)


def _part(kind: str, counts: np.ndarray, within: np.ndarray, log_weight: float, N: int) -> Part:
    """`within` is the logarithm of the part's distribution, up to a constant."""
    mean, covariance = _moments(counts, np.exp(within - logsumexp(within)), N)
    return Part.of(kind, mean, covariance.diagonal().copy(), log_weight)


def _moments(counts: np.ndarray, probability: np.ndarray, N: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of the densities.

    Taken about the whole count nearest to the mean, a variance loses nothing to subtraction.
    """
    mean = np.array([(row * probability).sum() for row in counts])
    gaps = counts - mean.round()[:, None]
    offset = gaps @ probability
    covariance = (gaps * probability) @ gaps.T - np.outer(offset, offset)
    return mean / float(N), covariance / float(N) ** 2


def _marginals(counts: np.ndarray, probability: np.ndarray, largest: int) -> np.ndarray:
    """For each state, the probability of each count up to the `largest`."""
    return np.array([np.bincount(row, probability, int(largest) + 1) for row in counts])


def _order(
    order_parameter: OrderParameter | None, chain: Chain, probability: np.ndarray, N: int
) -> Order | None:
    if order_parameter is None:
        return None
    is_closed = chain.closed_class >= 0
    return order_parameter.of_counts(chain.counts[:, is_closed], probability[is_closed], N)


def _caveats(
    space: Configurations, chain: Chain, parts: Sequence[Part], way: _Way | None
) -> Iterator[Caveat]:
    states, N, classes = space.rule.states, space.start.N, chain.closed_class.max() + 1
    if classes > space.placements:
        yield Caveat(
            "closed-classes",
            f"this start can lead to {classes:,} closed classes, and a run stays in one for good. "
            f"The result mixes them by their exit probabilities: {weighed(states, parts)}",
        )
    elif parts:
        yield several_stable_states(states, parts)
    if chain.classes_out_of_reach and not chain.is_absorbing.any():
        yield Caveat(
            "depends-on-start",
            f"the rule has {classes + chain.classes_out_of_reach:,} closed classes, of which this "
            f"start reaches {classes:,}; another start gives another result",
        )
    if chain.always_ends:
        words = "every run ends in an absorbing state, and the result is where it ends"
        if way is None or way.log_steps is None:
            words += '. That takes too long for floats; `by="theory"` says where it lingers'
        elif way.log_steps.max() > -np.inf:
            total = logsumexp(way.log_steps)
            before = _moments(chain.counts, np.exp(way.log_steps - total), N)[0]
            time = power_of_ten((total - math.log(N)) / math.log(10), 3)
            words += (
                f". That takes a mean time of {time}, during which the densities average "
                f"{described(states, before)}"
            )
        yield Caveat("absorbed", words)
