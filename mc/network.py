"""A network as the samplers see it: a probability for each ordered pair of agents."""

from functools import cached_property
from typing import Protocol

import numpy as np

from mc import limits
from mc.inputs import InputError, whole


class Network(Protocol):
    """Anything with these attributes can be simulated on, such as a `theory.Network`.

    If it also has `labels`, one for each agent, a start may be a mapping {label: state}.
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


class Arcs:
    """The ordered pairs of a network, ready to be drawn and scanned."""

    def __init__(self, network: Network) -> None:
        if not all(hasattr(network, name) for name in ("agents", "first", "second", "probability")):
            raise InputError("that is not a network; make one of it with theory.network()")
        self.N = whole("the number of agents", network.agents, 2, limits.AGENTS_IN_ARRAYS)
        first, second, chance = map(np.ravel, (network.first, network.second, network.probability))
        if not (
            len(first) == len(second) == len(chance)
            and (chance >= 0).all()
            and abs(chance.sum() - 1) < 1e-6
            and all(0 <= end.min() <= end.max() < self.N for end in (first, second))
            and (first != second).all()
        ):
            raise InputError(
                "a network needs pairs of two different agents, and probabilities that add up to 1"
            )
        index_type = np.uint16 if self.N <= 2**16 else np.uint32
        self.pairs = np.stack([first, second], axis=1).astype(index_type)[chance > 0]
        self._choices = self.pairs.view(f"u{2 * self.pairs.itemsize}").ravel()
        self._cuts = None
        if np.ptp(chance := chance[chance > 0]) > 1e-15 * chance[0]:
            self._cuts, arcs = _alias_table(chance)
            self._choices = self._choices[arcs]

    def pick(self, rng: np.random.Generator, rows: int, runs: int) -> np.ndarray:
        """The two agents of a meeting for each step and run, side by side."""
        if self._cuts is None:
            choice = rng.integers(len(self._choices), size=rows * runs)
        else:  # a word's leading bits name a slot, and the rest choose between its two arcs
            words = rng.bit_generator.random_raw(rows * runs)
            choice = (words >> (65 - len(self._cuts).bit_length())).view(np.int64)
            is_alias = words >= self._cuts.take(choice, mode="wrap")
            choice += choice
            choice += is_alias
        return self._choices.take(choice, mode="wrap").view(self.pairs.dtype).reshape(rows, -1)

    def any_react(self, agents: np.ndarray, reacts: np.ndarray) -> np.ndarray:
        """For each row of agents, whether some pair `reacts`. A row's scan ends at the first."""
        found, top = np.zeros(len(agents), bool), 0
        while top < len(self.pairs) and (rows := np.flatnonzero(~found)).size:
            pairs = self.pairs[top : top + min(max(3 * top, 32), 2**20 // len(rows))]
            first, second = (agents[rows].take(end, axis=1) for end in pairs.T)
            found[rows] = reacts.take(first * np.intp(len(reacts)) + second).any(axis=1)
            top += len(pairs)
        return found

    def discord(self, camps: np.ndarray) -> np.ndarray:
        """For each row of agents' camps, the share of the edges that join two different ones."""
        first, second = self._edges
        if len(camps) < 16:
            unlike = [np.count_nonzero(row.take(first) != row.take(second)) for row in camps]
            return np.array(unlike) / len(first)
        by_agent, total = np.ascontiguousarray(camps.T), np.zeros(len(camps))
        for top in range(0, len(first), 255):  # so many can be summed in a byte
            one, other = (by_agent.take(end[top : top + 255], axis=0) for end in (first, second))
            total += (one != other).view(np.uint8).sum(axis=0, dtype=np.uint8)
        return total / len(first)

    @cached_property
    def _edges(self) -> np.ndarray:
        """The arcs, or half of them if each has its reverse."""
        first, second = self.pairs.T.astype(np.intp)
        is_mutual = (np.sort(first * self.N + second) == np.sort(second * self.N + first)).all()
        keep = first < second if is_mutual else slice(None)
        return np.array([first[keep], second[keep]])


def _alias_table(chance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Walker's 2^k equally likely slots: the word at which each is cut, and its two arcs.

    The arcs that overfill a slot top up the others in turn. One that has given too much is itself
    topped up by the next, so running sums give every slot's partner.
    """
    bits = (len(chance) - 1).bit_length()
    fill = np.zeros(2**bits)
    fill[: len(chance)] = chance * (2**bits / chance.sum())
    is_heavy = fill >= min(1, fill.max())
    light, heavy = np.flatnonzero(~is_heavy), np.flatnonzero(is_heavy)
    lack, excess = np.append(0, np.cumsum(1 - fill[light])), np.cumsum(fill[heavy] - 1)
    arcs = np.minimum(np.arange(2**bits), len(chance) - 1).repeat(2).reshape(-1, 2)
    arcs[light, 1] = heavy.take(excess.searchsorted(lack[:-1], "right"), mode="clip")
    arcs[heavy[:-1], 1] = heavy[1:]
    fill[heavy] = 1 - (lack.take(lack.searchsorted(excess), mode="clip") - excess)
    within = (fill.clip(0, 1 - 2**-53) * 2.0 ** (64 - bits)).astype(np.uint64)
    return (np.arange(2**bits, dtype=np.uint64) << (64 - bits)) + within, arcs.ravel()
