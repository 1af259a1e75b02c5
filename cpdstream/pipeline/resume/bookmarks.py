"""What is left to read of a stream's files, after they have grown, moved or been rotated."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from copy import deepcopy
from pathlib import Path
from typing import Any, NamedTuple

from cpdstream.errors import InputError
from cpdstream.io.source import FINGERPRINT_BYTES, Source
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.resume import rotation
from cpdstream.pipeline.resume.bookmark import Bookmark, absolute

REMEMBERED_FILES = 1000  # Besides those that the run names.
_SETTLED_SECONDS = 60  # A file untouched for this long, and never seen to grow, has no writer.
_END = 2**62


class Visit(NamedTuple):
    """A file to read from its bookmark to its end.

    Attributes:
        source: At the bookmark; None if the file is gone, and only its reader is left to close.
        final: Whether nothing more will be written to it.
        last: Whether no other file comes after it, so that its rows can wait for more.
    """

    source: Source | None
    bookmark: Bookmark
    final: bool = True
    last: bool = True


class Bookmarks:
    """The bookmarks of a stream, oldest first."""

    def __init__(self, job: Job, reporter: Reporter) -> None:
        self._names, self._follow = job.files, job.follow
        self._paths = {absolute(name) for name in job.files}
        self._home = absolute(str(job.state.parent if job.state else Path()))
        self._reporter = reporter
        self._all: list[Bookmark] = []
        self._latest: dict[str, Bookmark] = {}
        self._open: dict[str, Source] = {}  # When following, a deleted file can still be finished.
        self._spent: set[str] = set()
        self._awaited: set[str] = set()

    @property
    def exhausted(self) -> bool:
        """Whether every input is a pipe that has ended, so that there is nothing to follow."""
        return self._spent.issuperset(self._names)

    def visits(self) -> Iterator[Visit]:
        """One pass over the files, in the order in which their rows were written."""
        for bookmark in self._all:
            if bookmark.path not in self._paths:
                yield from self._visit_unnamed(bookmark)
        for position, name in enumerate(self._names, 1):
            if name not in self._spent:
                yield from self._visit(name, last=position == len(self._names))
        named = {self._latest.get(path) for path in self._paths}
        forgotten = set([each for each in self._all if each not in named][:-REMEMBERED_FILES])
        self._keep([each for each in self._all if each not in forgotten])

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()

    def dump_state(self) -> list[dict[str, Any]]:
        return [bookmark.as_dict(self._home) for bookmark in self._all]

    def load_state(self, data: Any) -> None:
        self._keep([Bookmark.from_dict(saved, self._home) for saved in data])

    def _keep(self, bookmarks: list[Bookmark]) -> None:
        self._all = bookmarks
        self._latest = {bookmark.path: bookmark for bookmark in bookmarks}

    def _put(self, bookmark: Bookmark, path: str) -> Bookmark:
        bookmark.path = path
        self._keep([*(each for each in self._all if each is not bookmark), bookmark])
        return bookmark

    def _visit_unnamed(self, bookmark: Bookmark) -> Iterator[Visit]:
        """Read what a slow writer added to a rotated log, or end a file that was left behind."""
        watched = bookmark.successor in self._paths
        if not (watched or bookmark.unfinished):
            return
        with ExitStack() as stack:
            try:
                source = stack.enter_context(Source(bookmark.path))
            except (OSError, InputError):
                return
            idle = source.stamp == bookmark.stamp
            due = bookmark.unfinished if idle else watched
            if due and source.seekable and source.holds(bookmark.mark):
                yield Visit(source, bookmark)

    def _visit(self, name: str, last: bool) -> Iterator[Visit]:
        path = absolute(name)
        known = self._latest.get(path)
        with ExitStack() as stack:
            source = self._open_if_there(name, known)
            if source:
                stack.enter_context(source)
            if source and not source.seekable:
                self._spent.add(name)
                yield Visit(source, Bookmark())
                return
            if known and source and source.stamp == known.stamp:
                ended = known.unfinished and not last and self._has_no_writer(source, known)
                if ended and source.holds(known.mark):
                    yield Visit(source, known)
                return
            if known:
                earlier = self._find_elsewhere(known, source, stack)
                if not (source and _carries_on(source, known, earlier)):
                    yield from self._finish_rotated(name, known, earlier, source)
                    if self._latest.get(path):  # Its writer has yet to move to the new file.
                        return
                    known = None
                elif not known.tally.rows:  # With just a header read, a new file looks the same.
                    yield from self._visit_missed(path, None, known.stamp.changed_ns)
            if source:
                bookmark = known or self._adopt(path, source)
                source.seek(bookmark.mark.offset)
                bookmark.grew |= 0 < bookmark.stamp.size < source.stamp.size
                self._hold(path, last or bookmark.grew)
                yield Visit(
                    source, bookmark, not last and self._has_no_writer(source, bookmark), last
                )

    def _has_no_writer(self, source: Source, bookmark: Bookmark) -> bool:
        settled = time.time() - source.modified > _SETTLED_SECONDS
        return settled and not (bookmark.grew or self._follow)

    def _open_if_there(self, name: str, known: Bookmark | None) -> Source | None:
        try:
            return Source(name)
        except FileNotFoundError:
            if known:
                return None
            if not self._follow:
                raise
            if name not in self._awaited:
                self._reporter.warn(f"{name}: no such file; waiting for it")
                self._awaited.add(name)
            return None

    def _hold(self, path: str, live: bool) -> None:
        if path in self._open:
            self._open.pop(path).close()
        if live and self._follow:
            with suppress(OSError):
                self._open[path] = Source(path)

    def _find_elsewhere(
        self, known: Bookmark, current: Source | None, stack: ExitStack
    ) -> Source | None:
        """The file that a bookmark was made in, if it is now somewhere other than at its path."""
        inode = current.stamp.inode if current else None
        if current and inode == known.stamp.inode and current.holds(known.mark):
            return None
        for path in rotation.whereabouts(known):
            candidate = _open_at(str(path), known, stack)
            if candidate and candidate.stamp.inode != inode:
                return candidate
        held = self._open.get(known.path)
        return held if held and held.stamp.inode != inode and held.holds(known.mark) else None

    def _finish_rotated(
        self, name: str, known: Bookmark, earlier: Source | None, current: Source | None
    ) -> Iterator[Visit]:
        if not (earlier or current or self._follow):
            raise InputError(f"{name}: no such file or directory")
        path, since_ns = known.path, known.stamp.changed_ns
        # Until the new file has bytes, the writer is likely to be adding to the old one.
        replaced = bool(current and current.stamp.size)
        if earlier:
            earlier.seek(known.mark.offset)
        if earlier or replaced:
            yield Visit(earlier, known, final=replaced)
        if not (current and replaced):
            return
        for bookmark in self._all:
            bookmark.successor = "" if bookmark.successor == path else bookmark.successor
        moved_to = absolute(earlier.name) if earlier else None
        if moved_to:
            self._put(known, moved_to).successor = path
        elif current.seek(known.mark.offset).resembles(known.mark):
            self._reporter.warn(f"{name}: earlier rows have changed; reading it from the start")
        self._keep([each for each in self._all if each.path != path])
        self._reporter.note(f"{name}: rotated; the old file is {moved_to or 'gone'}")
        yield from self._visit_missed(path, moved_to, since_ns)

    def _visit_missed(self, path: str, moved_to: str | None, since_ns: int) -> Iterator[Visit]:
        for missed in rotation.missed(path, moved_to, since_ns):
            if not missed.readable:
                self._reporter.warn(f"{missed.path}: not gzip, so any new rows in it are left out")
            elif missed.path != moved_to:
                yield from (visit._replace(final=True) for visit in self._visit(missed.path, False))

    def _adopt(self, path: str, source: Source) -> Bookmark:
        """The bookmark of a file that was read under another name, or else a new one."""
        place, inode, head = Path(path), source.stamp.inode, source.seek(FINGERPRINT_BYTES).head
        for bookmark in reversed(self._all):
            possible = bookmark.mark.offset < FINGERPRINT_BYTES or bookmark.mark.head == head
            likely = bookmark.telling or bookmark.may_be(place, inode)
            if not (possible and likely and source.holds(bookmark.mark)):
                continue
            with ExitStack() as stack:
                original = _open_at(bookmark.path, bookmark, stack)
                if not original or original.stamp.inode == inode:
                    return self._put(bookmark, path)
            if bookmark.telling and bookmark.successor != path:
                self._reporter.warn(
                    f"{source.name}: starts with the {bookmark.tally.rows:,} rows already read "
                    f"from {bookmark.path}; they are not counted again"
                )
                return self._put(deepcopy(bookmark), path)
        return self._put(Bookmark(), path)


def _open_at(path: str, bookmark: Bookmark, stack: ExitStack) -> Source | None:
    """A file at the bookmark, if it holds the content that led up to it."""
    with suppress(OSError, InputError), ExitStack() as trial:
        source = trial.enter_context(Source(path))
        if source.seekable and source.holds(bookmark.mark):
            stack.push(trial.pop_all())
            return source
    return None


def _carries_on(source: Source, known: Bookmark, earlier: Source | None) -> bool:
    """Whether a file is the bookmarked one, or a longer or mended copy put in its place."""
    if not source.holds(known.mark):
        return False
    if not earlier or source.holds(earlier.seek(_END)):
        return True
    # The two part ways after the bookmark: the earlier one is an editor's backup, or was rotated.
    return bool(known.tally.rows) and not rotation.generation(known.path, absolute(earlier.name))
