"""Segment records in words, and as a table with a row for each segment and column."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cpdstream.errors import listed, printable
from cpdstream.report.formats import Contents
from cpdstream.report.numbers import number, percent
from cpdstream.report.table import Row

STATISTICS = ("mean", "median", "std", "slope")
ROWS = ("start", "end", "earliest", "latest")
COLUMNS = ("key", "column", *ROWS, "time", "end_time", *STATISTICS, "summary")
_NAMED = 3
_DIGITS = 4  # One more than for a change, since levels are compared by eye down a column.


def contents(show: Sequence[str]) -> Contents:
    """What the formats need to know to write segments."""
    return Contents(
        show, columns=COLUMNS, rows=segment_rows, rounded=rounded, numeric=ROWS + STATISTICS
    )


def summarise(record: Mapping[str, Any]) -> str:
    """A segment in one line.

    >>> columns = {"ms": {"mean": 120.04, "std": 1.0}}
    >>> summarise({"start": 700, "end": 2500, "start_range": [699, 701], "columns": columns})
    'rows 700 to 2499, beginning in rows 699 to 701: ms averaged 120'
    """
    start, (earliest, latest) = record["start"], record["start_range"]
    text = f"rows {start} to {record['end'] - 1}"
    if "time" in record and "end_time" in record:
        text = f"{record['time']} to {record['end_time']}, {text}"
    if earliest < latest:
        text += f", beginning in rows {earliest} to {latest}"
    text += ": " + listed((_level(*column) for column in record["columns"].items()), _NAMED)
    return printable(f"{record['key']}: {text}" if "key" in record else text)


def segment_rows(record: Mapping[str, Any]) -> list[Row]:
    """The rows of a segment record. A category takes one for each value, with its share as mean."""
    shared = {name: record.get(name) for name in COLUMNS}
    shared["earliest"], shared["latest"] = record["start_range"]
    return [shared | part for part in _parts(record["columns"])] or [shared]


def rounded(row: Row) -> dict[str, str]:
    """A row as text for people."""
    texts = {name: "" if cell is None else printable(str(cell)) for name, cell in row.items()}
    digits = {
        name: _digits(row) if name in ("mean", "median") else _DIGITS - 1 for name in STATISTICS
    }
    return texts | {name: number(row[name], digits[name]) for name in digits if texts[name]}


def _digits(statistics: Mapping[str, Any]) -> int:
    """Enough to show a move of one standard deviation."""
    mean, std = statistics["mean"], statistics["std"]
    return min(max(_DIGITS, len(f"{abs(mean) / std:.0f}") + 1), 15) if std else _DIGITS


def _parts(columns: Mapping[str, Any]) -> Iterator[Row]:
    for name, statistics in columns.items():
        if "shares" in statistics:
            for value, share in statistics["shares"].items():
                yield {"column": f"{name}={value}", "mean": share}
        else:
            yield {"column": name, **statistics}


def _level(name: str, statistics: Mapping[str, Any]) -> str:
    if shares := statistics.get("shares"):
        named = [f"{value} in {percent(100 * share)}" for value, share in shares.items()]
        return f"{name} was {', '.join(named[: _NAMED + 1])} of rows"
    if statistics.get("mean") is None:
        return f"{name} had no value"
    return f"{name} averaged {number(statistics['mean'], _digits(statistics))}"
