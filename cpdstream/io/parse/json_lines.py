"""JSON lines as a table: each object is a row, and a nested field is a column named `a.b`."""

import json
import re
from contextlib import suppress
from typing import Any

from cpdstream.core.snapshot import require
from cpdstream.errors import InputError
from cpdstream.io import limits
from cpdstream.io.column_names import Names
from cpdstream.io.decoding import BOM
from cpdstream.io.dialect import Dialect
from cpdstream.io.parse.fallback import Fallback
from cpdstream.io.parse.json_shapes import Shape
from cpdstream.io.parse.positions import Plan
from cpdstream.io.parse.row_buffer import Batch

_JSON_LINE = re.compile(rb'(?m)^(?:\xef\xbb\xbf)? *(?:\{ *".*\}|\[ *[-\d"][^{\n]*\]) *$')
_JSON_DOCUMENT = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:\[\s*\{|[\[{] *\n)")
# Numbers stay as typed, since one may be a key or a time.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_WORDS = {None: "", True: "true", False: "false"}
_DEEPEST = 32
# A shape takes time to compile, and every line of no known shape is tried against them all.
_MOST_SHAPES, _MOST_SHAPE_FIELDS, _MOST_SHAPE_BYTES = 8, 300, 1 << 14


def is_json(text: bytes) -> bool:
    """Whether most lines are JSON objects or arrays, remarks aside."""
    if _JSON_DOCUMENT.match(text):
        raise InputError("JSON must have one object a line, as `jq -c '.[]'` writes an array")
    return 2 * len(_JSON_LINE.findall(text)) > len(re.findall(rb"(?m)^ *[^#/`\s]", text))


def read_fields(line: bytes) -> dict[str, str] | None:
    """The cells of one line, by name; None if it is blank or a comment.

    >>> read_fields(b'{"id": 7, "cpu": {"load": [0.50, null]}}')
    {'id': '7', 'cpu.load.1': '0.50', 'cpu.load.2': ''}
    """
    text = line.removeprefix(BOM).decode().strip()
    if not text or text.startswith(("#", "//", "```")):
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
    """Moves rows from JSON lines to a batch: by the run if their shape is known, else singly.

    The dialect names just the fields that are read, in the order of `Plan.used`.
    """

    def __init__(self, dialect: Dialect, plan: Plan, batch: Batch) -> None:
        require(plan.used == list(range(len(dialect.names))), "the JSON fields do not match")
        self._names = dialect.names
        self._signals = len(plan.signals)
        self._batch = batch
        self._fallback = Fallback(dialect, plan, batch)
        self._shapes: dict[tuple[str, ...], Shape | None] = {}

    def take(self, text: bytes, start: int, line: int) -> tuple[int, int]:
        """Take what comes next in some whole lines; say where it ends and how many it took."""
        for shape in filter(None, self._shapes.values()):
            end, rows = shape.add_plain(text, start, line, self._batch)
            if rows:
                return end, rows
        end = text.index(b"\n", start) + 1
        if end - start > limits.ROW_BYTES:
            raise limits.too_long(line)
        cells: list[str] = []
        try:
            if (fields := read_fields(text[start:end])) is not None:
                self._learn(text[start:end], tuple(fields))
                cells = self._cells(fields)
                self._fallback.add(cells, self._fallback.numbers(cells), line)
        except InputError as error:
            self._fallback.reject(cells, line, str(error))
        return end, 1

    def _learn(self, example: bytes, fields: tuple[str, ...]) -> None:
        is_small = len(fields) <= _MOST_SHAPE_FIELDS and len(example) <= _MOST_SHAPE_BYTES
        if is_small and fields not in self._shapes and len(self._shapes) < _MOST_SHAPES:
            signals, labels = self._names[: self._signals], self._names[self._signals :]
            try:
                self._shapes[fields] = Shape(example, fields, signals, labels)
            except ValueError:
                self._shapes[fields] = None

    def _cells(self, fields: dict[str, str]) -> list[str]:
        if all(name in fields for name in self._names):
            return [fields[name] for name in self._names]
        names, cells = Names(list(fields)), list(fields.values())
        return ["" if (at := names.find(name)) is None else cells[at] for name in self._names]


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
