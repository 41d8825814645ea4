"""Playing steps of any rule on a network, many at once, with the result of playing them in turn.

All the steps of a window are first played as if nothing had happened before them. Each change is
then told to the later steps that look at that agent or at a neighbour of it. Those are played
again, and tell of what they now do differently, until nothing is left to tell.

The first step is right at once, and a step is right for good once all before it are. So this ends,
and is exact. Few steps of a window depend on one another, so it ends within a few rounds.

With many runs, a window holds just one step of each, and there is nothing to revise. With few
agents, nearly every step depends on the last, and a plain loop plays them.
"""

from bisect import bisect_right
from collections.abc import Iterator

import numpy as np

from mc.samplers.draws import AT_ONCE
from mc.samplers.local import LocalTable, Options

# The length of the window alters only the speed. It is adapted so that the work of revising, which
# grows as its square, is about that of numpy's calls, which hardly grows. These come from timing.
_MANY_RUNS = 500
_FEW_AGENTS = 400  # in all runs
_MOST_OPTIONS = 2**14  # that the plain loop remembers
_LONGEST_WINDOW = 2**14
_MOST_SWEEPS = 4  # steps of each agent in a window
_REVISIONS = 2500  # in a window
_REVISIONS_PER_ROUND = 40  # that a round of calls counts for


