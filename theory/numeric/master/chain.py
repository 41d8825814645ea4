"""The Markov chain on the configurations that a start can reach."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from theory.numeric.master.configurations import Configurations


@dataclass(frozen=True)
class Chain:
    """The jump chain: steps that change nothing are left out, and counted in `wait`."""

    #: Each configuration's number among all of them.
    numbers: np.ndarray
    #: The free agents, by state and configuration.
    counts: np.ndarray
    #: The chance that the next change is from row to column.
    jumps: sparse.csr_array
    #: The mean number of steps that a visit lasts; 1 at rest.
    wait: np.ndarray
    #: The distribution at time 0.
    initial: np.ndarray
    #: A bound on its relative error.
    initial_error: float
    #: Numbers the sets that lead to each other and nowhere else; −1 for what is left for good.
    closed_class: np.ndarray
    classes_out_of_reach: int

    @cached_property
    def resting(self) -> np.ndarray:
        return np.diff(self.jumps.indptr) == 0


def build_chain(space: Configurations, pattern: bool = False) -> Chain:
    """With `pattern`, only which jumps are possible is right; that needs no parameter values."""
    jumps, (first, weights) = _step_matrix(space, pattern), space.initial()
    initial = np.zeros(space.count)
    initial[first] = weights / weights.sum()
    reached, everywhere = _reached(jumps, first), _closed_classes(jumps)
    found, classes = np.unique(np.append(everywhere[reached], -1), return_inverse=True)
    if len(reached) < space.count:
        jumps = jumps[reached]
        jumps = jumps[:, reached]
    activity = jumps.sum(axis=1)
    wait = 1 / np.where(activity > 0, activity, 1)
    jumps.data *= wait.repeat(np.diff(jumps.indptr))
    # Weights that are floats come from logarithms of factorials.
    error = 2e-15 * math.lgamma(space.start.free + 1) * (weights.dtype == float)
    missed = int(everywhere.max()) + 2 - len(found)
    counts = space.counts[:, reached]
    return Chain(reached, counts, jumps, wait, initial[reached], error, classes[:-1] - 1, missed)


def exact_jumps(space: Configurations) -> dict[int, dict[int, sp.Expr]]:
    """The chance of each change in one step, as a fraction or a formula."""
    steps: dict[int, dict[int, sp.Expr]] = defaultdict(lambda: defaultdict(lambda: sp.S.Zero))
    for index, move in enumerate(space.moves):
        sources = space.sources(index)
        for source, target, pairs in np.c_[sources, *space.jump(index, sources)].tolist():
            steps[source][target] += pairs * move.probability
    return steps


def _step_matrix(space: Configurations, pattern: bool) -> sparse.csr_array:
    """Filled in place, move by move, so that no second copy is ever held."""
    lengths = np.zeros(space.count, np.int32)
    for index in range(len(space.moves)):
        lengths[space.sources(index)] += 1
    offsets = np.append(0, lengths.cumsum()).astype(np.int32)
    columns, chances = np.empty(offsets[-1], np.int32), np.empty(offsets[-1])
    free = offsets[:-1].copy()
    for index, move in enumerate(space.moves):
        rows = space.sources(index)
        columns[free[rows]], pairs = space.jump(index, rows)
        chances[free[rows]] = 1 if pattern else pairs * float(move.probability)
        free[rows] += 1
    steps = sparse.csr_array((chances, columns, offsets), shape=(space.count,) * 2)
    steps.sum_duplicates()
    return steps


def _closed_classes(jumps: sparse.csr_array) -> np.ndarray:
    count, group = connected_components(jumps, connection="strong")
    sources, is_closed = group.repeat(np.diff(jumps.indptr)), np.ones(count, bool)
    is_closed[sources[sources != group[jumps.indices]]] = False
    return np.where(is_closed, is_closed.cumsum() - 1, -1)[group]


def _reached(jumps: sparse.csr_array, first: np.ndarray) -> np.ndarray:
    count = jumps.shape[0]
    if len(first) == count:
        return first
    if len(first) > 1:  # one more configuration, which leads to each of the start's
        door = sparse.csr_array((np.ones(len(first)), first, [0, len(first)]), shape=(1, count))
        nothing = sparse.csr_array((1, 1))
        jumps = sparse.block_array([[jumps, None], [door, nothing]], format="csr")
    source = count if len(first) > 1 else int(first[0])
    reached = breadth_first_order(jumps, source, return_predecessors=False)
    return np.sort(reached[reached < count])
