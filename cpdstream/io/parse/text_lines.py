"""The rows in lines of free text."""

import re
from collections import deque
from itertools import islice, takewhile

from cpdstream.io import limits
from cpdstream.io.forms import TIME
from cpdstream.io.layout import IN_FEW_LINES
from cpdstream.io.parse.free_text import Fields, LineReader, decoded, is_measure
from cpdstream.io.parse.parser import ColumnsChanged, FieldParser

_LINE = re.compile(rb".*\n")
_BARE_NUMBERS = re.compile(r"[-+]?\d[-+\d.:/ETZe]*+(?:[\s,;|]++[-+]?\d[-+\d.:Ee]*+)*+[,;]?$")
_ODD_TIME = re.compile(r"[^#\s-].{0,24}\d\d:\d\d:\d\d")
_LONGEST_RUN = 256


class TextParser(FieldParser):
    """Takes lines of text, and passes over those that hold none of the values.

    Python finds the cells of each line, and the scanner converts them a run of lines at a time.
    """

    def _prepare(self) -> None:
        super()._prepare()
        layout, request, form = self.layout, self._request, self.dialect.form
        self._is_matched = self.dialect.splitting.kind == "matched"
        self._has_values = bool(layout.numbers or layout.categories)
        wanted = [*self._positions.names, *[""] * self._has_values]
        time_format = request.options.time_format
        self._read = LineReader(form, layout.pattern, time_format, wanted, self._known).read
        # System and access logs mention all sorts of numbers in passing, which are no new columns.
        self._grows = form in ("text", "influx") and request.grow
        self._audits_fields = request.chooses_signals and not self._is_matched
        self._settled = self._known - {name for name, why in layout.left_out if why == IN_FEW_LINES}
        self._run = 1
        self._ahead: deque[tuple[int, list[str] | None]] = deque()

    def _take(self, text: bytes, start: int, is_final: bool) -> tuple[int, int]:
        if not self._ahead:
            self._read_ahead(text, start)
        run = list(takewhile(_is_plain, islice(self._ahead, self._run)))
        table = "".join("\t".join(cells or ()) + "\n" for _, cells in run).encode()
        taken = self.rows.add_plain(table, 0, self.line)[1] if run else 0
        # Lines joined past one that is not plain are wasted work, so runs grow only with success.
        self._run = min(2 * self._run, _LONGEST_RUN) if taken == len(run) else 1
        if taken:
            return start + sum(self._ahead.popleft()[0] for _ in range(taken)), taken
        size, cells = self._ahead.popleft()
        if cells is not None:
            self._fallback.add(cells, self.line, *self._fallback.numbers(cells))
        elif self._is_matched:
            self.passed_over.add(self.line, "no match")
        elif size > limits.ROW_BYTES:
            self._fallback.add([], self.line, cause=limits.TOO_LONG)
        elif text[start : start + size].strip():
            self.passed_over.add(self.line, "no value" if self._has_values else "no time")
        return start + size, 1

    def _read_ahead(self, text: bytes, start: int) -> None:
        """Find the size and the cells of the next lines."""
        values = self._positions.values
        for number, found in enumerate(
            islice(_LINE.finditer(text, start), _LONGEST_RUN), self.line
        ):
            size, cells = len(found[0]), None
            if size <= limits.ROW_BYTES and (line := decoded(found[0], self._is_matched)):
                fields = self._read(line)
                if new := self._grows and self._new_columns(fields):
                    if self._ahead:
                        return
                    raise ColumnsChanged(new)
                cells = self._cells(fields)
                if self._audits_fields and not fields.keys() <= self._settled:
                    self._check_unread(fields, number)
                if (
                    fields
                    if self._is_matched
                    else any(map(cells.__getitem__, values)) or not values
                ):
                    self._audit.row()
                else:
                    cells = None
                    self._check_passed(line, fields, number)
            self._ahead.append((size, cells))

    def _check_unread(self, fields: Fields, number: int) -> None:
        unread = {n: c for n, c in fields.items() if n not in self._settled and is_measure(n, c)}
        self.warn(number, self._audit.unread(unread, self.layout, self._request))

    def _check_passed(self, line: str, fields: Fields, number: int) -> None:
        is_like_data = (_BARE_NUMBERS if self._has_values else _ODD_TIME).match(line)
        # In a log with times, a line that has none goes on the one above, as a stack trace does.
        is_sequel = self.layout.time == TIME and not (fields or self._is_matched)
        if is_like_data and not (self._is_matched or self.dialect.has_warned):
            self.dialect.has_warned = self._audit.is_gap_told = True
            self.warn(
                number,
                "looks like data, but is unlike the rows before it and is passed over, as all such "
                "lines will be; --header-line or --pattern says how to read it",
            )
        elif self._has_values and not is_sequel:
            self.warn(number, self._audit.passed(line, self.layout, self._request))


def _is_plain(line: tuple[int, list[str] | None]) -> bool:
    """Whether the cells mean the same in a table with tabs."""
    cells = line[1]
    return bool(cells) and '"' not in "".join(cells or ())
