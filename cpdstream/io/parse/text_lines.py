"""The rows in lines of free text."""

import re
from collections import deque
from collections.abc import Callable
from itertools import islice, takewhile

from cpdstream.io import limits
from cpdstream.io.decoding import BOM
from cpdstream.io.dialect import FREE_TEXT, PATTERN, SHELL_HISTORY
from cpdstream.io.parse.column_changes import ColumnsChanged
from cpdstream.io.parse.fallback import Fallback
from cpdstream.io.parse.free_text import TIME, line_reader
from cpdstream.io.parse.named_fields import NamedFields
from cpdstream.io.parse.row_buffer import RowBuffer
from cpdstream.io.request import Request
from cpdstream.io.summary import LIKE_DATA

_LINE = re.compile(rb".*\n")
_BARE_NUMBERS = re.compile(rb"[-+]?\d[-+\d.:/ETZe]*+(?:[\s,;|]++[-+]?\d[-+\d.:Ee]*+)*+[,;]?$")
_ODD_TIME = re.compile(rb"[^#\s-].{0,24}\d\d:\d\d:\d\d")
_LONGEST_RUN = 256


class TextRows:
    """Moves rows from lines of text to a buffer.

    Python finds the cells of each line, and the scanner converts them a run of lines at a time.
    A line that holds none of the values is passed over.
    """

    def __init__(
        self, rows: RowBuffer, request: Request, pass_over: Callable[[int, str], None]
    ) -> None:
        self._rows, self._pass_over = rows, pass_over
        self._fields = NamedFields(rows, request)
        self._fallback = Fallback(rows)
        form = rows.dialect.delimiter
        self._is_matched = form in (PATTERN, SHELL_HISTORY)
        needs_cells = bool(rows.positions.signals) or list(rows.positions.names) != [TIME]
        self._read = line_reader(form, rows.layout.pattern, needs_cells, set(rows.layout.columns))
        # Logs mention all sorts of numbers in passing, and those are no new columns.
        self._watches = form == FREE_TEXT and request.grow
        self._values = rows.positions.values
        self._run = 1
        self._ahead: deque[tuple[int, list[str] | None]] = deque()

    def take(self, text: bytes, start: int, line: int, is_final: bool) -> tuple[int, int]:
        """Take what comes next in some whole lines; say where it ends and how many it took."""
        if not self._ahead:
            self._read_ahead(text, start)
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
        elif typed := text[start : start + size].strip():
            of_numbers = bool(self._rows.positions.signals or self._rows.positions.categories)
            is_like_data = (_BARE_NUMBERS if of_numbers else _ODD_TIME).match(typed)
            self._pass_over(
                line, LIKE_DATA if is_like_data else "no value" if of_numbers else "no time"
            )
        return start + size, 1

    def _read_ahead(self, text: bytes, start: int) -> None:
        """Find the size and the cells of the next lines."""
        for found in islice(_LINE.finditer(text, start), _LONGEST_RUN):
            size, cells = len(found[0]), None
            if size <= limits.ROW_BYTES and (line := decoded(found[0], self._is_matched)):
                fields = self._read(line)
                if new := self._watches and self._fields.new_columns(fields):
                    if self._ahead:
                        return
                    raise ColumnsChanged(list(new), start, reasons=new)
                cells = self._fields.cells(fields)
                has_value = not self._values or any(map(cells.__getitem__, self._values))
                cells = cells if (fields if self._is_matched else has_value) else None
            self._ahead.append((size, cells))


def decoded(line: bytes, is_matched: bool) -> str:
    """A line as the rules see it. Only a pattern sees comments and journald's remarks."""
    text = line.removeprefix(BOM).decode().removesuffix("\n")
    if is_matched:
        return text
    return "" if text.startswith(("#", "-- ")) else text.strip()


def _is_plain(line: tuple[int, list[str] | None]) -> bool:
    """Whether the cells mean the same in a table with tabs."""
    cells = line[1]
    return bool(cells) and '"' not in "".join(cells or ())
