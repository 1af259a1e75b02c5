"""What is left to read of a stream's files, after they have grown, moved or been rotated."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, suppress
from copy import deepcopy
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from cpdstream.errors import InputError
from cpdstream.io.source import FINGERPRINT_BYTES, FileVersion, Source
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.resume.backlog import Backlog, is_readable_at, open_backlog, starts_with
from cpdstream.pipeline.resume.bookmark import Bookmark, absolute
from cpdstream.pipeline.resume.bookmark_index import BookmarkIndex, is_copy
from cpdstream.pipeline.resume.losses import Start, describe_loss
from cpdstream.pipeline.resume.rotation import originals

_SETTLED_SECONDS = 60  # A file untouched for this long, and never seen to grow, has no writer.
_ROUNDS = 100  # A log that is rotated more often than this in one pass is left for the next.


class Ending(Enum):
    """What the end of a file's bytes means."""

    FINAL = auto()  # Nothing more will be written to it.
    OPEN = auto()  # It may grow, and its last rows can wait for that.
    PASSED = auto()  # It may grow, but another named file is next, so whole rows cannot wait.


class Move(Enum):
    """How a log is rotated."""

    RENAMED = auto()
    TRUNCATED = auto()  # Copied first. Its writer does not notice, and may be in mid-line.


class Visit(NamedTuple):
    """A file to read from its bookmark to its end.

    Attributes:
        source: At the bookmark; None if the file is gone, and only its reader is left to close.
        following: If it is a rotated file, the later files of its log.
    """

    source: Source | None
    bookmark: Bookmark
    ending: Ending = Ending.FINAL
    following: Sequence[Source] = ()
    move: Move = Move.RENAMED


class _Outcome(Enum):
    """How one look at a log ended."""

    DONE = auto()
    LOOK_AGAIN = auto()  # The log may have been rotated while it was being read.


_Round = Generator[Visit, None, _Outcome]


class _Name(Enum):
    """What a name on the command line stands for."""

    NEW = auto()  # Nothing has been read under it.
    LOG = auto()  # A log with a bookmark. If its file has gone, the rotations are searched.
    # A name like `log.csv.1`, which each rotation gives to another file. The file that had it
    # before is followed through its log, so it is not searched for under this name.
    ROTATION = auto()


class _Log(NamedTuple):
    """A named file: as the user wrote it, from the root, and what its end means for now."""

    name: str
    path: str
    ending: Ending


