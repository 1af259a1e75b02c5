"""Whole lines to blocks, once the dialect is known."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

from cpdstream.io.block import Block
from cpdstream.io.cells.numbers import is_missing
from cpdstream.io.cells.units import bare_number
from cpdstream.io.column_names import Names
from cpdstream.io.dialect import Dialect
from cpdstream.io.layout import Layout
from cpdstream.io.parse.audit import Audit
from cpdstream.io.parse.column_changes import Reasons, new_columns, with_columns
from cpdstream.io.parse.fallback import Fallback
from cpdstream.io.parse.row_buffer import RowBuffer
from cpdstream.io.parse.splitting import RawRow
from cpdstream.io.request import Request
from cpdstream.io.summary import PassedOver

_MOST_WATCHED_FIELDS = 1024  # Where the names are themselves data, new ones never stop coming.


@dataclass
class ColumnsChanged(Exception):
    """Ends a block, since the rows from here on have other columns: those of `header`, if any."""

    reasons: Reasons
    header: RawRow | None = None


class Parser(ABC):
    """Parses the body of one file.

    Attributes:
        layout: That of the block that was just given. It changes when the columns do.
        line: The number of the first line that has not been taken.
        rows: Those of the block that was just given, until the next is asked for.
        warnings: Doubts, and columns that came or went, for the caller to print and clear.
    """

    def __init__(
        self, dialect: Dialect, layout: Layout, request: Request, line: int, audit: Audit
    ) -> None:
        self.dialect, self.layout, self.line = dialect, layout, line
        self.warnings: list[str] = []
        self.passed_over = PassedOver()
        self._request, self._audit = request, audit
        self._text, self._start = b"", 0
        self._prepare()

    @property
    def unread(self) -> bytes:
        """The lines that have not been taken."""
        return self._text[self._start :]

    def twin(self) -> Self:
        """A parser at the same place, with no text, that leaves this one undisturbed."""
        return type(self)(copy(self.dialect), self.layout, self._request, self.line, Audit())

    def add(self, lines: bytes) -> None:
        """Append some whole lines."""
        self._text, self._start = self.unread + lines, 0

    def blocks(self, is_final: bool = False) -> Iterator[Block]:
        """Every complete row. `is_final` says that a quote that is still open will never close."""
        while self._start < len(self._text):
            try:
                self._start, lines = self._take(self._text, self._start, is_final)
            except ColumnsChanged as change:
                yield from self._flush()
                self._change_columns(change)
                self._prepare()
                continue
            if not lines:
                break
            self.line += lines
            if self.rows.is_full:
                yield from self._flush()
        yield from self._flush()

    def drop_unread(self) -> None:
        """Give up a row that was cut short within quotes."""
        self._text, self._start, self.line = b"", 0, self.line + self.unread.count(b"\n")

    def warn(self, line: int, doubt: str | None) -> None:
        """Note any doubt that arose at a line."""
        if doubt:
            is_predicate = doubt.startswith(("is ", "looks "))
            self.warnings.append(f"line {line}{'' if is_predicate else ':'} {doubt}")

    @abstractmethod
    def _take(self, text: bytes, start: int, is_final: bool) -> tuple[int, int]:
        """Take what comes next; give its end, and its lines: none if a quote may yet close."""

    def _prepare(self) -> None:
        """Get ready for rows with the layout's columns."""
        self.rows = RowBuffer(self.dialect, self.layout, self._request)
        self._positions, self._fallback = self.rows.positions, Fallback(self.rows, self._request)
        self._known = set(self.layout.columns)

    def _change_columns(self, change: ColumnsChanged, names: Sequence[str] = ()) -> None:
        self.layout, warnings = with_columns(
            self.layout, self._request, change.reasons, names, change.header is not None
        )
        self.warnings += [f"line {self.line}: {warning}" for warning in warnings]

    def _flush(self) -> Iterator[Block]:
        if len(self.rows.units) > len(self.layout.units):
            self.layout = replace(self.layout, units=tuple(self.rows.units.items()))
        if not self.rows.is_empty:
            try:
                yield self.rows.block()
            finally:
                self.rows.clear()


class FieldParser(Parser):
    """For lines that name their own cells, in JSON or in text."""

    def _cells(self, fields: Mapping[str, str]) -> list[str]:
        """The cells in the order of `ColumnPlaces.names`. An absent field is an empty cell."""
        wanted = self._positions.names
        try:
            return [fields[name] for name in wanted]
        except KeyError:
            if fields.keys() <= self._known:
                return [fields.get(name, "") for name in wanted]
        names, cells = Names(list(fields)), list(fields.values())
        return ["" if (at := names.find(name)) is None else cells[at] for name in wanted]

    def _new_columns(self, fields: Mapping[str, str]) -> Reasons:
        """The fields that the stream has not seen, if they are news."""
        is_known = fields.keys() <= self._known or len(self._known) >= _MOST_WATCHED_FIELDS
        if is_known or not self._request.chooses_signals:
            return {}
        new = list(filter(None, new_columns(self.layout, list(fields))))[:_MOST_WATCHED_FIELDS]
        texts = {n for n in new if bare_number(fields[n]) is None and not is_missing(fields[n])}
        return {name: "text" if name in texts else None for name in new}
