"""The rows of a delimited table, and the lines among them that are not rows."""

import re
from collections.abc import Callable

from cpdstream.io import limits
from cpdstream.io.cells.column_words import folded
from cpdstream.io.cells.numbers import any_number
from cpdstream.io.column_names import distinct_names, is_unnamed
from cpdstream.io.decoding import BOM
from cpdstream.io.dialect import fingerprint
from cpdstream.io.parse.column_changes import ColumnsChanged
from cpdstream.io.parse.fallback import Fallback
from cpdstream.io.parse.positions import match_columns
from cpdstream.io.parse.row_buffer import RowBuffer
from cpdstream.io.parse.splitting import RULE, RawRow, split_record
from cpdstream.io.request import Request
from cpdstream.io.summary import TO_ACCEPT

# How times and counts start: 07:30, -5, [1 May, Sun 1 May. The scanner applies the same test.
_AS_EXPECTED = re.compile(r"[-\[]?[0-9]|[A-Za-z]{3}[ ,].*[0-9]")
_FOOTER = (
    r"(?i)(?:(?:grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|median|min(?:imum)?"
    r"|max(?:imum)?|count|std|end|eof|generated|exported|created|printed|source|notes?|copyright"
    r"|[(\[]?\d[\d,]* (?:rows?|records?))\b|[-=*]{2,} ?[a-z]|©|\x1a"
)
_CAPTION = re.compile(r"\D+:")  # `Average:` in any language.
_MANY = 10  # This many lines, if they are also one line in this many.
_WAYS_OUT = {
    "comment": "pipe the input through sed 's,^[#/ ]*,,'",
    "footer or ruled line": "read them with --pattern",
}
_WIDER_ROWS = 3  # One or two rows with a cell too many are an accident.


