"""Where the table is among the first lines of a file, supposing one delimiter."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, zip_longest
from typing import NamedTuple

from cpdstream.io.table import limits
from cpdstream.io.table.columns import is_time_name
from cpdstream.io.table.dialect import separator_of
from cpdstream.io.table.kinds import VALUES, CellKinds, Kind
from cpdstream.io.table.names import Names
from cpdstream.io.table.numbers import any_number
from cpdstream.io.table.records import RULE, SPACINGS, Record, split_record, tabulate

_UNIT = re.compile(
    r"[(\[].*[)\]]|[%‰°℃℉µμ].*|.*[²³]|[a-z]{1,3}/[a-z]{1,3}\^?\d?|deg ?\w*|(?i:units?|yyyy.*|hh:.*)"
    r"|[kmMGhcnu]?(?:m|s|g|V|A|W|Wh|Pa|bar|Hz|N|Nm|J|K|B|L|l)|C|F|h|sec|min|rpm|ppm|psi|dB|UTC"
)


class Row(NamedTuple):
    """A record that is not blank, with its place and the kinds of its cells."""

    line: int
    record: Record
    kinds: list[Kind]

    @property
    def cells(self) -> list[str]:
        return self.record.cells

    @property
    def next_line(self) -> int:
        return self.line + self.record.lines

    @property
    def filled(self) -> int:
        """How many cells it has, without trailing empty ones."""
        return max(position for position, cell in enumerate(self.cells, 1) if cell)

    @property
    def has_values(self) -> bool:
        return any(kind in self.kinds for kind in VALUES)

    @property
    def is_remark(self) -> bool:
        """Whether it is a comment for certain: `#7,1.5` may be a row about pump #7."""
        return self.record.is_comment and not re.match(r"#\w\S*$", self.cells[0])

    @property
    def is_data(self) -> bool:
        is_missing = Kind.TEXT not in self.kinds and not self.is_rule
        return not (self.is_remark or self.record.torn) and (self.has_values or is_missing)

    @property
    def is_rule(self) -> bool:
        return all(RULE.fullmatch(cell) for cell in self.cells if cell)

    @property
    def is_units(self) -> bool:
        named = [
            cell for cell, kind in zip(self.cells, self.kinds, strict=True) if kind is Kind.TEXT
        ]
        units = sum(_UNIT.fullmatch(cell) is not None for cell in named)
        return not self.has_values and 3 * units >= len(named)


