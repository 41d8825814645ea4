"""f_{M,N}, the scaled length of the second stage: the root of N·Q(M − 1, f) = 1.

Q is the regularized upper gamma function. `symbolic.general` proves that this is the equation
that the Laplace solution gives.
"""

from typing import Any

import mpmath
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammainccinv

from mc.inputs import InputError, SolverError, whole
from theory import limits
from theory.model.arithmetic import read_number
from theory.symbolic.laplace import NO_SECOND_STAGE

_GUARDS = (10, 40, 160)


def f_MN(M: Any, N: Any, *, digits: int = 15) -> mpmath.mpf:
    """f_{M,N} as an mpmath number that rounds correctly to `digits` significant digits.

    The root is bracketed, and both ends of the bracket round to the same digits. Show them all
    with `mpmath.nstr`; mpmath's global precision is neither used nor changed.

    >>> mpmath.nstr(f_MN(5, 1000, digits=30), 30)
    '13.0622407791880707366887429642'
    >>> f_MN(1, 1000)
    Traceback (most recent call last):
    mc.inputs.InputError: M = 1 has no second stage, as one side is already a consensus; use M ≥ 2
    """
    if (M := whole("M", read_number("M", M), 1, limits.M_FOR_F)) == 1:
        raise InputError(NO_SECOND_STAGE)
    N = whole("N", read_number("N", N), 1, limits.AGENTS_FOR_F)
    digits = whole("digits", digits, 1, limits.DIGITS)
    if N == 1:
        return mpmath.mpf(0)
    for guard in _GUARDS:
        root = _newton(M, N, digits + guard + 20)
        with mpmath.workdps(digits + guard + 20):
            margin = root * mpmath.mpf(10) ** -(digits + guard)
            low, high = root - margin, root + margin
            bracketed = _log_excess(M, N, low)[0] > 0 > _log_excess(M, N, high)[0]
            if bracketed and mpmath.nstr(low, digits) == mpmath.nstr(high, digits):
                return root
    raise SolverError(f"could not certify {digits} digits of f; ask for one more or one fewer")


def _log_excess(M: int, N: int, f: mpmath.mpf) -> tuple[mpmath.mpf, mpmath.mpf]:
    """ln(N·Q) and its derivative. Every term is positive, so nothing cancels."""
    term = total = mpmath.mpf(1)
    for k in range(1, M - 1):
        term = term * f / k
        total += term
    return mpmath.log(N * total) - f, -term / total


def _newton(M: int, N: int, digits: int) -> mpmath.mpf:
    """ln Q is concave, so Newton's method descends to the root from any point above it."""
    root = _newton(M, N, digits // 2 + 10) if digits > 60 else None
    with mpmath.workdps(digits):
        root = root or 2 * (M + mpmath.log(N))
        for _ in range(200):
            value, slope = _log_excess(M, N, root)
            root -= value / slope
            if abs(value / slope) < root * mpmath.mpf(10) ** -(digits // 2 + 5):
                break
        return root


def f_MN_array(M: ArrayLike, N: ArrayLike) -> np.ndarray:
    """f_{M,N} in double precision, broadcast over arrays, for N up to 10^300.

    >>> f_MN_array([3, 5, 8], 1000).round(3)
    array([ 9.233, 13.062, 18.062])
    """
    try:
        M, N = np.asarray(M, dtype=float), np.asarray(N, dtype=float)
        valid = ((M >= 1) & (np.floor(M) == M) & (np.inf > M) & (N >= 1) & (N <= 1e300)).all()
    except (TypeError, ValueError, OverflowError):
        valid = False
    if not valid:
        raise InputError(
            "M must be whole numbers from 2, and N from 1 to 1e300; f_MN takes a larger N"
        )
    if np.equal(M, 1).any():
        raise InputError(NO_SECOND_STAGE)
    return gammainccinv(np.subtract(M, 1), np.divide(1, N))
