"""The files of a run as one stream of blocks, with pauses at which the state is whole."""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from enum import Enum, auto
from pathlib import Path
from typing import Any

from cpdstream.core import snapshot
from cpdstream.errors import InputError, listed, quoted
from cpdstream.io.block import Block, Layout
from cpdstream.io.options import InputOptions
from cpdstream.io.reader import TableReader
from cpdstream.io.sniff.columns import Reads
from cpdstream.io.source import STDIN, Source, Stamp
from cpdstream.pipeline.bad_rows import BadRows
from cpdstream.pipeline.job import Job, Reporter, counted
from cpdstream.pipeline.resume.bookmark import Bookmark
from cpdstream.pipeline.resume.bookmarks import Bookmarks, Visit
from cpdstream.pipeline.resume.state_file import explained, mismatch
from cpdstream.pipeline.shutdown import Shutdown

# Reads grow while the method keeps up, and shrink so that a slow one still heeds signals.
_SMALLEST_READ, _FIRST_READ, _LARGEST_READ = 1 << 10, 1 << 14, 1 << 20
_SECONDS_PER_READ = 0.25
_POLL_SECONDS = 0.2
# A writer that does not append leaves zeros where the rows of a truncated log were.
_HOLE = bytes(4)


class Pause(Enum):
    """A point at which every block so far has been taken, so that the state can be saved."""

    BUSY = auto()
    CAUGHT_UP = auto()