@dataclass
class Table:
    """One reading of the first lines.

    Attributes:
        header: The names, as many as there are, and the line they are on. None if there are none.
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


def read_rows(text: bytes, delimiter: str, kinds: CellKinds) -> Iterator[Row]:
    """The rows of some whole lines, up to any quote that is still open at their end."""
    text = tabulate(text, delimiter) if delimiter in SPACINGS else text
    start, line = 0, 1
    while start < len(text) and (
        record := split_record(text, start, separator_of(delimiter), line)
    ):
        limits.check_width(len(record.cells), line)
        if any(record.cells):
            yield Row(line, record, [kinds[cell] for cell in record.cells])
        start, line = record.end, line + record.lines


class Survey:
    """Finds the table from the bottom up: the last rows show what data looks like.

    Args:
        has_header: What the user says, if anything.
        expected: Names that the header is known to hold.
    """

    def __init__(
        self, delimiter: str, kinds: CellKinds, has_header: bool | None, expected: Sequence[str]
    ) -> None:
        self._delimiter = delimiter
        self._kinds = kinds
        self._has_header = has_header
        self._expected = expected
        self._columns: list[Kind] = []

    def table(self, text: bytes) -> Table | None:
        """The table in some whole lines, or None if none of them holds data."""
        rows = list(read_rows(text, self._delimiter, self._kinds))
        recent = [row for row in rows if row.is_data][-limits.SAMPLE_ROWS :]
        if not recent:
            return self._table_of_words(rows)
        width = Counter(len(row.cells) for row in reversed(recent)).most_common(1)[0][0]
        recent = [row for row in recent if len(row.cells) == width]
        columns = zip(*(row.cells for row in recent), strict=True)
        self._columns = [self._kinds.of_column(cells) for cells in columns]
        first = next(filter(self._fits, rows), recent[0])
        above = rows[: rows.index(first)]

        header = None if self._has_header is False else self._header(above, rows[len(above) :])
        if header:
            first_line = _line_after_units(header, rows)
        elif self._has_header is False:
            first_line = next(row.line for row in rows if len(row.cells) == width)
        else:
            first_line = first.line
        misfit = None if header or self._has_header is False else _misfit(above, first)
        is_kept = self._columns[0] is Kind.TEXT
        body = [row for row in rows if row.line >= first_line and not row.is_remark]
        body = [row for row in body if is_kept or not row.record.is_comment]
        data = [row for row in body if row.is_data and row.filled <= width <= len(row.cells)]
        preamble = [row for row in rows if row.line < first_line]
        other_rows = len(body) - len(data)
        return Table(self._delimiter, width, header, first_line, preamble, data, other_rows, misfit)

    def _table_of_words(self, rows: list[Row]) -> Table | None:
        """With no number or time in sight, only the names that the user gave show a table."""
        for count, header in enumerate(rows if self._expected else (), 1):
            if self._names_expected(header) == len(self._expected):
                width, first_line = len(header.cells), _line_after_units(header, rows)
                body = [row for row in rows if row.line >= first_line and not row.is_remark]
                data = [row for row in body if len(row.cells) == width]
                return Table(
                    self._delimiter, width, header, first_line, rows[:count], data, 0, None
                )
        return None

    def _fits(self, row: Row) -> bool:
        if not (row.is_data and row.filled <= len(self._columns) <= len(row.cells)):
            return False
        pairs = zip(row.kinds, self._columns, strict=False)
        return all(column is Kind.TEXT or kind in (column, Kind.MISSING) for kind, column in pairs)

    def _header(self, above: list[Row], below: list[Row]) -> Row | None:
        headings = [heading for row in above if (heading := self._as_heading(row, below))]
        if headings and not (self._is_numbered(below) and max(row.filled for row in headings) < 2):
            return max(headings, key=self._rank)
        if self._has_header or self._is_numbered(below):
            return below[0]
        # Notes such as "Serial,1234" can pass for data, until names turn up below them.
        for count, row in enumerate(below[: len(below) // 2]):
            is_names = set(row.kinds) == {Kind.TEXT} and len(set(row.cells)) == len(row.cells)
            is_apart = row.line > below[count - 1].next_line or self._columns[0] is Kind.TEXT
            if is_names and is_apart and (heading := self._as_heading(row, below)):
                return heading
        return None

    def _as_heading(self, row: Row, below: list[Row]) -> Row | None:
        """The row with one cell a column, if it could name the columns."""
        if row.record.torn or row.is_rule:
            return None
        if row.record.is_comment:
            if row.next_line != below[0].line and not self._names_expected(row):
                return None
            row = self._uncommented(row)
        if not any(row.cells):
            return None
        width = len(self._columns)
        padding = self._columns[len(row.cells) :]
        if len(row.cells) == width - 1 and padding != [Kind.MISSING] and _is_indexed(below):
            # R, and pandas when it prints, leave out the name of the index altogether.
            row = self._with_cells(row, ["", *row.cells])
        elif row.filled > width or set(padding) - {Kind.MISSING}:
            return None
        pairs = zip(row.kinds, self._columns, strict=False)
        over_values = [kind for kind, column in pairs if column is not Kind.TEXT]
        named = [kind for kind in over_values if kind is not Kind.MISSING]
        return row if named and named[0] is Kind.TEXT else None

    def _uncommented(self, row: Row) -> Row:
        first, *rest = row.cells
        if first == "#" and self._delimiter in SPACINGS:
            return self._with_cells(row, rest or [""])
        name = first.lstrip("#/ ")
        return self._with_cells(row, [name if rest or " " not in name else "", *rest])

    def _with_cells(self, row: Row, cells: list[str]) -> Row:
        record = row.record._replace(cells=cells)
        return Row(row.line, record, [self._kinds[cell] for cell in cells])

    def _names_expected(self, row: Row) -> int:
        names = Names(row.cells)
        return sum(names.find(name) is not None for name in self._expected)

    def _rank(self, row: Row) -> tuple[int, ...]:
        """Among titles, notes, the header and units, the header ranks highest."""
        pairs = zip(row.cells, self._columns, strict=False)
        return (
            self._names_expected(row),
            not row.has_values,
            2 * len(set(row.cells) - {""}) > len(self._columns),
            not row.is_units,
            any(is_time_name(cell) and column is Kind.TIME for cell, column in pairs),
            -row.line if row.is_units else row.line,
        )

    def _is_numbered(self, below: list[Row]) -> bool:
        """Whether the first row names the columns with numbers, as pandas does: 0, 1, 2."""
        cells = below[0].cells
        if len(cells) > 1 and self._names_expected(below[0]) == len(cells):
            return True
        indexed = not cells[0]
        if len(below) < 2 or cells[indexed:] != [str(n) for n in range(len(cells) - indexed)]:
            return False
        if indexed:
            return bool(below[1].cells[0])
        columns = zip(*(row.cells for row in below[1:]), strict=False)
        return len(cells) > 1 and all(re.search("[.,]", "".join(column)) for column in columns)


def _line_after_units(header: Row, rows: list[Row]) -> int:
    line = header.next_line
    below = [row for row in rows if row.line >= line]
    for row, following in zip_longest(below, below[1:]):
        # A dash stands for no unit, unless the next row shows that it stands for no value.
        is_dashes = len(row.cells) > 1 and following is not None and following.has_values
        is_named = Kind.TEXT in row.kinds or (is_dashes and set(row.cells) <= {"", "-"})
        if not (row.is_rule or (row.is_units and is_named and row.filled <= len(header.cells))):
            break
        line = row.next_line
    return line


def _is_indexed(rows: list[Row]) -> bool:
    """Whether the first cells count the rows."""
    numbers = [any_number(row.cells[0]) for row in rows if row.is_data]
    counts = numbers[0] in (0, 1) and len(numbers) > 2
    return counts and all(a is not None and a + 1 == b for a, b in pairwise(numbers))


def _misfit(above: list[Row], first: Row) -> Row | None:
    last = above[-1] if above else None
    if last is None or last.record.is_comment or last.has_values or last.is_rule:
        return None
    return last if last.filled > 1 and last.next_line == first.line else None
