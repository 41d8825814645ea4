"""The coordinate in which a parameter is followed: a place from 0 to 1.

A fixed point depends on ratios of rates. So near a value at which some rate vanishes, as much can
happen between 1e-9 and 1e-8 as between 0.1 and 1, and the place is logarithmic there.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Axis:
    """The place grows evenly with ln((value − low + below) / (high − value + above))."""

    low: float
    high: float
    #: Nearer to an end than this, the place is linear in the value. The default is `width`.
    below: float = math.inf
    above: float = math.inf

    def __post_init__(self) -> None:
        object.__setattr__(self, "below", min(self.below, self.width))
        object.__setattr__(self, "above", min(self.above, self.width))

    @property
    def width(self) -> float:
        return self.high - self.low

    @cached_property
    def _length(self) -> float:
        return math.log1p(self.width / self.below) + math.log1p(self.width / self.above)

    def value(self, place: Any) -> Any:
        growth = np.expm1(place * self._length)
        offset = growth / (1 / self.below + (1 + growth) / (self.width + self.above))
        return np.where(place == 1, self.high, self.low + offset)[()]

    def place(self, value: Any) -> Any:
        offset = value - self.low
        logarithm = np.log1p(offset / self.below) - np.log1p(-offset / (self.width + self.above))
        return np.where(value == self.high, 1.0, logarithm / self._length)[()]

    def slope(self, value: Any) -> Any:
        """The derivative of the value by the place."""
        from_below, from_above = value - self.low + self.below, self.high - value + self.above
        return self._length / (1 / from_below + 1 / from_above)

    def from_singular_end(self, value: float) -> float:
        """The distance to an end at which a rate vanishes, as a part of the range; else 1."""
        ends = (value - self.low, self.below), (self.high - value, self.above)
        return min((gap / self.width for gap, scale in ends if scale < self.width / 100), default=1)

    def point(self, position: np.ndarray) -> np.ndarray:
        """The densities and the parameter's value, from the densities and its place."""
        return np.concatenate([position[:-1], [self.value(position[-1])]])

    def position(self, point: np.ndarray) -> np.ndarray:
        return np.append(point[:-1], self.place(point[-1]))


def is_logarithmic(low: float, high: float) -> bool:
    """Whether a range is shown on a logarithmic scale: if it spans two powers of ten."""
    return 0 < 100 * low <= high
