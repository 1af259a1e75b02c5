"""What the last stage of a job gives: records, and warnings that count what was left out."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import pyarrow as pa

from cpdstream.errors import quoted
from cpdstream.io.records.jsonl import json_line

SCHEMA = "key string, type string, record string"
CAUSES = {
    "late": "rows dropped for being older than one that their key already had",
    "repeated": "rows dropped for repeating the key, time and values of another",
    "no_time": "rows dropped for want of a readable time",
    "no_key": "rows dropped for want of a key",
    "malformed": "malformed rows skipped",
    "reading": "warnings about the lines or columns of files",
    "odd_time": "keys with a time that is far from the others",
    "warm_up": "keys that ended inside the method's warm-up",
}
_BATCH_ROWS = 4096
_TYPE_STARTS = len(b'{"type":"')


class Result(NamedTuple):
    """A row of `SCHEMA`. `record` is the JSON line without its line break."""

    key: str | None
    type: str
    record: str

    @classmethod
    def of(cls, key: str | None, line: bytes) -> "Result":
        """From a line, whose first field is always its type."""
        text = line.decode()
        return cls(key, text[_TYPE_STARTS : text.index('"', _TYPE_STARTS)], text[:-1])


def warning(cause: str, count: int, example: str, key: str | None = None) -> Result:
    """The record that counts occurrences of one of the `CAUSES`."""
    whose = {} if key is None else {"key": key}
    fields = {"type": "warning", **whose, "cause": cause, "count": count, "example": example}
    return Result.of(key, json_line(fields))


def worded(cause: str, count: int, example: str, key: str | None = None) -> str:
    """A count of one of the `CAUSES` as a line for people."""
    whose = "" if key is None else f" in key {quoted(key)}"
    return f"{CAUSES[cause]}: {count:,} (such as {example}{whose})"


def summed(warnings: Iterable[str]) -> list[str]:
    """Warning records as lines for people, one for each cause."""
    totals: dict[str, dict[str, Any]] = {}
    for fields in map(json.loads, warnings):
        del fields["type"]
        totals.setdefault(fields["cause"], fields | {"count": 0})["count"] += fields["count"]
    return [worded(**fields) for fields in totals.values()]


def in_batches(rows: Iterable[tuple[str | None, ...]], *names: str) -> Iterator[pa.RecordBatch]:
    """Rows of text as Arrow batches of bounded size."""
    remaining = iter(rows)
    while some := list(islice(remaining, _BATCH_ROWS)):
        columns = [pa.array(column, pa.string()) for column in zip(*some, strict=True)]
        yield pa.record_batch(columns, names=list(names))
