"""Arbitrary precision that leaves alone what other threads and the caller have set."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import flint
import mpmath

_local = threading.local()
_flint_precision = threading.RLock()


@contextmanager
def working(digits: int) -> Iterator[Any]:
    """This thread's own mpmath context, at so many digits until the block ends.

    >>> with working(30) as mp:
    ...     print(mp.sqrt(2))
    1.41421356237309504880168872421
    """
    if not hasattr(_local, "context"):
        _local.context = mpmath.MPContext()
    with _local.context.workdps(digits):
        yield _local.context


@contextmanager
def flint_working(digits: int) -> Iterator[None]:
    """So many digits for flint's floats. A process has one such setting, so threads take turns."""
    with _flint_precision, flint.ctx.workdps(digits):
        yield


def exported(number: Any) -> Any:
    """A context's number as an ordinary `mpmath.mpf` or `mpc`, with all its digits. It pickles."""
    return mpmath.mpmathify(number)


def decimal(number: Any, digits: int) -> str:
    """A real number to so many significant digits, trailing zeros included."""
    if not number:
        return "0"
    return mpmath.nstr(number, digits, strip_zeros=False).replace(".e", "e").rstrip(".")
