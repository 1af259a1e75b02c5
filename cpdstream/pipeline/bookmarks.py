"""How far each file has been read, and what is left to read after it has grown or been rotated.

A file is known by its content up to the bookmark. Name and inode only say where to look for it.
"""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from cpdstream import snapshot
from cpdstream.errors import InputError
from cpdstream.io.source import STDIN, Mark, Source, Stamp
from cpdstream.pipeline.bad_rows import Tally
from cpdstream.pipeline.job import Job, Reporter

REMEMBERED_FILES = 1000  # Besides those that the run names.
_END = 2**62


@dataclass(eq=False)
class Bookmark:
    """A place in one file.

    Attributes:
        stamp: The file when it was last read to its end; otherwise only its inode.
        grew: Whether it has been seen to grow, so that it has a writer.
        mid_line: Whether the reader holds a last line with no line break.
        options, reader: The input options it is read with, and the reader's state.
    """

    path: str = ""
    mark: Mark = field(default_factory=Mark)
    stamp: Stamp = field(default_factory=Stamp)
    tally: Tally = field(default_factory=Tally)
    grew: bool = False
    mid_line: bool = False
    options: dict[str, Any] = field(default_factory=dict)
    reader: Any = None

    def as_dict(self, home: str) -> dict[str, Any]:
        return {**asdict(self), "path": os.path.relpath(self.path, home)}

    @classmethod
    def from_dict(cls, data: Any, home: str) -> Self:
        numbers = [*data["mark"], *data["stamp"], *data["tally"].values()]
        snapshot.require(all(type(n) is int and n >= 0 for n in numbers), "a bookmark is wrong")
        snapshot.require("\0" not in data["path"], "a file name is wrong")
        return cls(
            _absolute(str(Path(home, data["path"]))),
            Mark(*data["mark"]),
            Stamp(*data["stamp"]),
            Tally(**data["tally"]),
            bool(data["grew"]),
            bool(data["mid_line"]),
            dict(data["options"]),
            data["reader"],
        )

    def may_be(self, path: Path, inode: int) -> bool:
        """Whether a file with another name is worth comparing."""
        same_inode = inode == self.stamp.inode
        same_stem = path.name.startswith(Path(self.path).name.partition(".")[0])
        if self.tally.rows:
            return same_inode or same_stem
        # A header alone identifies nothing, and inodes are reused.
        return same_inode and same_stem and any(map(str.isdigit, path.name))


class Visit(NamedTuple):
    """A file to read from its bookmark to its end.

    Attributes:
        source: At the bookmark; None if the file is gone, and only its reader is left to close.
        final: Whether nothing more will be written to it.
    """

    source: Source | None
    bookmark: Bookmark
    final: bool


