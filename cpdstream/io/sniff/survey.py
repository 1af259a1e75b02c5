"""Where the table is among the first lines of a file, supposing one delimiter.

It is found from the bottom up: the last rows show what data looks like.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from cpdstream.io import limits
from cpdstream.io.cells.column_words import is_counter_name, is_time_name
from cpdstream.io.forms import Splitting
from cpdstream.io.layout import Layout
from cpdstream.io.options import NAMES_OF_DELIMITERS
from cpdstream.io.request import Request
from cpdstream.io.sniff.header import HeaderSearch, count_names, line_after_units
from cpdstream.io.sniff.kinds import VALUES, CellKinds, Kind, commonest
from cpdstream.io.sniff.sample import Row, read_rows


@dataclass
class Hints:
    """What is known before any delimiter is tried.

    Attributes:
        known: The layout of the stream, if an earlier file has settled it.
        first_line: The number of the text's first line.
        is_whole: Whether the text is the whole input, and has shown no data otherwise.
    """

    request: Request
    known: Layout | None
    kinds: CellKinds
    first_line: int
    is_whole: bool
    is_parquet: bool

    @property
    def usual(self) -> Splitting | None:
        """That of the stream's first file."""
        return self.known.splitting if self.known else None

    @property
    def expected(self) -> Sequence[str]:
        """Names that the header is known to hold."""
        named = [name for name in self.request.named if not name.isdigit()]
        return self.known.columns if self.known else named


@dataclass(eq=False)
class Survey:
    """One reading of the first lines.

    Attributes:
        columns: What each column holds.
        header: The row that names the columns, if any.
        first_line: Where the data starts.
        preamble: The rows before that line.
        rows: The rows from there on that have the table's width.
        other_rows: How many rows from there on do not, comments aside.
        misfit: A row of names above a table of another width, if there is no header.
        suspects: The rows of the preamble that look like data.
        rival: Another delimiter under which the lines fit about as well.
    """

    splitting: Splitting
    columns: list[Kind]
    header: Row | None
    first_line: int
    preamble: list[Row]
    rows: list[Row]
    other_rows: int
    misfit: Row | None = None
    suspects: list[Row] = field(default_factory=list)
    rival: str | None = None

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def header_line(self) -> int:
        return self.header.line if self.header else 0

    @property
    def is_ragged(self) -> bool:
        return 4 * self.other_rows > len(self.rows)

    @property
    def rows_to_rule_out_settings(self) -> int:
        """How many rows it takes if they are like `Serial,1234`, as instruments write hundreds."""
        names = [row.cells[0] for row in self.rows if row.kinds[0] is Kind.TEXT]
        if len(names) < len(self.rows):
            return 0
        is_varied = len(set(names)) == len(names)
        misfits = sum(not _fits(row, self.columns) for row in self.rows)
        captions = sum(name.endswith(":") for name in names)
        if 2 * captions > len(names) and self.splitting.kind == "table":
            return limits.SAMPLE_LINES
        is_narrow = self.header is None or max(row.filled for row in self.rows) <= 3
        return limits.SETTINGS_ROWS * (is_varied and (is_narrow or 5 * misfits > len(names)))

    @property
    def repeatable(self) -> list[Row]:
        """The rows of the preamble that can be told from data if they come again."""
        rows = (row for row in self.preamble if row not in self.suspects)
        return [row for row in rows if not (row.has_values and _fits(row, self.columns))]

    def doubts(self) -> list[str]:
        """That the delimiter won narrowly, or that lines which look like data are not rows."""
        if self.rival:
            taken, other = map(NAMES_OF_DELIMITERS.get, (self.splitting.delimiter, self.rival))
            return [
                f"the lines are split at each {taken}, though a {other} fits about as well; "
                f"give --delimiter {taken} or --delimiter {other}"
            ]
        if not self.suspects:
            return []
        first, last = self.suspects[0].line, self.suspects[-1].line
        lines = f"line {first} looks" if first == last else f"lines {first} to {last} look"
        header, verb = self.header_line, "is" if first == last else "are"
        what = "is taken for the header" if first == last == header else f"{verb} passed over"
        as_now = f"--header-line {header}" if header else f"--no-header --header-line {last}"
        advice = f"give {as_now} if that is right, or --header-line 0 to read every line as a row"
        return [f"{lines} like data, but {what}; {advice}"]


