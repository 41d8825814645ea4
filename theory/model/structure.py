"""What a rule is like, worked out from its transitions. Methods ask this, never a rule's class."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from theory.model.law import Law, Move

Order = tuple[int, ...]
_SEARCH_ALL_SWAPS = 8  # states; they have 764 swaps, and the number grows faster than exponentially


@dataclass(frozen=True, eq=False)
class Structure:
    """The properties of a law at some parameter values. States are given by position.

    A parameter without a value counts as positive, and as equal only to itself.
    """

    law: Law
    values: dict[sp.Symbol, sp.Expr]

    @cached_property
    def moves(self) -> tuple[Move, ...]:
        """The moves that can happen, with the values put in."""
        return self._possible(self.law.moves)

    @cached_property
    def reactions(self) -> tuple[Move, ...]:
        """The reactions that can happen, with the values put in."""
        return self._possible(self.law.reactions)

    @cached_property
    def ladder(self) -> Order | None:
        """An order of the states in which an agent only ever hops to a neighbour.

        Signed states run from the most negative to the most positive.
        """
        states = self.law.states
        hops = {(m[k], m[k + 2]) for m in self.moves for k in (0, 1) if m[k] != m[k + 2]}
        listed = tuple(range(len(states)))
        if self.law.sides:
            candidates = [tuple(sorted(listed, key=lambda k: int(states[k])))]
        else:
            candidates = [listed, _path(hops, len(states))]
        for order in candidates:
            rung = {state: height for height, state in enumerate(order)}
            if len(rung) == len(states) and all(abs(rung[a] - rung[b]) == 1 for a, b in hops):
                return order
        return None

    @cached_property
    def sides(self) -> tuple[Order, Order] | None:
        """The negative and the positive states, each from the centre outward.

        Integers have their sign. Named states have sides if their ladder can be cut in just one
        place so that neither part, of two states or more, ever produces the other's.
        """
        if self.law.sides:
            negative, positive = (
                tuple(sorted(side, key=lambda k: abs(int(self.law.states[k]))))
                for side in self.law.sides
            )
            return negative, positive
        order = self.ladder or ()
        cuts = [
            (order[:cut][::-1], order[cut:])
            for cut in range(2, len(order) - 1)
            if self.is_closed(order[:cut]) and self.is_closed(order[cut:])
        ]
        return cuts[0] if len(cuts) == 1 else None

    @cached_property
    def mirror(self) -> Order | None:
        """A swap of states, such as k ↔ −k, that leaves the reactions and zealots as they are."""
        weights: dict[Order, sp.Expr] = {
            reaction[:4]: reaction.probability for reaction in self.reactions
        }
        for swap in self._swaps():
            image = self._with_zealots(swap)
            if image and all(
                weights.get((*sorted((image[a], image[b])), *sorted((image[c], image[d])))) == w
                for (a, b, c, d), w in weights.items()
            ):
                return swap
        return None

    @cached_property
    def lasting(self) -> Order:
        """The states in which a consensus of the free agents stays for good."""
        size = len(self.law.states)
        restless = {a for a, b, *_ in self.reactions if a == b or b >= size}
        return tuple(state for state in range(size) if state not in restless)

    def is_closed(self, states: Order) -> bool:
        """Whether free agents that are all within these states stay within them."""
        inside = {*states, *range(len(self.law.states), self.law.kinds)}
        return all(inside >= {c, d} for a, b, c, d, _ in self.reactions if inside >= {a, b})

    def reachable(self, occupied: np.ndarray) -> np.ndarray:
        """The mask of states that can come to be held if these are; also for rows of masks."""
        size, (first, second, products) = len(self.law.states), self._production
        present = np.ones((self.law.kinds, *occupied.shape[:-1]), bool)
        present[:size] = occupied.T
        while ((made := products @ (present[first] & present[second]) > 0) > present).any():
            present |= made
        return present[:size].T

    @cached_property
    def _production(self) -> tuple[np.ndarray, np.ndarray, Any]:
        """The two kinds that each reaction needs, and a matrix of those that it makes."""
        from scipy import sparse  # slow to load, and a simulation does without it

        kinds = np.array([reaction[:4] for reaction in self.reactions], int).reshape(-1, 4)
        cells = kinds[:, 2:].ravel(), np.arange(len(kinds)).repeat(2)
        shape = self.law.kinds, len(kinds)
        return kinds[:, 0], kinds[:, 1], sparse.csr_array((np.ones(2 * len(kinds)), cells), shape)

    @cached_property
    def _shares(self) -> list[sp.Expr]:
        return [sp.S(group.share.xreplace(self.values)) for group in self.law.zealots]

    def _possible(self, moves: tuple[Move, ...]) -> tuple[Move, ...]:
        distinct = {move.probability for move in moves}
        value = {p: sp.expand(sp.S(p.xreplace(self.values))) for p in distinct}
        zero = {p for p in distinct if value[p] == 0}
        absent = {len(self.law.states) + k for k, z in enumerate(self._shares) if z == 0}
        return tuple(
            Move(*move[:4], value[move.probability])
            for move in moves
            if move.probability not in zero and absent.isdisjoint(move[:2])
        )

    def _swaps(self) -> Iterator[Order]:
        """Candidates for the mirror, the most natural first."""
        states, size = self.law.states, len(self.law.states)
        if all(isinstance(state, int) and -state in states for state in states):
            yield tuple(states.index(-int(state)) for state in states)
        if self.ladder:
            yield tuple(self.ladder[-1 - self.ladder.index(k)] for k in range(size))
        yield tuple(reversed(range(size)))
        most_pairs = size if size <= _SEARCH_ALL_SWAPS else int(size <= 12)
        for pairs in _pairings(list(range(size)), most_pairs):
            if pairs:
                yield tuple(pairs.get(k, k) for k in range(size))

    def _with_zealots(self, swap: Order) -> Order | None:
        """The swap extended to the zealots, if their shares allow that."""
        groups = enumerate(zip(self.law.zealots, self._shares, strict=True), start=len(swap))
        place = {(group.state, share): k for k, (group, share) in groups if share != 0}
        image = [*swap, *range(len(swap), self.law.kinds)]
        for (state, share), k in place.items():
            if (swap[state], share) not in place:
                return None
            image[k] = place[swap[state], share]
        return tuple(image)


def _pairings(states: list[int], most_pairs: int) -> Iterator[dict[int, int]]:
    if len(states) < 2 or not most_pairs:
        yield {}
        return
    first, *others = states
    for partner in others:
        for rest in _pairings([k for k in others if k != partner], most_pairs - 1):
            yield {first: partner, partner: first} | rest
    yield from _pairings(others, most_pairs)


def _path(hops: set[tuple[int, int]], size: int) -> Order:
    """The states met by walking along the hops from the first state that has one neighbour."""
    neighbours: list[set[int]] = [set() for _ in range(size)]
    for a, b in hops:
        neighbours[a].add(b)
        neighbours[b].add(a)
    path = [k for k in range(size) if len(neighbours[k]) == 1][:1]
    while path and (ahead := neighbours[path[-1]].difference(path)):
        path.append(min(ahead))
    return tuple(path)


def structure_of(law: Law, values: dict[sp.Symbol, sp.Expr]) -> Structure:
    return _cached(law, frozenset(values.items()))


@lru_cache(maxsize=16)
def _cached(law: Law, values: frozenset[tuple[sp.Symbol, sp.Expr]]) -> Structure:
    return Structure(law, dict(values))
