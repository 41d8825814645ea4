"""The CSV file of a sweep. It grows by whole rows, and is put in order at the end."""

import csv
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

from mc.inputs import InputError
from theory.files.output import csv_text, require_writable, write_whole
from theory.model.arithmetic import read_number

FORMAT = "1"
POINT = ("M", "N", "r")
RESULTS = (
    "tau",
    "tau_se",
    "tau_sd",
    "tau1",
    "tau1_se",
    "p_plus",
    "unfinished",
    "sampler",
    "predicted_tau",
    "predicted_tau_sd",
    "predicted_p_plus",
    "note",
)
SETTINGS = ("rejection", "start", "runs", "method", "max_time", "seed")
COLUMNS = (*POINT, *RESULTS, *SETTINGS, "format_version")
_HEADER = csv_text([COLUMNS]).encode()
_KEPT = "it was left as it is; choose another --out"

Row = dict[str, str]


def read_rows(path: Path) -> list[Row]:
    """The whole rows of a sweep file. A last row that a crash cut short is left out."""
    data = path.read_bytes() if path.is_file() else b""
    if _HEADER.startswith(data):
        return []
    try:
        text = data.decode("utf-8-sig")
        header, *rows = (row for row in csv.reader(text.splitlines()) if "".join(row).strip())
    except (ValueError, csv.Error):
        header, rows = [], []
    if "format_version" in header:
        at = header.index("format_version")
        if versions := {row[at] for row in rows if len(row) > at and row[at].isdigit()} - {FORMAT}:
            raise InputError(
                f"{path} has format version {min(versions)[:20]}, and this release "
                f"reads {FORMAT}; upgrade, or choose another --out"
            )
    if tuple(header) != COLUMNS:
        raise InputError(
            f"{path} is not a sweep file as this command writes it (a "
            f"spreadsheet may have saved it anew); {_KEPT}"
        )
    whole = [_is_whole(row) for row in rows]
    if rows and not whole[-1] and not text.endswith("\n"):
        rows, whole = rows[:-1], whole[:-1]
    if not all(whole):
        raise InputError(
            f"row {whole.index(False) + 1} of {path} is damaged or was edited; delete "
            "that row to have it computed again"
        )
    return [dict(zip(COLUMNS, row, strict=True)) for row in rows]


def _is_whole(cells: list[str]) -> bool:
    if len(cells) != len(COLUMNS) or cells[-1] != FORMAT:
        return False
    row = dict(zip(COLUMNS, cells, strict=True))
    try:
        for name in set(RESULTS) - {"sampler", "note"}:
            float(row[name] or 0)
        # A point spelled another way would be taken for a new one, and computed twice.
        return all(row[name] == exact_text(read_number(name, row[name])) for name in POINT)
    except ValueError:
        return False


def exact_text(number: Fraction) -> str:
    """A decimal that any program reads as a number; 1/3 is written to double precision."""
    written = number if number.denominator == 1 else Fraction(repr(float(number)))
    return str(written.numerator) if written.denominator == 1 else repr(float(written))


def require_settings(path: Path, rows: list[Row], settings: Row) -> None:
    for row in rows:
        for name, value in settings.items():
            if row[name] != value:
                raise InputError(
                    f"{path} holds results for {name} = "
                    f"{row[name] or 'none'}, not {value or 'none'}; {_KEPT}"
                )


def write_rows(path: Path, rows: list[Row]) -> None:
    write_whole(path, csv_text([COLUMNS, *([row[name] for name in COLUMNS] for row in rows)]))


def append_row(path: Path, row: Row) -> None:
    with path.open("ab") as file:
        file.write(csv_text([[row[name] for name in COLUMNS]]).encode())
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Keep a second sweep away from the file. The system drops the lock if this process dies."""
    require_writable(path)
    lock = path.with_name(f".{path.name}.lock")
    with lock.open("w") as file:
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"another sweep is writing {path}; wait for it, or choose another --out"
            ) from None
        except OSError:
            pass  # some network file systems have no locks
        try:
            yield
        finally:
            if sys.platform != "win32":
                lock.unlink(missing_ok=True)
