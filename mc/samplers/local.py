"""A rule with groups or neighbourhoods on one network: what a step does, from what it sees."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mc.samplers.audiences import Audiences
from mc.samplers.groups import Groups
from mc.samplers.neighbourhoods import CountedViews, TabulatedViews
from mc.samplers.network import Arcs, ranges
from mc.samplers.table import Rule, Table
from mc.support.reactions import Reaction

_THIN_BELOW = 1 / 8  # with a higher ceiling, skipping idle steps costs more than it saves
_FIRST_SCAN = 4  # nodes; each later part of a scan is three times all before it
_SCANNED_AT_ONCE = 2**18  # arcs, in all runs together


class Options(NamedTuple):
    """The moves that are open to one step, as lists."""

    #: Where the coin's range ends for each move of the lone agent, and for each of its group.
    alone: list[float]
    together: list[float]
    #: Each of those moves, with each agent's `own_gain` and `heard_gain`.
    outcomes: list[tuple[int, list[list[int]]]]


class LocalTable(Table):
    """An agent of a run is a *cell*: the run times N, plus its node. Cell −1 is nobody.

    A step's coin lies between 0 and the ceiling. The moves of a lone agent take that range from
    below, and those of a group from above. A coin that is NaN selects nothing.
    """

    def __init__(self, rule: Rule, moves: Sequence[Reaction], arcs: Arcs) -> None:
        super().__init__(rule, moves)
        self.arcs = arcs
        self.views = (TabulatedViews if TabulatedViews.fit(self, arcs) else CountedViews)(
            self, arcs
        )
        self.groups = Groups(self, arcs.draws_repeat) if self.group_size > 1 else None
        bound = self.views.ceiling + (self.groups.choices.total.max() if self.groups else 0)
        self.bound = float(bound) if 0 < bound < _THIN_BELOW else 1.0

        # A *change* is one agent's part in a move, from one kind to another. Change 0 is none.
        before, after = np.hsplit(self.moves, 2)
        codes = np.where(before == after, 0, before * self.size + after)
        distinct, changes = np.unique(codes, return_inverse=True)
        #: How many of a step's agents may change: the first alone, or all.
        self.changing = self.group_size if codes[:, 1:].any() else 1
        self._changes = changes.reshape(codes.shape)[:, : self.changing].copy()
        old, new = np.divmod(distinct, self.size)
        #: What each change adds to the agent's own view, and to those of all who hear it.
        self.heard_gain = self.views.heard[:, new] - self.views.heard[:, old]
        self.own_gain = np.zeros_like(self.heard_gain)
        self.own_gain[0] = new - old
        self.audiences = None
        if self.formulas:
            self.audiences = Audiences(arcs, self.views.weights, self.heard_gain.dtype)

    def _ceiling_among(self, kinds: np.ndarray) -> float:
        return self.bound

    def views_of(self, agents: np.ndarray) -> np.ndarray:
        """The view of each cell, from each run's row of kinds."""
        views = self.views.blank[:, None].repeat(len(agents), axis=1)
        views[0] += agents
        length = 1 + _SCANNED_AT_ONCE // len(self.arcs.pairs)
        for top in range(0, len(agents), length) if self.formulas else ():
            runs = slice(top, top + length)
            for column, heard in zip(views, self.views.heard, strict=True):
                column[runs, self.arcs.starters] += self._sums(heard.take(agents[runs]))
        nobody = np.full((len(views), 1), self.size, views.dtype)
        return np.hstack([views.reshape(len(views), -1), nobody])

    def _sums(self, values: np.ndarray) -> np.ndarray:
        """For each row of the nodes' values, their weighted sums over each starter's neighbours."""
        arcs, terms = self.arcs, values.take(self.arcs.neighbours, axis=1)
        if self.views.weights is not None:
            terms *= self.views.weights
        return np.add.reduceat(terms, arcs.begins[arcs.starters], axis=1, dtype=terms.dtype)

    def moves_at(
        self, seen: np.ndarray, cells: np.ndarray, coins: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The steps that make a move, and those moves. A step has a row of cells, and of views."""
        choices, situations = self.views.situations(seen[:, :, 0], cells[:, 0])
        steps, moves = choices.choose(situations, coins)
        if not self.groups:
            return steps, moves
        situations, from_above = self.groups.situations(self.views.kinds(seen)), self.bound - coins
        from_above[steps] = np.nan
        more_steps, more_moves = self.groups.choices.choose(situations, from_above)
        return np.append(steps, more_steps), np.append(moves, more_moves)

    def changes_by(self, steps: np.ndarray, moves: np.ndarray, seen: np.ndarray) -> np.ndarray:
        """What the moves of these steps do to each agent that may change."""
        changes = self._changes.take(moves, 0)
        if not self.groups or self.changing == 1:
            return changes
        placed, kinds = np.zeros_like(changes), self.views.kinds(seen.take(steps, 1))
        np.put_along_axis(placed, self.groups.positions(moves, kinds), changes, 1)
        return placed

    def options(self, seen: tuple[int, ...]) -> Options:
        """What one step may do, whose agents have these views. Each view is one integer."""
        views, ends, moves = np.array(seen)[None, None], [], []
        sources = [self.views.situations(views[:, :, 0], views[0, 0, :1])]
        if self.groups:
            sources.append((self.groups.choices, self.groups.situations(self.views.kinds(views))))
        for choices, (situation,) in sources:
            ends.append(choices.ends[:, situation].tolist())
            moves.append(choices.moves[:, situation])
        every = np.concatenate(moves)
        changes = self.changes_by(np.zeros_like(every), every, views)
        gains = np.stack([self.own_gain[0, changes], self.heard_gain[0, changes]], axis=2)
        outcomes = list(zip(every.tolist(), gains.tolist(), strict=True))
        return Options(ends[0], ends[1] if self.groups else [0.0], outcomes)

    def can_move(self, views: np.ndarray, runs: np.ndarray) -> np.ndarray:
        """Whether each of these runs has an agent that can move. Its scan ends at the first."""
        arcs, found, top = self.arcs, np.zeros(len(runs), bool), 0
        most = _SCANNED_AT_ONCE * arcs.N // len(arcs.pairs)
        while top < len(arcs.starters) and not found.all():
            rows = np.flatnonzero(~found)
            length = min(max(3 * top, _FIRST_SCAN), 1 + most // len(rows))
            cells = (arcs.N * runs[rows, None] + arcs.starters[top : top + length]).ravel()
            found[rows] = self._can_move(views, cells).reshape(len(rows), -1).any(axis=1)
            top += length
        return found

    def _can_move(self, views: np.ndarray, cells: np.ndarray) -> np.ndarray:
        arcs, seen = self.arcs, views.take(cells, axis=1)
        choices, situations = self.views.situations(seen, cells)
        found = choices.total.take(situations) > 0
        if self.groups:
            nodes = cells % arcs.N
            degrees = arcs.degrees.take(nodes)
            places = ranges(arcs.begins.take(nodes), degrees)
            neighbours = (cells - nodes).repeat(degrees) + arcs.neighbours.take(places)
            kinds = self.views.kinds(views.take(neighbours, axis=1))
            slots = (self.size * np.arange(len(cells))).repeat(degrees) + kinds
            counts = np.bincount(slots, minlength=self.size * len(cells)).reshape(-1, self.size)
            found |= self.groups.can_move(self.views.kinds(seen), counts)
        return found
