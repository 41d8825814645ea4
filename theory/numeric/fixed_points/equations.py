"""The equations of a fixed point: one for each unknown's drift, then one for each held sum.

A point lists the unknowns, and then the free parameters.
"""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.linalg import qr

from theory import limits
from theory.numeric.continuation import MOST_FOR_LEAST_SQUARES
from theory.numeric.independent import Independent
from theory.numeric.system import System
from theory.symbolic.algebra.polynomials import rational


def is_large(system: System) -> bool:
    """Whether only elimination and a few eigenvalues are affordable at each step."""
    return system.size > MOST_FOR_LEAST_SQUARES


def affords_digits(system: System) -> bool:
    """Whether what doubles cannot decide is worked out with more digits."""
    return system.has_digits and system.size <= limits.EXACT_STATES


def precise_residuals(
    system: System, point: Sequence[fmpq], digits: int
) -> tuple[fmpq_mat, fmpq_mat]:
    """`System.residuals`, as a column, and their derivatives: exactly, or to so many digits."""
    x, theta = point[: system.size], point[system.size :]
    residual, derivatives = system.precise(x, theta, digits)
    levels, changes = system.precise_levels(theta, digits)
    for row, level, change in zip(system.sums.tolist(), levels, changes, strict=True):
        weights = [w if isinstance(w, int) else rational(w) for w in row]
        residual.append(sum(w * each for w, each in zip(weights, x, strict=True)) - level)
        derivatives.append([*weights, *(-each for each in change)])
    return fmpq_mat(len(residual), 1, residual), fmpq_mat(derivatives)


def independent_rows(system: System, classes: np.ndarray, near: np.ndarray) -> np.ndarray:
    """As many independent equations as there are `classes` in an invariant subspace.

    Each sum takes the place of the drift of an unknown that is large at the point `near`.
    """
    sums = system.sums @ classes
    order = qr(sums.T, mode="r", pivoting=True)[1][: np.linalg.matrix_rank(sums, 1e-9)]
    kept = Independent(sums[order], near @ classes).kept
    return np.concatenate([classes.argmax(axis=0)[kept], system.size + order])
