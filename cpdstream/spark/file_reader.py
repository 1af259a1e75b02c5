"""The first stage for a folder: Spark hands out file names, and our own reader reads the files."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, Self

import pyarrow as pa

from cpdstream.core.reads import Reads
from cpdstream.errors import InputError
from cpdstream.io.block import Block, Layout
from cpdstream.io.options import InputOptions
from cpdstream.io.reader import TableReader
from cpdstream.io.source import Source
from cpdstream.io.times.parser import AmbiguousTime, TimeParser
from cpdstream.pipeline.bad_rows import BadRows, Tally
from cpdstream.pipeline.job import Reporter
from cpdstream.spark.results import Result, warning
from cpdstream.spark.timed_rows import RowNumbering, TimedRows, looking_ahead

LOCAL = "file:"
_READ_BYTES = 1 << 22


@dataclass(frozen=True, kw_only=True)
class FileReader:
    """Reads files as `cpdstream detect` does.

    Attributes:
        reads, needs_dates: As for `TableReader`.
        layout, times: What the first file settled: the columns, and the time parser's state.
    """

    options: InputOptions
    reads: Reads
    needs_dates: bool
    stop_at_first: bool
    layout: Layout | None = None
    times: dict[str, Any] | None = None

    def settled_by(self, name: str, path: str) -> Self | None:
        """A reader with the columns and time format of this file; None if it has no rows."""
        table, parser = self._table(name), self._parser()
        with _naming(name):
            for block in looking_ahead(self._timed(table, name, path), parser):
                if len(block.values):
                    parser.instants(block.times, table.decimal)
                    return replace(self, layout=table.layout, times=parser.dump_state())
        return None

    def __call__(self, batches: Iterable[pa.RecordBatch]) -> Iterator[TimedRows | Result]:
        """Read each `path`; or its `content`, for a file system that only Spark can reach."""
        for batch in batches:
            for at, path in enumerate(batch["path"].to_pylist()):
                name = path.removeprefix(LOCAL)
                if name != path:
                    yield from self._read_if_there(name)
                    continue
                with NamedTemporaryFile() as copy:
                    Path(copy.name).write_bytes(batch["content"][at].as_buffer())
                    yield from self._read(name, copy.name)

    def _read_if_there(self, path: str) -> Iterator[TimedRows | Result]:
        try:
            yield from self._read(path, path)
        except FileNotFoundError as error:
            raise InputError(f"{path}: a worker cannot find it; all must see the folder") from error
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from error

    def _read(self, name: str, path: str) -> Iterator[TimedRows | Result]:
        table, parser = self._table(name), self._parser()
        numbering = RowNumbering(parser, self.options, name)
        bad_rows, tally, example = BadRows(Reporter(), self.stop_at_first), Tally(), ""
        with _naming(name):
            for block in looking_ahead(self._timed(table, name, path), parser):
                if block.bad_rows and not example:
                    example = f"{name}: line {block.bad_rows[0].line}: {block.bad_rows[0].cause}"
                for rows in bad_rows.screen(block, name, tally):
                    instants = parser.instants(rows.times, table.decimal).seconds
                    yield from numbering.number(rows, instants, table.decimal)
        bad_rows.judge(name, tally)
        if numbering.dropped > (0 if self.stop_at_first else numbering.kept):
            raise InputError(f"{numbering.example} (rows without a time: {numbering.dropped:,})")
        if tally.malformed:
            yield warning("malformed", tally.malformed, example)
        yield from numbering.warnings()
        if table.warnings:
            yield warning("reading", len(table.warnings), table.warnings[0])

    def _table(self, name: str) -> TableReader:
        return TableReader(
            name, self.options, layout=self.layout, reads=self.reads, needs_dates=self.needs_dates
        )

    def _parser(self) -> TimeParser:
        parser = TimeParser(self.options.time_format, self.options.timezone, needs_dates=True)
        if self.times:
            parser.load_state(self.times)
        return parser

    def _timed(self, table: TableReader, name: str, path: str) -> Iterator[Block]:
        for block in _blocks(table, name, path, self.options.sheet):
            if block.times is None:
                raise InputError(f"{name}: found no column of times; name it with --time-column")
            yield block


def _blocks(table: TableReader, name: str, path: str, sheet: str | None) -> Iterator[Block]:
    with Source(path, sheet=sheet) as source:
        while data := source.read(_READ_BYTES):
            yield from table.feed(data)
            if source.unpacking:
                source.unpacking.wanted = table.cells_read()
        if source.cut_short:
            raise InputError(f"{name}: the gzip data is cut short")
    yield from table.end()


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except AmbiguousTime as error:
        raise InputError(f"{name}: {error}") from error
