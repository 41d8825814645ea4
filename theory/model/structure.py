"""What a rule is like, worked out from its transitions. Methods ask this, never a rule's class."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, reduce
from itertools import product
from operator import or_
from typing import Any

import numpy as np
import sympy as sp

from mc.support.progress import counted
from mc.support.traps import largest_trap
from theory.long_powers import MOST_TERMS, count_terms
from theory.model.comparisons import Comparison
from theory.model.functions import put_in
from theory.model.law import Block, Law, Move, Reaction
from theory.model.neighbourhood import Neighbourhood, Neighbours, varies

Order = tuple[int, ...]
_SEARCH_ALL_SWAPS = 8  # states; they have 764 swaps, and the number grows faster than exponentially
_SEARCH_SINGLE_SWAPS = 12  # states
_SEARCH_ALL_TYPE_SWAPS = 4  # types; with more, only two at a time are swapped
_vanishes = lru_cache(maxsize=1024)(Neighbourhood.vanishes)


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
        value = self._nonzero(self.law.probabilities)
        return tuple(
            Move(before, after, value[probability], orders)
            for before, after, probability, orders in self.law.moves
            if probability in value and self._absent.isdisjoint(before)
        )

    @cached_property
    def reactions(self) -> tuple[Reaction, ...]:
        """The reactions that can happen, with the values put in."""
        value = self._nonzero({reaction.rate for reaction in self.law.reactions})
        return tuple(
            Reaction(reactants, products, value[rate])
            for reactants, products, rate in self.law.reactions
            if rate in value and self._absent.isdisjoint(reactants)
        )

    @cached_property
    def is_continuous(self) -> bool:
        """Whether no rate jumps as the neighbours' shares change."""
        comparisons = (c for reaction in self._varying for c in reaction.rate.atoms(Comparison))
        return not any(comparison.has(Neighbours) for comparison in comparisons)

    @cached_property
    def totals(self) -> tuple[sp.Expr, ...]:
        """Each block's share of the population, with the values put in."""
        return tuple(sp.S(block.total.xreplace(self.values)) for block in self.law.blocks)

    @cached_property
    def ladder(self) -> Order | None:
        """An order of the states in which an agent only ever hops to a neighbour.

        Signed states run from the most negative to the most positive. Several types form none.
        """
        return self.ladder_of(self.moves)

    def ladder_of(self, moves: Iterable[Move]) -> Order | None:
        """The same for some of the moves."""
        if len(self.law.free_blocks) > 1:
            return None
        size = len(self.law.states)
        hops = {
            (old, new)
            for move in moves
            for old, new in zip(move.before, move.after, strict=True)
            if old != new
        }
        if self.law.sides:
            candidates = [tuple(sorted(range(size), key=self._opinion))]
        else:
            candidates = [tuple(range(size)), _path(hops, size)]
        for order in candidates:
            rung = {state: height for height, state in enumerate(order)}
            if len(rung) == size and all(abs(rung[a] - rung[b]) == 1 for a, b in hops):
                return order
        return None

    @cached_property
    def sides(self) -> tuple[Order, Order] | None:
        """The negative and the positive free kinds, each from the centre outward.

        Integers have their sign. Named states have sides if their ladder can be cut in just one
        place so that neither part, of two states or more, ever produces the other's.
        """
        if self.law.sides:
            negative, positive = (
                tuple(sorted(side, key=lambda k: abs(self._opinion(k)))) for side in self.law.sides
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
        """A swap of states, such as k ↔ −k, that leaves the rule as it is: its Z₂ symmetry.

        It acts within each type, and gives the image of each free kind.
        """
        same_types = tuple(range(len(self.law.free_blocks)))
        swaps = (self._of_kinds(same_types, states) for states in self._state_swaps())
        return next(filter(self.is_symmetry, swaps), None)

    @cached_property
    def symmetries(self) -> tuple[Order, ...]:
        """Swaps of states, of types or of both that leave the rule as it is, as in `mirror`.

        All are found for up to 8 states and 4 types; beyond that, the likely ones.
        """
        types, size = len(self.law.free_blocks), len(self.law.plain_states)
        type_swaps = _swaps(types, types if types <= _SEARCH_ALL_TYPE_SWAPS else 1)
        state_swaps = dict.fromkeys([tuple(range(size)), *self._state_swaps()])
        same_types, same_states = tuple(range(types)), tuple(range(size))

        @cache
        def holds(of_types: Order, of_states: Order) -> bool:
            if of_types != same_types and of_states != same_states:
                # Symmetries form a group, so if one part is a symmetry, the other decides.
                parts = holds(of_types, same_states), holds(same_types, of_states)
                if any(parts):
                    return all(parts)
            return self.is_symmetry(self._of_kinds(of_types, of_states))

        swaps = [
            both for both in product(type_swaps, state_swaps) if both != (same_types, same_states)
        ]
        return tuple(self._of_kinds(*both) for both in counted("symmetries", swaps) if holds(*both))

    def is_symmetry(self, swap: Order) -> bool:
        """Whether the reactions and the blocks' totals stay as they are if these kinds swap."""
        image = self._with_zealots(swap)
        if image is None:
            return False
        total_of = {k: total for block, total in self._free_totals for k in block.kinds}
        if any(total_of[k] != total_of[swap[k]] for k in total_of):
            return False
        return self._keeps_reactions(image) and self._keeps_varying_rates(image)

    def _keeps_reactions(self, image: Order) -> bool:
        """All rates that depend on the neighbours count as equal here."""
        kinds = np.array([*image, len(image)])
        reactants, products = self._padded_reactions
        moves = kinds != np.arange(len(kinds))
        changed = np.flatnonzero(reduce(or_, (moves[k] for k in (*reactants.T, *products.T))))
        sides, rates = (reactants[changed], products[changed]), self._rate_labels[changed]
        before = np.column_stack([*sides, rates])
        after = np.column_stack([*(np.sort(kinds[side]) for side in sides), rates])
        return np.array_equal(before[np.lexsort(before.T)], after[np.lexsort(after.T)])

    def _keeps_varying_rates(self, image: Order) -> bool:
        plain, standard = self.law.plain_state_of_kinds, self.law.neighbours.standard_form
        states = [plain[k] for k in image[: len(self.law.plain_states)]]
        rates = {(source, target): rate for (source,), (target,), rate in self._varying}
        return all(
            standard(rate, states) == standard(rates[image[source], image[target]])
            for (source, target), rate in rates.items()
        )

    @cached_property
    def absorbing(self) -> Order:
        """Positions of the plain states in which a consensus of the free agents stays for good."""
        kinds, size = self.law.kinds, len(self.law.states)
        restless = set()
        for reaction in self.reactions:
            held = {kinds[k].state for k in reaction.reactants if k < size}
            if len(held) == 1 and self._can_happen(reaction, reaction.reactants):
                restless |= held
        return tuple(k for k, state in enumerate(self.law.plain_states) if state not in restless)

    def lasting_dissenters(self, state: int) -> np.ndarray:
        """A mask of free kinds that never die out, and that keep a consensus on this state astir.

        The state is a position among the plain states, as in `absorbing`.
        """
        law, size = self.law, len(self.law.states)
        if self._varying:  # a dissenter's neighbours may hold it still, so nothing is proved
            return np.zeros(size, bool)
        reactants, products = self._padded_reactions
        dissents = np.zeros(len(law.kinds) + 1, bool)
        dissents[:size] = [kind.state != law.plain_states[state] for kind in law.kinds[:size]]
        reacts_alone = np.zeros_like(dissents)
        reacts_alone[reactants[dissents[reactants].sum(axis=1) == 1]] = True
        return largest_trap((dissents & reacts_alone)[:-1], reactants, products)[:size]

    def is_closed(self, states: Iterable[int]) -> bool:
        """Whether free agents that are all within these kinds stay within them."""
        states = list(states)
        inside = {*states, *range(len(self.law.states), len(self.law.kinds))}
        return all(
            inside.issuperset(reaction.products)
            for reaction in self.reactions
            if inside.issuperset(reaction.reactants) and self._can_happen(reaction, states)
        )

    def reachable(self, occupied: np.ndarray) -> np.ndarray:
        """The mask of free kinds that can come to be held if these are; also for rows of masks."""
        size, (reactants, makers) = len(self.law.states), self._production
        present = np.ones((len(self.law.kinds) + 1, *occupied.shape[:-1]), bool)
        present[:size] = occupied.T
        while True:
            is_possible = present[reactants].all(axis=0)
            if self._varying:
                is_possible &= self._allowed_by_neighbours(present[:size])
            made = makers @ is_possible > 0
            if not (made & ~present).any():
                return present[:size].T
            present |= made

    def _allowed_by_neighbours(self, present: np.ndarray) -> np.ndarray:
        """`_can_happen` for each reaction, and each column of masks of the free kinds."""
        masks, places = np.unique(present.reshape(len(present), -1), axis=1, return_inverse=True)
        allowed = [
            [self._can_happen(reaction, np.flatnonzero(mask)) for mask in masks.T]
            for reaction in self.reactions
        ]
        return np.array(allowed)[:, places].reshape(-1, *present.shape[1:])

    def _can_happen(self, reaction: Reaction, free: Iterable[int]) -> bool:
        """False if its rate is 0 wherever the neighbours are zealots, or of these free kinds."""
        if not self._varying or reaction not in self._varying:
            return True
        zealots = set(range(len(self.law.states), len(self.law.kinds))) - self._absent
        seen = frozenset(self.law.plain_state_of_kinds[k] for k in (*free, *zealots))
        return not _vanishes(self.law.neighbours, reaction.rate, seen)

    @cached_property
    def _varying(self) -> set[Reaction]:
        """The reactions whose rate depends on the neighbours."""
        if not self.law.has_neighbourhoods:
            return set()
        return {reaction for reaction in self.reactions if varies(reaction.rate)}

    @cached_property
    def _padded_reactions(self) -> tuple[np.ndarray, np.ndarray]:
        """The reactants and the products, with a row for each reaction."""
        reactants = padded([reaction.reactants for reaction in self.reactions], self.law)
        products = padded([reaction.products for reaction in self.reactions], self.law)
        return reactants, products

    @cached_property
    def _production(self) -> tuple[np.ndarray, Any]:
        """The kinds that each reaction needs, by column, and a matrix of those that it makes."""
        from scipy import sparse  # slow to load, and a simulation does without it

        reactants, products = self._padded_reactions
        cells = products.ravel(), np.arange(len(products)).repeat(self.law.group_size)
        shape = len(self.law.kinds) + 1, len(products)
        return reactants.T, sparse.csr_array((np.ones(products.size), cells), shape)

    @cached_property
    def _rate_labels(self) -> np.ndarray:
        """A number for each reaction's rate, and −1 for any that depends on the neighbours."""
        rates = [reaction.rate for reaction in self.reactions]
        label = {rate: -1 if varies(rate) else k for k, rate in enumerate(set(rates))}
        return np.array([label[rate] for rate in rates], np.intp)

    @property
    def _free_totals(self) -> Iterator[tuple[Block, sp.Expr]]:
        return zip(self.law.free_blocks, self.totals, strict=False)

    @cached_property
    def _absent(self) -> set[int]:
        """The zealots whose share is 0."""
        blocks = list(zip(self.law.blocks, self.totals, strict=True))[len(self.law.free_blocks) :]
        return {block.kinds[0] for block, total in blocks if total == 0}

    def _nonzero(self, formulas: Iterable[sp.Expr]) -> dict[sp.Expr, sp.Expr]:
        values = {formula: put_in(formula, self.values) for formula in formulas}
        values = {formula: _multiplied_out(value) for formula, value in values.items()}
        return {formula: value for formula, value in values.items() if value != 0}

    def _opinion(self, kind: int) -> int:
        return int(self.law.kinds[kind].state)

    def _state_swaps(self) -> Iterator[Order]:
        """Candidates for the mirror among the plain states, the most natural first."""
        states, size = self.law.plain_states, len(self.law.plain_states)
        if all(isinstance(state, int) and -state in states for state in states):
            yield tuple(states.index(-int(state)) for state in states)
        if self.ladder:
            yield tuple(self.ladder[-1 - self.ladder.index(k)] for k in range(size))
        yield tuple(reversed(range(size)))
        if size <= _SEARCH_SINGLE_SWAPS:
            *swaps, _identity = _swaps(size, size if size <= _SEARCH_ALL_SWAPS else 1)
            yield from swaps

    def _of_kinds(self, types: Order, states: Order) -> Order:
        """The swap of free kinds that these swaps of types and of plain states make."""
        return tuple(self.law.blocks[block].kinds[state] for block in types for state in states)

    def _with_zealots(self, swap: Order) -> Order | None:
        """The swap extended to the zealots, if their shares allow that."""
        shares = self.totals[len(self.law.free_blocks) :]
        groups = enumerate(zip(self.law.zealots, shares, strict=True), start=len(swap))
        place = {(group.state, share): k for k, (group, share) in groups if share != 0}
        image = [*swap, *range(len(swap), len(self.law.kinds))]
        for (state, share), k in place.items():
            if (swap[state], share) not in place:
                return None
            image[k] = place[swap[state], share]
        return tuple(image)


def _multiplied_out(rate: sp.Expr) -> sp.Expr:
    """So that equal rates look alike, unless that takes too many terms."""
    return rate if varies(rate) or count_terms(rate) > MOST_TERMS else sp.expand(rate)


def padded(groups: Sequence[Order], law: Law) -> np.ndarray:
    """Groups of kinds as rows of one length. The position after the last kind fills the gaps."""
    width, anyone = law.group_size, len(law.kinds)
    rows = [group + (anyone,) * (width - len(group)) for group in groups]
    return np.array(rows, np.intp).reshape(-1, width)


def _swaps(size: int, most_pairs: int) -> Iterator[Order]:
    """Each way to swap up to so many pairs among `size` things. The last swaps none."""
    for pairs in _pairings(list(range(size)), most_pairs):
        yield tuple(pairs.get(k, k) for k in range(size))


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
