"""Whole lines to blocks, once the dialect is known."""

from collections.abc import Iterator

from cpdstream.errors import InputError
from cpdstream.io.block import Block
from cpdstream.io.dialect import JSON_LINES, Dialect
from cpdstream.io.parse.delimited import DelimitedRows
from cpdstream.io.parse.json_lines import JsonRows
from cpdstream.io.parse.positions import Plan
from cpdstream.io.parse.row_buffer import Batch
from cpdstream.io.parse.splitting import SPACINGS, tabulate, unclosed_quote


class Parser:
    """Parses the body of one file.

    Attributes:
        line: The number of the first line that has not been taken.
    """

    def __init__(self, dialect: Dialect, plan: Plan, line: int) -> None:
        self.dialect = dialect
        self.plan = plan
        self.line = line
        self._batch = Batch(dialect, plan)
        rows = JsonRows if dialect.delimiter == JSON_LINES else DelimitedRows
        self._rows = rows(dialect, plan, self._batch)
        self._text = b""
        self._start = 0

    @property
    def unread(self) -> bytes:
        """The lines that have not been taken."""
        return self._text[self._start :]

    def add(self, lines: bytes) -> None:
        """Append some whole lines."""
        if self.dialect.delimiter in SPACINGS:
            lines = tabulate(lines, self.dialect.delimiter)
        self._text, self._start = self.unread + lines, 0

    def blocks(self) -> Iterator[Block]:
        """Every complete row. Those before a fatal line come out before its error."""
        lines = 1
        while lines and self._start < len(self._text):
            try:
                self._start, lines = self._rows.take(self._text, self._start, self.line)
            except InputError:
                yield from self._flush()
                raise
            self.line += lines
            if self._batch.is_full:
                yield from self._flush()
        yield from self._flush()

    def finish(self, drop_partial: bool) -> Iterator[Block]:
        """Deal with a quote that is open at the end. On the last line, the row was cut short."""
        lines = self.unread.count(b"\n")
        if lines and not drop_partial:
            if lines > 1:
                raise unclosed_quote(self.line)
            # What a later row with quotes would do: show that this one is torn.
            self._rows.take(self.unread + b'"more"\n', 0, self.line)
        self._text, self._start, self.line = b"", 0, self.line + lines
        yield from self._flush()

    def line_of(self, row: int) -> int:
        """The line on which a row of the block that was just given starts."""
        return self._batch.line_of(row)

    def _flush(self) -> Iterator[Block]:
        if not self._batch.is_empty:
            try:
                yield self._batch.block()
            finally:
                self._batch.clear()
