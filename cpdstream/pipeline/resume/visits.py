"""What is left to read of a stream's files, after they have grown, moved or been rotated."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, suppress
from copy import deepcopy
from pathlib import Path
from typing import NamedTuple

from cpdstream.errors import InputError
from cpdstream.io.source import FINGERPRINT_BYTES, FileVersion, Source
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.resume.backlog import Backlog, is_readable_at, open_backlog, starts_with
from cpdstream.pipeline.resume.bookmark import Bookmark, absolute
from cpdstream.pipeline.resume.bookmarks import Bookmarks, is_copy
from cpdstream.pipeline.resume.losses import describe_loss
from cpdstream.pipeline.resume.rotation import originals

_SETTLED_SECONDS = 60  # A file untouched for this long, and never seen to grow, has no writer.
_ROUNDS = 100  # A log that is rotated more often than this in one pass is left for the next.


class Visit(NamedTuple):
    """A file to read from its bookmark to its end.

    Attributes:
        source: At the bookmark; None if the file is gone, and only its reader is left to close.
        final: Whether nothing more will be written to it.
        last: Whether no other file comes after it, so that its rows can wait for more.
        following: If it is a rotated file, the later files of its log.
        truncated: Whether the log is rotated by copying and truncation.
    """

    source: Source | None
    bookmark: Bookmark
    final: bool = True
    last: bool = True
    following: Sequence[Source] = ()
    truncated: bool = False


# Gives visits, and then returns whether the log may have moved on meanwhile.
_Round = Generator[Visit, None, bool]


class _Log(NamedTuple):
    """A named file: as the user wrote it, from the root, and whether it is the last one."""

    name: str
    path: str
    last: bool


class Visits:
    """Iterating is one pass over the job's files, in the order in which their rows were written.

    The bookmarks can be saved during any visit or between two, and a later run goes on from there.

    Attributes:
        on_first_sight: Called with the bookmark of a named file that is new to the stream.
    """

    def __init__(self, job: Job, bookmarks: Bookmarks, reporter: Reporter) -> None:
        self.on_first_sight: Callable[[Bookmark], None] = lambda _: None
        self._logs = [
            _Log(name, absolute(name), last=number == len(job.files))
            for number, name in enumerate(job.files, 1)
        ]
        self._named = {log.path: log for log in self._logs}
        self._rotated_from = originals(self._named)
        self._follow, self._expects_repeats = job.follow, job.expects_repeats
        self._bookmarks, self._reporter = bookmarks, reporter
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
        """The stream has moved on to other files, and this one has stayed as it was."""
        with ExitStack() as stack:
            try:
                source = stack.enter_context(Source(bookmark.path))
            except (OSError, InputError):
                return
            if source.version == bookmark.version:
                yield from self._read(Visit(source, bookmark))

    def _visit_log(self, log: _Log) -> Iterator[Visit]:
        for _ in range(0 if log.path in self._ended_pipes else _ROUNDS):
            yield from self._visit_previous(log)
            if self._is_idle(log) or not (yield from self._visit_current(log)):
                break

    def _is_idle(self, log: _Log) -> bool:
        known = self._bookmarks.current(log.path)
        if not known:
            return False
        version, held = FileVersion.of(log.path), self._held.get(log.path)
        if version == known.version:
            return log.last or known.rotated or not known.unfinished
        unchanged = not held or FileVersion.of(held.fileno()) == known.version
        return unchanged and version == self._unbegun.get(log.path)

    def _visit_previous(self, log: _Log) -> Iterator[Visit]:
        """Read what a slow writer added to the log's last file after the next one had begun."""
        previous = self._bookmarks.previous(log.path)
        if not previous or previous.continued or not previous.version.inode:
            return
        if previous.path.endswith(".gz") or FileVersion.of(previous.path) == previous.version:
            return
        with open_backlog(log.name, log.path, previous, self._archives(log)) as backlog:
            if backlog.own and backlog.own is not backlog.live:
                self._bookmarks.put(previous, absolute(backlog.own.name), log.path)
                yield from self._read(Visit(backlog.own, previous))
            else:
                previous.version = FileVersion()  # It is gone, and is not looked for again.
                self._bookmarks.changed = True

    def _visit_current(self, log: _Log) -> _Round:
        known = self._bookmarks.current(log.path)
        # Such a name passes from file to file, and none of them is rotated under it.
        passing = log.path in self._rotated_from or bool(known and known.rotated)
        if not known and self._bookmarks.previous(log.path):  # It stopped between two files.
            known = self._bookmarks.put(Bookmark(), log.path)
        with ExitStack() as stack:
            source = self._open(log, needed=passing or not known)
            if source:
                stack.enter_context(source)
                if not source.seekable:
                    self._ended_pipes.add(log.path)
                    yield Visit(source, Bookmark())
                    return False
                if known and _is_unmoved(source, known, passing):
                    return (yield from self._read_live(log, source, known))
                if passing or not known:
                    return (yield from self._visit_new_name(log, source))
        if passing or not known:
            return False
        return (yield from self._catch_up(log, known))

    def _open(self, log: _Log, needed: bool) -> Source | None:
        try:
            return Source(log.name)
        except FileNotFoundError:
            if needed and not self._follow:
                raise
            if needed and log.path not in self._awaited:
                self._reporter.warn(f"{log.name}: no such file; waiting for it")
                self._awaited.add(log.path)
            return None

    def _visit_new_name(self, log: _Log, source: Source) -> _Round:
        original = self._rotated_from.get(log.path)
        bookmark = self._bookmarks.recognise(source, log.path)
        current = original and self._bookmarks.current(original)
        if original and current and bookmark in (None, current):
            yield from self._visit_log(self._named[original])  # It reads its rotations in order.
            if FileVersion.of(log.path).inode != source.version.inode:
                return False  # It was rotated on meanwhile.
            bookmark = self._bookmarks.recognise(source, log.path)
        if original and _is_being_made(source, original):
            return False
        if not bookmark:
            bookmark = self._bookmarks.put(Bookmark.at_start(source), log.path)
            self.on_first_sight(bookmark)
        elif bookmark is self._bookmarks.current(bookmark.path) and (
            bookmark.path == original or bookmark.path in self._unbegun
        ):
            return False  # Its log is not done with it.
        else:
            bookmark = self._take_over(bookmark, source, log.path)
        return (yield from self._read_live(log, source, bookmark))

    def _archives(self, log: _Log) -> list[str]:
        """The folders to which a log is known to be rotated."""
        paths = [path for path, original in self._rotated_from.items() if original == log.path]
        if previous := self._bookmarks.previous(log.path):
            paths.append(previous.path)
        return [str(Path(path).parent) for path in paths]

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
        # A file without rows cannot be told from others, so the search starts one file earlier.
        start = known if known.tally.rows or not previous else previous
        from_previous = start is not known
        folders = self._archives(log)
        with open_backlog(log.name, log.path, start, folders) as backlog, ExitStack() as stack:
            live, later = backlog.live, backlog.later
            own = None if from_previous else backlog.own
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
                return False
            if loss := describe_loss(known, own, backlog, from_previous):
                expected = self._expects_repeats and not backlog.rotations
                (self._reporter.note if expected else self._reporter.warn)(f"{log.name}: {loss}")
            if own and not known.tally.rows and self._bookmarks.recognise(own, log.path, True):
                self._bookmarks.remove(known)  # It was read under its new name.
                own = None
            elif not own:
                yield from self._give_up(log, known, from_previous)
            return (yield from self._read_files(log, known, files, backlog, resumed=bool(own)))

    def _deleted(
        self, log: _Log, known: Bookmark, backlog: Backlog, found: Source | None
    ) -> Source | None:
        """The bookmarked file if only we still have it. A writer may have outlived its packing."""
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

    def _give_up(self, log: _Log, known: Bookmark, from_previous: bool) -> Iterator[Visit]:
        if not from_previous:
            yield Visit(None, known)
            self._bookmarks.forget_previous(log.path)
        # The place in a file that had a writer is kept, in case the user finds it and names it.
        if not (known.grew and known.distinctive):
            self._bookmarks.remove(known)

    def _read_files(
        self, log: _Log, known: Bookmark, files: list[Source], backlog: Backlog, resumed: bool
    ) -> _Round:
        """Read a log's files in turn, each under the log's name. All but the last are finished."""
        live = backlog.live
        truncated = bool(live and live.version.inode == known.log_inode)
        before = self._bookmarks.previous(log.path)
        any_rows = False
        if len(files) > resumed:
            for problem in backlog.problems:
                self._reporter.warn(problem)
        for number, source in enumerate(files, 1):
            bookmark = known if resumed and number == 1 else self._begin(log, source, before)
            bookmark.loss_reported = known.loss_reported
            bookmark.log_inode = live.version.inode if live else known.log_inode
            rows_before = bookmark.tally.rows
            if source is live:
                del self._unbegun[log.path]
                return (yield from self._read_live(log, source, bookmark)) or any_rows
            self._hold(log, source)
            following = files[number:]
            visit = Visit(source, bookmark, bool(following), True, following, truncated)
            if (yield from self._read(visit)):
                del self._unbegun[log.path]
                return True
            any_rows |= bookmark.tally.rows > rows_before
            if following:
                self._finish(log, bookmark, source)
                before = bookmark
        return any_rows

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
                return False
            bookmark.rotated = False
        grew = not source.packed and 0 < bookmark.version.size < source.version.size
        bookmark.grew |= grew
        bookmark.log_inode = source.version.inode
        if log.last or bookmark.grew:
            self._hold(log, source)
        settled = time.time() - source.modified_ns / 1e9 > _SETTLED_SECONDS
        final = settled and not (log.last or bookmark.grew or self._follow)
        if source.version == bookmark.version and not final:
            return False
        return (yield from self._read(Visit(source, bookmark, final, log.last)))

    def _read(self, visit: Visit) -> _Round:
        source, bookmark = visit.source, visit.bookmark
        if not (source and source.holds(bookmark.position)):
            return True
        yield visit
        self._bookmarks.index(bookmark)
        return source.overwritten

    def _hold(self, log: _Log, source: Source) -> None:
        if self._follow:
            if log.path in self._held:
                self._held.pop(log.path).close()
            with suppress(OSError):
                self._held[log.path] = source.reopened()


def _is_unmoved(source: Source, known: Bookmark, passing: bool) -> bool:
    """Whether a file is plainly the one that was last read under its name."""
    same_file = passing or source.version.inode == known.version.inode
    plain = source.version == known.version or (known.tally.rows and same_file)
    return bool(plain) and source.holds(known.position)


def _is_being_made(source: Source, log: str) -> bool:
    """Whether a rotation holds just the start of its log, or of the file being packed into it."""
    for original in (log, source.name.removesuffix(".gz")):
        with suppress(OSError, InputError), Source(original) as whole:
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
