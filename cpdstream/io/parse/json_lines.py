"""JSON lines as a table: each object is a row, and a nested field is a column named `a.b`."""

import json
import re
from contextlib import suppress
from typing import Any

from cpdstream.errors import InputError
from cpdstream.io import limits
from cpdstream.io.decoding import BOM
from cpdstream.io.parse.json_shapes import LineShape
from cpdstream.io.parse.parser import ColumnsChanged, FieldParser

_JSON_LINE = re.compile(rb'(?m)^(?:\xef\xbb\xbf)? *(?:\{ *".*\}|\[ *[-\d"][^{\n]*\]) *$')
# Numbers stay as typed, since one may be a key or a time.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_WORDS = {None: "", True: "true", False: "false"}
_DEEPEST = 32
# A shape takes time to compile, and every line of no known shape is tried against them all.
_MOST_SHAPES, _MOST_SHAPE_FIELDS, _MOST_SHAPE_BYTES = 8, 300, 1 << 14


def is_json(text: bytes) -> bool:
    """Whether most lines are JSON objects or arrays, remarks aside."""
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


def sample_objects(text: bytes) -> list[dict[str, str]]:
    """The fields of each valid line that has any."""
    rows = []
    for line in text.split(b"\n"):
        with suppress(InputError):
            rows.append(read_fields(line))
    return [row for row in rows if row]


class JsonParser(FieldParser):
    """Takes JSON lines: by the run if their shape is known, and else singly."""

    def _prepare(self) -> None:
        super()._prepare()
        self._shapes: dict[tuple[str, ...], LineShape | None] = {}

    def _take(self, text: bytes, start: int, is_final: bool) -> tuple[int, int]:
        for shape in filter(None, self._shapes.values()):
            end, rows = shape.add_plain(text, start, self.line)
            if rows:
                return end, rows
        end = text.index(b"\n", start) + 1
        try:
            if end - start > limits.ROW_BYTES:
                raise InputError(limits.TOO_LONG)
            fields = read_fields(text[start:end])
        except InputError as error:
            self._fallback.add([], self.line, cause=str(error))
            return end, 1
        if fields is not None:
            if new := self._new_columns(fields):
                raise ColumnsChanged(new)
            self._learn(text[start:end], tuple(fields))
            cells = self._cells(fields)
            self._fallback.add(cells, self.line, *self._fallback.numbers(cells))
        return end, 1

    def _learn(self, example: bytes, fields: tuple[str, ...]) -> None:
        is_small = len(fields) <= _MOST_SHAPE_FIELDS and len(example) <= _MOST_SHAPE_BYTES
        if is_small and fields not in self._shapes and len(self._shapes) < _MOST_SHAPES:
            self._shapes[fields] = None
            with suppress(ValueError):
                self._shapes[fields] = LineShape(example, fields, self.rows)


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
