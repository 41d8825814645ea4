"""Results go to standard output; progress and warnings go to standard error."""

import ast
import codecs
import errno
import io
import json
import math
import re
import shlex
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from theory.progress import making_way

_ASCII = {
    "−": "-",
    "…": "...",
    "≥": ">=",
    "≤": "<=",
    "±": "+/-",
    "×": "x",
    "→": "->",
    "′": "'",
    "∫": "integral",
    "₊": "_plus",
    "₋": "_minus",
}


def tolerate_any_encoding() -> None:
    """Spell out what a terminal cannot show: τ₁ becomes tau1."""

    def spell(char: str) -> str:
        name = unicodedata.name(char, "")
        if name.startswith("GREEK SMALL LETTER"):
            return name.split()[3].lower().replace("lamda", "lambda")
        plain = unicodedata.normalize("NFKD", char).encode("ascii", "ignore").decode()
        return _ASCII.get(char) or plain or ascii(char)[1:-1]

    def handler(error: Any) -> tuple[str, int]:
        return "".join(map(spell, error.object[error.start : error.end])), error.end

    codecs.register_error("spell", handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell")


#: Python arguments whose flag has another name.
_FLAGS = {"rng": "seed"}
_ARGUMENT = re.compile(r"`([A-Za-z_]\w*)=([^`]*)`")


def with_flags(message: str) -> str:
    """A library's message, with each Python argument that it names written as the shell's flag.

    >>> with_flags('raise `max_time=`, or give `by="exact"`, `rng=1` and `weighted=True`')
    'raise --max-time, or give --by exact, --seed 1 and --weighted'
    >>> print(with_flags('`missing="-9"` or `stop_when="m<0"`'))
    --missing=-9 or --stop-when 'm<0'
    """

    def flag(found: re.Match[str]) -> str:
        name, value = found.groups()
        written = "--" + _FLAGS.get(name, name).replace("_", "-")
        if value in ("", "True"):
            return written
        with suppress(ValueError, SyntaxError):
            if isinstance(literal := ast.literal_eval(value), str):
                value = literal
        return written + ("=" if value.startswith("-") else " ") + shlex.quote(value)

    return _ARGUMENT.sub(flag, re.sub(r"`with_values\(([^`]*)\)`", r"--set \1", message))


def note(message: str) -> None:
    with suppress(OSError), making_way():  # losing the progress is no reason to lose the work
        sys.stderr.write(with_flags(message) + "\n")
        sys.stderr.flush()


def show(text: str) -> None:
    try:
        with making_way():
            sys.stdout.write(text if text.endswith("\n") else text + "\n")
            sys.stdout.flush()
    except OSError as error:
        if error.errno == errno.EINVAL:  # how Windows reports a closed pipe
            raise BrokenPipeError from None
        raise


def show_file(content: str) -> None:
    """CSV, LaTeX or code. Redirected, it is a file for other programs, and they expect UTF-8."""
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")
    show(content)


_inputs: ContextVar[dict[str, Any]] = ContextVar("inputs")


@contextmanager
def fresh_inputs() -> Iterator[None]:
    """The span of one command, for `say_what_was_read`."""
    token = _inputs.set({})
    try:
        yield
    finally:
        _inputs.reset(token)


def say_what_was_read(key: str, facts: dict[str, Any], summary: str) -> None:
    """Tell the user how a file was understood. The command's JSON gets `facts` under `key`."""
    _inputs.get()[key] = facts
    note(summary)


def show_json(result: dict[str, Any]) -> None:
    """Strict JSON: what is not a finite number is null."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(entry) for key, entry in value.items()}
        if isinstance(value, list | tuple):
            return [strict(entry) for entry in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    show(json.dumps(strict(result | _inputs.get()), allow_nan=False))
