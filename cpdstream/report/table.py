"""Changes as a table, with a row for each change and column that moved."""

from collections.abc import Mapping
from typing import Any

from cpdstream.core.findings import Change
from cpdstream.report.records import record_of

COLUMNS = ("key", "column", "index", "time", "of", "from", "to", "percent", "summary")
Row = dict[str, Any]


def record_rows(record: Mapping[str, Any]) -> list[Row]:
    """The rows of a change record. A change that has no size takes one row."""
    shared = {name: record.get(name) for name in COLUMNS}
    sizes = record.get("size", {}).items()
    return [shared | {"column": column, "of": "level"} | size for column, size in sizes] or [shared]


def change_rows(change: Change) -> list[Row]:
    """The rows of a change from the Python interface."""
    return record_rows(record_of(change))
