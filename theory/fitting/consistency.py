"""Refusing a table that the rule cannot have made, whatever its free parameters are."""

from bisect import bisect_left
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from mc.support.inputs import InputError, brief
from mc.support.progress import counted
from theory.fitting.series import Data
from theory.fitting.unknowns import Unknowns

_VARIABLES = 5000  # of one linear program, if rows that hide nothing let it be cut


def require_possible(unknowns: Unknowns) -> None:
    """A census must follow from the reactions, and a poll may find only states that can arise."""
    data, reactions = unknowns.data, _Reactions(unknowns)
    for series in range(len(data.names)):
        rows = data.rows_of(series)
        if data.observed == "poll":
            reactions.require_states(series, rows)
            continue
        reactions.require_zealots(rows)
        # The time of a linear program grows far faster than its size.
        known = [row for row in rows.tolist() if row in data.known]
        cuts = np.unique([*known[:: 1 + _VARIABLES // (len(reactions.jumps) + 1)], rows[-1]])
        for begin, end in counted("checking the rows against the rule", list(pairwise(cuts))):
            reactions.require_steps(np.arange(begin, end + 1))


def impossible(data: Data, row: int) -> InputError:
    """The refusal of a row of a census that cannot follow from those before it."""
    before, after = data.counts[row - 1 : row + 1]
    moves = [
        f"{column} from {brief(int(old))} to {brief(int(new))}"
        for column, old, new in zip(data.columns, before, after, strict=True)
        if abs(new - old) > 0
    ]
    what = f" ({', '.join(moves[:6])})" if moves else ""
    return InputError(
        f"{data.places[row]}: no steps of the rule lead to this row{what}, at the time "
        f"{data.clock.shown(data.t[row])}; correct the row, add the missing transition or noise to "
        'the rule, or use `observed="poll"` if the counts are of a sample'
    )


class _Reactions:
    """The reactions that can happen at some values of the free parameters."""

    def __init__(self, unknowns: Unknowns) -> None:
        self.data, self.field = unknowns.data, unknowns.field
        self.sums = self.data.observation(self.field.size)
        points = unknowns.candidates(8)[-2:]
        setting = unknowns.setting(points)
        self.thetas = setting.theta.reshape(setting.speed.size, -1)
        self.has_zealots = setting.zealots.max(axis=0) > 0
        self.held = self.has_zealots @ unknowns.zealots_at > 0
        is_fixed = [group.share.name not in unknowns.free for group in unknowns.rule.law.zealots]
        self.fixed = (setting.zealots[0] * is_fixed) @ unknowns.zealots_at @ self.sums.T
        self.starts = unknowns.starts(points, setting).max(axis=0)
        self.jumps = self.field.jumps.toarray()

    def possible(self, present: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Masks of the reactions and the states that can come from agents in these states."""
        kinds, many = self.field.size + len(self.has_zealots), 1000.0
        while True:
            # A neighbourhood may have to be lopsided, so each kind has the majority in turn.
            agents = np.append(present, self.has_zealots) * (many + many**2 * np.eye(kinds))
            happens = np.zeros(len(self.jumps), bool)
            for own in agents:
                rates = self.field.step_probabilities(own, max(own.sum(), many), self.thetas)
                happens |= (np.atleast_2d(rates) > 0).any(axis=0)
            reached = present | (self.jumps[happens] > 0).any(axis=0)
            if (reached == present).all():
                return happens, present
            present = reached

    def require_states(self, series: int, rows: np.ndarray) -> None:
        can_arise = self.sums @ (self.possible(self.starts[series] > 0)[1] | self.held) > 0
        for row, column in np.argwhere((self.data.counts[rows] > 0) & ~can_arise):
            raise InputError(
                f"{self.data.places[rows[row]]}: the poll finds {self.data.columns[column]}, which "
                "cannot arise from this start; give `start=` some agents there, or leave it out"
            )

    def require_zealots(self, rows: np.ndarray) -> None:
        zealots = self.fixed * self.data.sizes[rows[0]]
        for row, column in np.argwhere(self.data.counts[rows] < zealots - 0.5):
            raise InputError(
                f"{self.data.places[rows[row]]}: {self.data.columns[column]} has fewer agents than "
                f"its {zealots[column]:.0f} zealots, who are counted as their state; use fewer"
            )

    def require_steps(self, rows: np.ndarray) -> None:
        if not self.can_make(rows):
            prefixes = [rows[: count + 1] for count in range(len(rows))]
            first = bisect_left(prefixes, True, 1, key=lambda own: not self.can_make(own))
            raise impossible(self.data, rows[first])

    def can_make(self, rows: np.ndarray) -> bool:
        """Whether some numbers of the reactions lead through these rows: a linear program.

        Its variables are the counts at each row, and how often each reaction came before it.
        """
        data, size, steps = self.data, self.field.size, len(rows) - 1
        first, N = data.known[rows[0]], data.sizes[rows[0]]
        zealots = np.round(self.fixed * N)
        maybe = ~(data.counts[rows[:-1]] <= zealots) @ self.sums > 0
        maybe[0] &= first > 0
        patterns, which = np.unique(maybe, axis=0, return_inverse=True)
        happens = np.array([self.possible(present)[0] for present in patterns])[which.ravel()]
        each, seen = sparse.eye_array(steps), np.flatnonzero(np.isfinite(data.counts[rows[1:]]))
        growth = sparse.kron(each - sparse.eye_array(steps, k=-1), np.eye(size))
        observation = sparse.csr_array(sparse.kron(each, self.sums))[seen]
        blocks: Any = [[growth, -sparse.kron(each, self.jumps.T)], [observation, None]]
        equations: Any = sparse.block_array(blocks)
        targets = np.concatenate(
            [first, np.zeros(size * (steps - 1)), data.counts[rows[1:]].flat[seen]]
        )
        most = np.append(np.full(size * steps, np.inf), np.where(happens, np.inf, 0))
        unit = max(1.0, N / 1e6)  # the solver's tolerance is absolute
        bounds: Any = np.column_stack([np.zeros_like(most), most])
        found = linprog(np.zeros_like(most), A_eq=equations, b_eq=targets / unit, bounds=bounds)
        return found.status != 2
