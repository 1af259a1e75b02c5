"""Which of the lines above a table names its columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise, zip_longest

from cpdstream.io.cells.column_words import is_remark_name, is_time_name
from cpdstream.io.cells.numbers import any_number
from cpdstream.io.column_names import Names
from cpdstream.io.sniff.kinds import VALUES, CellKinds, Kind
from cpdstream.io.sniff.sample import Row

_SAYS_NAMES = re.compile(r"(?i)#(?:fields|columns):?$")  # As Zeek and W3C logs do.
_MOST_UNIT_LINES = 6


@dataclass
class HeaderSearch:
    """Tells the header from titles, notes and units.

    Attributes:
        above: The rows before the first that fits the table.
        below: That row, and all after it.
        columns: What each column of the table holds.
        expected: Names that the header is known to hold.
        is_spaced: Whether spaces separate the cells.
    """

    above: list[Row]
    below: list[Row]
    columns: list[Kind]
    expected: Sequence[str]
    is_spaced: bool
    kinds: CellKinds

    def header(self, is_certain: bool) -> Row | None:
        """The header, with one cell a column. `is_certain` says that there is one."""
        headings = list(filter(None, map(self._as_heading, self.above)))
        # Where some lines are not comments, a comment is a header only if it names every column.
        plain = {row.line for row in self.above if not row.is_remark}
        headings = [row for row in headings if row.line in plain or not plain or self._is_full(row)]
        if self._is_numbered() and all(row.filled < 2 for row in headings):
            return self.below[0]
        if headings:
            return self._stacked(headings) or max(headings, key=self._fit)
        return self.below[0] if is_certain else self._below_notes()

    def as_names(self, row: Row) -> Row | None:
        """The row with one cell a column, if it has about the right number of them."""
        if row.record.is_comment:
            row = self._uncommented(row)
        if self._starts_with_clock(row):
            row = self._with_cells(row, ["time", *row.cells[1:]])
        if len(row.cells) == len(self.columns) + 1 and row.cells[0].endswith(":"):
            row = self._with_cells(row, row.cells[1:])  # A caption, as in `avg-cpu: %user %idle`.
        if len(row.cells) == len(self.columns) + 1 and is_remark_name(row.cells[-1]):
            row = self._with_cells(row, row.cells[:-1])  # Rows with no comment may end early.
        unnamed = self.columns[len(row.cells) :]
        if len(unnamed) == 1 and unnamed != [Kind.MISSING] and self._is_indexed():
            # R, and pandas when it prints, leave out the name of the index altogether.
            return self._with_cells(row, ["", *row.cells])
        return None if row.filled > len(self.columns) or set(unnamed) - {Kind.MISSING} else row

    def _stacked(self, headings: list[Row]) -> Row | None:
        """One header for the levels that pandas writes: `Price,Close`, `Ticker,AAPL`, `Date,`."""
        index = headings[-1]
        if index.filled > 1 or not is_time_name(index.cells[0]):
            return None
        levels: list[Row] = []
        for row in reversed(headings[:-1]):
            if row.next_line == (levels or [index])[0].line and all(row.cells[1:] or [""]):
                levels.insert(0, row)
        if len(levels) < 2:
            return None
        names = [row.cells[1:] for row in levels]
        joined = list(map(" ".join, zip(*names, strict=False)))
        distinct = next((level for level in names if len(set(level)) == len(level)), joined)
        return self._with_cells(index, [index.cells[0], *distinct])

    def _below_notes(self) -> Row | None:
        """Notes such as `Serial,1234` can pass for data, until names turn up below them."""
        for before, row in pairwise(self.below[: len(self.below) // 2]):
            is_names = set(row.kinds) == {Kind.TEXT} and len(set(row.cells)) == len(row.cells)
            is_apart = row.line > before.next_line or self.columns[0] is Kind.TEXT
            if is_names and is_apart and (heading := self._as_heading(row)):
                return heading
        return None

    def _as_heading(self, row: Row) -> Row | None:
        """The row with one cell a column, if it could name the columns."""
        if row.record.is_comment and not self._may_be_commented_header(row):
            return None
        names = None if row.record.torn or row.is_rule else self.as_names(row)
        if names is None or names.is_rule or self._repeats_a_label(names):
            return None
        pairs = zip(names.kinds, self.columns, strict=False)
        over_values = [kind for kind, column in pairs if column is not Kind.TEXT]
        named = [kind for kind in over_values if kind is not Kind.MISSING]
        return names if named and named[0] is Kind.TEXT else None

    def _may_be_commented_header(self, row: Row) -> bool:
        """Prose can have a word for each column, so the comment must also be next to the rows."""
        if not (self.is_spaced or len(self.columns) == 1) or count_names(row, self.expected):
            return True
        if self._describes_a_row(row):
            return False
        if self.columns[0] in VALUES and is_time_name(self._uncommented(row).cells[0]):
            return True
        between = [self._uncommented(other) for other in self.above if other.line > row.line]
        is_adjacent = (between or [row])[-1].next_line == self.below[0].line
        return is_adjacent and all(
            not any(other.cells) or other.is_units or other.is_rule for other in between
        )

    def _describes_a_row(self, comment: Row) -> bool:
        """Whether a comment is a keyword and the name that rows start with: `# TYPE load gauge`."""
        keyword, name, *_ = [*" ".join(comment.cells).lstrip("#/").split(), "", ""]
        is_directive = self.columns[0] is Kind.TEXT and keyword.isupper() and bool(name)
        start = re.compile(rf"{re.escape(name)}(?![^\W_])")
        return is_directive and any(start.match(row.cells[0]) for row in self.below if row.is_data)

    def _is_full(self, row: Row) -> bool:
        may_be_prose = self.is_spaced and not is_time_name(row.cells[0])
        return 1 < len(self.columns) <= len(set(filter(None, row.cells))) and not may_be_prose

    def _starts_with_clock(self, row: Row) -> bool:
        """`sar` writes the time in front of its headers too."""
        pairs = zip(row.cells, self.columns, strict=False)
        names = [cell for cell, column in pairs if column is Kind.NUMBER]
        is_names = set(row.kinds[1:]) == {Kind.TEXT} and len(set(names)) == len(names) > 1
        return is_names and row.kinds[0] is self.columns[0] is Kind.TIME

    def _repeats_a_label(self, row: Row) -> bool:
        """Whether a row is data: it has values, and shares a label with a row below."""
        words = [at for at, kind in enumerate(row.kinds[: len(self.columns)]) if kind is Kind.TEXT]
        return row.has_values and any(
            other.cells[at : at + 1] == [row.cells[at]]
            for other in self.below
            if other.is_data and other.line != row.line
            for at in words
        )

    def _uncommented(self, row: Row) -> Row:
        first, *rest = row.cells
        if first.startswith("#") and len(rest) == len(self.columns) > 1 and rest[-1]:
            return self._with_cells(row, rest)  # As in `# x y` or `#fields x y`.
        if first == "#":
            return self._with_cells(row, (rest or [""]) if self.is_spaced else row.cells)
        name = first.lstrip("#/ ")
        return self._with_cells(row, [name if rest or " " not in name else "", *rest])

    def _with_cells(self, row: Row, cells: list[str]) -> Row:
        return Row(row.line, row.record._replace(cells=cells), [self.kinds[cell] for cell in cells])

    def _fit(self, row: Row) -> tuple[float, int]:
        """How well a heading names the columns. Of equals, the lowest wins, or the first of units.

        Each column that has a word of its own counts, up to most of them: the index and trailing
        separators have none. A value counts against it, and a name that is expected for it.
        """
        typed = next(other for other in self.above if other.line == row.line)
        pairs = list(zip(row.cells, row.kinds, self.columns, strict=False))
        words = [cell for cell, kind, _ in pairs if kind is Kind.TEXT]
        own = len(set(words)) + (not row.cells[0])
        fit = min(own / len(self.columns), 0.5) - 0.1 * (len(set(words)) < len(words))
        fit -= 0.6 * row.has_values + 0.3 * row.is_units + 0.12 * typed.is_remark
        fit += 0.15 * any(is_time_name(cell) and column in VALUES for cell, _, column in pairs)
        fit -= 0.2 * (len(row.cells) > 2 and len(set(row.cells[1:])) == 1)  # `Ticker,AAPL,AAPL`
        fit += 2 * count_names(row, self.expected) + bool(_SAYS_NAMES.match(typed.cells[0]))
        return fit, -row.line if row.is_units else row.line

    def _is_numbered(self) -> bool:
        """Whether the first row names the columns with numbers, as pandas does: 0, 1, 2."""
        first, *rest = self.below
        cells, has_index = first.cells, not first.cells[0]
        if len(cells) > 1 and count_names(first, self.expected) == len(cells):
            return True
        if not rest or cells[has_index:] != [str(n) for n in range(len(cells) - has_index)]:
            return False
        if has_index:
            return rest[0].cells[0].isdigit() or rest[0].kinds[0] in (Kind.TIME, Kind.TEXT)
        columns = zip(*(row.cells for row in rest), strict=False)
        return len(cells) > 1 and all(re.search("[.,]", "".join(column)) for column in columns)

    def _is_indexed(self) -> bool:
        """Whether the first cells count the rows."""
        numbers = [any_number(row.cells[0]) for row in self.below if row.is_data]
        counts = numbers[0] in (0, 1) and len(numbers) > 2
        return counts and all(a is not None and a + 1 == b for a, b in pairwise(numbers))


def count_names(row: Row, names: Sequence[str]) -> int:
    """How many of the names are cells of the row."""
    cells = Names(row.cells)
    return sum(cells.find(name) is not None for name in names)


def line_after_units(header: Row, rows: list[Row], columns: list[Kind]) -> int:
    """Where the data starts: below the header, and any lines under it that describe the columns."""
    line = header.next_line
    below = [row for row in rows if row.line >= line]
    for row, following in islice(zip_longest(below, below[1:]), _MOST_UNIT_LINES):
        # A dash stands for no unit, unless the next row shows that it stands for no value.
        is_dashes = len(row.cells) > 1 and following is not None and following.has_values
        is_named = Kind.TEXT in row.kinds or (is_dashes and set(row.cells) <= {"", "-"})
        # A row of bad cells would still have its time.
        is_words = Kind.TIME in columns and Kind.TEXT in row.kinds and not row.has_values
        is_words &= len(row.cells) == len(header.cells) > 1
        is_units = row.is_units and is_named and row.filled <= len(header.cells)
        is_rule = row.is_rule and Kind.TEXT in row.kinds
        if not (is_rule or is_units or is_words):
            break
        line = row.next_line
    return line
