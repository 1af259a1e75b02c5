"""Change records as lines of text, CSV or Markdown. A line never holds a control character."""

import re
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from cpdstream.errors import ConfigError, printable
from cpdstream.report.numbers import pair, signed_percent
from cpdstream.report.table import COLUMNS, Row, flattened, record_rows

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_FORMULA_STARTS = ("=", "+", "-", "@")
# An underscore inside a word is no emphasis, so names like parse_ms stay readable as they are.
_MARKDOWN_MARKS = re.compile(r"[\\`*\[\]<>|~&$@#]|(?<![^\W_])_|_(?![^\W_])|:(?=//|[a-z_+-]\w*:)")
_TAIL_BYTES = 1 << 16
NUMERIC = ("index", "from", "to", "percent")


def rounded(row: Row) -> dict[str, str]:
    """A row as text for people."""
    texts = {name: "" if cell is None else printable(str(cell)) for name, cell in row.items()}
    if row["from"] is not None:
        texts["from"], texts["to"] = pair(row["from"], row["to"])
    if row["percent"] is not None:
        texts["percent"] = signed_percent(row["percent"])
    return texts


class Contents(NamedTuple):
    """What a run's records will hold, which a table must know before the first of them.

    Attributes:
        show: The columns of `--show`.
        sized: Whether every record has a size. If not, a table needs their summaries.
        passing: Gives the columns of a change that passed the filters, if there are any filters.
        columns, rows, rounded, numeric: The table, which by default is that of changes.
    """

    show: Sequence[str] = ()
    sized: bool = True
    passing: Callable[[Mapping[str, Any]], Container[str | None]] | None = None
    columns: Sequence[str] = COLUMNS
    rows: Callable[[Mapping[str, Any]], list[Row]] = record_rows
    rounded: Callable[[Row], dict[str, str]] = rounded
    numeric: Container[str] = NUMERIC


class Format:
    """One line for each record: its summary, and its shown cells."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    def lines(self, record: Mapping[str, Any]) -> Iterator[str]:
        cells = flattened(record)[0].get("cells", {})
        shown = ", ".join(f"{name} {cell}" for name, cell in cells.items() if cell is not None)
        yield printable(f"{record['summary']} ({shown})" if shown else record["summary"])

    def opening(self, path: Path | None) -> str:
        """What must come before further lines in this file, or on stdout."""
        return ""


class Tabular(Format):
    """A line for each change and column that passes the filters.

    Attributes:
        names: The columns. A shown cell whose name is taken is called `cells.NAME`.
    """

    def __init__(self, contents: Contents) -> None:
        super().__init__(contents)
        columns = contents.columns
        self._shown = {name: f"cells.{name}" if name in columns else name for name in contents.show}
        after_time = columns.index("time") + 1
        self.names = [*columns[:after_time], *self._shown.values(), *columns[after_time:]]

    def rows(self, record: Mapping[str, Any]) -> list[Row]:
        return [row for part in flattened(record) for row in self._own_rows(part)]

    def _own_rows(self, record: Mapping[str, Any]) -> list[Row]:
        rows = self._contents.rows(record)
        if self._contents.passing and len(rows) > 1:
            passing = self._contents.passing(record)
            # The record's numbers are rounded, which could tip its only column under a limit.
            rows = [row for row in rows if row["column"] in passing] or rows
        cells = record.get("cells", {})
        # The record has the real name of a column that was asked for by its position. The cells
        # are in the order asked for, unless two of the names meant the same column.
        if len(cells) == len(self._shown):
            cells = dict(zip(self._shown, cells.values(), strict=True)) | cells
        shown = {label: cells.get(name) for name, label in self._shown.items()}
        return [row | shown for row in rows]


class Csv(Tabular):
    """Numbers in full, for programs and spreadsheets."""

    def lines(self, record: Mapping[str, Any]) -> Iterator[str]:
        for row in self.rows(record):
            yield ",".join(_csv_cell(row[name]) for name in self.names)

    def opening(self, path: Path | None) -> str:
        header = ",".join(map(_csv_cell, self.names)) + "\n"
        expected = header.encode()
        start = _read(path, 0, len(expected))
        if not expected.startswith(start):
            raise ConfigError(
                f"--output {path} does not start with this table's header, {header.strip()}; "
                "name another file"
            )
        return "" if start == expected else header


class Markdown(Tabular):
    """Rounded numbers, for people."""

    def __init__(self, contents: Contents) -> None:
        super().__init__(contents)
        if contents.sized:
            self.names.remove("summary")

    def lines(self, record: Mapping[str, Any]) -> Iterator[str]:
        for row in map(self._contents.rounded, self.rows(record)):
            yield _markdown_row([row[name] for name in self.names])

    def opening(self, path: Path | None) -> str:
        numeric = self._contents.numeric
        rule = "".join("|--:" if name in numeric else "|---" for name in self.names) + "|"
        header = f"{_markdown_row(self.names)}\n{rule}\n"
        tail = _read(path, -_TAIL_BYTES, _TAIL_BYTES).decode(errors="replace")
        if not tail:
            return header
        # The file may hold other text, as a job summary does. Only a table at its end goes on.
        _, found, rest = tail.rpartition(header)
        rows = rest.splitlines()[0 if found else 1 :]
        in_table = all(row.startswith("|") and not row.startswith("|-") for row in rows)
        return "" if in_table and (found or len(tail.encode()) >= _TAIL_BYTES) else f"\n{header}"


FORMATS: dict[str, type[Format] | None] = {
    "jsonl": None,  # The lines are written as they are.
    "text": Format,
    "csv": Csv,
    "markdown": Markdown,
}


def _csv_cell(cell: object) -> str:
    """A cell, quoted where needed. An apostrophe keeps a spreadsheet from running it.

    >>> print(*map(_csv_cell, ["=A1", "-5", -5.0, 'a,"b"']))
    '=A1 -5 -5.0 "a,""b""\"
    """
    if not isinstance(cell, str):
        return "" if cell is None else str(cell)
    text = printable(cell)
    if text.lstrip().startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(text):
        text = f"'{text}"
    # In many locales a spreadsheet splits cells at a semicolon.
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"') else text


def _markdown_row(cells: Sequence[str]) -> str:
    r"""A row in which no cell can be taken for markup.

    >>> print(_markdown_row(["parse_ms", "a|b", "<b>*x*", "10:30:00"]))
    | parse_ms | a\|b | \<b\>\*x\* | 10:30:00 |
    """
    escaped = (_MARKDOWN_MARKS.sub(r"\\\g<0>", printable(cell)) for cell in cells)
    return f"| {' | '.join(escaped)} |"


def _read(path: Path | None, start: int, count: int) -> bytes:
    """Some bytes of the output file, if there is one. A negative start counts from the end."""
    if path is None or not path.exists() or not (size := path.stat().st_size):
        return b""
    with path.open("rb") as file:
        file.seek(max(size + start, 0) if start < 0 else start)
        return file.read(count)
