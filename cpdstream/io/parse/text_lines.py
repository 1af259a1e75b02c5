"""The rows in lines of free text."""

import re
from collections import deque
from collections.abc import Callable
from itertools import islice, takewhile

from cpdstream.io import limits
from cpdstream.io.forms import TIME
from cpdstream.io.layout import IN_FEW_LINES
from cpdstream.io.parse.audit import Audit
from cpdstream.io.parse.column_changes import ColumnsChanged
from cpdstream.io.parse.fallback import Fallback
from cpdstream.io.parse.free_text import Fields, LineReader, decoded, is_measure
from cpdstream.io.parse.named_fields import NamedFields
from cpdstream.io.parse.row_buffer import RowBuffer
from cpdstream.io.request import Request

_LINE = re.compile(rb".*\n")
_BARE_NUMBERS = re.compile(r"[-+]?\d[-+\d.:/ETZe]*+(?:[\s,;|]++[-+]?\d[-+\d.:Ee]*+)*+[,;]?$")
_ODD_TIME = re.compile(r"[^#\s-].{0,24}\d\d:\d\d:\d\d")
_LONGEST_RUN = 256


class TextRows:
    """Moves rows from lines of text to a buffer.

    Python finds the cells of each line, and the scanner converts them a run of lines at a time.
    A line that holds none of the values is passed over.

    Args:
        pass_over, warn: Are given a line's number, and what the line is or what is in doubt.
    """

    def __init__(
        self,
        rows: RowBuffer,
        request: Request,
        audit: Audit,
        pass_over: Callable[[int, str], None],
        warn: Callable[[int, str], None],
    ) -> None:
        self._rows, self._request, self._audit = rows, request, audit
        self._pass_over, self._warn = pass_over, warn
        self._fields = NamedFields(rows, request)
        self._fallback = Fallback(rows)
        layout, form = rows.layout, rows.dialect.form
        self._is_matched = rows.dialect.splitting.kind == "matched"
        self._has_values = bool(rows.positions.signals or rows.positions.categories)
        wanted = list(rows.positions.names) + [""] * self._has_values
        time_format = request.options.time_format
        self._read = LineReader(form, layout.pattern, time_format, wanted, set(layout.columns)).read
        # System and access logs mention all sorts of numbers in passing, which are no new columns.
        self._grows = form in ("text", "influx") and request.grow
        self._audits_fields = request.chooses_signals and not self._is_matched
        rare = {name for name, why in layout.left_out if why == IN_FEW_LINES}
        self._settled = set(layout.columns) - rare
        self._values = rows.positions.values
        self._run = 1
        self._ahead: deque[tuple[int, list[str] | None]] = deque()

    def take(self, text: bytes, start: int, line: int, is_final: bool) -> tuple[int, int]:
        """Take what comes next in some whole lines; say where it ends and how many it took."""
        if not self._ahead:
            self._read_ahead(text, start, line)
        run = list(takewhile(_is_plain, islice(self._ahead, self._run)))
        table = "".join("\t".join(cells or ()) + "\n" for _, cells in run).encode()
        taken = self._rows.add_plain(table, 0, line)[1] if run else 0
        # Lines joined past one that is not plain are wasted work, so runs grow only with success.
        self._run = min(2 * self._run, _LONGEST_RUN) if taken == len(run) else 1
        if taken:
            return start + sum(self._ahead.popleft()[0] for _ in range(taken)), taken
        size, cells = self._ahead.popleft()
        if size > limits.ROW_BYTES and not self._is_matched:
            self._fallback.reject([], line, limits.TOO_LONG)
        elif cells is not None:
            self._fallback.add(cells, line, *self._fallback.numbers(cells))
        elif self._is_matched:
            self._pass_over(line, "no match")
        elif text[start : start + size].strip():
            self._pass_over(line, "no value" if self._has_values else "no time")
        return start + size, 1

    def _read_ahead(self, text: bytes, start: int, first_line: int) -> None:
        """Find the size and the cells of the next lines."""
        lines = islice(_LINE.finditer(text, start), _LONGEST_RUN)
        for number, found in enumerate(lines, first_line):
            size, cells = len(found[0]), None
            if size <= limits.ROW_BYTES and (line := decoded(found[0], self._is_matched)):
                fields = self._read(line)
                if new := self._grows and self._fields.new_columns(fields):
                    if self._ahead:
                        return
                    raise ColumnsChanged(list(new), start, reasons=new)
                cells = self._fields.cells(fields)
                if self._audits_fields and not fields.keys() <= self._settled:
                    unread = {
                        n: cell
                        for n, cell in fields.items()
                        if n not in self._settled and is_measure(n, cell)
                    }
                    if doubt := self._audit.unread(unread, self._rows.layout, self._request):
                        self._warn(number, doubt)
                if (
                    fields
                    if self._is_matched
                    else any(map(cells.__getitem__, self._values)) or not self._values
                ):
                    self._audit.row()
                else:
                    cells = None
                    if doubt := self._doubt_about(line, fields):
                        self._warn(number, doubt)
            self._ahead.append((size, cells))

    def _doubt_about(self, line: str, fields: Fields) -> str | None:
        """Account for a line that is passed over."""
        dialect, layout = self._rows.dialect, self._rows.layout
        is_like_data = (_BARE_NUMBERS if self._has_values else _ODD_TIME).match(line)
        if is_like_data and not (self._is_matched or dialect.has_warned):
            dialect.has_warned = self._audit.is_gap_told = True
            return (
                "looks like data, but is unlike the rows before it and is passed over, as all such "
                "lines will be; --header-line or --pattern says how to read it"
            )
        # In a log with times, a line that has none goes on the one above, as a stack trace does.
        is_sequel = layout.time == TIME and not (fields or self._is_matched)
        if self._has_values and not is_sequel:
            return self._audit.passed(line, layout, self._request)
        return None


def _is_plain(line: tuple[int, list[str] | None]) -> bool:
    """Whether the cells mean the same in a table with tabs."""
    cells = line[1]
    return bool(cells) and '"' not in "".join(cells or ())
