"""Changes as a table, with a row for each change and column that moved."""

from collections.abc import Mapping
from typing import Any

COLUMNS = ("key", "column", "index", "time", "of", "from", "to", "percent", "summary")
STATUS_COLUMNS = (*COLUMNS[:-1], "type", "id", "status", "summary")
"""Those of a run with incidents or silence."""
Row = dict[str, Any]


def record_rows(record: Mapping[str, Any]) -> list[Row]:
    """The rows of a record. One that has no size takes one row."""
    shared = {name: record.get(name) for name in STATUS_COLUMNS}
    sizes = record.get("size", {}).items()
    return [shared | {"column": column} | _size_cells(size) for column, size in sizes] or [shared]


def _size_cells(size: Mapping[str, Any]) -> Row:
    of = size.get("of", "level")
    if "value" in size:
        of += f" of {'rare values' if size['value'] is None else size['value']}"
    return {"of": of, **{name: size[name] for name in ("from", "to", "percent")}}


def flattened(record: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """What a table lists of a record: itself, or the members of an incident that fires."""
    if record.get("type") != "incident" or record["status"] != "firing":
        return [record]
    status = {name: record[name] for name in ("type", "id", "status")}
    return [{**change, **status} for change in record["changes"]]
