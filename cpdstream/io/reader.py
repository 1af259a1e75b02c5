"""The one reader of tables: bytes in, blocks of rows out."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from cpdstream.errors import InputError
from cpdstream.io.block import BadRow, Block, Layout
from cpdstream.io.options import InputOptions
from cpdstream.io.table import limits
from cpdstream.io.table.batch import Batch
from cpdstream.io.table.columns import Reads
from cpdstream.io.table.decoding import Decoder
from cpdstream.io.table.delimited import DelimitedRows
from cpdstream.io.table.dialect import JSON_LINES, Dialect
from cpdstream.io.table.json_lines import JsonRows
from cpdstream.io.table.plan import Plan
from cpdstream.io.table.records import SPACINGS, tabulate, unclosed_quote
from cpdstream.io.table.sniffer import Sniffer, Supply
from cpdstream.io.times import AmbiguousTime, TimeParser
from cpdstream.snapshot import parsing, require


class TableReader:
    r"""A push parser for one file or pipe. Its rows never depend on how the bytes are cut.

    Args:
        name: What to call the input in a message.
        layout: That of the stream, if an earlier file has settled it.
        reads: "times" makes `Block.values` one column: the clock seconds of the time column.
        needs_dates: With "times", whether the date matters or only the time of day.

    >>> reader = TableReader("pump.csv", InputOptions())
    >>> [block.values.tolist() for block in reader.feed(b"time;level\n07:30;1,5\n07:31;2")]
    [[[1.5]]]
    >>> [block.times.to_pylist() for block in reader.end()]
    [['07:31']]
    """

    def __init__(
        self,
        name: str,
        options: InputOptions,
        *,
        layout: Layout | None = None,
        reads: Reads = "numbers",
        needs_dates: bool = False,
    ) -> None:
        self.layout = layout
        self._name = name
        self._reads = reads
        self._decoder = Decoder(options.encoding)
        self._sniffer = Sniffer(options, layout, reads)
        self._times = TimeParser(options.time_format, options.timezone, needs_dates)
        self._dialect: Dialect | None = None
        self._lines = b""  # Whole lines yet to be taken, from `_start` on.
        self._start = 0
        self._line = 1  # The number of the first of them.
        self._partial = b""  # What follows the last line break.

    @property
    def holds_partial_line(self) -> bool:
        """Whether the bytes so far stop in the middle of a line."""
        return bool(self._partial) or self._decoder.holds_bytes

    def feed(self, data: bytes) -> Iterator[Block]:
        """The rows that these bytes complete."""
        with self._naming_errors():
            self._receive(self._decoder.decode(data))
        return self._blocks(Supply.FLOWING)

    def pause(self) -> Iterator[Block]:
        """The rows held back for the sake of the dialect, when the file may yet grow."""
        return self._blocks(Supply.PAUSED)

    def end(self, drop_partial: bool = False) -> Iterator[Block]:
        """The remaining rows, among them a last line with no line break unless `drop_partial`."""
        with self._naming_errors():
            self._receive(self._decoder.decode(b"", final=True))
        if self._partial and not drop_partial:
            self._receive(b"\n")
        self._partial = b""
        return self._blocks(Supply.ENDED, drop_partial)

    def describe(self) -> str:
        """The dialect in one line."""
        parts = [self._decoder.describe(), self._dialect.describe() if self._dialect else "no rows"]
        if self._reads == "times":
            parts.append(self._times.describe())
        return ", ".join(parts)

    def dump_state(self) -> dict[str, Any]:
        """All that is needed to go on with the byte after the last one fed."""
        return {
            "decoder": self._decoder.dump_state(),
            "dialect": self._dialect.as_dict() if self._dialect else None,
            "layout": self.layout.as_dict() if self._dialect and self.layout else None,
            "times": self._times.dump_state(),
            "line": self._line,
            "text": (self._lines[self._start :] + self._partial).decode(),
        }

    def load_state(self, data: Any) -> None:
        """Take up what `dump_state` gave, or raise StateError."""
        with parsing():
            self._decoder.load_state(data["decoder"])
            self._times.load_state(data["times"])
            self._line = data["line"]
            require(type(self._line) is int and 0 < self._line < 2**53, "line is out of range")
            require("\r" not in data["text"], "the unread text is malformed")
            self._receive(data["text"].encode())
            if data["dialect"] is not None:
                layout = self.layout or Layout.from_dict(data["layout"])
                self._adopt(Dialect.from_dict(data["dialect"]), layout)

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from error

    def _receive(self, text: bytes) -> None:
        cut = text.rfind(b"\n") + 1
        if cut:
            held = self._lines[self._start :], self._partial, memoryview(text)[:cut]
            self._lines, self._start, self._partial = b"".join(held), 0, b""
        self._partial += text[cut:]

    def _blocks(self, supply: Supply, drop_partial: bool = False) -> Iterator[Block]:
        with self._naming_errors():
            if self._dialect is None:
                self._settle(supply)
            if self._dialect is not None:
                yield from self._take_rows(self._dialect)
                if supply is Supply.ENDED:
                    yield from self._close_quote(drop_partial)
            if len(self._partial) >= limits.ROW_BYTES:
                raise limits.too_long(self._line + self._lines.count(b"\n", self._start))

    def _settle(self, supply: Supply) -> None:
        if verdict := self._sniffer.settle(self._lines, supply):
            self._adopt(verdict.dialect, verdict.layout)
            self._line = verdict.first_line
            self._lines = self._lines.split(b"\n", verdict.first_line - 1)[-1]

    def _adopt(self, dialect: Dialect, layout: Layout) -> None:
        fits = self._reads == "numbers" and layout.time not in layout.signals
        require(fits or (self._reads == "times" and layout.time), "the layout is of another kind")
        plan = Plan.of(layout, dialect.names, self._reads)
        self.layout, self._dialect = layout, dialect
        self._batch = Batch(dialect, plan)
        rows = JsonRows if dialect.delimiter == JSON_LINES else DelimitedRows
        self._rows = rows(dialect, plan, self._batch)

    def _take_rows(self, dialect: Dialect) -> Iterator[Block]:
        if dialect.delimiter in SPACINGS:
            self._lines, self._start = tabulate(self._lines[self._start :], dialect.delimiter), 0
        lines = 1
        while lines and self._start < len(self._lines):
            try:
                self._start, lines = self._rows.take(self._lines, self._start, self._line)
            except InputError:
                yield from self._flush()
                raise
            self._line += lines
            if self._batch.is_full:
                yield from self._flush()
        yield from self._flush()

    def _close_quote(self, drop_partial: bool) -> Iterator[Block]:
        """Deal with a quote that is open at the end. On the last line, the row was cut short."""
        lines = self._lines.count(b"\n", self._start)
        if lines > 1 and not drop_partial:
            raise unclosed_quote(self._line)
        if lines and not drop_partial:
            self._lines += b'"torn\n'
            self._rows.take(self._lines, self._start, self._line)
        self._lines, self._start, self._line = b"", 0, self._line + lines
        yield from self._flush()

    def _flush(self) -> Iterator[Block]:
        if not self._batch.is_empty:
            block = self._batch.parse()
            if self._reads == "times":
                block = self._with_seconds(block)
            self._batch.clear()
            yield block

    def _with_seconds(self, block: Block) -> Block:
        assert self._dialect is not None
        assert block.times is not None
        try:
            seconds, unreadable = self._times.clock(block.times, self._dialect.decimal or ".")
        except AmbiguousTime as error:
            raise limits.LineError(self._batch.line_of(error.position), str(error)) from error
        faults = [
            BadRow(at, self._batch.line_of(at), self._times.why_unreadable(block.times[at].as_py()))
            for at in unreadable.tolist()
        ]
        bad_rows = sorted([*block.bad_rows, *faults])
        return replace(block, values=seconds[:, np.newaxis], bad_rows=bad_rows)
