"""How a population begins."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from mc.inputs import InputError, brief, fraction, whole

StartLike = str | Iterable[Any]


@dataclass(frozen=True)
class Start:
    """N agents with given counts or, if `counts` is None, each drawn evenly from the states."""

    N: int
    size: int
    counts: tuple[int, ...] | None

    @property
    def densities(self) -> tuple[Fraction, ...]:
        if self.counts is None:
            return (Fraction(1, self.size),) * self.size
        return tuple(Fraction(count, self.N) for count in self.counts)

    def draw(self, runs: int, rng: np.random.Generator) -> np.ndarray:
        if self.counts is None:
            return rng.multinomial(self.N, np.full(self.size, 1 / self.size), size=runs)
        return np.tile(np.array(self.counts, dtype=np.int64), (runs, 1))


def resolve_start(start: StartLike, N: Any, size: int, most: int) -> Start:
    """Check a start over `size` states against N, which may be at most `most`."""
    if N is not None:
        N = whole("N", N, 2, most)
    if isinstance(start, str):
        if start not in ("uniform", "equal"):
            raise InputError(f"unknown start {start!r}; use 'uniform', 'equal' or a list of counts")
        if N is None:
            raise InputError(f"the {start} start needs a population size; give N")
        return Start(N, size, None if start == "uniform" else _equal_counts(N, size))
    weights = start_weights(start, size)
    total = sum(weights)
    are_counts = total > 1 and all(weight.denominator == 1 for weight in weights)
    if are_counts and N in (None, total):
        return Start(whole("N", total, 2, most), size, tuple(map(int, weights)))
    if are_counts:
        raise InputError(
            f"the start's counts add up to {brief(total)}, but N = {brief(N)}; "
            "leave N out, or give the start as densities that add up to 1"
        )
    if N is None:
        raise InputError("the start holds densities, not counts of 2 or more agents; give N too")
    return Start(N, size, apportion(weights, N))


def start_weights(start: Iterable[Any], size: int) -> list[Fraction]:
    """The entries of a start, checked to be counts, densities or percentages."""
    if not isinstance(start, Iterable) or isinstance(start, dict):
        raise InputError("start must be 'uniform', 'equal' or a list of counts in state order")
    weights = [fraction("each entry of the start", entry) for entry in start]
    if len(weights) != size:
        raise InputError(f"the start has {len(weights)} entries; give {size}, one for each state")
    total = sum(weights)
    if min(weights) < 0 or total == 0:
        raise InputError("the start's entries must be zero or more, and not all zero")
    rounded_shares = any(abs(total / unit - 1) <= 0.02 for unit in (1, 100))
    if any(weight.denominator != 1 for weight in weights) and not rounded_shares:
        raise InputError(
            f"the start's entries add up to {brief(total)}; "
            "give whole counts, or shares that add up to 1 or 100"
        )
    return weights


def apportion(weights: list[Fraction], N: int) -> tuple[int, ...]:
    """Counts in proportion to the weights; the largest remainders get the spare agents."""
    total = sum(weights)
    counts, remainders = zip(*(divmod(weight * N, total) for weight in weights), strict=True)
    # Ties go from the centre outward, which keeps a mirror-symmetric start symmetric.
    centre = (len(weights) - 1) / 2
    queue = sorted(range(len(weights)), key=lambda k: (-remainders[k], abs(k - centre), -k))
    favoured = set(queue[: N - sum(counts)])
    return tuple(count + (k in favoured) for k, count in enumerate(counts))


def _equal_counts(N: int, size: int) -> tuple[int, ...]:
    weights = [Fraction(1)] * size
    if size % 2 and N % size % 2 == 0:  # spare agents pair up, so the centre gets none
        weights[size // 2] -= Fraction(1, 2 * N * size)
    return apportion(weights, N)
