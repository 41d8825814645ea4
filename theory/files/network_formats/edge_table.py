"""Edge lists, as SNAP, KONECT and Gephi save them. What could mean two things is refused."""

import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from mc.inputs import InputError
from theory.files.network_formats.cells import Cells, split_cells
from theory.files.network_formats.objects import from_matrix
from theory.files.sheet import folded
from theory.model.arithmetic import quoted
from theory.model.edge_list import EdgeList, require_size

Ends = Sequence[str | int] | str | None
_ENDS = (
    ("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"), ("src", "trg"),
    ("source", "destination"), ("origin", "destination"), ("sender", "receiver"),
    ("sender", "recipient"), ("ego", "alter"), ("start", "end"), ("1", "2"), ("i", "j"), ("u", "v"),
)  # fmt: skip
_WEIGHTS = ("weight", "weights", "w", "value", "count", "strength")
_ASK = "name the two columns of an edge's ends with --ends, as in --ends"


def read_edge_table(text: str, ends: Ends, is_konect: bool) -> EdgeList:
    cells = split_cells(text)
    asked = _asked(ends)
    if not asked and (matrix := _adjacency_matrix(cells)):
        return matrix
    konect = re.match(r"\s*%\s*(sym|asym|bip)\b", cells.comments)
    headings, cells, size = _top(cells, asked, is_konect or bool(konect))
    if not len(cells.lines):
        raise InputError("it has headings, but lists no edge; give a file that does")
    width = max(len(headings), int(cells.widths.max()))
    names = [*headings, *[""] * (width - len(headings))]
    chosen = [_column(name, names) for name in asked] or _named_ends(headings)
    if not chosen:
        chosen = [0, 1] if konect or is_konect else _plain_ends(cells, headings)
    if len(set(chosen)) < len(chosen):
        raise InputError("--ends names one column twice; name two different ones")
    shown = [quoted(name) if name else f"column {k + 1}" for k, name in enumerate(names)]
    weight = chosen[2] if chosen[2:] else _weight_column(cells, headings, chosen, bool(konect))
    kind = next((k for k, name in enumerate(names) if folded(name) == "type"), None)
    is_arc = _stated_direction(cells, kind)
    labels, tails, heads = _agents(cells, chosen, size, bool(konect and konect[1] == "bip"))
    used = {*chosen, weight, kind if isinstance(is_arc, np.ndarray) else None}
    unused = [name for k, name in enumerate(shown) if k not in used]
    note = f"ends from {shown[chosen[0]]} and {shown[chosen[1]]}"
    note += "" if weight is None else f", weights from {shown[weight]}"
    note += f" (not {', '.join(unused[:5])}{', …' * (len(unused) > 5)})" * bool(unused)
    notes = [note]
    if (
        not headings
        and np.isin([tails[1:], heads[1:]], [tails[0], heads[0]]).sum() == 0 < len(tails) - 1
    ):
        notes.append(
            f"line {cells.lines[0]} is read as an edge; if it holds headings, give them to --ends"
        )
    weights = None if weight is None else cells.numbers[cells.column(weight)]
    return EdgeList(labels, tails, heads, weights, is_arc, notes=tuple(notes))


def _asked(ends: Ends) -> list[str]:
    parts = ends.split(",") if isinstance(ends, str) else ends
    if parts is not None and (not isinstance(parts, Sequence) or len(parts) not in (2, 3)):
        raise InputError(f"{_ASK} 2,3 or --ends Source,Target; a third may name the weights")
    return [str(part).strip() for part in parts or ()]


def _adjacency_matrix(cells: Cells) -> EdgeList | None:
    """A square of numbers: with the same names along two edges, or with zeros on the diagonal."""
    size, names = len(cells.lines), cells.row(0)
    if size < 3 or (cells.widths != size).any():
        return None
    values = cells.numbers[cells.codes].reshape(size, size)
    if not names[0] and names == [cells.words[code] for code in cells.column(0)]:
        values, labels = values[1:, 1:], list[Hashable](names[1:])
    elif not values.diagonal().any():
        labels = list(range(1, size + 1))
    else:
        return None
    if np.isnan(values).any():
        return None
    return replace(from_matrix(values), labels=labels, notes=("read as an adjacency matrix",))


