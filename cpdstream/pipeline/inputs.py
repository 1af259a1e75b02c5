"""The files of a run as one stream of blocks, with pauses at which the state is whole."""

import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from enum import Enum, auto
from functools import partial
from pathlib import Path
from typing import Any

from cpdstream.core import snapshot
from cpdstream.core.reads import Reads
from cpdstream.errors import InputError, listed, printable, quoted
from cpdstream.io.block import Block, Layout
from cpdstream.io.column_names import shown
from cpdstream.io.options import NO_TIME, InputOptions
from cpdstream.io.parse.audit import Audit
from cpdstream.io.reader import TableReader
from cpdstream.io.source import END, STDIN, Position, Source
from cpdstream.pipeline.bad_rows import BadRows
from cpdstream.pipeline.chunks import POLL_SECONDS, Chunks
from cpdstream.pipeline.job import Job, Reporter, counted
from cpdstream.pipeline.resume.bookmark import Bookmark, absolute
from cpdstream.pipeline.resume.bookmark_index import BookmarkIndex
from cpdstream.pipeline.resume.journal import Journal
from cpdstream.pipeline.resume.split_lines import line_goes_on
from cpdstream.pipeline.resume.state_file import explained, mismatch
from cpdstream.pipeline.resume.visits import Ending, Visit, Visits
from cpdstream.pipeline.shutdown import Shutdown


class Pause(Enum):
    """A point at which every block so far has been taken, so that the state can be saved."""

    BUSY = auto()
    CAUGHT_UP = auto()