class Bookmarks:
    """The bookmarks of a stream, oldest first."""

    def __init__(self, job: Job, reporter: Reporter) -> None:
        self._names, self._follow = job.files, job.follow
        self._paths = {_absolute(name) for name in job.files}
        # Paths are saved as seen from the state, so that a folder can be moved or copied whole.
        self._home = _absolute(str(job.state.parent if job.state else Path()))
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
            if bookmark.mid_line and bookmark.path not in self._paths:
                yield from self._close_if_idle(bookmark)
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

    def _move(self, bookmark: Bookmark, path: str | None) -> None:
        """Give a bookmark a new path, or forget it."""
        bookmark.path = path or ""
        others = [each for each in self._all if each is not bookmark]
        self._keep([*others, bookmark] if path else others)

    def _close_if_idle(self, bookmark: Bookmark) -> Iterator[Visit]:
        """A file that is no longer named and has stopped growing ends with its last line."""
        with suppress(OSError), Source(bookmark.path) as source:
            if source.seekable and source.stamp == bookmark.stamp and source.holds(bookmark.mark):
                yield Visit(source, bookmark, final=True)

    def _visit(self, name: str, last: bool) -> Iterator[Visit]:
        path = _absolute(name)
        known = self._latest.get(path)
        with ExitStack() as stack:
            source = self._open_if_there(name, known)
            if source:
                stack.enter_context(source)
            if source and not source.seekable:
                self._spent.add(name)
                yield Visit(source, Bookmark(), final=True)
                return
            if known and source and source.stamp == known.stamp:
                if known.mid_line and not (last or known.grew) and source.holds(known.mark):
                    yield Visit(source, known, final=True)
                return
            if known:
                earlier = self._find_elsewhere(known, source, stack)
                if not (source and _carries_on(source, known, earlier)):
                    yield from self._finish_rotated(name, known, earlier, source)
                    known = None
                    if self._latest.get(path):  # Its writer has yet to move to the new file.
                        return
            if source:
                bookmark = known or self._adopt(path, source)
                source.seek(bookmark.mark.offset)
                bookmark.grew |= 0 < bookmark.stamp.size < source.stamp.size
                final = not (last or bookmark.grew)
                self._hold(path, None if final else name)
                yield Visit(source, bookmark, final)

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

    def _hold(self, path: str, name: str | None) -> None:
        if path in self._open:
            self._open.pop(path).close()
        if name and self._follow:
            with suppress(OSError):
                self._open[path] = Source(name)

    def _find_elsewhere(
        self, known: Bookmark, current: Source | None, stack: ExitStack
    ) -> Source | None:
        """The file that a bookmark was made in, if it is now somewhere other than at its path."""
        inode = current.stamp.inode if current else None
        if current and inode == known.stamp.inode and current.holds(known.mark):
            return None
        for path in _neighbours(known):
            with suppress(OSError, InputError), ExitStack() as trial:
                candidate = trial.enter_context(Source(str(path)))
                if candidate.stamp.inode != inode and candidate.holds(known.mark):
                    stack.push(trial.pop_all())
                    return candidate
        held = self._open.get(known.path)
        return held if held and held.stamp.inode != inode and held.holds(known.mark) else None

    def _finish_rotated(
        self, name: str, known: Bookmark, earlier: Source | None, current: Source | None
    ) -> Iterator[Visit]:
        if not (earlier or current or self._follow):
            raise InputError(f"{name}: no such file or directory")
        # Until the new file has bytes, the writer may still be adding to the old one.
        replaced = bool(current and current.stamp.size)
        if earlier:
            earlier.seek(known.mark.offset)
        if earlier or replaced:
            yield Visit(earlier, known, final=replaced)
        if not (current and replaced):
            return
        path = known.path
        moved_to = _absolute(earlier.name) if earlier else path
        self._move(known, moved_to if moved_to != path else None)
        self._keep([each for each in self._all if each.path != path])
        if not earlier and known.mark.head == current.seek(known.mark.offset).head:
            self._reporter.warn(f"{name}: earlier rows have changed; reading it from the start")
        self._reporter.note(
            f"{name}: rotated; the old file is {earlier.name if earlier else 'gone'}"
        )
        for missed in _rotated_since(path, moved_to):
            yield from self._visit(missed, last=False)

    def _adopt(self, path: str, source: Source) -> Bookmark:
        """The bookmark of a file that was read under another name, or else a new one."""
        place, inode = Path(path), source.stamp.inode
        for bookmark in reversed(self._all):
            alike = bookmark.may_be(place, inode) and source.holds(bookmark.mark)
            if alike and not _still_in_place(bookmark, inode):
                self._move(bookmark, path)
                return bookmark
        bookmark = self._latest[path] = Bookmark(path)
        self._all.append(bookmark)
        return bookmark


def _absolute(name: str) -> str:
    return name if name == STDIN else os.path.abspath(name)  # noqa: PTH100 (links stay links)


def _carries_on(source: Source, known: Bookmark, earlier: Source | None) -> bool:
    """Whether a file is the bookmarked one, or a longer copy that was put in its place."""
    return source.holds(known.mark) and (not earlier or source.holds(earlier.seek(_END)))


def _still_in_place(bookmark: Bookmark, other_inode: int) -> bool:
    """Whether the bookmarked file is still at its path, so that its twin is another file."""
    with suppress(OSError, InputError), Source(bookmark.path) as source:
        return source.seekable and source.stamp.inode != other_inode and source.holds(bookmark.mark)
    return False


def _neighbours(known: Bookmark) -> list[Path]:
    """Files that the bookmarked one may have become: the same inode first, then the newest."""
    found = []
    with suppress(OSError):
        for folder in {Path(known.path).parent, Path(known.path).resolve().parent}:
            for entry in list(os.scandir(folder)):
                if entry.is_file() and known.may_be(Path(entry.path), entry.inode()):
                    rank = (entry.inode() == known.stamp.inode, entry.stat().st_mtime)
                    found.append((rank, Path(entry.path)))
    return [path for _, path in sorted(found, reverse=True)]


def _rotated_since(path: str, moved_to: str) -> list[str]:
    """If `log` has become `log.3`, then `log.2` and `log.1` came and went unread."""
    numbered = re.fullmatch(rf"{re.escape(path)}\.(\d{{1,3}})(\.gz)?", moved_to)
    numbers = range(int(numbered[1]) - 1, 0, -1) if numbered else ()
    names = (f"{path}.{number}{suffix}" for number in numbers for suffix in ("", ".gz"))
    return [name for name in names if Path(name).is_file()]
