"""Opening a table: text, a workbook, an SPSS or Stata file, or a pandas DataFrame."""

import os
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from mc.support.inputs import InputError
from mc.support.progress import stage
from theory import limits
from theory.files.tables.binary import binary_tables
from theory.files.tables.delimited import text_table
from theory.files.tables.header import Usual, with_header, without_comments
from theory.files.tables.source import about, binary_kind, is_frame, unpacked
from theory.files.tables.spelling import argument, cell_text, key
from theory.files.tables.table import Table, without_gaps
from theory.files.text_files import decoded
from theory.model.arithmetic import quoted

__all__ = ["about", "frame_table", "only_sheet", "open_tables", "read_table", "with_decimal"]


def read_table(
    source: Any,
    *,
    names: Iterable[object] = (),
    usual: Usual = None,
    header: bool | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Table:
    """The rows of data in a file or a DataFrame. `with_header` explains the first three options."""
    asked = [str(name) for name in names if name is not None]

    def headed(table: Table) -> Table:
        return with_header(without_comments(table), names=asked, usual=usual, header=header)

    def has_names(table: Table) -> bool:
        return all(map(headed(table).matches, asked))

    tables = open_tables(source, limits.SURVEY_BYTES, encoding, delimiter, decimal)
    return headed(only_sheet(tables, sheet, has_names))


@stage("reading a table")
def open_tables(
    source: Any,
    most_bytes: int,
    encoding: str | None,
    delimiter: str | None,
    decimal: str | None = None,
    is_needed: Callable[[str], bool] | None = None,
    **text_options: bool,
) -> list[Table]:
    """All the rows of each sheet. See `binary_tables` and `text_table` for the last options."""
    if is_frame(source):
        tables = [frame_table(source)]
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"{quoted(source)} is no table; give a file's path, or a pandas DataFrame")
    elif kind := binary_kind(source, data := unpacked(source, most_bytes)):
        tables = binary_tables(kind, data, encoding, is_needed)
    else:
        text, is_presumed = decoded(data, source, encoding)
        table = text_table(text, delimiter, **text_options)
        tables = [replace(table, code_page_is_presumed=is_presumed)]
    return with_decimal(tables, decimal)


def with_decimal(tables: list[Table], decimal: str | None) -> list[Table]:
    """With the decimal mark that the user has stated, which is for text only."""
    marks = {None: None, "point": ".", ".": ".", "comma": ",", ",": ","}
    if decimal not in marks:
        raise InputError(f"unknown decimal mark {quoted(decimal)}; use point or comma")
    return [replace(table, decimal=marks[decimal]) for table in tables]


def frame_table(source: Any) -> Table:
    """A DataFrame or a Series with its own types and missing values. Its index comes first."""
    frame = pd.DataFrame(source)
    corner = ["" if name is None else str(name) for name in frame.index.names]
    levels = map(frame.columns.get_level_values, range(frame.columns.nlevels))
    headings = [[*corner, *map(cell_text, level)] for level in levels]
    cells = pd.concat([frame.index.to_frame(index=False), frame.reset_index(drop=True)], axis=1)
    cells.columns, cells.index = range(cells.shape[1]), range(1, len(cells) + 1)
    try:
        cells.head().map(hash)
    except TypeError:  # cells that hold lists, such as an agent's partners
        cells = cells.map(lambda cell: cell if pd.api.types.is_hashable(cell) else str(cell))
    return without_gaps(Table(cells, headings, index_columns=len(corner)))


def only_sheet(tables: list[Table], name: Any, fits: Callable[[Table], object]) -> Table:
    """The sheet with this name or number; or else the only one with cells, or that `fits`."""
    names = ", ".join(quoted(table.name) for table in tables[:20])
    if name is not None:
        named = [table for table in tables if key(table.name) == key(str(name))]
        numbered = [table for k, table in enumerate(tables, start=1) if str(k) == str(name)]
        if not named and not numbered:
            advice = f"give `sheet=` one of {names}" if tables[0].name else "leave `sheet=` out"
            raise InputError(f"it has no sheet {quoted(name)}; {advice}")
        return (named or numbered)[0]

    def holds_it(table: Table) -> bool:
        try:
            return bool(fits(table))
        except InputError:
            return False

    filled = [table for table in tables if len(table)] or tables[:1]
    found = list(filter(holds_it, filled)) if len(filled) > 1 else filled
    if len(found) != 1:
        example = argument("sheet", (found or filled)[0].name)
        raise InputError(f"it has the sheets {names}; choose one, as in {example}")
    return found[0]
