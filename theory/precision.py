"""Arbitrary precision without mpmath's global `mp`, which every thread and the caller share."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mpmath

_local = threading.local()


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


def exported(number: Any) -> Any:
    """A context's number as an ordinary `mpmath.mpf` or `mpc`, with all its digits. It pickles."""
    return mpmath.mpmathify(number)


def decimal(number: Any, digits: int) -> str:
    """A real number to so many significant digits, trailing zeros included."""
    if not number:
        return "0"
    return mpmath.nstr(number, digits, strip_zeros=False).replace(".e", "e").rstrip(".")
