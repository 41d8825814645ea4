"""The whole distribution of the time from the master equation, over any range of time scales.

The first steps are followed one by one. Later times are covered in windows. In each, the
probability that a run goes on is expanded in discrete Laguerre functions (Weeks's method). A term
costs one solve with s − Q, however stiff the generator Q is. Windows are placed only where runs
end, so the empty decades before the escape from a trap cost nothing.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.special import erfc

from mc.support.progress import counted, stage
from theory.numeric.master.chain import Chain, build_chain, lumping
from theory.numeric.master.configurations import Configurations
from theory.numeric.master.elimination import Dissection, Elimination
from theory.numeric.master.wide_range import Rounds, is_a_long_line

#: The error in a probability, within a window.
_TOLERANCE = 1e-5
#: A span of time in which fewer runs end than this is bridged by a straight line.
_UNRESOLVED = 1e-4
_FEWEST_STEPS = 400
#: Entries of the matrix that the single steps may visit, in a narrow chain and in a wide one.
_BRIEF_WORK, _LONG_WORK = 1e8, 4e9
#: Configurations across a chain that is factored at once, and across one that takes seconds.
_NARROW, _WIDEST = 700, 2500
_NEARLY_ALL = 0.99  # of the runs; the rest are not worth those seconds
_LEAST_PLAIN_SHIFT = 1e-9  # below it, only elimination without subtraction keeps the shift
_SHIFT = 20  # times the middle of a window, in steps
_WINDOW = np.geomspace(1e-3, 1e2, 2001)  # in units of that middle
_LEAST_REACH = 2  # the factor that a window must cover on both sides of its middle
_NEXT_WINDOW = 10  # the factor from the end of one window to the middle of the next
_TERMS = (64, 96, 144, 216, 324, 486, 729, 1094)
_MOST_WINDOWS = 30


class _Span(NamedTuple):
    """The probability that a run has ended after each of some rising numbers of steps."""

    steps: np.ndarray
    ended: np.ndarray

    def is_active(self, edge: int) -> bool:
        """Whether runs end at the first (0) or the last (−1) of its times."""
        inner = min(100, len(self.steps) - 1)
        return bool(abs(self.ended[edge] - self.ended[-1 - inner if edge else inner]) > _TOLERANCE)


@stage("finding the quantiles")
def absorption_table(
    space: Configurations, mean: float, sd: float
) -> tuple[np.ndarray, np.ndarray]:
    """Numbers of steps, and the probability that a run has ended by then.

    `mean` and `sd` are in steps. If the chain is too large to follow to its end, the table stops
    short of 1.
    """
    runs = _Runs(build_chain(space, representatives=lumping(space, to_eliminate=True)))
    if runs.is_narrow(_NARROW):
        spans = [runs.first_steps(_BRIEF_WORK)]
    else:
        spans = [_Runs(build_chain(space, representatives=lumping(space))).first_steps(_LONG_WORK)]
    # By Markov's inequality, hardly a run lasts longer than this.
    end = _Span(np.array([min(mean / _UNRESOLVED, 1e305)]), np.ones(1))
    widest = _NARROW if spans[0].ended[-1] > _NEARLY_ALL else _WIDEST
    for count in range(_MOST_WINDOWS + 1):
        gaps = [_unseen(*pair) for pair in pairwise([*spans, end])]
        if max(gaps) < _UNRESOLVED:
            spans.append(end._replace(steps=spans[-1].steps[-1:]))  # the last few runs, at once
            break
        k = int(np.argmax(gaps))
        before, after = [*spans, end][k : k + 2]
        is_bulk_unseen = not count and sd < 3 * mean and before.steps[-1] < mean + sd
        middle = mean + sd if is_bulk_unseen else _next_middle(before, after)
        window = None
        if count < _MOST_WINDOWS and runs.is_narrow(widest):
            window = runs.window(middle, before.steps[-1], after.steps[0])
        if window is None:
            del spans[1 + next(j for j, gap in enumerate(gaps) if gap >= _UNRESOLVED) :]
            break
        spans.insert(k + 1, window)
    steps, ended = map(np.concatenate, zip(*spans, strict=True))
    return steps, np.maximum.accumulate(ended.clip(0, 1))


def _unseen(before: _Span, after: _Span) -> float:
    """The share of runs that end between two spans, unless those are as near as their own times."""
    are_adjacent = after.steps[0] < before.steps[-1] * (_WINDOW[1] / _WINDOW[0]) ** 3
    return 0.0 if are_adjacent else float(after.ended[0] - before.ended[-1])


def _next_middle(before: _Span, after: _Span) -> float:
    """Where to look in the gap between two spans: next to one at whose edge runs end."""
    low, high = before.steps[-1], after.steps[0]
    halfway = math.sqrt(low) * math.sqrt(high)
    if before.is_active(-1) or low * _LEAST_PLAIN_SHIFT < 1e-4:
        return min(low * _NEXT_WINDOW, halfway)
    return max(high / _NEXT_WINDOW, halfway) if after.is_active(0) else halfway


class _Runs:
    """The configurations in which a run goes on."""

    def __init__(self, chain: Chain) -> None:
        moving = ~chain.is_absorbing
        self.activity = 1 / chain.wait[moving]
        changes = sparse.diags_array(self.activity) @ chain.jumps[moving]
        self.changes = sparse.csr_array(changes[:, moving])
        self.exits = changes[:, ~moving].sum(axis=1)
        self.initial, self.counts = chain.initial[moving], chain.counts[:, moving]

    def is_narrow(self, width: int) -> bool:
        return self._dissection.is_narrower_than(width)

    def first_steps(self, work: float) -> _Span:
        """Step by step, until the work is spent or the runs that are left are few."""
        inflow = (self.changes + sparse.diags_array((1 - self.activity).clip(0))).T.tocsr()
        p, ended = self.initial, [1 - self.initial.sum()]
        most = max(_FEWEST_STEPS, int(work / (inflow.nnz + 5000)))
        for _ in counted("following the first steps", range(most)):
            ended.append(ended[-1] + p @ self.exits)
            p = inflow @ p
            is_over = 1 - ended[-1] < _TOLERANCE
            # Once the few that are left hardly end any more, they are in a trap.
            has_stalled = (ended[-1] - ended[-2]) * len(ended) < _UNRESOLVED
            if is_over or (has_stalled and ended[-1] > _NEARLY_ALL):
                break
        return _Span(np.arange(len(ended), dtype=float), np.array(ended))

    def window(self, middle: float, low: float, high: float) -> _Span | None:
        """The times around `middle`, between `low` and `high`, at which the result converges."""
        steps = middle * _WINDOW
        steps = steps[(low < steps) & (steps < high)]
        is_near = abs(np.log(steps / middle)) < math.log(_LEAST_REACH)
        if not is_near.any():
            return None
        series = self._laguerre_terms(_SHIFT / middle, steps)
        terms: list[np.ndarray] = []
        for count in _TERMS:
            terms += islice(series, count - len(terms))
            left = _filtered_sum(terms)
            is_settled = abs(left - _filtered_sum(terms[: 3 * count // 4])) < _TOLERANCE
            if is_settled[is_near].all():
                stretch = (~is_settled).cumsum()
                kept = is_settled & (stretch == stretch[is_near.argmax()])
                # Far past the middle the terms have not begun yet, and seem to have settled.
                kept &= steps * _SHIFT / middle < count
                return _Span(steps[kept], 1 - left[kept])
        return None

    def _laguerre_terms(self, shift: float, steps: np.ndarray) -> Iterator[np.ndarray]:
        """The terms of the probability that a run goes on after k steps.

        With a = 1/(1 + s), R = s(s − Q)⁻¹ and the Meixner polynomials M_j of the parameter a², they
        are (1 + a) |p R (1 − (1 + a) R)^j| a^k M_j(k), where |p| adds up the entries of p.
        """
        resolvent, a = self._resolvent(shift), 1 / (1 + shift)
        scaled_steps = steps * shift * a * (1 + a)  # (1 − a²) k, without the subtraction
        p, earlier, meixner = self.initial, 0 * steps, np.exp(-steps * math.log1p(shift))
        for j in itertools.count():
            resolved = (1 + a) * resolvent(p)
            yield resolved.sum() * meixner
            p = p - resolved
            following = (j + (j + 1) * a**2 - scaled_steps) * meixner - j * earlier
            earlier, meixner = meixner, following / (a**2 * (j + 1))

    @cached_property
    def _dissection(self) -> Dissection:
        return Dissection(self.changes, self.counts)

    def _resolvent(self, shift: float) -> Callable[[np.ndarray], np.ndarray]:
        """The map from p to p·s(s − Q)⁻¹."""
        if shift > _LEAST_PLAIN_SHIFT and self.is_narrow(_NARROW):
            matrix = (sparse.diags_array(self.activity + shift) - self.changes).T.tocsc()
            factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
            return lambda p: shift * factors.solve(p)
        # The elimination takes each diagonal from the rest of its row, so rates serve as jumps do.
        exits = self.exits + shift
        elimination = (
            Rounds(self.changes, exits)
            if is_a_long_line(self._dissection)
            else Elimination(self._dissection, exits)
        )
        return lambda p: elimination.visits(shift * p)[0]


def _filtered_sum(terms: list[np.ndarray]) -> np.ndarray:
    """Fading the last terms out makes the sum converge wherever the function is smooth."""
    shares = np.arange(len(terms)) / len(terms)
    return erfc(8 * (shares - 0.55) / (1 - shares) ** 0.5) / 2 @ np.array(terms)
