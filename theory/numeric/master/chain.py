"""The Markov chain of the counts, as a sparse matrix."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.special import gammaln

from mc.inputs import InputError
from mc.start import Start
from theory.numeric.field import Field

NEVER_RESTS = (
    "from this start the rule may never come to rest, so there is no consensus time; "
    "follow it with `trajectory` instead"
)


def configuration_count(N: int, size: int) -> int:
    return math.comb(N + size - 1, size - 1)


@dataclass(frozen=True)
class Chain:
    """The configurations that the start can reach."""

    #: Indexed by state and configuration.
    counts: np.ndarray
    #: The probability of each jump in one step; the diagonal is left out.
    jumps: sparse.csr_array
    #: The distribution at time 0.
    initial: np.ndarray


def build_chain(field: Field, start: Start) -> Chain:
    N, size = start.N, field.size
    # A configuration is numbered by its running totals s_k, as Σ C(s_k + k, k + 1).
    place = np.empty((size - 1, N + 3), np.int64)
    place[0] = np.arange(N + 3)
    for k in range(1, size - 1):
        place[k] = place[k - 1].cumsum()
    totals = np.empty((size - 1, configuration_count(N, size)), np.min_scalar_type(-N - 3))
    rest = np.arange(totals.shape[1])
    for k in reversed(range(size - 1)):
        totals[k] = place[k].searchsorted(rest, "right") - 1
        rest -= place[k, totals[k]]
    counts = np.diff(totals, axis=0, prepend=totals.dtype.type(0), append=totals.dtype.type(N))
    jumps = _jump_matrix(field, N, counts, totals, place)

    if start.counts is None:
        log_ways = gammaln(N + 1) - sum(gammaln(row + 1.0) for row in counts)
        initial = np.exp(log_ways - N * np.log(size))
        chain = Chain(counts, jumps, initial / initial.sum())
    else:
        first = int(place[np.arange(size - 1), np.cumsum(start.counts[:-1])].sum())
        reached = np.sort(breadth_first_order(jumps, first, return_predecessors=False))
        if len(reached) < jumps.shape[0]:
            jumps = jumps[reached]
            jumps = jumps[:, reached]
        chain = Chain(counts[:, reached], jumps, (reached == first) * 1.0)
    _require_rest(chain.jumps)
    return chain


def _jump_matrix(
    field: Field, N: int, counts: np.ndarray, totals: np.ndarray, place: np.ndarray
) -> sparse.csr_array:
    """Filled in place, reaction by reaction, so that no second copy is ever held."""
    reactions = np.flatnonzero(field.weights).tolist()

    def possible(reaction: int) -> np.ndarray:
        a, b = field.reactants[reaction, :2]
        return (counts[a] > 0) & (counts[b] > (a == b))

    lengths = np.zeros(counts.shape[1], np.int32)
    for reaction in reactions:
        lengths += possible(reaction)
    offsets = np.append(0, lengths.cumsum()).astype(np.int32)
    columns, chances = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])
    free = offsets[:-1].copy()
    for reaction in reactions:
        (a, b, c, d), rows = field.reactants[reaction], np.flatnonzero(possible(reaction))
        shift = (
            np.bincount([c, d], minlength=field.size) - np.bincount([a, b], minlength=field.size)
        ).cumsum()
        target = rows.copy()
        for k in np.flatnonzero(shift):
            before = totals[k, rows].astype(np.intp)
            target += place[k, before + shift[k]] - place[k, before]
        pairs = counts[a, rows] / N * (counts[b, rows] - int(a == b)) / (N - 1)
        columns[free[rows]], chances[free[rows]] = target, field.weights[reaction] * pairs
        free[rows] += 1
    jumps = sparse.csr_array((chances, columns, offsets), shape=(len(lengths),) * 2)
    jumps.sum_duplicates()
    return jumps


def _require_rest(jumps: sparse.csr_array) -> None:
    """A group of configurations that lead to each other, and nowhere else, never comes to rest."""
    _, group = connected_components(jumps, connection="strong")
    lengths = np.diff(jumps.indptr)
    sources = group.repeat(lengths)
    has_exit = sources[sources != group[jumps.indices]]
    if not np.isin(group[lengths > 0], has_exit, kind="table").all():
        raise InputError(NEVER_RESTS)
