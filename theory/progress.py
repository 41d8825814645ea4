"""What a long computation is doing, on standard error. A thread of its own shows the stages."""

import math
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mc.support.progress import Stage

_TICK = 0.1
_WATCHED_SECONDS = 1.5  # before the pace of a stage is trusted for the rest of it
_UNITS = (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("minutes", 60))

_writing = threading.RLock()
if hasattr(os, "register_at_fork"):  # no worker may begin with a half-written line
    os.register_at_fork(
        before=_writing.acquire, after_in_parent=_writing.release, after_in_child=_writing.release
    )


@contextmanager
def showing_progress(*, every: float = 2) -> Iterator[None]:
    """Within this block, long work says on standard error how far it is, as the commands do.

    A terminal gets bars, and a file or a notebook gets lines. Quick work shows nothing.

    Args:
        every: the seconds of silence before each line. Bars appear after half of that.

    Returns:
        A context manager.

    >>> import theory
    >>> with theory.showing_progress():
    ...     found = theory.branches(theory.load_rule("sis"), b=(0, 1))
    """
    from mc.support.inputs import InputError
    from mc.support.progress import watched

    if not (isinstance(every, int | float) and every >= 0):
        raise InputError(f"`every=` must be a number of seconds, such as 2; got {every!r}")
    with watched() as stages:
        display = _Display(stages, every)
        token = _display.set(display)
        display.start()
        try:
            yield
        finally:
            _display.reset(token)
            display.is_over.set()
            display.join()
            display.clear()


@contextmanager
def making_way() -> Iterator[None]:
    """For other output, which ends the silence and must not land in a bar."""
    with _writing:
        if display := _display.get(None):
            display.clear()
        yield


class _Display(threading.Thread):
    def __init__(self, stages: "list[Stage]", every: float) -> None:
        super().__init__(daemon=True)
        self.stages, self.every, self.is_over = stages, every, threading.Event()
        self.began = self.spoke = time.monotonic()
        #: For each stage that counts, when it was first seen and how far it was then.
        self.first_seen: dict[Stage, tuple[float, float]] = {}
        self.bars: Any = None

    def run(self) -> None:
        with suppress(OSError, ValueError):  # losing the progress is no reason to lose the work
            is_terminal = sys.stderr.isatty()
            while not self.is_over.wait(_TICK):
                now, stages = time.monotonic(), self.stages[:]
                counting = (each for each in stages if each.total)
                self.first_seen = {s: self.first_seen.get(s, (now, s.done)) for s in counting}
                with _writing:
                    if is_terminal and now - self.spoke > self.every / 2:
                        self._draw(stages, now)
                    elif now - self.spoke > self.every:
                        self._write(stages, now)

    def clear(self) -> None:
        if self.bars is not None:
            self.bars.stop()
        self.bars, self.spoke = None, time.monotonic()

    def _write(self, stages: "list[Stage]", now: float) -> None:
        """The stage that tells how far the work is, and the one that tells what it is doing."""
        telling = dict.fromkeys([*list(self.first_seen)[:1], *stages[-1:]])
        doing = "; ".join(self._words(each, now) for each in telling) or "working"
        sys.stderr.write(f"after {duration(now - self.began)}: {doing}\n")
        sys.stderr.flush()
        self.spoke = now

    def _draw(self, stages: "list[Stage]", now: float) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        rows = Table.grid(padding=(0, 1))
        rows.add_row(ProgressBar(None, width=20), f"working for {duration(now - self.began)}")
        for each in stages:
            bar = ProgressBar(each.total or None, each.done, width=20)
            rows.add_row(bar, Text(self._words(each, now)))
        if self.bars is None:
            console = Console(stderr=True)
            self.bars = Live(
                console=console, auto_refresh=False, transient=True, redirect_stdout=False
            )
            self.bars.start()
        self.bars.update(rows, refresh=True)

    def _words(self, stage: "Stage", now: float) -> str:
        if not stage.total:
            return f"{stage.label}, {stage.done:,.0f} so far" if stage.done else stage.label
        since, done_then = self.first_seen.get(stage, (now, stage.done))
        words = f"{stage.label}, {math.floor(stage.done):,} of {stage.total:,.0f}"
        seen, left = stage.done - done_then, stage.total - stage.done
        is_known = seen > 0 and now - since > _WATCHED_SECONDS
        if is_known and (seconds := (now - since) * left / seen) > 2:
            words += f", about {duration(seconds)} left"
        return words


_display: ContextVar[_Display] = ContextVar("display")


def duration(seconds: Any) -> str:
    """In a handy unit. The seconds may be an mpmath number past the range of floats.

    >>> duration(14.2), duration(150), duration(1e15)
    ('14 seconds', '2.5 minutes', '3.2e+7 years')
    """
    for unit, length in _UNITS:
        if seconds >= 2 * length:
            return f"{two_digits(seconds / length)} {unit}"
    return f"{float(seconds):.0f} seconds" if seconds >= 1.5 else "1 second"


def two_digits(number: Any) -> str:
    """Of a number of any size.

    >>> import mpmath
    >>> two_digits(412.7), two_digits(mpmath.power(10, 10**11))
    ('410', '1.0e+100000000000')
    """
    import mpmath  # which `--help` does without

    return mpmath.nstr(mpmath.mpf(number), 2, max_fixed=5).removesuffix(".0")
