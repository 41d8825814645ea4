"""A pair rule as arrays: all that the samplers know of it."""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from mc.inputs import InputError


class Rule(Protocol):
    """Anything with states and a numeric transition table can be simulated.

    If it also has `goals`, a list of states, only agreement on one of those counts as a win.
    """

    @property
    def states(self) -> Sequence[int | str]:
        """The states, in order."""

    def transition_table(self) -> np.ndarray:
        """Rows (first, second, new first, new second, probability) over ordered pairs.

        The first four entries are positions in `states`.
        """


class Table:
    """The moves that change the counts, with the order of the two agents averaged out.

    A last, idle move has the index `len(table)`.
    """

    def __init__(self, rule: Rule) -> None:
        self.states = tuple(rule.states)
        self.size = len(self.states)
        rows = np.asarray(rule.transition_table(), dtype=float).reshape(-1, 5)
        moves = np.sort(rows[:, :4].astype(np.intp).reshape(-1, 2, 2)).reshape(-1, 4)
        if not ((moves >= 0) & (moves < self.size)).all() or not (rows[:, 4] >= 0).all():
            raise InputError("the transition table needs state positions and probabilities ≥ 0")
        real = (moves[:, :2] != moves[:, 2:]).any(axis=1) & (rows[:, 4] > 0)
        moves, merged = np.unique(moves[real], axis=0, return_inverse=True)
        self.first, self.second = moves[:, 0], moves[:, 1]
        self.alike = self.first == self.second
        self.weight = np.bincount(merged.ravel(), rows[real, 4], len(moves))
        self.probability = self.weight / np.where(self.alike, 1, 2)
        self.moves = np.vstack([moves, [0, 0, 0, 0]])

        self.reactivity = np.zeros((self.size, self.size))
        np.add.at(self.reactivity, (self.first, self.second), self.probability)
        self.reactivity = np.maximum(self.reactivity, self.reactivity.T)
        if self.reactivity.max() > 1 + 1e-9:
            raise InputError("a pair's probabilities add up to more than 1; lower them")

    def __len__(self) -> int:
        return len(self.weight)

    @cached_property
    def sides(self) -> np.ndarray | None:
        """Masks of the negative and positive states, if a side that has won stays the winner."""
        if not all(isinstance(state, int) and state for state in self.states):
            return None
        sides = np.array([np.less(self.states, 0), np.greater(self.states, 0)])
        inside = sides[:, self.moves[:-1]]
        leaks = inside[..., :2].all(axis=2) & ~inside[..., 2:].all(axis=2)
        return None if leaks.any() or not sides.any(axis=1).all() else sides

    @cached_property
    def _phases(self) -> tuple[np.ndarray, np.ndarray]:
        masks = np.vstack([np.ones(self.size, bool), *([] if self.sides is None else self.sides)])
        return masks, np.array([min(1, self.reactivity[mask][:, mask].max()) for mask in masks])

    def phase(self, counts: np.ndarray) -> np.ndarray:
        """For each run: 1 or 2 once the negative or positive side has won, 0 until then."""
        if self.sides is None:
            return np.zeros(len(counts), np.intp)
        negative, positive = (counts[:, side].any(axis=1) for side in self.sides)
        return np.where(positive, 2 * ~negative, 1)

    def in_play(self, counts: np.ndarray) -> np.ndarray:
        """For each run, a mask of the states that can still occur."""
        return self._phases[0][self.phase(counts)]

    def ceiling(self, counts: np.ndarray) -> np.ndarray:
        """For each run, the largest probability with which a pair still in play reacts."""
        return self._phases[1][self.phase(counts)]

    def chances(self, counts: np.ndarray, N: int) -> np.ndarray:
        """The probability of each move in one step. An agent never meets itself."""
        share = counts / N  # floats: products of counts overflow int64
        partners = (counts[:, self.second] - self.alike) / (N - 1)
        return self.weight * share[:, self.first] * partners

    def activity(self, counts: np.ndarray, N: int) -> np.ndarray:
        """The probability that one step changes the counts; exactly 0 at rest."""
        like = np.diag(self.reactivity)
        partners = counts @ (self.reactivity - np.diag(like)) + (counts - 1) * like
        return (counts * partners).sum(axis=1) / N / (N - 1)

    @cached_property
    def _jumps(self) -> np.ndarray | None:
        """Each move's change of the counts, for rules small enough that a dense product wins."""
        if self.size > 40:
            return None
        return np.array([-1.0, -1, 1, 1]) @ np.eye(self.size)[self.moves[:-1]]

    def change(self, fired: np.ndarray) -> np.ndarray:
        """The change in each run's counts when each move fires the given number of times."""
        if self._jumps is not None:
            return fired @ self._jumps
        offsets = self.size * np.arange(len(fired))[:, None]
        first, second, new_first, new_second = (
            np.bincount((offsets + states).ravel(), fired.ravel(), len(fired) * self.size)
            for states in self.moves[:-1].T
        )
        return (new_first + new_second - first - second).reshape(-1, self.size)
