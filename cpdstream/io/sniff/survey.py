"""Where the table is among the first lines of a file, supposing one delimiter.

It is found from the bottom up: the last rows show what data looks like.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from cpdstream.io import limits
from cpdstream.io.parse.splitting import SPACINGS
from cpdstream.io.sniff.header import HeaderSearch, count_names, line_after_units
from cpdstream.io.sniff.kinds import CellKinds, Kind
from cpdstream.io.sniff.sample import Row, read_rows


@dataclass
class Table:
    """One reading of the first lines.

    Attributes:
        header: The row that names the columns, if any.
        first_line: Where the data starts.
        preamble: The rows before that line.
        rows: The rows from there on that have the table's width.
        other_rows: How many rows from there on do not, comments aside.
        misfit: A row of names above a table of another width, if there is no header.
    """

    delimiter: str
    width: int
    header: Row | None
    first_line: int
    preamble: list[Row]
    rows: list[Row]
    other_rows: int
    misfit: Row | None


def survey(
    text: bytes, delimiter: str, kinds: CellKinds, has_header: bool | None, expected: Sequence[str]
) -> Table | None:
    """The table in some whole lines, or None if none of them holds data.

    Args:
        has_header: What the user says, if anything.
        expected: Names that the header is known to hold.
    """
    rows = list(read_rows(text, delimiter, kinds))
    recent = [row for row in rows if row.is_data][-limits.SAMPLE_ROWS :]
    if not recent:
        return _table_of_words(rows, delimiter, expected)
    width = Counter(len(row.cells) for row in reversed(recent)).most_common(1)[0][0]
    recent = [row for row in recent if len(row.cells) == width]
    columns = list(map(kinds.of_column, zip(*(row.cells for row in recent), strict=True)))
    first = next((row for row in rows if _fits(row, columns)), recent[0])
    above, below = rows[: rows.index(first)], rows[rows.index(first) :]

    header = misfit = None
    search = HeaderSearch(above, below, columns, expected, delimiter in SPACINGS, kinds)
    if has_header is False:
        first_line = next(row.line for row in rows if len(row.cells) == width)
    elif header := search.header(is_certain=bool(has_header)):
        first_line = line_after_units(header, rows)
    else:
        first_line, misfit = _top_of_table(above, first), _misfit(above, first)
    body = _body(rows, first_line)
    if columns[0] is not Kind.TEXT:
        body = [row for row in body if not row.record.is_comment]
    data = [row for row in body if row.is_data and row.filled <= width <= len(row.cells)]
    preamble = [row for row in rows if row.line < first_line]
    return Table(
        delimiter, width, header, first_line, preamble, data, len(body) - len(data), misfit
    )


def _table_of_words(rows: list[Row], delimiter: str, expected: Sequence[str]) -> Table | None:
    """With no number or time in sight, only the names that the user gave show a table."""
    for count, header in enumerate(rows if expected else (), 1):
        if count_names(header, expected) == len(expected):
            width, first_line = len(header.cells), line_after_units(header, rows)
            data = [row for row in _body(rows, first_line) if len(row.cells) == width]
            return Table(delimiter, width, header, first_line, rows[:count], data, 0, None)
    return None


def _body(rows: list[Row], first_line: int) -> list[Row]:
    return [row for row in rows if row.line >= first_line and not row.record.is_remark]


def _fits(row: Row, columns: list[Kind]) -> bool:
    if not (row.is_data and row.filled <= len(columns) <= len(row.cells)):
        return False
    pairs = zip(row.kinds, columns, strict=False)
    return all(column is Kind.TEXT or kind in (column, Kind.MISSING) for kind, column in pairs)


def _top_of_table(above: list[Row], first: Row) -> int:
    """The first line of a table with no header, whose first rows may have bad or missing cells."""
    for row in reversed(above):
        is_alike = len(row.cells) == len(first.cells) > 1 and row.kinds[0] is first.kinds[0]
        if row.next_line != first.line or row.record.is_remark or not is_alike:
            break
        first = row
    return first.line


def _misfit(above: list[Row], first: Row) -> Row | None:
    last = above[-1] if above else None
    if last is None or last.record.is_comment or last.has_values or last.is_rule:
        return None
    is_other_width = last.filled > 1 and len(last.cells) != len(first.cells)
    return last if is_other_width and last.next_line == first.line else None
