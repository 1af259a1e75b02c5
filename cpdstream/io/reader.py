"""The one reader of tables: bytes in, blocks of rows out."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from cpdstream.core.snapshot import parsing, require
from cpdstream.errors import InputError
from cpdstream.io import limits
from cpdstream.io.block import Block, Layout
from cpdstream.io.decoding import Decoder, refuse_binary
from cpdstream.io.dialect import Dialect
from cpdstream.io.options import InputOptions
from cpdstream.io.parse.parser import Parser
from cpdstream.io.parse.positions import Plan
from cpdstream.io.sniff.columns import Reads
from cpdstream.io.sniff.sniffer import Sniffer, Supply
from cpdstream.io.times.parser import TimeParser
from cpdstream.io.times.values import DateScout, with_seconds


class TableReader:
    r"""A push parser for one file or pipe. Its rows never depend on how the bytes are cut.

    Args:
        name: What to call the input in a message.
        layout: That of the stream, if an earlier file has settled it.
        reads: What `Block.values` holds: the signals ("numbers"), the clock seconds of the time
            column ("times"), or nothing ("text", for a time column that holds any text at all).
        needs_dates: With "times", whether the date matters or only the time of day.

    Attributes:
        layout: Known before the first block.
        warnings: Lines about the choice of columns, for the caller to print and clear.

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
        self.warnings: list[str] = []
        self._name = name
        self._options = options
        self._reads = reads
        self._needs_dates = needs_dates
        self._decoder = Decoder(options.encoding)
        self._sniffer = Sniffer(options, layout, reads)
        self._times = TimeParser(options.time_format, options.timezone, needs_dates)
        self._parser: Parser | None = None
        self._scout: DateScout | None = None
        self._sample = b""  # The whole lines, until there is a parser for them.
        self._partial = b""  # What follows the last line break.

    @property
    def holds_partial_line(self) -> bool:
        """Whether the bytes so far stop in the middle of a line."""
        return bool(self._partial) or self._decoder.holds_bytes

    @property
    def decimal(self) -> str:
        """The decimal mark; a point until the file shows another."""
        return (self._parser and self._parser.dialect.decimal) or "."

    def feed(self, data: bytes) -> Iterator[Block]:
        """The rows that these bytes complete."""
        with self._naming_errors():
            self._receive(self._decoder.decode(data))
        return self._blocks(Supply.FLOWING)

    def pause(self) -> Iterator[Block]:
        """The complete rows that were held back, when the file is at its end but may yet grow."""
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
        dialect = self._parser.dialect.describe() if self._parser else "no rows"
        times = f", {self._times.describe()}" if self._reads == "times" else ""
        return f"{self._decoder.describe()}, {dialect}{times}"

    def dump_state(self) -> dict[str, Any]:
        """All that is needed to go on with the byte after the last one fed."""
        parser = self._parser
        return {
            "decoder": self._decoder.dump_state(),
            "dialect": parser.dialect.as_dict() if parser else None,
            "layout": self.layout.as_dict() if parser and self.layout else None,
            "times": self._times.dump_state(),
            "line": parser.line if parser else 1,
            "text": ((parser.unread if parser else self._sample) + self._partial).decode(),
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
            require(type(line) is int and 0 < line < 2**53, "line is out of range")
            require("\r" not in text, "the unread text is malformed")
            if data["dialect"] is not None:
                layout = self.layout or Layout.from_dict(data["layout"])
                dialect = Dialect.from_dict(data["dialect"])
                dialect.decimal = dialect.decimal or self._options.decimal
                self._start(dialect, layout, line)
            self._receive(text.encode())

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._name}: {error}") from error

    def _receive(self, text: bytes) -> None:
        if cut := text.rfind(b"\n") + 1:
            lines, self._partial = self._partial + memoryview(text)[:cut], b""
            if self._parser is None:
                self._sample += lines
            else:
                self._parser.add(lines)
            if self._scout:
                self._scout.add(lines)
        self._partial += text[cut:]

    def _start(self, dialect: Dialect, layout: Layout, line: int) -> None:
        self._parser = Parser(dialect, Plan.of(layout, dialect.names, self._reads), line)
        self.layout = layout
        if self._reads == "times" and self._needs_dates:
            self._scout = DateScout(self._parser, self._times)

    def _blocks(self, supply: Supply, drop_partial: bool = False) -> Iterator[Block]:
        with self._naming_errors():
            if self._parser is None:
                self._settle(supply)
            waits = self._scout and self._scout.must_wait() and supply is Supply.FLOWING
            if self._parser and not waits:
                yield from self._with_values(self._parser.blocks(), self._parser)
                if supply is Supply.ENDED:
                    yield from self._with_values(self._parser.finish(drop_partial), self._parser)
            if len(self._partial) >= limits.ROW_BYTES:
                parser = self._parser
                line, unread = (parser.line, parser.unread) if parser else (1, self._sample)
                raise limits.too_long(line + unread.count(b"\n"))

    def _settle(self, supply: Supply) -> None:
        if not self._sample:
            refuse_binary(self._partial)
        if verdict := self._sniffer.settle(self._sample, supply):
            self.warnings += [f"{self._name}: {warning}" for warning in verdict.warnings]
            body = self._sample.split(b"\n", verdict.first_line - 1)[-1]
            partial, self._partial, self._sample = self._partial, b"", b""
            self._start(verdict.dialect, verdict.layout, verdict.first_line)
            self._receive(body + partial)

    def _with_values(self, blocks: Iterable[Block], parser: Parser) -> Iterator[Block]:
        for block in blocks:
            yield with_seconds(block, parser, self._times) if self._reads == "times" else block
