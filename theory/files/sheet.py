"""Splitting a spreadsheet's text export into cells, and reading the numbers in them."""

import csv
import io
import re
import unicodedata
from collections import Counter
from fractions import Fraction
from itertools import islice
from typing import NamedTuple

from mc.inputs import InputError
from theory.model.arithmetic import plain_signs, quoted, read_number


class Row(NamedTuple):
    line: int
    cells: list[str]  # empty cells at the end are dropped

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def folded(text: str) -> str:
    """Text as it is compared: any letter case, spacing and kind of minus sign."""
    return " ".join(plain_signs(unicodedata.normalize("NFKC", text)).casefold().split())


def split_rows(text: str) -> tuple[list[Row], str]:
    """The rows, without comment lines, and the delimiter that was found."""
    hint = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    text = "\n" + text[hint.end() :] if hint else text
    delimiter = hint.group(1) if hint else _delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    rows = []
    try:
        for raw in reader:
            cells = [_unwrapped(cell) for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if not (cells and cells[0].startswith("# ")):
                rows.append(Row(reader.line_num, cells))
    except (csv.Error, ValueError) as error:
        raise InputError(f"line {reader.line_num}: {error}; check the quotes") from None
    return rows, delimiter


def _delimiter(text: str) -> str:
    """The one that splits the most lines alike. The comma is last, as it may be a decimal mark."""

    def agreement(delimiter: str) -> int:
        try:
            sample = islice(csv.reader(io.StringIO(text[:100_000]), delimiter=delimiter), 200)
            widths = Counter(len(row) for row in sample if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    best = max("\t;|,", key=agreement)
    return best if agreement(best) else ","


def _unwrapped(cell: str) -> str:
    """Without the marks by which spreadsheets keep a cell as text: ="+2" and '+2."""
    cell = cell.strip()
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1].strip()
    return cell[1:] if re.match(r"'[-+−\d][^']*$", cell) else cell


_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")


def read_amounts(cells: dict[int, str], delimiter: str) -> dict[int, Fraction]:
    """One column of numbers by line, with its decimal and thousands marks worked out together."""
    bare = {
        line: re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))|\s*%$", "", folded(cell))
        for line, cell in cells.items()
    }
    decimal = _decimal_mark(bare, delimiter)
    amounts = {}
    for line, cell in bare.items():
        thousands = re.escape("," if decimal == "." else ".")
        if re.fullmatch(rf"[1-9]\d{{0,2}}({thousands}\d{{3}})+([.,]\d+)?", cell):
            cell = re.sub(thousands, "", cell)
        if not re.fullmatch(r"\+?[\d_]*[.,]?\d*([eE][-+]?\d+)?|\d+/\d+", cell) or not re.search(
            r"\d", cell
        ):
            raise InputError(
                f"line {line}: {quoted(cells[line])} is not a count or a "
                "share; give a number, 0 or more"
            )
        amounts[line] = read_number(f"line {line}", cell.replace(decimal, "."))
    return amounts


def _decimal_mark(cells: dict[int, str], delimiter: str) -> str:
    for cell in cells.values():
        marks = re.findall(r"[.,]", cell)
        if len(marks) > 1 and len(set(marks)) == 1:  # 1.234.567
            return "," if marks[0] == "." else "."
        if marks and not _AMBIGUOUS.fullmatch(cell):
            return marks[-1]
    doubtful = {line: cell for line, cell in cells.items() if _AMBIGUOUS.fullmatch(cell)}
    if not doubtful:
        return "."
    line, cell = next(iter(doubtful.items()))
    mark = cell[-4]
    try:
        as_decimals = sum(float(each.replace(",", ".")) for each in cells.values())
    except ValueError:
        return mark  # the cell that is no number gets its own message
    if min(abs(as_decimals - 100), 100 * abs(as_decimals - 1)) < 0.01:
        return mark
    if mark == delimiter:  # where commas part the cells, they are not decimal marks
        return "."
    raise InputError(
        f"line {line}: {cell} could be {cell.replace(mark, '')} or a decimal; "
        "save the numbers without thousands separators"
    )
