"""A JSON document is no table. It is refused with the `jq` filter that makes one of it."""

import json
import re
import shlex
from collections.abc import Iterator
from operator import itemgetter
from typing import Any

from cpdstream.errors import InputError, printable
from cpdstream.io.cells.column_words import is_time_name

_OPENING = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:\[\s*[\[{]|[\[{] *\n|\{\s*"|\[\s*[-\d"])')
_SURE_OPENING = re.compile(rb"(?:\xef\xbb\xbf)?\s*(?:\[\s*\{|[\[{] *\n)")
_FEWEST_ROWS = 3
_FEWEST_VALUES = 24  # A row may well have a short list of numbers, one for each core or class.
_SURE_ROWS = 200
_DEEPEST = 16


def opens_document(text: bytes) -> bool:
    """Whether text starts as no JSON line does: with a list of objects, or a bracket alone."""
    return _SURE_OPENING.match(text) is not None


def refuse_document(text: bytes, is_sure: bool = False) -> None:
    """Refuse a whole input that is one JSON value with a series in it, or surely starts one."""
    if _OPENING.match(text) and ((found := _filter(text)) or is_sure):
        usual = "'.[]', or jq -c '.NAME[]' for a list NAME"
        raise InputError(
            "this is one JSON document, and rows must be one a line; "
            f"pipe it through jq -c {printable(shlex.quote(found)) if found else usual}"
        )


def _filter(text: bytes) -> str | None:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        return None
    rows, found = max(_series(document, "", _DEEPEST), key=itemgetter(0), default=(0, None))
    # One reading with its own time, such as the load of every core, is the first row of a stream.
    has_time = isinstance(document, dict) and any(
        is_time_name(name) and not isinstance(part, list | dict) for name, part in document.items()
    )
    return None if has_time and rows < _SURE_ROWS else found


def _series(value: Any, path: str, depth: int) -> Iterator[tuple[int, str]]:
    """Each way to get rows out of a value, with their number."""
    if not depth or not value:
        return
    if isinstance(value, list):
        has_rows = isinstance(value[0], dict | list)
        if len(value) >= (_FEWEST_ROWS if has_rows else _FEWEST_VALUES):
            yield len(value), f"{path or '.'}[]"
        yield from _series(value[0], f"{path or '.'}[0]", depth - 1)
    elif isinstance(value, dict):
        parts = list(value.values())
        lengths = {len(part) if isinstance(part, list) else 0 for part in parts}
        if len(parts) > 1 and len(lengths) == 1 and max(lengths) >= _FEWEST_VALUES:
            rows = ". as $c | range(first(.[]) | length) as $i | $c | map_values(.[$i])"
            yield len(parts[0]), f"{path} | {rows}" if path else rows
        if len(parts) >= _FEWEST_VALUES and all(isinstance(part, dict) for part in parts):
            yield len(parts), f"{path or '.'} | to_entries[] | {{time: .key}} + .value"
        for name, part in value.items():
            step = name if name.isascii() and name.isidentifier() else json.dumps(name)
            yield from _series(part, f"{path}.{step}", depth - 1)