class Visits:
    """Iterating is one pass over the job's files, in the order in which their rows were written.

    The bookmarks can be saved during any visit or between two, and a later run goes on from there.

    Attributes:
        on_first_sight: Called with the bookmark of a named file that is new to the stream.
    """

    def __init__(
        self, job: Job, bookmarks: BookmarkIndex, reporter: Reporter, sheet: str | None = None
    ) -> None:
        self.on_first_sight: Callable[[Bookmark], None] = lambda _: None
        self._logs = [
            _Log(name, absolute(name), Ending.OPEN if number == len(job.files) else Ending.PASSED)
            for number, name in enumerate(job.files, 1)
        ]
        self._named = {log.path: log for log in self._logs}
        self._rotated_from = originals(self._named)
        self._follow, self._expects_repeats = job.follow, job.expects_repeats
        self._bookmarks, self._reporter, self._sheet = bookmarks, reporter, sheet
        self._held: dict[str, Source] = {}  # When following, a deleted file can still be finished.
        self._unbegun: dict[str, FileVersion] = {}  # Logs whose writer is still on an older file.
        self._ended_pipes: set[str] = set()
        self._awaited: set[str] = set()

    @property
    def exhausted(self) -> bool:
        """Whether every input is a pipe that has ended, so that there is nothing to follow."""
        return self._ended_pipes.issuperset(self._named)

    def __iter__(self) -> Iterator[Visit]:
        for bookmark in self._bookmarks:
            if bookmark.unfinished and not bookmark.rotated and bookmark.path not in self._named:
                yield from self._end_left_behind(bookmark)
        for log in self._logs:
            yield from self._visit_log(log)
        self._bookmarks.forget_old(self._named)

    def close(self) -> None:
        while self._held:
            self._held.popitem()[1].close()

    def _end_left_behind(self, bookmark: Bookmark) -> Iterator[Visit]:
        """Release the last rows of a file that is no longer named, unless it has changed."""
        with ExitStack() as stack:
            try:
                source = stack.enter_context(Source(bookmark.path, sheet=self._sheet))
            except (OSError, InputError):
                return
            if source.version == bookmark.version:
                yield from self._read(Visit(source, bookmark))

    def _visit_log(self, log: _Log) -> Iterator[Visit]:
        for _ in range(0 if log.path in self._ended_pipes else _ROUNDS):
            yield from self._visit_previous(log)
            if self._is_idle(log) or (yield from self._visit_current(log)) is _Outcome.DONE:
                break

    def _is_idle(self, log: _Log) -> bool:
        known = self._bookmarks.current(log.path)
        if not known:
            return False
        version, held = FileVersion.of(log.path), self._held.get(log.path)
        if version == known.version:
            return log.ending is Ending.OPEN or known.rotated or not known.unfinished
        unchanged = not held or FileVersion.of(held.fileno()) == known.version
        return unchanged and version == self._unbegun.get(log.path)

    def _visit_previous(self, log: _Log) -> Iterator[Visit]:
        """Read what a slow writer added to the log's last file after the next one had begun."""
        previous = self._bookmarks.previous(log.path)
        if not previous or previous.continued or not previous.version.inode:
            return
        if previous.path.endswith(".gz") or FileVersion.of(previous.path) == previous.version:
            return
        with self._backlog(log, previous) as backlog:
            if backlog.own and backlog.own is not backlog.live:
                self._bookmarks.put(previous, absolute(backlog.own.name), log.path)
                yield from self._read(Visit(backlog.own, previous))
            else:
                previous.version = FileVersion()  # It is gone, and is not looked for again.
                self._bookmarks.changed = True

    def _visit_current(self, log: _Log) -> _Round:
        known = self._bookmarks.current(log.path)
        if not known and self._bookmarks.previous(log.path):  # A run stopped between two files.
            known = self._bookmarks.put(Bookmark(), log.path)
        if log.path in self._rotated_from or (known and known.rotated):
            name = _Name.ROTATION
        else:
            name = _Name.LOG if known else _Name.NEW
        with ExitStack() as stack:
            source = self._open(log, name)
            if source:
                stack.enter_context(source)
                if not source.seekable:
                    self._ended_pipes.add(log.path)
                    yield Visit(source, Bookmark())
                    return _Outcome.DONE
                if known and _is_unmoved(source, known, name):
                    return (yield from self._read_live(log, source, known))
                if name is not _Name.LOG:
                    return (yield from self._visit_new_name(log, source))
        if known and name is _Name.LOG:
            return (yield from self._catch_up(log, known))
        return _Outcome.DONE

    def _open(self, log: _Log, name: _Name) -> Source | None:
        try:
            return Source(log.name, sheet=self._sheet)
        except FileNotFoundError:
            if name is _Name.LOG:  # It may be between two steps of a rotation.
                return None
            if not self._follow:
                raise
            if log.path not in self._awaited:
                self._reporter.warn(f"{log.name}: no such file; waiting for it")
                self._awaited.add(log.path)
            return None

    def _visit_new_name(self, log: _Log, source: Source) -> _Round:
        original = self._rotated_from.get(log.path)
        bookmark = self._bookmarks.recognise(source, log.path)
        current = original and self._bookmarks.current(original)
        if original and current and bookmark in (None, current):
            yield from self._visit_log(self._named[original])  # That reads the rotations in order.
            if FileVersion.of(log.path).inode != source.version.inode:
                return _Outcome.DONE  # Another rotation has renamed the file meanwhile.
            bookmark = self._bookmarks.recognise(source, log.path)
        if original and _is_being_made(source, original):
            return _Outcome.DONE
        if not bookmark:
            bookmark = self._bookmarks.put(Bookmark.at_start(source), log.path)
            self.on_first_sight(bookmark)
        elif bookmark is self._bookmarks.current(bookmark.path) and (
            bookmark.path == original or bookmark.path in self._unbegun
        ):
            return _Outcome.DONE  # It is still being read under the name of its log.
        else:
            bookmark = self._take_over(bookmark, source, log.path)
        return (yield from self._read_live(log, source, bookmark))

    def _backlog(self, log: _Log, start: Bookmark) -> AbstractContextManager[Backlog]:
        """Search the log's own folders, and those to which it is known to be rotated."""
        paths = [path for path, original in self._rotated_from.items() if original == log.path]
        if previous := self._bookmarks.previous(log.path):
            paths.append(previous.path)
        folders = [str(Path(path).parent) for path in paths]
        return open_backlog(log.name, log.path, start, folders, self._sheet)

    def _take_over(self, bookmark: Bookmark, source: Source, path: str) -> Bookmark:
        """Go on with the bookmark of a file that was read under another name."""
        if not is_copy(source, bookmark):
            return self._bookmarks.put(bookmark, path, bookmark.successor)
        self._reporter.warn(
            f"{source.name}: starts with the {bookmark.tally.rows:,} rows already read "
            f"from {bookmark.path}; they are not counted again"
        )
        return self._bookmarks.put(deepcopy(bookmark), path)

    def _catch_up(self, log: _Log, known: Bookmark) -> _Round:
        """Read on from a bookmark whose file may no longer have the log's name."""
        previous = self._bookmarks.previous(log.path)
        first = known if known.tally.rows or not previous else previous
        start = Start.BOOKMARKED if first is known else Start.PREVIOUS
        with self._backlog(log, first) as backlog, ExitStack() as stack:
            live, later = backlog.live, backlog.later
            own = backlog.own if start is Start.BOOKMARKED else None
            if not (known.tally.rows or own or any(each is not live for each in later)):
                # No file has come between, so the one with the name may still be the same.
                own = live if live and is_readable_at(live, known) else None
            if deleted := self._deleted(log, known, backlog, own):
                later = [live] if live and own is live and live.version.size else later
                own = stack.enter_context(deleted)
            if not (own or later or live or self._follow):
                raise InputError(f"{log.name}: no such file or directory")
            self._unbegun[log.path] = live.version if live else FileVersion()
            files = _begun([own, *later] if own else later)
            if not files:
                return _Outcome.DONE
            if loss := describe_loss(known, own, backlog, start):
                expected = self._expects_repeats and not backlog.rotations
                (self._reporter.note if expected else self._reporter.warn)(f"{log.name}: {loss}")
            if not own:
                yield from self._give_up(log, known, start)
            elif not known.tally.rows and self._bookmarks.recognise(
                own, log.path, as_new_rotation=True
            ):
                self._bookmarks.remove(known)  # The file has been read under its new name.
                own = None
            return (yield from self._read_files(log, known, own, files, backlog))

    def _deleted(
        self, log: _Log, known: Bookmark, backlog: Backlog, found: Source | None
    ) -> Source | None:
        """The bookmarked file, if it was deleted while this run held it open.

        That is better than a packed copy, since the writer may have added rows after the packing.
        """
        held, live = self._held.get(log.path), backlog.live
        if not held or (live and live.version.inode == held.version.inode):
            return None
        if known.tally.rows and found and (found is live or not found.packed):
            return None
        if not known.tally.rows and (backlog.rotations or found not in (None, live)):
            return None
        source = held.reopened()
        if is_readable_at(source, known):
            return source
        source.close()
        return None

    def _give_up(self, log: _Log, known: Bookmark, start: Start) -> Iterator[Visit]:
        """End the reading of a file that was not found."""
        if start is Start.BOOKMARKED:
            yield Visit(None, known)
            self._bookmarks.forget_previous(log.path)
        # The place in a file that had a writer is kept, in case the user finds it and names it.
        if not (known.grew and known.distinctive):
            self._bookmarks.remove(known)

    def _read_files(
        self, log: _Log, known: Bookmark, own: Source | None, files: list[Source], backlog: Backlog
    ) -> _Round:
        """Read a log's files in turn, each under the log's name. All but the last are finished.

        Args:
            own: The first of the files, if reading goes on in it from the known bookmark.
        """
        live = backlog.live
        move = Move.TRUNCATED if live and live.version.inode == known.log_inode else Move.RENAMED
        before = self._bookmarks.previous(log.path)
        outcome = _Outcome.DONE
        if files != [own]:
            for problem in backlog.problems:
                self._reporter.warn(problem)
        for number, source in enumerate(files, 1):
            bookmark = known if source is own else self._begin(log, source, before)
            bookmark.loss_reported = known.loss_reported
            bookmark.log_inode = live.version.inode if live else known.log_inode
            rows_before = bookmark.tally.rows
            if source is live:
                del self._unbegun[log.path]
                last = yield from self._read_live(log, source, bookmark)
                return outcome if last is _Outcome.DONE else last
            self._hold(log, source)
            following = files[number:]
            ending = Ending.FINAL if following else Ending.OPEN
            visit = Visit(source, bookmark, ending, following, move)
            if (yield from self._read(visit)) is _Outcome.LOOK_AGAIN:
                del self._unbegun[log.path]
                return _Outcome.LOOK_AGAIN
            if bookmark.tally.rows > rows_before:
                outcome = _Outcome.LOOK_AGAIN
            if following:
                self._finish(log, bookmark, source)
                before = bookmark
        return outcome

    def _begin(self, log: _Log, source: Source, before: Bookmark | None) -> Bookmark:
        """The bookmark for a log's next file."""
        bookmark = self._bookmarks.recognise(source, log.path, as_new_rotation=True)
        if bookmark and bookmark.successor != log.path:
            bookmark = self._take_over(bookmark, source, log.path)
            bookmark.rotated = False
            return bookmark
        bookmark = Bookmark.at_start(source)
        if before and before.continued:
            bookmark.reader, bookmark.unfinished = {**before.reader, "line": 1}, True
        return self._bookmarks.put(bookmark, log.path)

    def _finish(self, log: _Log, bookmark: Bookmark, source: Source) -> None:
        """File a bookmark under the name that its file has now."""
        path = absolute(source.name)
        bookmark.rotated = True
        self._reporter.note(f"{log.name}: rotated; finished {source.name}")
        if path == log.path or not bookmark.has_content:
            self._bookmarks.remove(bookmark)
        else:
            self._bookmarks.put(bookmark, path, successor=log.path if bookmark.tally.rows else "")
        if path == log.path and bookmark.tally.rows:  # It was deleted.
            self._bookmarks.forget_previous(log.path)

    def _read_live(self, log: _Log, source: Source, bookmark: Bookmark) -> _Round:
        """Read the file that has the name now."""
        if bookmark.rotated:
            if source.holds(bookmark.position) and not source.read(1):
                bookmark.version = source.version
                self._bookmarks.changed = True
                return _Outcome.DONE
            bookmark.rotated = False
        grew = not source.packed and 0 < bookmark.version.size < source.version.size
        bookmark.grew |= grew
        bookmark.log_inode = source.version.inode
        if log.ending is Ending.OPEN or bookmark.grew:
            self._hold(log, source)
        settled = time.time() - source.modified_ns / 1e9 > _SETTLED_SECONDS
        ending = log.ending
        if ending is Ending.PASSED and settled and not (bookmark.grew or self._follow):
            ending = Ending.FINAL
        elif source.version == bookmark.version:
            return _Outcome.DONE
        return (yield from self._read(Visit(source, bookmark, ending)))

    def _read(self, visit: Visit) -> _Round:
        source, bookmark = visit.source, visit.bookmark
        if not (source and source.holds(bookmark.position)):
            return _Outcome.LOOK_AGAIN
        yield visit
        self._bookmarks.index(bookmark)
        return _Outcome.LOOK_AGAIN if source.overwritten else _Outcome.DONE

    def _hold(self, log: _Log, source: Source) -> None:
        if self._follow:
            if log.path in self._held:
                self._held.pop(log.path).close()
            with suppress(OSError):
                self._held[log.path] = source.reopened()


def _is_unmoved(source: Source, known: Bookmark, name: _Name) -> bool:
    """Whether a file is plainly the one that was last read under its name."""
    same_file = name is _Name.ROTATION or source.version.inode == known.version.inode
    plain = source.version == known.version or (known.tally.rows and same_file)
    return bool(plain) and source.holds(known.position)


def _is_being_made(source: Source, log: str) -> bool:
    """Whether a rotation is still being copied from its log, or still being packed."""
    for original in (log, source.name.removesuffix(".gz")):
        with suppress(OSError, InputError), Source(original, sheet=source.sheet) as whole:
            if whole.version.inode != source.version.inode and starts_with(whole, source):
                return True
    return not _has_line(source)


def _begun(files: list[Source]) -> list[Source]:
    """Drop the last files if they have no whole line: the writer may still be on an older one."""
    count = len(files)
    while count > 1 and not _has_line(files[count - 1]):
        count -= 1
    return files[:count]


def _has_line(source: Source) -> bool:
    text = source.first_bytes()
    return b"\n" in text or b"\r" in text or len(text) >= FINGERPRINT_BYTES
