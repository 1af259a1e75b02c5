"""The one reader of tables and logs: bytes in, blocks of rows out."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from cpdstream.core.reads import Reads
from cpdstream.core.snapshot import parsing, require
from cpdstream.errors import ConfigError, InputError
from cpdstream.io import limits
from cpdstream.io.block import BadRow, Block
from cpdstream.io.column_names import Names
from cpdstream.io.decoding import Decoder
from cpdstream.io.dialect import Dialect
from cpdstream.io.layout import Layout
from cpdstream.io.options import InputOptions
from cpdstream.io.parse.audit import Audit
from cpdstream.io.parse.delimited import TableParser
from cpdstream.io.parse.json_lines import JsonParser
from cpdstream.io.parse.lookahead import Lookahead
from cpdstream.io.parse.parser import Parser
from cpdstream.io.request import Request
from cpdstream.io.saved import restored
from cpdstream.io.sniff.guess import Guess
from cpdstream.io.sniff.sniffer import Flow, Sniffer
from cpdstream.io.summary import MissingCounts, describe_roles
from cpdstream.io.times.arrivals import Arrivals
from cpdstream.io.times.clock import Clock
from cpdstream.io.times.parser import AmbiguousTime, TimeParser


class TableReader:
    r"""A push parser for one file or pipe. Its rows never depend on how the bytes are cut.

    Args:
        name: What to call the input in a message.
        layout: That of the stream, if an earlier file has settled it.
        reads: What `Block.values` holds.
        needs_dates: With "times", whether the date matters or only the time of day.
        clock: Whether to fill in a block's `clock`, `instants`, `time_kind` and `labels`.
        show: The columns for `Block.shown`, by name or position.
        grow: Whether a new column of numbers becomes one more signal.
        has_state: Whether the stream is saved, so that it cannot take other columns.
        audit: That of the stream, which the caller saves. By default the reader keeps its own.

    Attributes:
        layout: Known before the first block. It is replaced when the stream learns something, so
            pass the latest one to the reader of the next file.
        warnings: Lines for the caller to print and clear.
        guess: What the sniffer made of the file, if this reader met its start.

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
        clock: bool = False,
        show: Sequence[str] = (),
        grow: bool = False,
        has_state: bool = False,
        audit: Audit | None = None,
    ) -> None:
        self.layout = layout
        self.warnings: list[str] = []
        self.guess: Guess | None = None
        self._audit, self._keeps_audit = audit or Audit(), audit is None
        self._may_wait = False
        self._carried = 0  # Lines in front of the file's own, from an earlier input.
        self.name = name
        self._options = options
        self._request = Request(options, reads, clock, tuple(show), grow, has_state)
        self._needs_dates = needs_dates
        self._decoder = Decoder(options.encoding)
        self._sniffer = Sniffer(self._request, layout)
        self._times = TimeParser(options.time_format, options.timezone, needs_dates)
        self._arrivals, self._stamps = Arrivals(), options.stamp or (layout and layout.stamped)
        self._missing = MissingCounts()
        self._parser: Parser | None = None
        self._clock: Clock | None = None
        self._proof_ahead: Lookahead | None = None
        self._clock_ahead: Lookahead | None = None
        self._partial = b""  # What follows the last line break.

    @property
    def holds_partial_line(self) -> bool:
        """Whether the bytes so far stop in the middle of a line."""
        return bool(self._partial) or self._decoder.holds_bytes

    @property
    def decimal(self) -> str:
        """The decimal mark; a point until the file shows another."""
        return (self._parser and self._parser.dialect.decimal) or "."

    @property
    def lines(self) -> int:
        """How many lines of the file have been taken, as rows or otherwise."""
        return self._parser.line - 1 if self._parser else 0

    @property
    def waiting_lines(self) -> int:
        """How many lines are held until there are enough to tell how to read them."""
        return 0 if self._parser else self._sniffer.unread.count(b"\n")

    def take_waiting(self) -> str:
        """After `end`: the lines that wait for those of the stream's next input."""
        text, self._sniffer.unread = self._sniffer.unread, b""
        return text.decode() if self.guess else ""

    def carry(self, text: str) -> None:
        """Put what an earlier reader's `take_waiting` gave in front of this new file."""
        self._carried = text.count("\n")
        self._sniffer.add(text.encode())

    def feed(self, data: bytes) -> Iterator[Block]:
        """The rows that these bytes complete."""
        with self._naming_errors():
            self._receive(self._decoder.decode(data))
        return self._blocks(Flow.FLOWING)

    def idle(self) -> Iterator[Block]:
        """The rows that only waited for their clock, when a pipe has fallen silent."""
        self._clock_ahead = None
        return self._blocks(Flow.FLOWING) if self._parser else iter(())

    def pause(self) -> Iterator[Block]:
        """The complete rows that were held back, when the file is at its end but may yet grow."""
        return self._blocks(Flow.PAUSED)

    def end(self, drop_partial: bool = False, may_wait: bool = False) -> Iterator[Block]:
        """The remaining rows, among them a last line with no line break unless `drop_partial`.

        With `may_wait`, a stream's first rows are kept for `take_waiting` if they are too few to
        rule out that a column is a signal.
        """
        self._may_wait = may_wait
        with self._naming_errors():
            self._receive(self._decoder.decode(b"", final=True))
        if self._partial and not drop_partial:
            self._receive(b"\n")
        self._partial = b""
        return self._blocks(Flow.ENDED, drop_partial)

    def describe(self) -> str:
        """The dialect in one line."""
        dialect = self._parser.dialect.describe() if self._parser else "no rows"
        times = f", {self._times.describe()}" if self._request.reads == "times" else ""
        if self._parser and self._parser.dialect.is_parquet:
            return f"Parquet{times}"
        if self._parser and self._decoder.is_workbook:
            return f"a workbook, {dialect.rpartition(', ')[2]}{times}"
        return f"{self._decoder.describe()}, {dialect}{times}"

    def summary(self) -> list[str]:
        """For `--verbose`: all that was assumed about the lines that this reader has seen."""
        lines = [describe_roles(self._parser.layout), *self.accounts()] if self._parser else []
        return [f"{self.name}: {line}" for line in lines]

    def accounts(self) -> Iterator[str]:
        """The lines that were passed over, the missing cells, and how the times were read."""
        yield from self._parser.passed_over.describe() if self._parser else ()
        yield from self._missing.describe()
        yield from self._clock.describe() if self._clock else ()

    def learnt(self) -> dict[str, str | None]:
        """The options that the bytes and the times have settled, and not the sniffer."""
        shown = self._clock.format if self._clock else None
        shown = self._times.order if self._request.reads == "times" else shown
        return {
            "encoding": self._decoder.encoding,
            "time_format": self._options.time_format or shown,
        }

    def cells_read(self) -> set[int] | None:
        """The positions of the cells that matter in a row, once that is settled."""
        places = self._parser and self._parser.rows.positions
        return {*places.used, *places.counters, *places.copied} if places else None

    def dump_state(self) -> dict[str, Any]:
        """All that is needed to go on with the byte after the last one fed."""
        parser = self._parser
        return {
            "decoder": self._decoder.dump_state(),
            "dialect": asdict(parser.dialect) if parser else None,
            "layout": self.layout.as_dict() if parser and self.layout else None,
            "times": self._times.dump_state(),
            "clock": self._clock and self._clock.dump_state(),
            "clock_waits": self._clock_ahead is not None,
            "arrivals": list(self._arrivals),
            "audit": self._audit.dump_state() if self._keeps_audit else None,
            "carried": self._carried,
            "line": self._holder.line,
            "text": (self._holder.unread + self._partial).decode(),
        }

    def conflict(self, data: Any) -> tuple[str, object, object] | None:
        """An option that contradicts a saved state: its name, the saved value and its own."""
        with parsing():
            decoder = Decoder(self._options.encoding)
            decoder.load_state(data["decoder"])
            if decoder.defies_request:
                return "encoding", decoder.describe(), self._options.encoding
            saved = data["dialect"]
            return None if saved is None else Dialect.from_dict(saved).conflict(self._options)

    def load_state(self, data: Any) -> None:
        """Take up what `dump_state` gave, or raise StateError. Options settle what it left open."""
        with parsing():
            self._decoder.load_state(data["decoder"])
            self._times.load_state(data["times"])
            line, text = data["line"], data["text"]
            require(type(line) is int and abs(line) < 2**53, "line is out of range")
            require("\r" not in text, "the unread text is malformed")
            if self._keeps_audit and data.get("audit"):
                self._audit.load_state(data["audit"])
            if data["dialect"] is None:
                self._sniffer.line, self._carried = max(line, 1), int(data.get("carried", 0))
            else:
                layout = self.layout or Layout.from_dict(data["layout"])
                if units := data["dialect"].get("units"):  # Format 1 kept them for each file.
                    units = {name: str(units[name]) for name in layout.numbers if name in units}
                    layout = replace(layout, units=layout.units or tuple(units.items()))
                dialect = Dialect.from_dict(data["dialect"])
                dialect.decimal = dialect.decimal or self._options.decimal
                self._start(dialect, layout, line, bool(data.get("clock_waits")))
                if self._clock and data.get("clock"):
                    self._clock.load_state(data["clock"])
            self._receive(text.encode())
            if self._stamps and data.get("arrivals"):
                self._arrivals[:] = restored(list[tuple[int, str]], data["arrivals"])

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.name}: {error}") from error

    @property
    def _holder(self) -> Parser | Sniffer:
        """What has the whole lines that have not become rows."""
        return self._parser or self._sniffer

    def _receive(self, text: bytes) -> None:
        if cut := text.rfind(b"\n") + 1:
            lines, self._partial = self._partial + memoryview(text)[:cut], b""
            self._pass_on(lines)
            if self._stamps:
                self._arrivals.note(self._holder.line, self._holder.unread.count(b"\n"))
        self._partial += text[cut:]
        if len(self._partial) > limits.ROW_BYTES and (self._parser or self._sniffer.has_pattern):
            self._partial = b"x" * limits.ROW_BYTES  # Its length alone decides what becomes of it.

    def _pass_on(self, lines: bytes) -> None:
        for each in (self._holder, self._proof_ahead, self._clock_ahead):
            if each:
                each.add(lines)

    def _start(self, dialect: Dialect, layout: Layout, line: int, clock_waits: bool) -> Parser:
        if dialect.form == "pattern":
            layout = replace(layout, pattern=self._options.pattern or layout.pattern)
        request = replace(self._request, show=self._shown_columns(layout))
        self._parser = _parser_of(dialect)(dialect, layout, request, line, self._audit)
        self.layout = layout
        if request.reads == "times" and self._needs_dates:
            self._proof_ahead = Lookahead(self._parser, self._times.look_ahead)
        if request.clock and layout.time is not None:
            self._clock = Clock(self._options, layout.dates)
            if clock_waits:
                self._clock_ahead = Lookahead(self._parser, self._clock.scout())
        return self._parser

    def _shown_columns(self, layout: Layout) -> list[str]:
        """The real names of the columns to show. An established stream may gain them later."""
        names, found = Names(layout.columns), []
        for wanted in self._request.show:
            try:
                found.append(names.choose(wanted))
            except ConfigError:
                if self.layout is None:
                    raise
                found.append(wanted)
        return list(dict.fromkeys(found))

    def _blocks(self, flow: Flow, drop_partial: bool = False) -> Iterator[Block]:
        with self._naming_errors():
            if self._parser is None:
                self._settle(flow)
            parser = self._parser
            if parser is None or self._must_wait(flow):
                return
            for block in parser.blocks(is_final=flow is Flow.ENDED and not drop_partial):
                complete = self._with_times(block, parser)
                self._missing.add(complete.values, parser.layout)
                self._catch_up(parser)
                yield complete
            self._catch_up(parser)
            if flow is Flow.ENDED:
                parser.drop_unread()
                if warning := self._clock and self._clock.warning():
                    self.warnings.append(f"{self.name}: {warning}")

    def _must_wait(self, flow: Flow) -> bool:
        """Whether to hold the rows back until later ones show the order of day and month."""
        aheads = (self._proof_ahead, self._clock_ahead)
        waits = True in [ahead.must_wait() for ahead in aheads if ahead] and flow is Flow.FLOWING
        if not waits:
            self._clock_ahead = None
        return waits

    def _settle(self, flow: Flow) -> None:
        sniffer, request = self._sniffer, self._request
        sniffer.is_workbook = self._decoder.is_workbook
        self.guess = guess = sniffer.settle(flow, self._partial)
        if guess is None or (self._may_wait and flow is Flow.ENDED and sniffer.should_wait(guess)):
            return
        layout, warnings = guess.layout(self.layout, request)
        warnings = sniffer.check(guess, layout, self._audit) + warnings
        self.warnings += [f"{self.name}: {warning}" for warning in warnings]
        clock = Clock(self._options, layout.dates)
        clock_waits = request.clock and clock.needs_order(guess.first_time(layout))
        line = guess.reading.first_line or 1
        parser = self._start(guess.dialect(), layout, line - self._carried, clock_waits)
        if not self._carried:
            sniffer.account_for_start(guess, parser.passed_over)
        self._pass_on(sniffer.take_from(line))

    def _catch_up(self, parser: Parser) -> None:
        """Take over what the parser and the clock have learnt."""
        if self._clock and self._clock.memory != parser.layout.dates:
            parser.layout = replace(parser.layout, dates=self._clock.memory)
        self.layout = parser.layout
        self.warnings += [f"{self.name}: {warning}" for warning in parser.warnings]
        parser.warnings.clear()

    def _with_times(self, block: Block, parser: Parser) -> Block:
        if self._stamps and parser.layout.stamped:
            lines = map(parser.rows.line_of, range(len(block.values)))
            block = replace(block, times=self._arrivals.cells(lines))
        if self._request.reads == "times":
            block = self._with_seconds(block, parser)
        block = self._clock.fill(block, self.decimal) if self._clock else block
        if self._request.reads != "times":  # There, an unreadable time is a malformed row.
            for row, doubt in self._audit.of_rows(block, parser.layout, self._request):
                parser.warn(parser.rows.line_of(row), doubt)
        return block

    def _with_seconds(self, block: Block, parser: Parser) -> Block:
        """The block with clock seconds as its values."""
        cells = block.times
        assert cells is not None
        try:
            seconds, unreadable = self._times.clock(cells, self.decimal)
        except AmbiguousTime as error:
            raise limits.LineError(parser.rows.line_of(error.position), str(error)) from error
        faults = [
            BadRow(row, parser.rows.line_of(row), self._times.why_unreadable(cells[row].as_py()))
            for row in unreadable.tolist()
        ]
        bad_rows = sorted([*block.bad_rows, *faults])
        return replace(block, values=seconds[:, np.newaxis], bad_rows=bad_rows)


def _parser_of(dialect: Dialect) -> type[Parser]:
    if dialect.splitting.is_table or dialect.form == "json":
        return TableParser if dialect.splitting.is_table else JsonParser
    from cpdstream.io.parse.text_lines import TextParser  # Its patterns are slow to compile.

    return TextParser
