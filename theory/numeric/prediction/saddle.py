"""The saddle that a rule leaves for consensus."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import eig

from mc.inputs import InputError
from theory.model.rule import PairRule
from theory.numeric.field import Field
from theory.numeric.fixed_points import FixedPoint, numerical_points

ELSEWHERE = "use `simulate` or `exact`"


@dataclass(frozen=True)
class Saddle:
    x: np.ndarray
    #: The growth rate λ of the one unstable direction.
    rate: float
    #: ±1 or 0 for each state: the way in which one more agent there tips the balance.
    leaning: np.ndarray
    #: The positions of the stable consensus states.
    winners: tuple[int, ...]


def unstable_mode(field: Field, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far one more agent in each state tips the balance at x, and the unstable direction."""
    values, left, right = eig(field.jacobian(x), left=True)
    w, v = left[:, values.real.argmax()].real, right[:, values.real.argmax()].real
    return w - w @ x, v * np.sign(w @ v) / abs(v).sum()


@lru_cache(maxsize=32)
def _points(rule: PairRule) -> list[FixedPoint]:
    return numerical_points(rule)


def find_saddle(field: Field) -> Saddle:
    """The saddle of a general rule, or a refusal that says what is missing."""
    points = _points(field.rule)
    winners = tuple(
        p.x.index(1) for p in points if p.kind == "consensus" and p.stability == "stable"
    )
    saddles = [p for p in points if p.kind != "consensus" and p.stability in ("saddle", "unstable")]
    unstable = [sum(value.real >= 0 for value in point.eigenvalues) for point in saddles]
    if len(winners) < 2:
        reason = "it does not have two consensus states that attract their neighbourhood"
    elif any(point.kind != "consensus" and point.stability == "stable" for point in points):
        reason = "it has a stable mixed state, which only a rare fluctuation can end"
    elif unstable != [1]:
        reason = (
            f"it has {len(saddles)} unstable mixed states, with {sum(unstable)} unstable directions"
        )
    else:
        x, rate = np.array(saddles[0].numbers), float(saddles[0].eigenvalues[0].real)
        tips, _ = unstable_mode(field, x)
        leaning = np.sign(tips) * (abs(tips) > 1e-7 * abs(tips).max())
        return Saddle(x, rate, leaning, winners)
    raise InputError(
        "the prediction needs a rule that leaves one saddle, along one unstable direction, for "
        f"consensus, but {reason}; {ELSEWHERE}"
    )