class Inputs:
    """Iterating gives blocks and pauses, until the input ends or a shutdown is requested.

    Args:
        reads, needs_dates, clock, show, grow: As for `TableReader`.

    Attributes:
        layout: Known before the first block. It changes if columns come or go.
        rows: Read in this run.
        reader: That of the latest file.
    """

    def __init__(
        self,
        job: Job,
        options: InputOptions,
        reporter: Reporter,
        shutdown: Shutdown,
        reads: Reads = "numbers",
        needs_dates: bool = False,
        *,
        clock: bool = False,
        show: Sequence[str] = (),
        grow: bool = False,
    ) -> None:
        self.layout: Layout | None = None
        self.rows = 0
        self.reader: TableReader | None = None
        self._lines = 0
        self._audit = Audit()
        self._waiting = ""  # The stream's first lines, while they are too few to give it columns.
        self._job, self._options, self._reporter, self._shutdown = job, options, reporter, shutdown
        self._reads = reads
        self._new_reader = partial(
            TableReader,
            reads=reads,
            needs_dates=needs_dates,
            clock=clock,
            show=show,
            grow=grow,
            has_state=bool(job.state),
        )
        self._lasting = bool(job.state or job.follow)
        self._bad_rows = BadRows(reporter, job.on_error == "fail", self._lasting)
        self._bookmarks = BookmarkIndex(absolute(str(job.state.parent if job.state else Path())))
        self._visits = Visits(job, self._bookmarks, reporter, options.sheet)
        self._chunks = Chunks(shutdown)
        self._reading: tuple[Visit, TableReader] | None = None
        self._described: set[str] = set()

    def __iter__(self) -> Iterator[Block | Pause]:
        with closing(self._visits):
            while not self._shutdown.requested:
                for visit in self._visits if self._lasting else self._single_visits():
                    yield from self._read(visit)
                    if self._shutdown.requested:
                        break
                else:
                    yield Pause.CAUGHT_UP
                    if not self._job.follow or self._visits.exhausted:
                        break
                    self._shutdown.wait(POLL_SECONDS)
        self._bad_rows.report_total()

    @property
    def advanced(self) -> bool:
        """Set whenever the state changes; for the saver to clear."""
        return self._bookmarks.changed

    @advanced.setter
    def advanced(self, advanced: bool) -> None:
        self._bookmarks.changed = advanced

    def describe(self) -> str:
        """What was watched, which columns were left out, and how many lines were used."""
        if not self.layout:
            lines = self._waiting.count("\n") + (self.reader.waiting_lines if self.reader else 0)
            waits = (
                f"; {counted(lines, 'line')} must wait until there are enough to tell the columns"
            )
            return "read no rows" + waits * (lines > 1 and self._lasting)
        watched = listed(self.layout.signals + self.layout.categories, 8) or "events"
        parts = [f"read {counted(self.rows, 'row')} of {watched}"]
        if self.layout.time and self._reads in ("numbers", "events"):
            parts.append(f"time in {self.layout.time}")
        if self.layout.left_out:
            left_out = (f"{name} ({reason})" for name, reason in self.layout.left_out)
            parts.append(f"left out {listed(left_out, 20)}")
        parts.append(f"used {self.rows:,} of {counted(max(self._lines, self.rows), 'line')}")
        return "; ".join(parts)

    def dump_state(self) -> dict[str, Any]:
        if self._reading:
            self._update_bookmark(*self._reading)
        return {
            "options": self._options.as_dict(),
            "layout": self.layout.as_dict() if self.layout else None,
            "files": self._bookmarks.dump_state(),
            "bad_rows": snapshot.dump(self._bad_rows),
            "audit": self._audit.dump_state(),
            "waiting": self._waiting,
        }

    def resume(self, path: Path, data: Any) -> None:
        """Take up what `dump_state` gave, unless this run's options choose other columns."""
        with explained(path):
            earlier = InputOptions.parse(data["options"]).as_dict()
            self.layout = data["layout"] and Layout.from_dict(data["layout"])
            snapshot.load(self._bookmarks, data["files"])
            if "bad_rows" in data:  # Format 1 has none.
                snapshot.load(self._bad_rows, data["bad_rows"])
            if "audit" in data:  # Format 2 has neither.
                snapshot.load(self._audit, data["audit"])
                self._waiting = data["waiting"]
                snapshot.require(
                    self._waiting[-1:] in ("", "\n") and "\r" not in self._waiting,
                    "the waiting lines are malformed",
                )
        if not self.layout:
            return
        self._bad_rows.established = True
        now = self._options.as_dict()
        in_effect = {
            "columns": list(self.layout.signals),
            "categories": list(self.layout.categories),
            "time_column": self.layout.time or NO_TIME,
            "key": self.layout.key,
            "stamp": self.layout.stamped,
            "sheet": earlier["sheet"],
            "timezone": earlier["timezone"],
        }
        for name, value in in_effect.items():
            if _plain(now[name]) not in (_plain(earlier[name]), value):
                raise mismatch(path, name, value, _plain(now[name]))

    def use_journal(self, journal: Journal) -> None:
        """Begin where an unfinished run began, and have the starts of new files noted."""
        for bookmark in journal.new_inputs:
            if not self._bookmarks.current(bookmark.path):
                self._bookmarks.put(bookmark, bookmark.path)
        self._visits.on_first_sight = journal.note_input

    def _single_visits(self) -> Iterator[Visit]:
        for name in set(self._job.files) - {STDIN}:
            Path(name).stat()  # A mistyped last name should not cost a long run.
        for name in self._job.files:
            with Source(name, sheet=self._options.sheet) as source:
                yield Visit(source, Bookmark())
                if source.overwritten:
                    raise InputError(f"{name}: was overwritten while it was being read")

    def _read(self, visit: Visit) -> Iterator[Block | Pause]:
        source, bookmark = visit.source, visit.bookmark
        name = source.name if source else bookmark.path
        self.reader = reader = self._reader(name, bookmark, self._audit)
        self._reading, lines_before = (visit, reader), reader.lines
        if bookmark.reader is None and self._waiting:
            reader.carry(self._waiting)
            self._waiting = ""
        try:
            if source:
                bookmark.version = source.version._replace(changed_ns=0)
                yield from self._feed(source, reader, bookmark)
            if self._shutdown.requested:
                if source and not source.seekable and self._job.state:  # These bytes come once.
                    yield from self._screen(reader.end(drop_partial=True), reader, name, bookmark)
                self._summarise(reader)
                return
            yield from self._screen(self._close(reader, name, visit), reader, name, bookmark)
            self._update_bookmark(visit, reader)
        except InputError as error:
            # Nobody will mend a rotated file, and it must not block the newer ones for ever.
            passable = self._bad_rows.established and self._job.on_error == "skip"
            if not (passable and source and visit.following):
                raise
            self._reporter.warn(f"{error}; the rest of this file is left out")
            bookmark.position, bookmark.reader = _last_position(source), None
            bookmark.unfinished = bookmark.continued = False
        self._reading = None
        self._lines += reader.lines - lines_before
        if visit.ending is Ending.FINAL or not self._job.follow:
            self._bad_rows.judge(name, bookmark.tally)
            self._summarise(reader)
        if source and not source.overwritten:
            bookmark.version = source.version
        self.advanced |= visit.ending is Ending.FINAL

    def _feed(
        self, source: Source, reader: TableReader, bookmark: Bookmark
    ) -> Iterator[Block | Pause]:
        is_new = not source.position.offset
        may_have_hole = bool(bookmark.path and self.layout) and not bookmark.tally.rows
        for data in self._chunks.of(source, may_have_hole):
            blocks = self._stoppable(reader.idle if data is None else partial(reader.feed, data))
            self.advanced |= data is not None
            yield from self._screen(blocks, reader, source.name, bookmark)
            if source.unpacking and not self._lasting:  # A saved place is one in the whole text.
                source.unpacking.wanted = reader.cells_read()
            yield Pause.CAUGHT_UP if data is None else Pause.BUSY
            size = source.version.size if source.seekable else 0
            self._reporter.progress(self.rows, min(source.consumed / size, 1) if size else None)
        if is_new:
            self._check_sheets(source)

    def _stoppable(self, read: Callable[[], Iterator[Block]]) -> Iterator[Block]:
        """The blocks. A pattern can take for ever on one line, so a signal may cut that short."""
        with self._shutdown.impatiently():
            blocks = read()
        while True:
            with self._shutdown.impatiently():
                block = next(blocks, None)
            if block is None:
                return
            yield block

    def _check_sheets(self, source: Source) -> None:
        sheet, *others = (source.unpacking and source.unpacking.sheets) or [""]
        if not sheet and self._options.sheet:
            self._reporter.warn(f"{source.name}: is no workbook, so --sheet does not apply")
        elif sheet and others and not self._options.sheet:
            self._reporter.warn(
                f"{source.name}: only the first sheet is read, and not {shown(others)}; give "
                f"--sheet {printable(shlex.quote(sheet))} if that is right, or name another"
            )

    def _close(self, reader: TableReader, name: str, visit: Visit) -> Iterator[Block]:
        """The rows that the end of a file's bytes releases."""
        source, bookmark = visit.source, visit.bookmark
        if not source:
            if reader.holds_partial_line:
                (self._reporter.note if self._job.expects_repeats else self._reporter.warn)(
                    f"{name}: was replaced while its last line had no line break, so that line "
                    "may be cut short and is dropped"
                )
            yield from reader.pause() if bookmark.tally.rows else reader.end(drop_partial=True)
        elif (
            source.overwritten
            or visit.ending is Ending.OPEN
            or (visit.ending is Ending.PASSED and reader.holds_partial_line)
        ):
            yield from reader.pause()
            if reader.holds_partial_line:
                self._reporter.note(f"{name}: the last line waits for its line break")
        elif source.cut_short:
            yield from reader.end(drop_partial=True)
            raise InputError(f"{name}: the gzip data is cut short")
        elif visit.following and reader.holds_partial_line:
            yield from reader.pause()
            self._update_bookmark(visit, reader)
            copy = partial(self._reader, name, bookmark)
            bookmark.continued = line_goes_on(copy, visit.following, visit.move)
            yield from () if bookmark.continued else reader.end()
        else:
            may_wait = bool(self._job.state) and visit.ending is Ending.FINAL
            yield from reader.end(may_wait=may_wait)
            self._waiting += reader.take_waiting()

    def _screen(
        self, blocks: Iterable[Block], reader: TableReader, name: str, bookmark: Bookmark
    ) -> Iterator[Block]:
        for block in blocks:
            if name not in self._described:
                self._described.add(name)
                self._reporter.note(f"{name}: {reader.describe()}")
            self._take_news(reader)
            for screened in self._bad_rows.screen(block, name, bookmark.tally):
                if len(screened.values):
                    self.rows += len(screened.values)
                    self.advanced = True
                    yield screened
        if self.layout:
            self._take_news(reader)

    def _take_news(self, reader: TableReader) -> None:
        self.layout = reader.layout or self.layout
        while reader.warnings:
            self._reporter.warn(reader.warnings.pop(0))

    def _summarise(self, reader: TableReader) -> None:
        for line in reader.summary():
            self._reporter.note(line)

    def _reader(self, name: str, bookmark: Bookmark, audit: Audit | None = None) -> TableReader:
        reader = self._new_reader(name, self._options, layout=self.layout, audit=audit)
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
        source, bookmark = visit.source, visit.bookmark
        if bookmark.path:
            if source:
                bookmark.position, bookmark.modified_ns = source.position, source.modified_ns
            bookmark.reader = reader.dump_state()
            bookmark.unfinished = reader.holds_partial_line or not (
                visit.ending is Ending.FINAL or bookmark.tally.rows
            )


def read_blocks(
    job: Job,
    options: InputOptions,
    reporter: Reporter,
    reads: Reads = "numbers",
    needs_dates: bool = False,
    *,
    clock: bool = False,
    show: Sequence[str] = (),
) -> Iterator[tuple[Layout, Block]]:
    """Every block of the job's files, for a command that saves no state."""
    inputs = Inputs(job, options, reporter, Shutdown(), reads, needs_dates, clock=clock, show=show)
    for block in inputs:
        if isinstance(block, Block) and inputs.layout:
            yield inputs.layout, block


def _last_position(source: Source) -> Position:
    """The end of a file, or as near to it as damaged gzip data allows."""
    with suppress(InputError):
        return source.seek(END)
    return source.position


def _plain(value: object) -> object:
    return list(value) if isinstance(value, tuple) else value
