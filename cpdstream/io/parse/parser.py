"""Whole lines to blocks, once the dialect is known."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import Protocol

from cpdstream.io.block import Block
from cpdstream.io.cells.numbers import MissingCells
from cpdstream.io.dialect import Dialect
from cpdstream.io.layout import Layout
from cpdstream.io.parse.audit import Audit
from cpdstream.io.parse.column_changes import (
    ColumnsChanged,
    new_columns,
    wider_rows,
    with_header,
    with_new_columns,
)
from cpdstream.io.parse.delimited import DelimitedRows
from cpdstream.io.parse.json_lines import JsonRows
from cpdstream.io.parse.positions import ColumnPlaces, field_names
from cpdstream.io.parse.row_buffer import RowBuffer
from cpdstream.io.parse.splitting import tabulate
from cpdstream.io.request import Request
from cpdstream.io.summary import PassedOver


class RowSource(Protocol):
    """Moves the rows of one form of text to a buffer."""

    def take(self, text: bytes, start: int, line: int, is_final: bool) -> tuple[int, int]:
        """Take what comes next in some whole lines; say where it ends and how many it took."""


class Parser:
    """Parses the body of one file.

    Attributes:
        layout: That of the block that was just given. It changes when the columns do.
        line: The number of the first line that has not been taken.
        warnings: Doubts, and columns that came or went, for the caller to print and clear.
    """

    def __init__(
        self, dialect: Dialect, layout: Layout, request: Request, line: int, audit: Audit
    ) -> None:
        self.dialect, self.layout, self.line = dialect, layout, line
        self.warnings: list[str] = []
        self.passed_over = PassedOver()
        self._request, self._audit = request, audit
        self._text = b""
        self._start = 0
        self._prepare()

    @property
    def unread(self) -> bytes:
        """The lines that have not been taken."""
        return self._text[self._start :]

    @property
    def cells_read(self) -> set[int]:
        positions = self._rows.positions
        return {*positions.used, *positions.counters, *self._rows.copied}

    def twin(self) -> "Parser":
        """A parser at the same place, with no text, that leaves this one undisturbed."""
        return Parser(copy(self.dialect), self.layout, self._request, self.line, Audit())

    def add(self, lines: bytes) -> None:
        """Append some whole lines."""
        if self.dialect.splitting.kind == "spaced":
            lines = tabulate(lines, self.dialect.form)
        self._text, self._start = self.unread + lines, 0

    def blocks(self, is_final: bool = False) -> Iterator[Block]:
        """Every complete row. `is_final` says that a quote that is still open will never close."""
        while self._start < len(self._text):
            try:
                self._start, lines = self._source.take(self._text, self._start, self.line, is_final)
            except ColumnsChanged as change:
                yield from self._flush()
                self._change_columns(change)
                continue
            if not lines:
                break
            self.line += lines
            if self._rows.is_full:
                yield from self._flush()
        yield from self._flush()

    def drop_unread(self) -> None:
        """Give up a row that was cut short within quotes."""
        self._text, self._start, self.line = b"", 0, self.line + self.unread.count(b"\n")

    def line_of(self, row: int) -> int:
        """The line on which a row of the block that was just given starts."""
        return self._rows.line_of(row)

    def _prepare(self) -> None:
        dialect, layout, request = self.dialect, self.layout, self._request
        is_table = dialect.splitting.is_table
        names = dialect.names if is_table else field_names(layout, request)
        missing = MissingCells(request.options.missing)
        positions = ColumnPlaces(layout, names, request, is_table and dialect.is_numbered)
        self._rows = RowBuffer(dialect, layout, positions, missing)
        callbacks = self.passed_over.add, self.warn
        if is_table:
            self._source: RowSource = DelimitedRows(self._rows, request, *callbacks)
        elif dialect.form == "json":
            self._source = JsonRows(self._rows, request)
        else:
            from cpdstream.io.parse.text_lines import TextRows  # Its patterns are slow to compile.

            self._source = TextRows(self._rows, request, self._audit, *callbacks)

    def warn(self, line: int, doubt: str) -> None:
        """Note a doubt that arose at a line."""
        is_predicate = doubt.startswith(("is ", "looks "))
        self.warnings.append(f"line {line}{'' if is_predicate else ':'} {doubt}")

    def _change_columns(self, change: ColumnsChanged) -> None:
        reasons = {
            name: change.reasons.get(name) for name in new_columns(self.layout, change.names)
        }
        self.layout, warnings = with_new_columns(self.layout, reasons, self._request)
        if self.dialect.splitting.is_table:
            self.layout, gone = with_header(self.layout, change.names)
            warnings += gone
            if change.lines:
                self.passed_over.add(self.line, "new header")
                # The first header may come back, and is then a change too.
                self.dialect = replace(self.dialect, preamble=[], wordless=[], is_numbered=False)
                if set(self.layout.numbers or [""]) <= set(self.layout.absent):
                    self.dialect.other_header = [self.line, len(change.names)]
            else:
                warnings = [wider_rows(len(change.names), len(self.dialect.names))]
            self.dialect.names = change.names
        self.warnings += [f"line {self.line}: {warning}" for warning in warnings]
        self._start, self.line = change.end, self.line + change.lines
        self._prepare()

    def _flush(self) -> Iterator[Block]:
        if len(self._rows.units) > len(self.layout.units):
            self.layout = replace(self.layout, units=tuple(self._rows.units.items()))
        if not self._rows.is_empty:
            try:
                yield self._rows.block()
            finally:
                self._rows.clear()