def _top(cells: Cells, asked: list[str], is_konect: bool) -> tuple[list[str], Cells, int]:
    """The headings, the rows of edges, and the number of agents if a line gives it."""
    wanted = {folded(name) for name in asked if not name.isdigit()}
    for k in range(min(20, len(cells.lines))):
        row, below = cells.row(k), cells.below(k)
        found = _named_ends(row)
        if (wanted and wanted <= set(map(folded, row))) or (found and _are_new(row, found, below)):
            has_row_names = len(below.lines) and (below.widths == len(row) + 1).all()  # as R saves
            return [""] * bool(has_row_names) + row, below, 0
    row, below = cells.row(0), cells.below(0)
    if len(below.lines) and _is_heading(row, below, cells.numbers):
        return row, below, 0
    last = re.sub(r"^\W+", "", cells.comments.strip().rpartition("\n")[2])
    headings = re.split(r"\s*[,;\t]\s*" if re.search("[,;\t]", last) else r"\s+", last)
    if len(headings) == len(row) and (_named_ends(headings) or wanted):
        return headings, cells, 0
    counts = [int(cell) for cell in row if re.fullmatch(r"[0-9]{1,18}", cell)]
    if not is_konect and len(counts) == len(row) > 1 and counts[-1] == len(below.lines):
        largest = cells.numbers[[below.column(0), below.column(1)]].max()
        if counts[:-1] == [counts[0]] * 2 and counts[0] >= largest:
            return [], below, counts[0]  # Matrix Market without its banner
        if len(counts) == 2 and counts[0] - largest in (0, 1) and not asked:
            raise InputError(
                f"line {cells.lines[0]} could be an edge, or the numbers of agents and edges; "
                "put # before it if it is those, or give --ends 1,2 if it is an edge"
            )
    return [], cells, 0


def _named_ends(headings: list[str]) -> list[int]:
    """Source and Target, FromNodeId and ToNodeId, node_1 and node_2, and their like."""
    bare = [re.sub(r"[\W_]|node|vertex|ids?\b", "", folded(name)) for name in headings]
    bare = [
        b if not b.isdigit() or h[0].isalpha() else "" for b, h in zip(bare, headings, strict=True)
    ]
    return next(([bare.index(a), bare.index(b)] for a, b in _ENDS if a in bare and b in bare), [])


def _are_new(row: list[str], columns: list[int], below: Cells) -> bool:
    """Whether these cells are unlike those below: node1 is no heading if node7 follows."""
    stem = os.path.commonprefix([row[k] for k in columns])  # noqa: RUF071
    sample = {cell for k in range(min(len(below.lines), 1000)) for cell in below.row(k)}
    is_repeated = below.row(0) == row if len(below.lines) else False
    return is_repeated or not any(
        cell in (row[k] for k in columns) or (stem and cell.startswith(stem)) for cell in sample
    )


def _is_heading(row: list[str], below: Cells, numbers: np.ndarray) -> bool:
    """Text above a column of numbers, or two names of one stem, such as hero1 and hero2."""
    for k, cell in enumerate(row[:20]):
        is_text = np.isnan(numbers[below.words.index(cell)]) and cell.lower() not in ("na", "nan")
        if is_text and not np.isnan(numbers[below.column(k)]).any():
            return len(row) > 1 and _are_new(row, [0, 1], below) if row[0] else True
    is_pair = re.fullmatch(r"(\D{3,})(1\n(?:\1)2|a\n(?:\1)b)", "\n".join(row[:2]).lower())
    return bool(is_pair) and _are_new(row, [0, 1], below)


def _column(name: str, names: list[str]) -> int:
    found = [k for k, heading in enumerate(names) if heading and folded(heading) == folded(name)]
    if len(found) == 1:
        return found[0]
    if name in map(str, range(1, len(names) + 1)):
        return int(name) - 1
    listed = f"one of {quoted(names)}, or " * any(names)
    raise InputError(
        f"{quoted(name)} is not one of its columns; give --ends {listed}"
        f"numbers from 1 to {len(names)}"
    )


