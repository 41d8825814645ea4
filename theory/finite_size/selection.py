"""The rows of a sweep that take part in an analysis, as arrays."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mc.support.caveats import Caveat
from mc.support.inputs import InputError
from theory.model.arithmetic import read_number
from theory.model.graphs import is_drawn, kind_of
from theory.sweep.descriptions import family, words
from theory.sweep.rows import SweepRows
from theory.sweep.store import damaged

FEWEST_SIZES = 3
_SAME = 1e-6  # the relative difference below which a typed value is a stored one


@dataclass(frozen=True)
class Selection:
    """Rows that differ only in their size, and in one parameter at most."""

    rows: SweepRows
    #: The column of that parameter.
    parameter: str | None
    is_lattice: bool

    def column(self, name: str) -> np.ndarray:
        """NaN where a cell is empty."""
        try:
            return np.array([row.get(name) for row in self.rows], dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"the column {name} holds text; only numbers belong there") from None

    @property
    def sizes(self) -> np.ndarray:
        """L for each row: the side of a lattice, and otherwise N."""
        return np.sqrt(self.column("N")) if self.is_lattice else self.column("N")

    @property
    def size_name(self) -> str:
        return "L" if self.is_lattice else "N"

    @property
    def is_mean_field(self) -> bool:
        """Whether the population is well mixed, or on a random graph."""
        network = str(self.rows[0].get("network") or "")
        return not network or is_drawn(network)

    @property
    def subject(self) -> str:
        """The rule and the kind of network, in words."""
        first = self.rows[0]
        rule = words(str(first.get("rule") or ("M-model" if "M" in first else "")))
        fixed = [name for name in self.rows.axes if name not in ("N", self.parameter)]
        settings = [f"{name} = {first[name]:g}" for name in fixed if f"{name} = " not in rule]
        network = family(str(first.get("network") or ""))
        on_network = network and f"network = {network.removesuffix(', node update')}"
        return ", ".join(filter(None, [rule, *settings, on_network]))

    @property
    def caveats(self) -> list[Caveat]:
        network = str(self.rows[0].get("network") or "")
        if not is_drawn(network) or self.rows.has("graphs"):
            return []
        text = (
            "each size has a single random graph, so the errors leave out part of the differences "
            "between graphs; sweep with `graphs=10` to include them"
        )
        return [Caveat("single-graph", text)]

    def keeping(self, is_kept: Iterable[Any]) -> "Selection":
        rows = SweepRows(row for row, keep in zip(self.rows, is_kept, strict=True) if keep)
        return Selection(rows, self.parameter, self.is_lattice)

    def larger_sizes(self, count: int) -> str:
        """The option that adds so many sizes to the sweep, each with twice the agents or so."""
        largest = self.sizes.max()
        factor = 1.5 if self.is_lattice else 2
        sizes = ",".join(str(2 * round(largest * factor**k / 2)) for k in range(1, count + 1))
        kind = kind_of(str(self.rows[0].get("network") or ""))
        return f'`network="{kind}:{sizes}"`' if kind in ("ring", "lattice") else f"`N={sizes}`"

    def require_sizes(self) -> None:
        count = len(set(self.sizes))
        if count < FEWEST_SIZES:
            raise InputError(
                f"finite-size scaling needs {FEWEST_SIZES} sizes, and better 5, but there "
                f"{'is one' if count == 1 else f'are {count}'}; run the same sweep with "
                f"{self.larger_sizes(4 - count)}, which adds to its file"
            )


def select(
    rows: SweepRows,
    where: Mapping[str, Any] | None,
    sizes: Iterable[Any] | None,
    between: Sequence[Any] | None,
) -> Selection:
    """The arguments are those of `scaling`."""
    axes = rows.axes
    if "N" not in axes:
        raise InputError(
            'the sweep has no sizes N; scaling needs one made with `by="mc"` or `by="exact"`'
        )
    for number, row in enumerate(rows, start=1):
        if not all(isinstance(row.get(name), int | float) for name in axes) or row["N"] < 2:
            raise damaged(rows.path or "the sweep", f"row {number}")
    is_lattice = all(kind_of(str(row.get("network"))) == "lattice" for row in rows)
    chosen = Selection(rows, None, is_lattice)
    for name, value in (where or {}).items():
        if name not in axes:
            raise InputError(f"the sweep has no parameter {name}; it has {', '.join(axes)}")
        chosen = _with_values(chosen, name, chosen.column(name), [value])
    if sizes is not None:
        chosen = _with_values(chosen, chosen.size_name, chosen.sizes, sizes)
    counts = {name: len(set(chosen.column(name))) for name in axes if name != "N"}
    varying = sorted((name for name in counts if counts[name] > 1), key=counts.__getitem__)
    if len(varying) > 1:
        raise must_choose(chosen, varying[0], f"{' and '.join(varying)} vary")
    chosen = Selection(chosen.rows, varying[0] if varying else None, is_lattice)
    points = {tuple(row[name] for name in axes) for row in chosen.rows}
    if len(points) < len(chosen.rows):  # a point that was simulated again, in an unfinished file
        if len({row.get("rule") for row in chosen.rows}) > 1:
            raise InputError("these rows are of several rules; analyse one at a time")
        last = {tuple(row[name] for name in axes): row for row in chosen.rows}
        chosen = Selection(SweepRows(last.values()), chosen.parameter, is_lattice)
    return chosen if between is None else _within(chosen, between)


def must_choose(chosen: Selection, name: str, reason: str) -> InputError:
    values = np.unique(chosen.column(name))
    return InputError(
        f"{reason} in this sweep; choose one of the {len(values)} values of {name} with `where=`, "
        f"such as {name}={values[0]:.7g}"
    )


def _with_values(chosen: Selection, name: str, column: np.ndarray, values: Any) -> Selection:
    is_kept = np.zeros(len(column), bool)
    for value in (
        values if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    ):
        matches = np.isclose(column, float(read_number(name, value)), rtol=_SAME, atol=0)
        if not matches.any():
            present = ", ".join(f"{each:.7g}" for each in np.unique(column)[:20])
            raise InputError(f"the sweep has no rows with {name} = {value}; it has {present}")
        is_kept |= matches
    if not is_kept.any():
        raise InputError("`sizes=` is empty; give some, or leave it out")
    return chosen.keeping(is_kept)


def _within(chosen: Selection, between: Any) -> Selection:
    ends = between.split(":") if isinstance(between, str) else between
    if not isinstance(ends, Sequence) or len(ends) != 2:
        raise InputError("`between=` takes the two ends of a range, as in 0.3:0.4")
    if chosen.parameter is None:
        raise InputError("no parameter varies in this sweep; leave `between=` out")
    low, high = sorted(float(read_number("between", end)) for end in ends)
    values = chosen.column(chosen.parameter)
    if not (is_kept := (low <= values) & (values <= high)).any():
        raise InputError(
            f"{chosen.parameter} runs from {values.min():g} to {values.max():g} in this sweep; "
            "give `between=` a part of that"
        )
    return chosen.keeping(is_kept)
