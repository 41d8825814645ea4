"""A network as the samplers see it: a probability for each ordered pair of agents."""

import math
from functools import cached_property
from typing import Protocol

import numpy as np

from mc.samplers.alias import WeightedChoice
from mc.samplers.draws import below
from mc.support import groups, limits
from mc.support.inputs import InputError, whole

_FIRST_SCAN = 32  # arcs; each later part of a scan is three times all before it
_SCANNED_AT_ONCE = 2**20  # arcs, in all runs together
BYTE_SUM = 255  # the most ones that can be added up in a byte


class Network(Protocol):
    """Anything with these attributes can be simulated on, such as a `theory.Network`.

    If it also has `labels`, one for each agent, a start may be a mapping {label: state}. If it has
    `types`, the name of each agent's type, the rule's types are not placed at random.

    For groups and neighbourhoods, an agent's neighbours are the second agents of its pairs. They
    count alike, unless the network has `weights`, one for each pair.
    """

    @property
    def agents(self) -> int:
        """How many agents there are."""

    @property
    def first(self) -> np.ndarray:
        """The first agent of each ordered pair that can meet, counted from 0."""

    @property
    def second(self) -> np.ndarray:
        """The second agent of each pair."""

    @property
    def probability(self) -> np.ndarray:
        """The probability π that a step draws each pair."""