class DelimitedRows:
    """Moves rows from text to a buffer: plain ones by the run, others through the fallback.

    Args:
        pass_over, warn: Are given a line's number, and what the line is or what is in doubt.
    """

    def __init__(
        self,
        rows: RowBuffer,
        request: Request,
        pass_over: Callable[[int, str], None],
        warn: Callable[[int, str], None],
    ) -> None:
        self._rows, self._pass_over, self._warn = rows, pass_over, warn
        self._request = request
        self._dialect = dialect = rows.dialect
        self._positions = positions = rows.positions
        self._fallback = Fallback(rows)
        self._preamble = frozenset(dialect.preamble)
        self._used_names = {folded(dialect.names[position]) for position in positions.used}
        self._with_digits = [*positions.counters, *([] if positions.is_text else positions.times)]
        self._wordless = {*positions.numbers, *self._with_digits}
        # Only unread text may span lines. Elsewhere, a stray quote would swallow the rows below.
        self._spanning = set(range(len(dialect.names))) - {*positions.used, *dialect.wordless}
        # Unnamed and unread columns at the end may be no more than trailing separators.
        named = [at for at, name in enumerate(dialect.names) if not is_unnamed(name)]
        self._fewest_cells = max([0, *named, *positions.used, *positions.counters]) + 1

    def take(self, text: bytes, start: int, line: int, is_final: bool) -> tuple[int, int]:
        """Take what comes next in some whole lines. `is_final` says that no more will follow.

        Returns:
            Where it ends and how many lines it took: none if a quote may yet close.
        """
        if self._dialect.other_header:
            self._check_other_header(text, start)
        end, rows = self._rows.add_plain(text, start, line)
        if rows:
            return end, rows
        end = text.index(b"\n", start) + 1
        if end - start > limits.ROW_BYTES:
            self._fallback.reject([], line, limits.TOO_LONG)
            return end, 1
        record = self._split(text, start, line, is_final)
        if record is None:
            return start, 0
        if record.torn:
            self._fallback.reject(record.cells[:-1], line, "a quote is not closed")
        elif not self._is_blank(record, text[start : record.end]):
            what = self._take_record(record, start, line)
            if what is not None:
                self._account_for(record, line, what)
        return record.end, record.lines

    def _split(self, text: bytes, start: int, line: int, is_final: bool) -> RawRow | None:
        separator = self._dialect.delimiter
        try:
            record = split_record(text, start, separator, line, self._spanning)
            if record and record.torn and fingerprint(record.cells) in self._preamble:
                record = split_record(text, start, separator, line)
            if record and record.lines == 1:
                return record
            if (record or not is_final) and not self._swallows_a_row(text, start, record):
                return record
        except limits.LineError:
            pass
        # The quote is a slip, so its line alone is malformed.
        return split_record(text, start, separator, line, spanning=())

    def _swallows_a_row(self, text: bytes, start: int, record: RawRow | None) -> bool:
        """Whether a line that is wholly within the quotes is a sound row by itself."""
        stop = text.rindex(b"\n", start, record.end - 1) if record else len(text) - 1
        for typed in text[start:stop].split(b"\n")[1:]:
            inner = split_record(typed + b"\n", 0, self._dialect.delimiter, 0, spanning=())
            if inner and not inner.torn and self._is_sound(inner.cells):
                return True
        return False

    def _is_sound(self, cells: list[str]) -> bool:
        if not self._has_width(cells):
            return False
        values = [cells[at] for at in self._wordless if cells[at] not in self._rows.missing]
        return bool(values) and all(
            _AS_EXPECTED.match(cell) or any_number(cell) is not None for cell in values
        )

    def _has_width(self, cells: list[str]) -> bool:
        return len(cells) >= self._fewest_cells and not any(cells[len(self._dialect.names) :])

    def _is_blank(self, record: RawRow, typed: bytes) -> bool:
        """Separators alone are a blank row, except that pandas writes missing values like that."""
        if any(record.cells):
            return False
        only_values = self._fewest_cells == len(self._positions.values)
        return not (only_values and self._has_width(record.cells) and typed.strip(b" \n" + BOM))

    def _take_record(self, record: RawRow, start: int, line: int) -> str | None:
        """Add the record if it is a row; otherwise say what it is."""
        cells = record.cells
        if fingerprint(cells) in self._preamble:
            return "comment" if record.is_comment else "repeated header"
        if record.is_comment and not self._is_row_with_a_hash(cells):
            return "comment"
        if not self._has_width(cells):
            if what := self._other_than_row(record):
                return what
            self._note_other_header(cells, line)
            self._watch_width(cells, start, line)
            width = len(self._dialect.names)
            cause = f"expected {width} cell{'s' * (width > 1)}, found {len(cells)}"
            # A key that was cut short or shifted would start a stream of its own.
            self._fallback.reject(cells[:-1] if len(cells) < width else cells[:1], line, cause)
            return None
        numbers, fault = self._fallback.numbers(cells)
        is_ordinary = not (fault or "---" in "".join(cells)) and all(
            _AS_EXPECTED.match(cells[at]) for at in self._with_digits
        )
        if not is_ordinary and (what := self._other_than_row(record)):
            return what
        if fault:
            self._note_other_header(cells, line)
        self._fallback.add(cells, line, numbers, fault)
        return None

    def _note_other_header(self, cells: list[str], line: int) -> None:
        names = set(cells) - {""}
        is_full = len(names) > 1 and len(names) >= len(cells) - 1 and self._dialect.form == "table"
        is_settled = self._dialect.has_warned or self._request.options.header_line == 0
        if is_full and not (is_settled or any(map(_AS_EXPECTED.match, names))):
            self._dialect.other_header = [line, len(cells)]

    def _check_other_header(self, text: bytes, start: int) -> None:
        """Advise a line of words as the header if the next line has its cells, and numbers."""
        dialect, typed = self._dialect, text[start : text.index(b"\n", start)]
        (line, width), dialect.other_header = dialect.other_header, []
        cells = [cell.strip(' "') for cell in typed.decode().split(dialect.delimiter)]
        if len(cells) == width and line > 0 and any(any_number(cell) is not None for cell in cells):
            dialect.has_warned = True
            self._warn(
                line,
                "looks like the header of another table; to read that one, "
                f"give --header-line {line}{self._request.afresh}",
            )

    def _is_row_with_a_hash(self, cells: list[str]) -> bool:
        """Whether a line that starts as a comment does has the table's cells: `#1229,40.5`."""
        is_prose = cells[0] in ("#", "//") and self._dialect.splitting.kind == "spaced"
        if is_prose or 0 in self._wordless or len(cells) < 2 or not self._has_width(cells):
            return False
        return self._is_sound(cells) or re.fullmatch(r"#\w\S*", cells[0]) is not None

    def _account_for(self, record: RawRow, line: int, what: str) -> None:
        """Note a line that is no row. Many that have numbers and enough cells are a doubt."""
        self._pass_over(line, what)
        dialect, cells = self._dialect, record.cells
        is_like_row = 2 * len(cells) > self._fewest_cells and what != "repeated header"
        if is_like_row and any(any_number(cell.lstrip("#/ ")) is not None for cell in cells):
            dialect.passed_rows += 1
            if dialect.passed_rows >= max(_MANY, line / _MANY) and not (
                dialect.has_warned or self._request.is_pinned
            ):
                dialect.has_warned = True
                self._warn(
                    line,
                    f"is passed over as a {what}, like {dialect.passed_rows - 1:,} lines with "
                    f"numbers before it; if they are rows, {_WAYS_OUT[what]}; if not, {TO_ACCEPT}",
                )

    def _watch_width(self, cells: list[str], start: int, line: int) -> None:
        """Rows that keep having more cells, but are sound otherwise, have gained a column."""
        dialect = self._dialect
        if not len(dialect.names) < len(cells) <= limits.COLUMNS:
            return
        width, first, last = dialect.wider_rows
        if self._fallback.numbers(cells)[1] is None:
            first = first if (width, last + 1) == (len(cells), line) else line
            dialect.wider_rows = [len(cells), first, line]
            if line + 1 - first >= _WIDER_ROWS:
                raise ColumnsChanged(distinct_names(dialect.names, len(cells)), start)

    def _other_than_row(self, record: RawRow) -> str | None:
        """What a line that is no ordinary row is instead, if it is not just a malformed one."""
        if any(record.cells) and self._is_header(record):
            return "repeated header"
        return (
            "footer or ruled line" if any(record.cells) and self._is_footer(record.cells) else None
        )

    def _is_header(self, record: RawRow) -> bool:
        """Whether the row names the same columns again. Other columns raise `ColumnsChanged`."""
        cells, known = list(record.cells), self._dialect.names
        if self._used_names.isdisjoint(map(folded, cells)) or len(cells) > limits.COLUMNS:
            return False
        if 0 in self._positions.times and _AS_EXPECTED.match(cells[0]):
            cells[0] = known[0]  # `sar` starts its headers with the time.
        names = distinct_names(cells, len(cells))
        found = match_columns(known, names)
        if all(found.get(known[at]) == at for at in self._positions.used) and self._has_width(
            cells
        ):
            return True
        if len(cells) > 1 and all(any_number(cell) is None for cell in cells):
            raise ColumnsChanged(names, record.end, record.lines)
        return False

    def _is_footer(self, cells: list[str]) -> bool:
        position, label = next((at, cell) for at, cell in enumerate(cells) if cell)
        is_row = self._has_width(cells) and (
            label in self._rows.missing or any(any_number(cell) is not None for cell in cells)
        )
        if RULE.fullmatch(label) and not is_row:
            return True
        if is_row and position in self._positions.times and _CAPTION.fullmatch(label):
            return True
        is_misplaced = (
            position in self._wordless
            or not self._has_width(cells)
            or not all(cells[at] for at in self._positions.times)
        )
        return is_misplaced and re.match(_FOOTER, " ".join(cells[position:])) is not None
