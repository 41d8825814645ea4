"""What a long computation is doing, for whoever watches. Nothing is printed here."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


@dataclass(eq=False)
class Stage:
    """A part of the work. It may count its steps, and may know how many there will be."""

    label: str
    total: float | None = None
    done: float = 0


_under_way: ContextVar[list[Stage]] = ContextVar("under_way")


@contextmanager
def watched() -> Iterator[list[Stage]]:
    """The stages that are under way at any moment, the outermost first.

    >>> with watched() as stages:
    ...     [(stages[0].done, stages[0].total) for _ in counted("rows", "ab")]
    [(0, 2), (1, 2)]
    """
    token = _under_way.set([])
    try:
        yield _under_way.get()
    finally:
        _under_way.reset(token)


@contextmanager
def stage(label: str, total: float | None = None) -> Iterator[Stage]:
    """Name the work of a block, or of a function as its decorator."""
    stages, this = _under_way.get([]), Stage(label, total)
    stages.append(this)
    try:
        yield this
    finally:
        stages.remove(this)


def counted(label: str, items: Collection[Item]) -> Iterator[Item]:
    """The items, as the steps of a stage."""
    with stage(label, len(items)) as this:
        for item in items:
            yield item
            this.done += 1
