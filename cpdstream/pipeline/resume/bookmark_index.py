"""The bookmarks of a stream, by name and by content."""

import zlib
from collections.abc import Container, Iterator
from contextlib import suppress
from itertools import count
from typing import Any

from cpdstream.errors import InputError
from cpdstream.io.source import FINGERPRINT_BYTES, Source
from cpdstream.pipeline.resume.bookmark import Bookmark

REMEMBERED_FILES = 1000  # Besides those that the run names.


class BookmarkIndex:
    """Iterating gives them oldest first. No look-up costs more as they grow in number.

    Args:
        home: The folder from which saved paths are seen.

    Attributes:
        changed: Set whenever one is added, moved or removed; for the saver to clear.
    """

    def __init__(self, home: str) -> None:
        self.home = home
        self.changed = False
        self._serials: dict[Bookmark, int] = {}
        self._next_serial = count()
        self._by_path: dict[str, Bookmark] = {}
        self._by_successor: dict[str, Bookmark] = {}
        # By the length of the head, then by its checksum: a short file has a short head.
        self._by_head: dict[int, dict[int, set[Bookmark]]] = {}
        self._heads: dict[Bookmark, tuple[int, int]] = {}

    def __iter__(self) -> Iterator[Bookmark]:
        return iter(list(self._serials))

    def current(self, path: str) -> Bookmark | None:
        """The bookmark of the file that was last read under this name."""
        return self._by_path.get(path)

    def previous(self, log: str) -> Bookmark | None:
        """The bookmark of the last file with rows before the log's current one."""
        return self._by_successor.get(log)

    def recognise(
        self, source: Source, path: str, *, as_new_rotation: bool = False
    ) -> Bookmark | None:
        """The bookmark of a file that was read before, and has since been moved, copied or packed.

        Args:
            as_new_rotation: Whether the file is known to be newer than those that its log has
                finished. A few rows in common with one of them are then mere chance.
        """
        for bookmark in self._starting(source.head()):
            suggested = bookmark.may_be(path, source.version.inode)
            likely = bookmark.distinctive or (
                suggested and not (as_new_rotation and bookmark.rotated)
            )
            replaced = bookmark.path == path and not bookmark.rotated
            found = likely and not replaced and source.holds(bookmark.position)
            if found and (bookmark.distinctive or not is_copy(source, bookmark)):
                return bookmark
        return None

    def put(self, bookmark: Bookmark, path: str, successor: str = "") -> Bookmark:
        """File a bookmark under a name, as the newest."""
        self.remove(bookmark)
        bookmark.path, bookmark.successor = path, successor
        self._serials[bookmark] = next(self._next_serial)
        self._by_path[path] = bookmark
        if successor:
            self.forget_previous(successor)
            self._by_successor[successor] = bookmark
        self.index(bookmark)
        return bookmark

    def index(self, bookmark: Bookmark) -> None:
        """Take note that a bookmark has moved on in its file."""
        self._unindex(bookmark)
        if bookmark.has_content:
            length, head = min(bookmark.position.offset, FINGERPRINT_BYTES), bookmark.position.head
            self._heads[bookmark] = length, head
            self._by_head.setdefault(length, {}).setdefault(head, set()).add(bookmark)

    def forget_previous(self, log: str) -> None:
        """Keep the bookmark, but no longer as that of the file before the log's current one."""
        if previous := self._by_successor.pop(log, None):
            previous.successor = ""

    def remove(self, bookmark: Bookmark) -> None:
        self._serials.pop(bookmark, None)
        self._unindex(bookmark)
        if self._by_path.get(bookmark.path) is bookmark:
            del self._by_path[bookmark.path]
        if self._by_successor.get(bookmark.successor) is bookmark:
            del self._by_successor[bookmark.successor]

    def forget_old(self, named: Container[str]) -> None:
        """Keep the places in the named files, and only the newest of the others."""
        others = [
            each
            for each in self._serials
            if not (each.path in named and self.current(each.path) is each)
            and each.successor not in named
        ]
        for bookmark in others[:-REMEMBERED_FILES]:
            self.remove(bookmark)

    def dump_state(self) -> list[dict[str, Any]]:
        return [bookmark.as_dict(self.home) for bookmark in self._serials]

    def load_state(self, data: Any) -> None:
        for saved in data:
            bookmark = Bookmark.from_dict(saved, self.home)
            self.put(bookmark, bookmark.path, bookmark.successor)
        self.changed = False

    def _starting(self, head: bytes) -> list[Bookmark]:
        """The bookmarks whose files began with these bytes, newest first."""
        found: list[Bookmark] = []
        checksum = done = 0
        for length in sorted(length for length in self._by_head if length <= len(head)):
            checksum, done = zlib.crc32(head[done:length], checksum), length
            found += self._by_head[length].get(checksum, ())
        return sorted(found, key=self._serials.__getitem__, reverse=True)

    def _unindex(self, bookmark: Bookmark) -> None:
        self.changed = True
        if bookmark in self._heads:
            length, head = self._heads.pop(bookmark)
            self._by_head[length][head].remove(bookmark)
            if not self._by_head[length][head]:
                del self._by_head[length][head]


def is_copy(source: Source, bookmark: Bookmark) -> bool:
    """Whether the bookmarked file is still where it was, and is another file than this one."""
    with suppress(OSError, InputError), Source(bookmark.path, sheet=source.sheet) as original:
        other = original.seekable and original.version.inode != source.version.inode
        return other and original.holds(bookmark.position)
    return False