def ranges(begins: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The ranges with these beginnings and sizes, end to end."""
    ends = sizes.cumsum()
    numbers = np.arange(ends[-1])
    numbers += (begins + sizes - ends).repeat(sizes)
    return numbers


class Arcs:
    """The ordered pairs of a network, ready to be drawn and scanned."""

    def __init__(self, network: Network) -> None:
        if not all(hasattr(network, name) for name in ("agents", "first", "second", "probability")):
            raise InputError("that is not a network; make one of it with theory.network()")
        self.N = whole("the number of agents", network.agents, 2, limits.AGENTS_IN_ARRAYS)
        first, second = np.ravel(network.first), np.ravel(network.second)
        probability = np.ravel(network.probability)
        if not (
            len(first) == len(second) == len(probability)
            and (probability >= 0).all()
            and abs(probability.sum() - 1) < 1e-6
            and all(0 <= end.min() <= end.max() < self.N for end in (first, second))
            and (first != second).all()
        ):
            raise InputError(
                "a network needs pairs of two different agents, and probabilities that add up to 1"
            )
        kept = np.flatnonzero(probability)
        if (np.diff(first) < 0).any():
            kept = kept[first[kept].argsort(kind="stable")]
        index_type = np.uint16 if self.N <= 2**16 else np.uint32
        #: In the order of their first agents.
        self.pairs = np.stack([first, second], 1, dtype=index_type, casting="unsafe").take(kept, 0)
        self.probability = probability.take(kept)
        weights = getattr(network, "weights", None)
        self.weights = None if weights is None else np.ravel(weights).take(kept)
        self.draws_repeat = groups.draws_repeat(network)
        self._draws_by_weight = groups.has_weights(network)

    @property
    def _words(self) -> np.ndarray:
        """The two agents of each pair as one word, so that one look-up finds both."""
        return self.pairs.view(f"u{2 * self.pairs.itemsize}").ravel()

    @cached_property
    def _choice(self) -> WeightedChoice:
        return WeightedChoice(self._words, self.probability)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """Those of each node, end to end."""
        return self.pairs[:, 1].astype(np.intp)

    @cached_property
    def degrees(self) -> np.ndarray:
        return np.bincount(self.pairs[:, 0], minlength=self.N)

    @cached_property
    def begins(self) -> np.ndarray:
        """Where each node's `neighbours` begin."""
        return self.degrees.cumsum() - self.degrees

    @cached_property
    def starters(self) -> np.ndarray:
        """The nodes that can be picked first: those that have a neighbour."""
        return np.flatnonzero(self.degrees)

    def pick_groups(self, rng: np.random.Generator, count: int, size: int) -> np.ndarray:
        """Rows of a first node, drawn evenly, and some of its neighbours; −1 if those run out."""
        first = below(rng, len(self.starters), count).astype(np.intp)
        if len(self.starters) < self.N:
            first = self.starters.take(first)
        if size == 1:
            return first[:, None]
        begins, degrees = self.begins.take(first), self.degrees.take(first)
        coins = rng.random((size - 1, count))
        if self._draws_by_weight:
            low, high = self._cumulative.take(begins), self._cumulative.take(begins + degrees)
            places = self._cumulative.searchsorted(low + coins * (high - low), "right") - 1
            turns = (places - begins).clip(0, degrees - 1)
        elif self.draws_repeat:
            turns = (coins * degrees).astype(np.intp)
        else:
            # Each is drawn among those that are left, and then moved past those drawn before it.
            turns = (coins * np.maximum(degrees - np.arange(size - 1)[:, None], 0)).astype(np.intp)
            for k in reversed(range(size - 2)):
                turns[k + 1 :] += turns[k + 1 :] >= turns[k]
        others = np.where(turns < degrees, self.neighbours.take(begins + turns, mode="clip"), -1)
        return np.column_stack([first, *others])

    @cached_property
    def _cumulative(self) -> np.ndarray:
        return np.append(0, self.probability.cumsum())

    def pick(self, rng: np.random.Generator, rows: int, runs: int) -> np.ndarray:
        """The two agents of a meeting for each step and run, side by side."""
        return self._choice.draw(rng, rows * runs).view(self.pairs.dtype).reshape(rows, -1)

    def any_react(self, agents: np.ndarray, reacts: np.ndarray) -> np.ndarray:
        """For each row of agents, whether some pair `reacts`. A row's scan ends at the first."""
        found, top = np.zeros(len(agents), bool), 0
        while top < len(self.pairs) and not found.all():
            rows = np.flatnonzero(~found)
            length = min(max(3 * top, _FIRST_SCAN), _SCANNED_AT_ONCE // len(rows))
            first, second = (agents[rows].take(end, 1) for end in self.pairs[top : top + length].T)
            found[rows] = reacts.take(first * np.intp(len(reacts)) + second).any(axis=1)
            top += length
        return found

    def discord(self, camps: np.ndarray) -> np.ndarray:
        """For each row of agents' camps, the share of the edges that join two different ones.

        Several rows lie side by side in the lanes of a 64-bit word, so one look-up serves them all.
        """
        lanes, edges = 8 // camps.itemsize, self._edges.shape[1]
        packed = np.zeros((math.ceil(len(camps) / lanes), self.N, lanes), camps.dtype)
        for lane in range(lanes):
            rows = camps[lane::lanes]
            packed[: len(rows), :, lane] = rows
        words = packed.view(np.uint64)[..., 0]
        unlike = np.zeros((len(words), lanes))
        length = BYTE_SUM * (1 + 200 // len(words))  # edges at a time, to stay in the cache
        for top in range(0, edges, length):
            one, other = (
                words.take(end, 1, mode="wrap") for end in self._edges[:, top : top + length]
            )
            differs = (one.view(camps.dtype) != other.view(camps.dtype)).view(f"u{lanes}")
            sums = np.add.reduceat(differs, range(0, differs.shape[1], BYTE_SUM), 1, differs.dtype)
            unlike += sums.view(np.uint8).reshape(len(words), -1, lanes).sum(axis=1)
        return unlike.ravel()[: len(camps)] / edges

    @property
    def is_mutual(self) -> bool:
        """Whether each arc has its reverse."""
        return self._edges.shape[1] < len(self.pairs)

    @cached_property
    def _edges(self) -> np.ndarray:
        """The two ends of the arcs, or of half of them if each has its reverse."""
        arcs, bits = self._words, 8 * self.pairs.itemsize
        reverse = arcs << bits | arcs >> bits
        rising, falling_reversed = arcs.compress(arcs < reverse), reverse.compress(arcs > reverse)
        edges = rising if np.array_equal(np.sort(rising), np.sort(falling_reversed)) else arcs
        return np.array([edges >> bits, edges & (2**bits - 1)], np.intp)
