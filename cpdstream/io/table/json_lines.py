"""JSON lines as a table: each object is a row, and a nested field is a column named `a.b`."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from cpdstream.errors import InputError
from cpdstream.io.table import limits
from cpdstream.io.table.batch import Batch
from cpdstream.io.table.decoding import BOM
from cpdstream.io.table.dialect import Dialect
from cpdstream.io.table.fallback import Fallback
from cpdstream.io.table.names import Names
from cpdstream.io.table.plan import Plan

_OPENING = re.compile(rb'(?:\xef\xbb\xbf)?(?:\s|#.*\n)*+(?:\{\s*["}]|\[\s*[-\d{\["])')
# Numbers stay as typed, since one may be a key or a time.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_WORDS = {None: "", True: "true", False: "false"}
_DEEPEST = 32


def is_json(text: bytes) -> bool:
    """Whether text opens with a JSON object or array."""
    return _OPENING.match(text) is not None


def read_fields(line: bytes) -> dict[str, str] | None:
    """The cells of one line, by name; None if it is blank or a comment.

    >>> read_fields(b'{"id": 7, "cpu": {"load": [0.50, null]}}')
    {'id': '7', 'cpu.load.1': '0.50', 'cpu.load.2': ''}
    """
    text = line.removeprefix(BOM).decode().strip()
    if not text or text.startswith("#"):
        return None
    try:
        value = _DECODER.decode(text)
    except (ValueError, RecursionError) as error:
        raise InputError("not valid JSON") from error
    if not isinstance(value, dict | list):
        raise InputError("not a JSON object")
    fields: dict[str, str] = {}
    _flatten(value, "" if isinstance(value, dict) else "column", fields, _DEEPEST)
    if "\\u" in text:  # An escape can name half a character, which UTF-8 cannot hold.
        return {_whole(name): _whole(cell) for name, cell in fields.items()}
    return fields


def sample_objects(text: bytes) -> dict[str, list[str]]:
    """The cells of every field in some whole lines, in the order of first appearance."""
    rows = []
    for number, line in enumerate(text.split(b"\n"), 1):
        if len(line) >= limits.ROW_BYTES:
            raise limits.too_long(number)
        with suppress(InputError):
            rows.append(read_fields(line))
    names = {name: None for row in rows for name in row or () if name}
    limits.check_width(len(names), 1)
    return {name: [row.get(name, "") for row in rows if row] for name in names}


class JsonRows:
    """Moves rows from JSON lines to a batch."""

    def __init__(self, dialect: Dialect, plan: Plan, batch: Batch) -> None:
        self._names = dialect.names
        self._used = [dialect.names[position] for position in plan.used]
        self._fallback = Fallback(dialect, plan, batch)

    def take(self, text: bytes, start: int, line: int) -> tuple[int, int]:
        """Take the next of some whole lines, and say where it ends and that it was one."""
        end = text.index(b"\n", start) + 1
        if end - start > limits.ROW_BYTES:
            raise limits.too_long(line)
        try:
            fields = read_fields(text[start:end])
        except InputError as error:
            self._fallback.reject([], line, str(error))
        else:
            if fields is not None:
                self._fallback.add(self._cells(fields), line)
        return end, 1

    def _cells(self, fields: dict[str, str]) -> Sequence[str]:
        if absent := [name for name in self._used if name not in fields]:
            names, cells = Names(list(fields)), list(fields.values())
            found = {name: names.find(name) for name in absent}
            fields |= {name: cells[at] for name, at in found.items() if at is not None}
        return [fields.get(name, "") for name in self._names]


def _flatten(value: Any, prefix: str, fields: dict[str, str], depth: int) -> None:
    if not depth:
        raise InputError(f"nested deeper than the limit of {_DEEPEST} levels")
    for name, part in value.items() if isinstance(value, dict) else enumerate(value, 1):
        if isinstance(part, str):
            fields[f"{prefix}{name}"] = part.strip()
        elif isinstance(part, dict | list):
            _flatten(part, f"{prefix}{name}.", fields, depth - 1)
        else:
            fields[f"{prefix}{name}"] = _WORDS[part]


def _whole(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