def survey(text: bytes, splitting: Splitting, hints: Hints) -> Survey | None:
    """The table in some whole lines, or None if none of them holds data."""
    options = hints.request.options
    rows = read_rows(text, splitting, hints.kinds, hints.first_line, hints.is_whole)
    named = next((row for row in rows if row.line == options.header_line), None)
    may_be_rows = [r for r in rows if r is not named and r.line >= (options.first_line or 0)]
    recent = [row for row in may_be_rows if row.is_data][-limits.SAMPLE_ROWS :]
    if not recent:
        return _table_of_words(rows, splitting, hints.expected)
    width = Counter(len(row.cells) for row in reversed(recent)).most_common(1)[0][0]
    recent = [row for row in recent if len(row.cells) == width]
    columns = list(map(commonest, zip(*(row.kinds for row in recent), strict=True)))
    first = next((row for row in may_be_rows if _fits(row, columns)), recent[0])
    above, below = rows[: rows.index(first)], rows[rows.index(first) :]

    header = misfit = None
    search = HeaderSearch(
        above, below, columns, hints.expected, splitting.kind == "spaced", hints.kinds
    )
    if options.first_line and (options.names or not options.has_header):
        header, first_line = named if options.has_header else None, options.first_line
    elif options.header_line is not None and not options.has_header:
        first_line = options.header_line + 1
    elif options.header is False:
        first_line = next(row.line for row in rows if len(row.cells) == width)
    elif options.header_line:
        if (header := named and search.as_names(named)) is None:
            return None
        first_line = options.first_line or line_after_units(header, rows, columns)
    elif header := search.header(is_certain=bool(options.header)):
        first_line = line_after_units(header, rows, columns)
    else:
        first_line, misfit = _top_of_table(above, first), _misfit(above, first)
    preamble = [row for row in rows if row.line < first_line]
    # Joined files repeat their titles.
    titles = {tuple(row.cells) for row in preamble if not row.has_values}
    body = [row for row in _body(rows, first_line) if tuple(row.cells) not in titles]
    if columns[0] is not Kind.TEXT:
        body = [row for row in body if not row.record.is_comment]
    data = [row for row in body if row.is_data and row.filled <= width <= len(row.cells)]
    table = Survey(
        splitting, columns, header, first_line, preamble, data, len(body) - len(data), misfit
    )
    if options.header_line is None and options.first_line is None:
        table.suspects = [row for row in preamble if _looks_like_data(row, table, hints)]
    return table


def _table_of_words(
    rows: list[Row], splitting: Splitting, expected: Sequence[str]
) -> Survey | None:
    """With no number or time in sight, only the names that the user gave show a table."""
    for count, header in enumerate(rows if expected else (), 1):
        if count_names(header, expected) == len(expected):
            columns = [Kind.TEXT] * len(header.cells)
            first_line = line_after_units(header, rows, columns)
            data = [row for row in _body(rows, first_line) if len(row.cells) == len(columns)]
            return Survey(splitting, columns, header, first_line, rows[:count], data, 0)
    return None


def _looks_like_data(row: Row, table: Survey, hints: Hints) -> bool:
    """Whether a line above the table has values where its rows do, and so may be one of them."""
    pairs = list(zip(row.kinds, table.columns, strict=False))
    values = sum(kind is column and kind in VALUES for kind, column in pairs)
    if row.record.is_comment or not values:
        return False
    if table.header is None:
        return row.kinds[0] in (table.columns[0], Kind.MISSING)
    if row.line != table.header.line:
        fits = all(column is Kind.TEXT or kind in (column, Kind.MISSING) for kind, column in pairs)
        return fits and (values > 1 or row.filled == table.width == 1)
    # A header that is mostly numbers may be a row with a bad cell, unless its word is a known name.
    words = [cell for cell, kind in zip(row.cells, row.kinds, strict=True) if kind is Kind.TEXT]
    is_vouched_for = hints.request.options.header or count_names(row, hints.expected)
    is_name = not words or any(is_time_name(w) or is_counter_name(w) for w in words)
    return values >= len(words) and not (is_vouched_for or is_name)


def _body(rows: list[Row], first_line: int) -> list[Row]:
    return [row for row in rows if row.line >= first_line and not row.is_remark]


def _fits(row: Row, columns: list[Kind]) -> bool:
    if not (row.is_data and row.filled <= len(columns) <= len(row.cells)):
        return False
    pairs = zip(row.kinds, columns, strict=False)
    return all(column not in VALUES or kind in (column, Kind.MISSING) for kind, column in pairs)


def _top_of_table(above: list[Row], first: Row) -> int:
    """The first line of a table with no header, whose first rows may have bad or missing cells."""
    for row in reversed(above):
        is_alike = len(row.cells) == len(first.cells) > 1 and row.kinds[0] is first.kinds[0]
        if row.next_line != first.line or row.is_remark or not is_alike:
            break
        first = row
    return first.line


def _misfit(above: list[Row], first: Row) -> Row | None:
    last = above[-1] if above else None
    if last is None or last.record.is_comment or last.has_values or last.is_rule:
        return None
    is_other_width = last.filled > 1 and len(last.cells) != len(first.cells)
    return last if is_other_width and last.next_line == first.line else None