def _plain_ends(cells: Cells, headings: list[str]) -> list[int]:
    """The first two columns, if no other two come close to naming the same agents."""
    for k in np.flatnonzero(cells.widths != cells.widths[0])[: 0 if headings else 1]:
        raise InputError(
            f"line {cells.lines[k]} has {cells.widths[k]} cells, and line {cells.lines[0]} has "
            f"{cells.widths[0]}; put one edge on each line, with quotes around names that have "
            f"spaces, or {_ASK} 1,2"
        )
    columns = [cells.column(k) for k in range(min(20, cells.widths.max()))]
    if len(columns) < 2:
        raise InputError("it has one column; give a file with the two ends of an edge on each line")
    if len(columns) == 2:
        return [0, 1]
    values = [np.unique(column) for column in columns]
    could_name = [k for k, v in enumerate(values) if not _are_measures(cells, v)]

    def overlap(pair: tuple[int, ...]) -> float:
        a, b = pair
        if len(cells.lines) < 20 * np.count_nonzero(columns[a] == columns[b]) and pair != (0, 1):
            return 0  # too many loops
        return len(np.intersect1d(values[a], values[b])) / len(np.union1d(values[a], values[b]))

    pairs = sorted(combinations(could_name, 2), key=overlap, reverse=True)
    rivals = [pair for pair in pairs if pair != (0, 1)]
    if (
        not pairs
        or pairs == [(0, 1)]
        or (pairs[0] == (0, 1) and overlap((0, 1)) > 1.5 * overlap(rivals[0]))
    ):
        return [0, 1]
    a, b = pairs[0]
    raise InputError(
        f"its {len(columns)} columns could be read in more than one way (the first row is "
        f"{quoted(headings or cells.row(0))}); {_ASK} {a + 1},{b + 1}"
    )


def _are_measures(cells: Cells, codes: np.ndarray) -> bool:
    """Whether a column has decimals, or holds nothing but 1."""
    words = [cells.words[code] for code in codes[~np.isnan(cells.numbers[codes])][:1000]]
    return (words == ["1"] and len(codes) == 1) or any(re.search("[.,]", word) for word in words)


def _weight_column(
    cells: Cells, headings: list[str], ends: list[int], is_konect: bool
) -> int | None:
    if headings:
        names = ["" if k in ends else folded(name) for k, name in enumerate(headings)]
        return next((names.index(name) for name in _WEIGHTS if name in names), None)
    width = cells.widths.max()
    if sorted(ends) != [0, 1] or width < 3 or (width > 3 and not is_konect):
        return None
    values = cells.numbers[cells.column(2)]
    is_time = ((values > 1e8) & (values == values.round())).all()  # seconds since 1970
    return None if is_time or np.isnan(values).all() else 2


def _stated_direction(cells: Cells, kind: int | None) -> bool | np.ndarray | None:
    """From Gephi's Type column, or the comments of KONECT and SNAP."""
    if kind is not None:
        codes, rows = np.unique(cells.column(kind), return_inverse=True)
        kinds = [folded(cells.words[code]) for code in codes]
        if set(kinds) - {""} and set(kinds) <= {"directed", "undirected", "mutual", ""}:
            return np.array([name in ("directed", "") for name in kinds])[rows]
    stated = re.search(r"(?im)^\W+(?:(asym|directed)|sym|bip|undirected)\b", cells.comments)
    return bool(stated[1]) if stated else None


def _agents(
    cells: Cells, columns: list[int], size: int, is_bipartite: bool
) -> tuple[Sequence[Hashable], np.ndarray, np.ndarray]:
    """The labels, in numerical order if they are whole numbers, and the ends of each edge."""
    ends = np.array([cells.column(k) for k in columns[:2]])
    for k in np.flatnonzero((ends == 0).any(axis=0))[:1]:
        raise InputError(
            f"line {cells.lines[k]}, {quoted(cells.row(k))}, lacks an end of its edge; "
            "complete it, or put # and a space before it"
        )
    if is_bipartite:  # KONECT numbers each of the two kinds of node from 1
        ends[1] += len(cells.words)
    codes, places = np.unique(ends, return_inverse=True)
    names = [cells.words[code % len(cells.words)] for code in codes.tolist()]
    labels: Sequence[Hashable] = names
    if is_bipartite:
        sides = np.where(codes < len(cells.words), "left", "right")
        labels = [f"{side} {name}" for side, name in zip(sides, names, strict=True)]
    elif all(
        re.fullmatch(r"-?(0|[1-9][0-9]{0,17})(\.0*)?|[0-9]\.[0-9]{18}e\+0[0-9]", n) for n in names
    ):
        whole = np.array(
            [float(n) // 1 if "e" in n else n.partition(".")[0] for n in names], object
        )
        numbers, order = np.unique([int(n) for n in whole], return_inverse=True)
        labels, places = numbers.tolist(), order[places]
        if size and numbers[0] >= 1:
            require_size(size)
            labels, places = range(1, size + 1), numbers[places] - 1
    tails, heads = places.reshape(2, -1)
    return labels, tails, heads
