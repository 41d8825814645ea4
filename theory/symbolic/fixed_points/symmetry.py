"""The densities that stay equal after an even start, and the drift among those."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import lru_cache

import sympy as sp

from theory.long_powers import cancelled
from theory.model.law import total
from theory.model.structure import Order, Structure
from theory.symbolic import rates


@lru_cache(maxsize=16)
def even_start_classes(structure: Structure) -> Order:
    """A label for each density, counted from 0. Densities with one label stay equal for ever.

    They may be more than a mirror symmetry pairs: three equal parties stay equal, too.
    """
    blocks = zip(structure.law.free_blocks, structure.totals, strict=False)
    labels = _numbered(share for block, share in blocks for _ in block.kinds)
    while True:  # split the classes by their rates, until none splits
        rows = _rows(structure, labels)
        finer = _numbered((label, frozenset(rows[k].items())) for k, label in enumerate(labels))
        if finer == labels:
            return labels
        labels = finer


def terms_by_class(structure: Structure, labels: Order) -> rates.Terms:
    """The drift of each class's density, in the densities of the classes."""
    rows = _rows(structure, labels)
    return {
        (label, factors): coefficient
        for label in set(labels)
        for factors, coefficient in rows[labels.index(label)].items()
    }


def count_totals(structure: Structure, labels: Order) -> int:
    """How many of the blocks' totals are independent, among the classes."""
    weights = [
        [sum(labels[k] == label for k in block.kinds) for label in set(labels)]
        for block in structure.law.free_blocks
    ]
    return sp.Matrix(weights).rank()


def _rows(structure: Structure, labels: Order) -> list[dict[Order, sp.Expr]]:
    """For each density, the coefficient of each product of classes in its drift."""
    parts: list[dict[Order, list[sp.Expr]]] = [defaultdict(list) for _ in labels]
    for (row, factors), coefficient in rates.drift_terms(structure).items():
        parts[row][tuple(sorted(labels[k] for k in factors))].append(coefficient)
    sums = [{factors: cancelled(total(c)) for factors, c in row.items()} for row in parts]
    return [{factors: c for factors, c in row.items() if c != 0} for row in sums]


def _numbered(keys: Iterable[Hashable]) -> Order:
    numbers: dict[Hashable, int] = {}
    return tuple(numbers.setdefault(key, len(numbers)) for key in keys)
