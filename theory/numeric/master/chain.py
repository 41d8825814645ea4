"""The Markov chain on the configurations that a start can reach."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, connected_components

from mc.support.progress import counted
from theory.numeric.master.configurations import Configurations, WellMixed

_FOLDED_FROM, _LUMPED_FROM = 1000, 20_000  # configurations


@dataclass(frozen=True)
class Chain:
    """The jump chain: steps that change nothing are left out, and counted in `wait`."""

    #: Each configuration's number among all of them.
    numbers: np.ndarray
    #: The free agents, by state and configuration.
    counts: np.ndarray
    #: The probability that the next change is from row to column.
    jumps: sparse.csr_array
    #: The mean number of steps that a visit lasts; 1 if it is absorbing.
    wait: np.ndarray
    #: The distribution at time 0.
    initial: np.ndarray
    #: A bound on its relative error.
    initial_error: float
    #: Numbers the sets that lead to each other and nowhere else; −1 for a transient configuration.
    closed_class: np.ndarray
    #: How many other closed classes there are, which the start cannot reach.
    classes_out_of_reach: int

    @cached_property
    def is_absorbing(self) -> np.ndarray:
        """A mask of the configurations that end a run: at rest, or where the condition holds."""
        return np.diff(self.jumps.indptr) == 0

    @property
    def always_ends(self) -> bool:
        """Whether every run reaches an absorbing configuration."""
        return bool(self.is_absorbing[self.closed_class >= 0].all())


def build_chain(
    space: Configurations, *, pattern: bool = False, representatives: np.ndarray | None = None
) -> Chain:
    """The chain of `space`, from its start and up to its stopping condition.

    Args:
        space: the configurations.
        pattern: if true, only which jumps are possible is right. That needs no parameter values.
        representatives: for each configuration, the one with which a symmetry lumps it.
    """
    if representatives is None:
        representatives = np.arange(space.count)
    is_kept = representatives == np.arange(space.count)
    numbers = np.flatnonzero(is_kept)
    row_of = (is_kept.cumsum(dtype=np.int32) - 1)[representatives]
    jumps = _step_matrix(space, is_kept & ~space.is_stopped, row_of, pattern)

    first, weights = space.initial()
    initial = np.bincount(row_of[first], weights / weights.sum(), len(numbers))
    reached = _reached(jumps, np.flatnonzero(np.bincount(row_of[first])))
    all_classes = _closed_classes(jumps)
    if len(reached) < len(numbers):
        jumps = jumps[reached]
        jumps = jumps[:, reached]
    classes = all_classes[reached]
    found, classes[classes >= 0] = np.unique(classes[classes >= 0], return_inverse=True)

    activity = jumps.sum(axis=1)
    wait = 1 / np.where(activity > 0, activity, 1)
    jumps.data *= wait.repeat(np.diff(jumps.indptr))
    return Chain(
        numbers=numbers[reached],
        counts=space.counts[:, numbers[reached]],
        jumps=jumps,
        wait=wait,
        initial=initial[reached],
        initial_error=space.initial_error,
        closed_class=classes,
        classes_out_of_reach=int(all_classes.max()) + 1 - len(found),
    )


def lumping(space: Configurations, *, to_eliminate: bool = False) -> np.ndarray | None:
    """Each configuration's representative, if lumping symmetric ones pays.

    Up to three states it only folds the chain. With more it joins configurations that lie far
    apart. That does no harm to an iteration, but elimination cuts the chain by its counts.
    """
    if not isinstance(space, WellMixed):
        return None
    if space.start.size <= 3:
        pays = space.count >= _FOLDED_FROM
    else:
        dimension = space.start.size - len(space.start.parts)
        pays = dimension > 2 and space.count >= _LUMPED_FROM and not to_eliminate
    return space.representatives() if pays and len(space.symmetries) > 1 else None


def exact_steps(space: Configurations) -> dict[int, dict[int, sp.Expr]]:
    """The probability of each change in one step, as a fraction or a formula."""
    steps: dict[int, dict[int, sp.Expr]] = defaultdict(lambda: defaultdict(lambda: sp.S.Zero))
    for index in range(len(space.moves)):
        sources = np.flatnonzero(space.can_happen(index) & ~space.is_stopped)
        targets, probabilities = (
            space.targets(index, sources),
            space.exact_probabilities(index, sources),
        )
        for source, target, probability in zip(sources, targets, probabilities, strict=True):
            if probability != 0:
                steps[int(source)][int(target)] += probability
    return steps


def _step_matrix(
    space: Configurations, is_source: np.ndarray, row_of: np.ndarray, pattern: bool
) -> sparse.csr_array:
    """The same as floats. It is filled in place, move by move, so no second copy is ever held."""
    size = int(row_of.max()) + 1
    moves_from = np.zeros(space.count, np.int32)
    for index in range(len(space.moves)):
        moves_from += space.can_happen(index)
    lengths = np.zeros(size + 1, np.int32)
    lengths[row_of[is_source] + 1] = moves_from[is_source]
    offsets = lengths.cumsum(dtype=np.int32)

    columns = np.empty(offsets[-1], np.int32)
    probabilities = np.empty(offsets[-1])
    next_free = offsets[:-1].copy()
    for index in counted("building the master equation", range(len(space.moves))):
        sources = np.flatnonzero(space.can_happen(index) & is_source)
        rows, targets = row_of[sources], row_of[space.targets(index, sources)]
        if pattern:
            probability = np.array([p != 0 for p in space.exact_probabilities(index, sources)])
        else:
            probability = space.probabilities(index, sources)
        probability[targets == rows] = 0  # a jump to one's own mirror image changes nothing
        places = next_free[rows]
        columns[places], probabilities[places] = targets, probability
        next_free[rows] += 1
    steps = sparse.csr_array((probabilities, columns, offsets), shape=(size, size))
    steps.sum_duplicates()
    steps.eliminate_zeros()
    return steps


def _closed_classes(jumps: sparse.csr_array) -> np.ndarray:
    """The number of each configuration's closed class, or −1."""
    count, component = connected_components(jumps, connection="strong")
    sources = component.repeat(np.diff(jumps.indptr))
    is_closed = np.ones(count, bool)
    is_closed[sources[sources != component[jumps.indices]]] = False
    return np.where(is_closed, is_closed.cumsum() - 1, -1)[component]


def _reached(jumps: sparse.csr_array, first: np.ndarray) -> np.ndarray:
    """The configurations to which some path leads from the `first` ones, in rising order."""
    count = jumps.shape[0]
    if len(first) == count:
        return first
    if len(first) == 1:
        return np.sort(breadth_first_order(jumps, int(first[0]), return_predecessors=False))
    # The search takes one origin, so add a configuration that leads to each of the start's.
    entries = sparse.csr_array((np.ones(len(first)), first, [0, len(first)]), shape=(1, count))
    extended = sparse.block_array(
        [[jumps, None], [entries, sparse.csr_array((1, 1))]], format="csr"
    )
    reached = breadth_first_order(
        extended.astype(float, copy=False), count, return_predecessors=False
    )
    return np.sort(reached[reached < count])