class Reviser:
    """The agents of all runs, as their views. A *look* is one agent of one step."""

    idle_coin = np.nan

    def __init__(self, table: LocalTable, kinds: np.ndarray) -> None:
        self.table, self.views = table, table.views_of(kinds)
        self.move_of = np.arange(len(table) + 1, dtype=np.min_scalar_type(len(table)))
        self.window = min(kinds.size, _LONGEST_WINDOW // 4)
        #: Looks are numbered on and on, so that those of past windows need no clearing.
        self.looks_before = 0
        self.latest_look = np.full(self.views.shape[1], -1, np.int32)
        self.options: dict[tuple[int, ...], Options] = {}

    def kinds(self, runs: np.ndarray) -> np.ndarray:
        """A row for each of these runs."""
        views = self.views[:1, :-1].reshape(1, -1, self.table.arcs.N).take(runs, axis=1)
        return self.table.views.kinds(views).astype(self.table.state_of.dtype)

    def can_move(self, runs: np.ndarray) -> np.ndarray:
        return self.table.can_move(self.views, runs)

    def draw(
        self, rng: np.random.Generator, runs: np.ndarray, length: int, ceiling: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The cells and coins of so many steps in each run, some rows at a time."""
        arcs, width, rows = self.table.arcs, self.table.group_size, AT_ONCE // len(runs)
        for top in range(0, length, rows):
            coins = rng.random((min(rows, length - top), len(runs)))
            if self.table.bound < 1:
                coins *= ceiling
            nodes = arcs.pick_groups(rng, coins.size, width).reshape(*coins.shape, width)
            cells = nodes + arcs.N * runs[:, None]
            yield (cells if width == 1 else np.where(nodes < 0, -1, cells)), coins

    def play(self, cells: np.ndarray, coins: np.ndarray) -> np.ndarray:
        """Play the steps, row after row. Returns their moves."""
        moves = np.full(coins.shape, len(self.table), self.move_of.dtype)
        if coins.shape[1] * self.table.arcs.N <= _FEW_AGENTS and len(self.views) == 1:
            self._play_in_turn(cells.reshape(-1, cells.shape[-1]), coins.ravel(), moves.ravel())
            return moves
        if coins.shape[1] >= min(_MANY_RUNS, self.window / 4):
            for row in zip(cells, coins, moves, strict=True):
                self._play_apart(*row)
            return moves
        longest = min(_LONGEST_WINDOW, _MOST_SWEEPS * coins.shape[1] * self.table.arcs.N)
        self.window = min(self.window, longest)
        cells, coins, top = cells.reshape(-1, cells.shape[-1]), coins.ravel(), 0
        while top < len(coins):
            window = slice(top, top + self.window)
            revisions = self._play_and_revise(cells[window], coins[window], moves.ravel()[window])
            top += self.window
            if revisions > _REVISIONS:
                self.window = self.window * 3 // 4 + 1
            elif top <= len(coins):
                self.window = min(self.window * 9 // 8 + 1, longest)
        return moves

    def _play_in_turn(self, cells: np.ndarray, coins: np.ndarray, moves: np.ndarray) -> None:
        """One step after another. Memory views are faster than arrays for single entries."""
        table, views, made, known = self.table, self.views[0].data, moves.data, self.options
        N, hearers = table.arcs.N, table.audiences.lists if table.audiences else None
        if len(known) > _MOST_OPTIONS:
            known.clear()
        for step, (agents, coin) in enumerate(zip(cells.tolist(), coins.tolist(), strict=True)):
            seen = tuple(map(views.__getitem__, agents))
            if seen not in known:
                known[seen] = table.options(seen)
            alone, together, outcomes = known[seen]
            if coin < alone[-1]:
                choice = bisect_right(alone, coin)
            elif table.bound - coin < together[-1]:
                choice = len(alone) + bisect_right(together, table.bound - coin)
            else:
                continue
            made[step], gains = outcomes[choice]
            for cell, (own, heard) in zip(agents, gains, strict=False):
                views[cell] += own
                for offset in hearers[cell % N] if hearers else ():
                    views[cell + offset] += heard

    def _play_apart(self, cells: np.ndarray, coins: np.ndarray, moves: np.ndarray) -> None:
        """Steps that cannot depend on one another."""
        table, seen = self.table, self.views.take(cells, 1)
        steps, made = table.moves_at(seen, cells, coins)
        moves[steps], changes = made, table.changes_by(steps, made, seen).ravel()
        changed = cells.take(steps, 0)[:, : table.changing].ravel()
        _add(self.views, changed, table.own_gain.take(changes, 1))
        if table.audiences:
            hearers, gains, _ = table.audiences.news(changed, table.heard_gain.take(changes, 1))
            _add(self.views, hearers, gains)

    def _play_and_revise(self, cells: np.ndarray, coins: np.ndarray, moves: np.ndarray) -> int:
        """Any steps, in their order. Returns how much had to be revised."""
        table, revisions = self.table, 0
        earlier_look = self._link(cells.ravel())
        seen = self.views.take(cells, 1)
        steps, made = table.moves_at(seen, cells, coins)
        moves[steps] = made
        told = np.zeros((len(coins), table.changing), np.intp)  # the changes that others know of
        while len(steps):
            changes = table.changes_by(steps, moves.take(steps), seen)
            hearers, gains, next_look = self._news(cells, steps, told.take(steps, 0), changes)
            told[steps] = changes
            _add(self.views, hearers, gains)

            # Go back through the looks at each hearer, as far as they come after the teller's step.
            looks = self.latest_look.take(hearers) - self.looks_before
            is_stale = np.zeros(len(coins), bool)
            while len(later := (looks >= next_look).nonzero()[0]):
                looks, next_look = looks.take(later).astype(np.intp), next_look.take(later)
                gains = gains.take(later, 1)
                _add(seen.reshape(len(seen), -1), looks, gains)
                is_stale[looks // table.group_size] = True
                revisions += len(looks) + _REVISIONS_PER_ROUND
                looks = earlier_look.take(looks)
            steps = is_stale.nonzero()[0]
            moving, made = table.moves_at(seen.take(steps, 1), cells.take(steps, 0), coins[steps])
            before, moves[steps] = moves.take(steps), len(table)
            moves[steps.take(moving)] = made
            if table.changing == 1:  # then the same move is the same change
                steps = steps[moves.take(steps) != before]
        self.looks_before += cells.size
        return revisions

    def _news(
        self, cells: np.ndarray, steps: np.ndarray, old: np.ndarray, new: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """What follows if these steps make the changes `new` in place of `old`.

        Returns the cells whose views gain, their gains, and the first look that each gain concerns.
        """
        table, width = self.table, self.table.changing
        changed, old, new = cells.take(steps, 0)[:, :width].ravel(), old.ravel(), new.ravel()
        next_look = ((steps + 1) * table.group_size).astype(np.int32).repeat(width)
        if width > 1:
            revised = (old != new).nonzero()[0]
            changed, old, new, next_look = (a.take(revised) for a in (changed, old, new, next_look))
        own = table.own_gain.take(new, 1) - table.own_gain.take(old, 1)
        if not table.audiences:
            return changed, own, next_look
        heard = table.heard_gain.take(new, 1) - table.heard_gain.take(old, 1)
        hearers, gains, speakers = table.audiences.news(changed, heard)
        return (
            np.concatenate([changed, hearers]),
            np.concatenate([own, gains], axis=1),
            np.concatenate([next_look, next_look.take(speakers).repeat(table.audiences.width)]),
        )

    def _link(self, cells: np.ndarray) -> np.ndarray:
        """Note the latest look at each cell. Returns each look's previous one there, or −1."""
        if self.looks_before > 2**30:
            self.latest_look[:] = -1
            self.looks_before = 0
        looks = np.arange(self.looks_before, self.looks_before + len(cells), dtype=np.int32)
        np.maximum.at(self.latest_look, cells, looks)
        latest = self.latest_look.take(cells)
        followed = (latest != looks).nonzero()[0]
        # Sort those by cell, for which its latest look stands, and then by their own number.
        keys = np.sort((latest.take(followed) - np.int64(self.looks_before) << 32) + followed)
        following, followed = keys >> 32, keys & (2**32 - 1)
        has_more = (following[:-1] == following[1:]).nonzero()[0]
        following[has_more] = followed.take(has_more + 1)
        earlier = np.full(len(cells), -1)
        earlier[following] = followed
        return earlier


def _add(views: np.ndarray, places: np.ndarray, gains: np.ndarray) -> None:
    for column in range(len(views)):
        np.add.at(views[column], places, gains[column])