class Inputs:
    """Iterating gives blocks and pauses, until the input ends or a shutdown is requested.

    Attributes:
        layout: Known before the first block.
        rows: Read in this run.
        advanced: Set whenever the state changes; for the saver to clear.
    """

    def __init__(
        self,
        job: Job,
        options: InputOptions,
        reporter: Reporter,
        shutdown: Shutdown,
        reads: Reads = "numbers",
        needs_dates: bool = False,
    ) -> None:
        self.layout: Layout | None = None
        self.rows = 0
        self.advanced = False
        self._job, self._options, self._reporter, self._shutdown = job, options, reporter, shutdown
        self._reads, self._needs_dates = reads, needs_dates
        self._bad_rows = BadRows(reporter, stop_at_first=job.on_error == "fail")
        self._bookmarks = Bookmarks(job, reporter)
        self._reading: tuple[Visit, TableReader] | None = None
        self._described: set[str] = set()
        self._read_size = _FIRST_READ

    def __iter__(self) -> Iterator[Block | Pause]:
        with closing(self._bookmarks):
            while not self._shutdown.requested:
                for visit in self._visits():
                    yield from self._read(visit)
                    if self._shutdown.requested:
                        break
                else:
                    yield Pause.CAUGHT_UP
                    if not self._job.follow or self._bookmarks.exhausted:
                        break
                    self._shutdown.wait(_POLL_SECONDS)
        self._bad_rows.report_total()

    def describe(self) -> str:
        """What was read, and which columns were left out."""
        if not self.layout:
            return "read no rows"
        parts = [f"read {counted(self.rows, 'row')} of {listed(self.layout.signals, 8)}"]
        if self.layout.time and self._reads == "numbers":
            parts.append(f"time in {self.layout.time}")
        if self.layout.left_out:
            left_out = (f"{name} ({reason})" for name, reason in self.layout.left_out)
            parts.append(f"left out {listed(left_out, 20)}")
        return "; ".join(parts)

    def dump_state(self) -> dict[str, Any]:
        if self._reading:
            self._update_bookmark(*self._reading)
        return {
            "options": self._options.as_dict(),
            "layout": self.layout.as_dict() if self.layout else None,
            "files": self._bookmarks.dump_state(),
        }

    def resume(self, path: Path, data: Any) -> None:
        """Take up what `dump_state` gave, unless this run's options choose other columns."""
        with explained(path):
            earlier = InputOptions.parse(data["options"]).as_dict()
            self.layout = data["layout"] and Layout.from_dict(data["layout"])
            snapshot.load(self._bookmarks, data["files"])
        if not self.layout:
            return
        now = self._options.as_dict()
        in_effect = {
            "columns": list(self.layout.signals),
            "time_column": self.layout.time,
            "key": self.layout.key,
            "timezone": earlier["timezone"],
        }
        for name, value in in_effect.items():
            if _plain(now[name]) not in (_plain(earlier[name]), value):
                raise mismatch(path, name, value, _plain(now[name]))

    def _visits(self) -> Iterator[Visit]:
        if self._job.state or self._job.follow:
            yield from self._bookmarks.visits()
            return
        for name in set(self._job.files) - {STDIN}:
            Path(name).stat()  # A mistyped last name should not cost a long run.
        for name in self._job.files:
            with Source(name) as source:
                yield Visit(source, Bookmark())

    def _read(self, visit: Visit) -> Iterator[Block | Pause]:
        source, bookmark, final, _ = visit
        name = source.name if source else bookmark.path
        reader = self._reader(name, bookmark)
        self._reading = visit, reader
        stamp = source.stamp if source else bookmark.stamp  # Taken first: the file may grow.
        bookmark.stamp = Stamp(stamp.inode)
        in_hole = bool(bookmark.path and self.layout) and not bookmark.tally.rows
        for data in self._chunks(source) if source else ():
            if data and (in_hole := in_hole and data.startswith(_HOLE)):
                data = data.lstrip(b"\0")
                in_hole = not data
            if data:
                self.advanced = True
                yield from self._screen(reader.feed(data), reader, name, bookmark)
            yield Pause.CAUGHT_UP if data is None else Pause.BUSY
        if self._shutdown.requested:
            if source and not source.seekable and self._job.state:  # These bytes come only once.
                yield from self._screen(reader.end(drop_partial=True), reader, name, bookmark)
            return
        yield from self._screen(self._close(reader, name, visit), reader, name, bookmark)
        if final or not self._job.follow:
            self._bad_rows.judge(name, bookmark.tally)
        self._update_bookmark(visit, reader)
        bookmark.stamp = stamp
        self.advanced |= final
        self._reading = None

    def _chunks(self, source: Source) -> Iterator[bytes | None]:
        """The bytes that have arrived, and None each time a pipe stays silent for a while."""
        while not self._shutdown.requested:
            if not source.seekable:
                self._shutdown.wait(_POLL_SECONDS, source)
            data = source.read(self._read_size)
            if data == b"":
                return
            began = time.monotonic()
            yield data
            seconds = time.monotonic() - began
            if seconds > _SECONDS_PER_READ:
                self._read_size = max(self._read_size // 2, _SMALLEST_READ)
            elif data and 2 * len(data) > self._read_size and 4 * seconds < _SECONDS_PER_READ:
                self._read_size = min(self._read_size * 4, _LARGEST_READ)
            size = source.stamp.size if source.seekable else 0
            self._reporter.progress(self.rows, source.consumed / size if size else None)

    def _close(self, reader: TableReader, name: str, visit: Visit) -> Iterator[Block]:
        if not visit.final and (visit.last or reader.holds_partial_line):
            yield from reader.pause()
            if reader.holds_partial_line:
                self._reporter.note(f"{name}: the last line waits for its line break")
        elif visit.source:
            cut_short = visit.source.cut_short
            yield from reader.end(drop_partial=cut_short)
            if cut_short:
                raise InputError(f"{name}: the gzip data is cut short")
        else:
            if reader.holds_partial_line:
                self._reporter.warn(
                    f"{name}: was replaced while its last line had no line break, so that line "
                    "may be cut short and is dropped"
                )
            yield from reader.end(drop_partial=True)

    def _screen(
        self, blocks: Iterable[Block], reader: TableReader, name: str, bookmark: Bookmark
    ) -> Iterator[Block]:
        for block in blocks:
            self.layout = self.layout or reader.layout
            if name not in self._described:
                self._described.add(name)
                self._reporter.note(f"{name}: {reader.describe()}")
            while reader.warnings:
                self._reporter.warn(reader.warnings.pop(0))
            for screened in self._bad_rows.screen(block, name, bookmark.tally):
                if len(screened.values):
                    self.rows += len(screened.values)
                    yield screened

    def _reader(self, name: str, bookmark: Bookmark) -> TableReader:
        reader = TableReader(
            name,
            self._options,
            layout=self.layout,
            reads=self._reads,
            needs_dates=self._needs_dates,
        )
        if bookmark.reader is not None and self._job.state:
            with explained(self._job.state):
                conflict = reader.conflict(bookmark.reader)
            if conflict:
                option, settled, given = conflict
                raise mismatch(self._job.state, f"{option}, for {quoted(name)},", settled, given)
            with explained(self._job.state):
                snapshot.load(reader, bookmark.reader)
        elif bookmark.reader is not None:
            reader.load_state(bookmark.reader)
        return reader

    @staticmethod
    def _update_bookmark(visit: Visit, reader: TableReader) -> None:
        if visit.bookmark.path:
            visit.bookmark.mark = visit.source.mark if visit.source else visit.bookmark.mark
            visit.bookmark.reader = reader.dump_state()
            visit.bookmark.unfinished = reader.holds_partial_line or not (
                visit.final or visit.bookmark.tally.rows
            )


def read_blocks(
    job: Job,
    options: InputOptions,
    reporter: Reporter,
    reads: Reads = "numbers",
    needs_dates: bool = False,
) -> Iterator[tuple[Layout, Block]]:
    """Every block of the job's files, for a command that saves no state."""
    inputs = Inputs(job, options, reporter, Shutdown(), reads, needs_dates)
    for block in inputs:
        if isinstance(block, Block) and inputs.layout:
            yield inputs.layout, block


def _plain(value: object) -> object:
    return list(value) if isinstance(value, tuple) else value
