"""The rows of a delimited table, and the lines among them that are not rows."""

import re
from collections.abc import Sequence
from dataclasses import replace

from cpdstream.io import limits
from cpdstream.io.cells.column_words import folded
from cpdstream.io.cells.numbers import any_number
from cpdstream.io.column_names import distinct_names, is_unnamed, match_columns
from cpdstream.io.decoding import BOM
from cpdstream.io.dialect import fingerprint
from cpdstream.io.parse.parser import ColumnsChanged, Parser
from cpdstream.io.parse.splitting import RULE, RawRow, split_record, tabulate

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


class TableParser(Parser):
    """Takes plain rows by the run, and other lines one at a time."""

    def add(self, lines: bytes) -> None:
        is_spaced = self.dialect.splitting.kind == "spaced"
        super().add(tabulate(lines, self.dialect.form) if is_spaced else lines)

    def _prepare(self) -> None:
        super()._prepare()
        dialect, positions = self.dialect, self._positions
        self._used_names = {folded(dialect.names[position]) for position in positions.used}
        times = [] if self._request.reads == "text" else positions.times
        self._with_digits = [*positions.counters, *times]
        self._wordless = {*positions.numbers, *self._with_digits}
        # Only unread text may span lines. Elsewhere, a stray quote would swallow the rows below.
        self._spanning = set(range(len(dialect.names))) - {*positions.used, *dialect.wordless}
        # Unnamed and unread columns at the end may be no more than trailing separators.
        named = [at for at, name in enumerate(dialect.names) if not is_unnamed(name)]
        self._fewest_cells = max([0, *named, *positions.used, *positions.counters]) + 1

    def _change_columns(self, change: ColumnsChanged, names: Sequence[str] = ()) -> None:
        self.dialect.names = names = list(change.reasons)
        super()._change_columns(change, names)
        if change.header:
            self.passed_over.add(self.line, "new header")
            # The first header may come back, and is then a change too.
            self.dialect = replace(self.dialect, preamble=[], wordless=[], is_numbered=False)
            if set(self.layout.numbers or [""]) <= set(self.layout.absent):
                self.dialect.other_header = self.line, len(names)
            self._start, self.line = change.header.end, self.line + change.header.lines

    def _take(self, text: bytes, start: int, is_final: bool) -> tuple[int, int]:
        if self.dialect.other_header:
            self._check_other_header(
                text[start : text.index(b"\n", start)], *self.dialect.other_header
            )
        end, rows = self.rows.add_plain(text, start, self.line)
        if rows:
            return end, rows
        end = text.index(b"\n", start) + 1
        if end - start > limits.ROW_BYTES:
            self._fallback.add([], self.line, cause=limits.TOO_LONG)
            return end, 1
        record = self._split(text, start, is_final)
        if record is None:
            return start, 0
        if record.torn:
            self._fallback.add(record.cells[:-1], self.line, cause="a quote is not closed")
        elif not self._is_blank(record, text[start : record.end]) and (what := self._add(record)):
            self._account_for(record.cells, what)
        return record.end, record.lines

    def _split(self, text: bytes, start: int, is_final: bool) -> RawRow | None:
        separator, line = self.dialect.delimiter, self.line
        try:
            record = split_record(text, start, separator, line, self._spanning)
            if record and record.torn and fingerprint(record.cells) in self.dialect.preamble:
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
            inner = split_record(typed + b"\n", 0, self.dialect.delimiter, 0, spanning=())
            if inner and not inner.torn and self._is_sound(inner.cells):
                return True
        return False

    def _is_sound(self, cells: list[str]) -> bool:
        if not self._has_width(cells):
            return False
        values = [cells[at] for at in self._wordless if cells[at] not in self.rows.missing]
        return bool(values) and all(
            _AS_EXPECTED.match(cell) or any_number(cell) is not None for cell in values
        )

    def _has_width(self, cells: list[str]) -> bool:
        return len(cells) >= self._fewest_cells and not any(cells[len(self.dialect.names) :])

    def _is_blank(self, record: RawRow, typed: bytes) -> bool:
        """Separators alone are a blank row, except that pandas writes missing values like that."""
        if any(record.cells):
            return False
        only_values = self._fewest_cells == len(self._positions.values)
        return not (only_values and self._has_width(record.cells) and typed.strip(b" \n" + BOM))

    def _add(self, record: RawRow) -> str | None:
        """Add the record if it is a row; otherwise say what it is."""
        cells, width = record.cells, len(self.dialect.names)
        if fingerprint(cells) in self.dialect.preamble:
            return "comment" if record.is_comment else "repeated header"
        if record.is_comment and not self._is_row_with_a_hash(cells):
            return "comment"
        if has_width := self._has_width(cells):
            numbers, fault = self._fallback.numbers(cells)
        else:
            numbers, fault = [], f"expected {width} cell{'s' * (width > 1)}, found {len(cells)}"
        is_odd = fault or "---" in "".join(cells)
        if is_odd or not all(_AS_EXPECTED.match(cells[at]) for at in self._with_digits):
            if self._is_header(record):
                return "repeated header"
            if any(cells) and self._is_footer(cells):
                return "footer or ruled line"
        if fault:
            self._note_other_header(cells)
        if not has_width:
            self._watch_width(cells)
            # A key that was cut short or shifted would start a stream of its own.
            cells = cells[:-1] if len(cells) < width else cells[:1]
        self._fallback.add(cells, self.line, numbers, fault)
        return None

    def _note_other_header(self, cells: list[str]) -> None:
        names = set(cells) - {""}
        is_full = len(names) > 1 and len(names) >= len(cells) - 1 and self.dialect.form == "table"
        is_settled = self.dialect.has_warned or self._request.options.header_line == 0
        if is_full and not (is_settled or any(map(_AS_EXPECTED.match, names))):
            self.dialect.other_header = self.line, len(cells)

    def _check_other_header(self, typed: bytes, line: int, width: int) -> None:
        """Advise a line of words as the header if the next line has its cells, and numbers."""
        self.dialect.other_header = None
        cells = [cell.strip(' "') for cell in typed.decode().split(self.dialect.delimiter)]
        if len(cells) == width and line > 0 and _has_a_number(cells):
            self.dialect.has_warned = True
            way_out = f"to read that one, give --header-line {line}{self._request.afresh}"
            self.warn(line, f"looks like the header of another table; {way_out}")

    def _is_row_with_a_hash(self, cells: list[str]) -> bool:
        """Whether a line that starts as a comment does has the table's cells: `#1229,40.5`."""
        is_prose = cells[0] in ("#", "//") and self.dialect.splitting.kind == "spaced"
        if is_prose or 0 in self._wordless or len(cells) < 2 or not self._has_width(cells):
            return False
        return self._is_sound(cells) or re.fullmatch(r"#\w\S*", cells[0]) is not None

    def _account_for(self, cells: list[str], what: str) -> None:
        """Note a line that is no row. Many that have numbers and enough cells are a doubt."""
        dialect = self.dialect
        self.passed_over.add(self.line, what)
        is_like_row = 2 * len(cells) > self._fewest_cells and what != "repeated header"
        if is_like_row and _has_a_number([cell.lstrip("#/ ") for cell in cells]):
            dialect.passed_rows += 1
            is_many = dialect.passed_rows >= max(_MANY, self.line / _MANY)
            if is_many and not (dialect.has_warned or self._request.is_pinned):
                dialect.has_warned = True
                self.warn(
                    self.line,
                    f"is passed over as a {what}, like {dialect.passed_rows - 1:,} lines with "
                    f"numbers before it; if they are rows, {_WAYS_OUT[what]}; if not, "
                    "a config from 'cpdstream inspect' accepts this reading",
                )

    def _watch_width(self, cells: list[str]) -> None:
        """Rows that keep having more cells, but are sound otherwise, have gained a column."""
        names, (width, first, last) = self.dialect.names, self.dialect.wider_rows
        if len(names) < len(cells) <= limits.COLUMNS and self._fallback.numbers(cells)[1] is None:
            first = first if (width, last + 1) == (len(cells), self.line) else self.line
            self.dialect.wider_rows = len(cells), first, self.line
            if self.line + 1 - first >= _WIDER_ROWS:
                raise ColumnsChanged(dict.fromkeys(distinct_names(names, len(cells))))

    def _is_header(self, record: RawRow) -> bool:
        """Whether the row names the same columns again. Other columns raise `ColumnsChanged`."""
        cells, known = list(record.cells), self.dialect.names
        if self._used_names.isdisjoint(map(folded, cells)) or len(cells) > limits.COLUMNS:
            return False
        if 0 in self._positions.times and _AS_EXPECTED.match(cells[0]):
            cells[0] = known[0]  # `sar` starts its headers with the time.
        names = distinct_names(cells, len(cells))
        found = match_columns(known, names)
        if self._has_width(cells) and all(
            found.get(known[at]) == at for at in self._positions.used
        ):
            return True
        if len(cells) > 1 and not _has_a_number(cells):
            raise ColumnsChanged(dict.fromkeys(names), record)
        return False

    def _is_footer(self, cells: list[str]) -> bool:
        position, label = next((at, cell) for at, cell in enumerate(cells) if cell)
        is_row = self._has_width(cells) and (label in self.rows.missing or _has_a_number(cells))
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


def _has_a_number(cells: list[str]) -> bool:
    return any(any_number(cell) is not None for cell in cells)
