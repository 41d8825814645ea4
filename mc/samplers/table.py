"""A rule as arrays: all that the samplers know of it.

A kind of agent is a position in the rule's states, or after those a group of zealots. A move takes
a few agents, its reactants, to other kinds. Counts are indexed by run and kind.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from mc.support import population
from mc.support.conditions import Inequality
from mc.support.forms import signs_of
from mc.support.inputs import InputError
from mc.support.reactions import Formula, Reaction

_DENSE_KINDS = 40  # up to here, a matrix of all the jumps is faster than lists of their kinds
_SHARE_STEP = 0.02  # over which the slope of a formula in the neighbours' shares is taken
_ONE_THREAD = 2**18  # multiplications that BLAS does without waking its threads


class Rule(Protocol):
    """Anything with states and a table of reactions can be simulated.

    A rule may also have any of these:

    - `goals`, a list of states. Only agreement on one of them counts as a win.
    - `zealots`, a list of (state, count or share). Each group takes a position after the states.
    - `types`, a list of (name, count or share), and `plain_states`. Then `states` lists the plain
      states once for each type.
    """

    @property
    def states(self) -> Sequence[int | str]:
        """The states, in order."""

    def reaction_table(self, *, ordered: bool = False) -> Iterable[tuple[Any, Any, Any]]:
        """Rows (reactants, products, rate), with agents given by their positions in `states`.

        A step makes the change with the rate times the probability that the first agents picked
        are the reactants, in the order listed. Only on a network is the table asked for `ordered`:
        then the first reactant is the agent picked first, and each becomes the product in its
        place. With one reactant, the rate may be a function of its neighbours' counts by state.
        """


def mixed_table(rule: Any, reactions: Sequence[Reaction]) -> "Table":
    """The table of a well-mixed population. That of a pair rule can do more."""
    if any(getattr(each.rate, "needs_degree", False) for each in reactions):
        rule.require_well_mixed()
    return PairTable(rule, reactions) if are_pairs(reactions) else Table(rule, reactions)


def are_pairs(reactions: Sequence[Reaction]) -> bool:
    """Whether no reaction looks further than at two agents."""
    return all(len(each.reactants) <= 2 and not each.varies for each in reactions)


class Table:
    """The moves that change the counts. A last, idle move has the index `len(table)`."""

    def __init__(self, rule: Any, reactions: Sequence[Reaction], least_width: int = 1) -> None:
        changes = dict.fromkeys(each[:2] for each in reactions)
        move_of = {change: move for move, change in enumerate(changes)}
        #: The constant part of each move's rate.
        self.rates = np.zeros(len(changes))
        #: For some moves of one agent, the formulas in its neighbours' counts that add to that.
        self.formulas: dict[int, list[Formula]] = {}
        for reactants, products, rate in reactions:
            if callable(rate):
                self.formulas.setdefault(move_of[reactants, products], []).append(rate)
            else:
                self.rates[move_of[reactants, products]] += rate
        #: How many of each move's reactants are no padding.
        self.lengths = np.array([len(reactants) for reactants, _ in changes], np.intp)
        self.group_size, rows = int(self.lengths.max(initial=least_width)), []
        for reactants, products in changes:
            padding = reactants[:1] * (
                self.group_size - len(reactants)
            )  # on both sides: it cancels
            rows.append(reactants + padding + products + padding)
        moves = np.array(rows, np.intp).reshape(-1, 2 * self.group_size)

        self.states, self.plain_states = tuple(rule.states), population.plain_states(rule)
        zealots = [self.states.index(state) for state, _ in getattr(rule, "zealots", ())]
        self.size = len(self.states) + len(zealots)
        if not ((moves >= 0) & (moves < self.size)).all():
            raise InputError("the rule's table must name the states by their positions")
        positions = np.array([*range(len(self.states)), *zealots])
        #: For each kind, the position of its type, and that of its state in `plain_states`.
        self.type_of, self.state_of = np.array(
            np.divmod(positions, len(self.plain_states)), np.min_scalar_type(self.size - 1)
        )
        #: A mask of the positive kinds, if every state has a sign and both signs occur.
        self.positive = None
        if (signs := signs_of(rule)) and all(signs):
            self.positive = np.array(signs)[positions] > 0

        #: A row for each move: its reactants, and then its products.
        self.moves = np.vstack([moves, np.zeros(moves.shape[1], np.intp)])
        self.reactants, self.products = np.hsplit(moves, 2)
        #: What each column of `moves` does to the count of its kind.
        self.signs = np.repeat([-1, 1], self.group_size)

    def __len__(self) -> int:
        return len(self.rates)

    # How likely the moves are

    def probabilities(self, counts: np.ndarray, N: int) -> np.ndarray:
        """The probability of each move in one step, by run and move.

        It is the move's rate, times the probability of picking each reactant in turn from the
        agents that are left. So nobody is picked twice.
        """
        kind, alike_before, picked_before, picks_of_moves = self._picks
        picks = np.ones((len(kind) + 1, len(counts)))  # the last row stands for padding
        np.subtract(counts.T.take(kind, axis=0), alike_before, out=picks[:-1])
        picks[:-1] /= N - picked_before
        result = self._rates_at(counts) * picks.take(picks_of_moves[0], axis=0)
        for column in picks_of_moves[1:]:
            result *= picks.take(column, axis=0)
        return result.T

    def _rates_at(self, counts: np.ndarray) -> np.ndarray:
        """By move and run. In a well-mixed population an agent's neighbours are all the others."""
        if not self.formulas:
            return self.rates[:, None]
        rates, by_state = self.rates[:, None].repeat(len(counts), 1), product(counts, self._holds)
        for move, formulas in self.formulas.items():
            kind = self.reactants[move, 0]
            is_held = counts[:, kind] > 0
            others = np.maximum(by_state[is_held] - self._holds[kind], 0)
            rates[move, is_held] += sum(formula(others) for formula in formulas)
        return rates

    @cached_property
    def _holds(self) -> np.ndarray:
        """By kind and plain state: 1 where the kind holds that state."""
        return np.eye(len(self.plain_states))[self.state_of]

    @cached_property
    def changes_spontaneously(self) -> np.ndarray:
        """A mask of the kinds that can change whoever is around them."""
        alone = self.reactants[(self.lengths == 1) & (self.rates > 0), 0]
        return np.bincount(alone, minlength=self.size) > 0

    @cached_property
    def _picks(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The distinct picks: a kind, after so many of that kind and so many agents in all.

        The fourth array gives the pick for each reactant and move.
        """
        kinds = self.reactants.T
        alike = np.array([(kinds[:turn] == kinds[turn]).sum(axis=0) for turn in range(len(kinds))])
        turns = np.broadcast_to(np.arange(len(kinds))[:, None], kinds.shape)
        is_picked, shape = turns < self.lengths, (self.size, len(kinds), len(kinds))
        codes = np.ravel_multi_index((kinds, alike, turns), shape)
        distinct = np.unique(codes[is_picked])
        kind, alike_before, picked_before = np.unravel_index(distinct, shape)
        places = np.where(is_picked, distinct.searchsorted(codes), len(distinct))
        return kind, alike_before[:, None] * 1.0, picked_before[:, None] * 1.0, places

    def activity(self, counts: np.ndarray, N: int) -> np.ndarray:
        """The probability that one step changes the counts; exactly 0 at rest."""
        return self.probabilities(counts, N).sum(axis=1)

    def rates_per_agent(self, x: np.ndarray) -> np.ndarray:
        """At the densities x: how often an agent of each kind is in a move, per unit of time.

        A formula counts with its slope too, since a steep one changes as quickly as a fast move.
        """
        partners, rates = self._partners
        padded = np.hstack([x, np.ones((len(x), 1))])
        found = product(padded[:, partners].prod(axis=2), rates)
        for move, formulas in self.formulas.items():
            states = len(self.plain_states)
            nearby = product(x, self._holds)[:, None] + _SHARE_STEP * np.eye(states + 1, states)
            values = np.sum([formula(nearby) for formula in formulas], axis=0)
            slope = np.ptp(values, axis=1) / _SHARE_STEP
            found[:, self.reactants[move, 0]] += values.max(axis=1) + slope
        return found

    @cached_property
    def _partners(self) -> tuple[np.ndarray, np.ndarray]:
        """Each group of partners that an agent can have, and each kind's rate with that group."""
        rates: dict[tuple[int, ...], np.ndarray] = defaultdict(lambda: np.zeros(self.size))
        for row, length, rate in zip(
            self.reactants.tolist(), self.lengths, self.rates, strict=True
        ):
            reactants = row[:length] + [self.size] * (len(row) - length)
            for kind, number in Counter(row[:length]).items():
                place = reactants.index(kind)
                rates[*reactants[:place], *reactants[place + 1 :]][kind] += number * rate
        return np.array(list(rates), np.intp), np.array(list(rates.values()))

    # What the moves do

    def change_of(self, weights: np.ndarray) -> np.ndarray:
        """How each move, the idle one too, changes a weighted sum of the counts."""
        return weights[self.moves] @ self.signs

    def margin_change(self, inequality: Inequality) -> np.ndarray:
        """What each move adds to the weighted sum of an inequality."""
        zealots = (0,) * (self.size - len(inequality.weights))
        return self.change_of(np.array(inequality.weights + zealots, inequality.dtype))

    @cached_property
    def _jumps(self) -> np.ndarray:
        """The change of the counts, by kind and move."""
        return np.array([self.change_of(one_kind) for one_kind in np.eye(self.size)])

    def make(self, moves: np.ndarray, counts: np.ndarray) -> None:
        """Make one move in each run, on counts that are floats."""
        if self.size <= _DENSE_KINDS:
            counts += self._jumps.take(moves, axis=1).T
            return
        for kinds, sign in zip(self.moves[moves].T, self.signs, strict=True):
            counts[np.arange(len(counts)), kinds] += sign

    def change(self, fired: np.ndarray) -> np.ndarray:
        """The change of each run's counts when each move is made the given number of times."""
        if self.size <= _DENSE_KINDS:
            return product(fired, self._jumps[:, :-1].T)
        offsets = self.size * np.arange(len(fired))[:, None]
        change = np.zeros(len(fired) * self.size)
        for kinds, sign in zip(self.moves[:-1].T, self.signs, strict=True):
            change += sign * np.bincount((offsets + kinds).ravel(), fired.ravel(), len(change))
        return change.reshape(-1, self.size)

    def change_by_part(self, moves: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """The change of the counts by each part of a list of moves, given their lengths."""
        parts, width = np.arange(len(lengths)), len(self) + 1
        if len(parts) * width <= 2 * len(moves):  # long parts: count each move first
            cells = (width * parts).repeat(lengths)
            cells += moves
            fired = np.bincount(cells, minlength=len(parts) * width).reshape(-1, width)
            return self.change(fired[:, :-1]).astype(np.int64)
        made = np.flatnonzero(moves < len(self))
        moves, places = moves[made].astype(np.intp), (self.size * parts).repeat(lengths)[made]
        change = np.zeros(len(parts) * self.size, np.int64)
        for kinds, sign in zip(self.moves.T, self.signs, strict=True):
            change += sign * np.bincount(places + kinds.take(moves), minlength=len(change))
        return change.reshape(-1, self.size)

    # Before and after one side has won

    @cached_property
    def sides(self) -> np.ndarray | None:
        """Masks of the negative and positive kinds, if a side that has won stays the winner."""
        if self.positive is None:
            return None
        sides = np.array([~self.positive, self.positive])
        leaks = sides[:, self.reactants].all(axis=2) & ~sides[:, self.products].all(axis=2)
        return None if leaks.any() else sides

    def phase(self, counts: np.ndarray) -> np.ndarray:
        """For each run: 0 at first, 1 once the negative side has won, 2 once the positive has."""
        if self.sides is None:
            return np.zeros(len(counts), np.intp)
        has_negative, has_positive = (counts[:, side].any(axis=1) for side in self.sides)
        return np.where(has_positive, np.where(has_negative, 0, 2), 1)

    @cached_property
    def _kinds_by_phase(self) -> np.ndarray:
        everyone = np.ones((1, self.size), bool)
        return everyone if self.sides is None else np.vstack([everyone, self.sides])

    @cached_property
    def _ceilings_by_phase(self) -> np.ndarray:
        return np.array([min(1, self._ceiling_among(kinds)) for kinds in self._kinds_by_phase])

    def _ceiling_among(self, kinds: np.ndarray) -> float:
        return float(self.rates[kinds[self.reactants].all(axis=1)].sum()) + len(self.formulas)

    def in_play(self, counts: np.ndarray) -> np.ndarray:
        """For each run, a mask of the kinds that can still occur."""
        return self._kinds_by_phase[self.phase(counts)]

    def ceiling(self, counts: np.ndarray) -> np.ndarray:
        """For each run, a bound on the probability that the agents picked in a step react."""
        return self._ceilings_by_phase[self.phase(counts)]

    @property
    def rate_scale(self) -> float:
        """The highest `ceiling`. Nothing happens much faster than at this rate."""
        return float(self._ceilings_by_phase[0]) or 1.0

    @property
    def one_sided_rate_scale(self) -> float:
        """`rate_scale` once a side has won."""
        return float(self._ceilings_by_phase[-2:].max())


class PairTable(Table):
    """The table of a pair rule. Sums over its moves are products with one small matrix.

    The order of the two agents is averaged out. An `ordered` table, for networks, keeps it, and
    so also keeps the moves that only swap two states.
    """

    def __init__(self, rule: Rule, reactions: Sequence[Reaction], ordered: bool = False) -> None:
        kinds, pairs = len(rule.states) + len(getattr(rule, "zealots", ())), []
        for before, after, rate in reactions:
            # A spontaneous change happens whoever the partner is.
            for partner in [()] if len(before) == 2 else [(kind,) for kind in range(kinds)]:
                sides = (before + partner, after + partner)
                reactants, products = (side if ordered else tuple(sorted(side)) for side in sides)
                pairs.append(Reaction(reactants, products, rate))
        super().__init__(rule, sorted(pairs), least_width=2)

        self.ordered = ordered
        self.first, self.second = self.reactants.T
        #: The probability of each move, once its two reactants have met.
        self.on_meeting = self.rates / np.where((self.first == self.second) | ordered, 1, 2)
        #: The probability that two kinds react when they meet.
        self.reactivity = np.zeros((self.size, self.size))
        np.add.at(self.reactivity, (self.first, self.second), self.on_meeting)
        if not ordered:
            self.reactivity = np.maximum(self.reactivity, self.reactivity.T)
        if self.reactivity.max() > 1 + 1e-9:
            raise InputError("a pair's probabilities add up to more than 1; lower them")

    def activity(self, counts: np.ndarray, N: int) -> np.ndarray:
        with_own_kind = np.diag(self.reactivity)
        with_others = self.reactivity - np.diag(with_own_kind)
        partners = product(counts, with_others) + (counts - 1) * with_own_kind
        return (counts * partners).sum(axis=1) / N / (N - 1)

    def rates_per_agent(self, x: np.ndarray) -> np.ndarray:
        return product(2 * x, self.reactivity)

    def _ceiling_among(self, kinds: np.ndarray) -> float:
        return float(self.reactivity[kinds][:, kinds].max())


def product(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """rows @ matrix, in pieces too small to wake BLAS's threads, which would crowd workers."""
    length = _ONE_THREAD // max(matrix.size, 1)
    if length < 2:
        return np.einsum("ri,ij->rj", rows, matrix)
    if len(rows) <= length:
        return rows @ matrix
    return np.vstack([rows[top : top + length] @ matrix for top in range(0, len(rows), length)])
