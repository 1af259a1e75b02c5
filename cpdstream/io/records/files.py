"""Reading JSON files: the records that commands wrote, and labels."""

import codecs
import json
import select
from collections.abc import Iterator, Sequence
from contextlib import suppress

import pyarrow as pa
import pyarrow.json

from cpdstream.errors import InputError
from cpdstream.io.records.labels import Labels, as_annotations
from cpdstream.io.records.reading import Record, as_location, as_record, text_field
from cpdstream.io.source import Source

_READ_BYTES = 1 << 22
_LONGEST_DOCUMENT = 1 << 26
_TRACE_START = b'{"type":"trace",'
# Arrow would take a key, time or column name that looks like a date for one.
_TEXT_FIELDS = dict.fromkeys(("key", "time", "column"), pa.string())


def read_records(names: Sequence[str], traces: bool = True) -> Iterator[Record | pa.Table]:
    """The records of some files. Traces, of which there can be millions, mostly come as tables.

    Args:
        names: Paths, or "-" for stdin.
        traces: False passes over those that would come as tables.
    """
    for name in names:
        with Source(name) as source:
            done = 0
            for lines in _lines(source):
                bulk = [line for line in lines if line.startswith(_TRACE_START)]
                table = _table(bulk) if traces and bulk else None
                if table is not None:
                    yield table
                handled = _TRACE_START if table is not None or not traces else ()
                for number, line in enumerate(lines, done + 1):
                    if not line.startswith(handled) and line.strip():
                        yield _record(line, f"{source.name}: line {number}")
                done += len(lines)


def read_label_file(name: str, keyed: bool) -> dict[str | None, Labels]:
    """The labels in a JSON file, by key if `keyed`, or else under None."""
    with Source(name) as source:
        text = bytearray()
        for data in _chunks(source):
            text += data
            if len(text) > _LONGEST_DOCUMENT:
                raise InputError(
                    f"{source.name}: labels take at most {_LONGEST_DOCUMENT >> 20} MiB"
                )
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source.name}: not JSON ({error}); for labels in a table, add --label-column"
        ) from error
    if keyed and not isinstance(found, dict):
        raise InputError(
            f"{source.name}: the records have keys, so give an object of labels by key"
        )
    by_key: dict[str | None, Labels] = found if keyed else {None: found}
    try:
        for labels in by_key.values():
            as_annotations(labels)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from error
    return by_key


def _chunks(source: Source) -> Iterator[bytes]:
    while (data := source.read(_READ_BYTES)) != b"":
        if data is None:
            select.select([source], [], [])
        else:
            yield data


def _lines(source: Source) -> Iterator[list[bytes]]:
    rest = b""
    for data in _chunks(source):
        *lines, rest = (rest + data).removeprefix(codecs.BOM_UTF8).split(b"\n")
        yield lines
        if len(rest) > _LONGEST_DOCUMENT:
            raise InputError(f"{source.name}: a line is longer than {_LONGEST_DOCUMENT >> 20} MiB")
    yield [rest]


def _table(lines: list[bytes]) -> "pa.Table | None":
    """None if the lines need a closer look."""
    text = b"\n".join(lines)
    with suppress(pa.ArrowException, ValueError, RecursionError):
        first = json.loads(lines[0])
        # When Arrow has to infer the type of a list, it drops the nulls before the first number.
        lists = {name: pa.list_(pa.float64()) for name in first if isinstance(first[name], list)}
        table = pa.json.read_json(
            pa.BufferReader(text),
            pa.json.ReadOptions(use_threads=False, block_size=len(text) + 1),
            pa.json.ParseOptions(explicit_schema=pa.schema(lists | _TEXT_FIELDS)),
        )
        return table.select(list(dict.fromkeys([*first, *table.column_names])))
    return None


def _record(line: bytes, place: str) -> Record:
    try:
        found = json.loads(line)
    except (ValueError, RecursionError):
        found = None
    if not isinstance(found, dict):
        raise InputError(f"{place}: not a JSON record; a table of rows goes after --data")
    record = found if "type" in found or "index" not in found else as_record(found)
    try:
        text_field(record, "key")
        if record.get("type") == "change":
            as_location(record)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    return record
