"""The files of a log from a bookmark on, found and opened at one moment.

Rotation renames, copies and packs files while we look at them. So they are all opened first, and
the folders are then listed again; if anything moved meanwhile, the search starts over. Once open,
a file can be renumbered or deleted without harm.
"""

import resource
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import chain
from pathlib import Path

from cpdstream.errors import InputError
from cpdstream.io.source import END, FINGERPRINT_BYTES, FileVersion, Source
from cpdstream.pipeline.resume import rotation
from cpdstream.pipeline.resume.bookmark import DISTINCTIVE_ROWS, Bookmark, stem
from cpdstream.pipeline.resume.rotation import ListedFile, Rotation

_ATTEMPTS, _SECONDS_BETWEEN_ATTEMPTS = 100, 0.01
_SPARE_DESCRIPTORS = 256


class Found(Enum):
    """Where the search by content met the bookmarked file."""

    NOWHERE = auto()  # Also if the file had no rows, and so no content to be known by.
    AS_LOG = auto()  # A longer or mended copy has the log's name.
    AS_ROTATION = auto()  # Its name tells which rotations came after it.
    ELSEWHERE = auto()  # Under a name that no known kind of rotation gives.


@dataclass
class Backlog:
    """What there is to read of a log.

    Attributes:
        own: The file that holds the bookmark, wherever it is now; None if it was not found.
        later: The files with bytes that came after it, oldest first.
        live: The file that now has the log's name. It may also be `own`, or the last of `later`.
        rotations: Those that are newer than the bookmark, including any without content.
        problems: A line for each newer file that is left out.
    """

    own: Source | None = None
    later: list[Source] = field(default_factory=list)
    live: Source | None = None
    found: Found = Found.NOWHERE
    rotations: list[Rotation] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


@contextmanager
def open_backlog(
    name: str, log: str, bookmark: Bookmark, folders: Sequence[str] = (), sheet: str | None = None
) -> Iterator[Backlog]:
    """Find what has become of a log since a bookmark was made in it.

    Args:
        name, log: The log as the user named it, and its absolute path.
        folders: Those to which the log is known to be rotated.
        sheet: The one to read, if the files are workbooks.
    """
    for _ in range(_ATTEMPTS):
        with ExitStack() as stack:
            search = _Search(log, bookmark, folders, sheet, stack)
            backlog = search.backlog(name)
            if not search.overtaken(backlog):
                yield backlog
                return
        time.sleep(_SECONDS_BETWEEN_ATTEMPTS)
    raise InputError(f"{name}: its rotated files keep changing; run again")


def is_readable_at(source: Source, bookmark: Bookmark) -> bool:
    """Whether a file holds the content that led up to a bookmark. Goes there."""
    with suppress(InputError):
        return source.seekable and source.holds(bookmark.position)
    return False


def starts_with(whole: Source, part: Source) -> bool:
    """Whether one file begins with all the bytes of another."""
    with suppress(InputError):
        same_head = whole.seekable and whole.head().startswith(part.head())
        return same_head and whole.holds(part.seek(END))
    return False


class _Search:
    """One attempt. The files that it opens are closed with the stack."""

    def __init__(
        self,
        log: str,
        bookmark: Bookmark,
        folders: Sequence[str],
        sheet: str | None,
        stack: ExitStack,
    ) -> None:
        self._log, self._bookmark, self._sheet, self._stack = log, bookmark, sheet, stack
        self._names = rotation.RotationNames(log)
        self._usual = list(dict.fromkeys([*self._names.folders, *folders]))
        self._listings = rotation.Listings(self._matters)
        self._stem = stem(log)
        self._live: Source | None = None
        self._moved: list[ListedFile] = []  # Listed, but gone or replaced when they were opened.

    def backlog(self, name: str) -> Backlog:
        for folder in self._usual:  # Listed first, so that `overtaken` sees any later rotation.
            self._listings.of(folder)
        with suppress(FileNotFoundError):
            self._live = self._stack.enter_context(Source(name, sheet=self._sheet))
        live, bookmark = self._live, self._bookmark
        # Without rows, any file with the same header would seem to be the bookmarked one.
        own, entry = self._find() if bookmark.tally.rows else (None, None)
        place = entry and self._names.parse(entry)
        if bookmark.tally.rows and not place and live and is_readable_at(live, bookmark):
            return Backlog(live, live=live, found=Found.AS_LOG)
        rotations = self._after(place) if place else self._written_since()
        if not (bookmark.tally.rows or rotations):
            own, _ = self._find()
            own = None if own and live and _is_backup(own, live) else own
        found = Found.AS_ROTATION if place else Found.ELSEWHERE if entry else Found.NOWHERE
        backlog = Backlog(live=live, found=found, rotations=rotations)
        if entry and not place:
            backlog.problems += self._unplaced(entry)
        _allow_open_files(len(rotations) + _SPARE_DESCRIPTORS)
        files = [self._open_rotation(each, backlog.problems) for each in rotations]
        kept = self._without_copies([each for each in (own, *files, live) if each])
        if own and own not in kept and not (kept and is_readable_at(kept[0], bookmark)):
            kept.insert(0, own)
        first = kept[0] if kept else live
        if first and (own or not bookmark.tally.rows) and is_readable_at(first, bookmark):
            backlog.own, kept = first, kept[1:]
        backlog.later = [each for each in kept if each is not own]
        return backlog

    def overtaken(self, backlog: Backlog) -> bool:
        """Whether files were rotated during the search."""
        live = backlog.live
        if self._moved or self._listings.changed():
            return True
        if not (live and live.seekable):
            return False
        moved = FileVersion.of(self._log).inode != live.version.inode
        compared = backlog.rotations or backlog.own is not live
        return moved or live.overwritten or bool(compared and live.opening_changed)

    def _matters(self, name: str, inode: int) -> bool:
        return (
            inode == self._bookmark.version.inode
            or (name.startswith(self._stem) and not name.endswith((".lock", ".tmp")))
            or self._names.parse(ListedFile(name, inode, 0)) is not None
        )

    def _entries(self, folder: str) -> list[ListedFile]:
        live_inode = self._live.version.inode if self._live else None
        return [each for each in self._listings.of(folder) if each.inode != live_inode]

    def _rotations(self, folder: str) -> list[Rotation]:
        return list(filter(None, map(self._names.parse, self._entries(folder))))

    def _folders(self) -> Iterator[str]:
        """The folders to search. An export is replaced and never rotated, so it needs fewer."""
        is_export = self._bookmark.loss_reported and not self._bookmark.grew
        return chain(self._usual, () if is_export else self._names.nearby_folders())

    def _find(self) -> tuple[Source | None, ListedFile | None]:
        """The bookmarked file under another name."""
        bookmark = self._bookmark

        def rank(entry: ListedFile) -> tuple[bool, bool, bool, int]:
            found, age = self._names.parse(entry), entry.modified_ns - bookmark.modified_ns
            other_inode = entry.inode != bookmark.version.inode
            return other_inode, not found, age < 0, abs(age)

        for folder in self._folders():
            candidates = [
                entry
                for entry in self._entries(folder)
                if (bookmark.tally.rows and self._names.parse(entry))
                or (
                    bookmark.may_be(entry.path, entry.inode)
                    and (folder in self._usual or entry.inode == bookmark.version.inode)
                )
            ]
            paths = {entry.path for entry in candidates}
            for entry in sorted(candidates, key=rank):
                if entry.path.endswith(".gz") and entry.path.removesuffix(".gz") in paths:
                    continue  # It is still being packed.
                with suppress(PermissionError, InputError):
                    source = self._open(entry)
                    if source and is_readable_at(source, bookmark):
                        return source, entry
                    if source:
                        source.close()
        return None, None

    def _unplaced(self, own: ListedFile) -> list[str]:
        """A line for each file that may come after one whose name is not understood."""
        others = rotation.later_lookalikes(own, self._entries(str(Path(own.path).parent)))
        return [
            f"{each.path}: may be a rotation of {self._log}, but its name is not understood, "
            "so it is left out; to have it read, name it before the log"
            for each in others
        ]

    def _after(self, place: Rotation) -> list[Rotation]:
        """The rotations in the style of this one that are newer than it."""
        if place.in_transit:
            return []
        folder = str(Path(place.entry.path).parent)
        family = [each for each in self._rotations(folder) if each.style == place.style]
        if not place.doubtful:
            family = [each for each in family if each.numbered == place.numbered]
        ordered = rotation.oldest_first([each for each in family if not each.in_transit])
        later = ordered[[each.label for each in ordered].index(place.label) + 1 :]
        return later + self._in_transit()

    def _written_since(self) -> list[Rotation]:
        """The rotations that were written after the bookmark, where names cannot tell."""
        for folder in self._folders():
            found = [each for each in self._rotations(folder) if not each.in_transit]
            trusted = (
                folder in self._usual
                or rotation.is_archive(folder)
                or any(each.entry.inode == self._bookmark.version.inode for each in found)
            )
            ordered = rotation.oldest_first(found) if trusted else []
            if recent := [each for each in ordered if not each.doubtful and self._is_recent(each)]:
                return recent + self._in_transit()
        return self._in_transit()

    def _in_transit(self) -> list[Rotation]:
        """The `log.tmp` of logrotate's `renamecopy`.

        One that is newer than the lines in the log is something else: a draft of the next log.
        """
        begun = self._live and self._live.seekable and b"\n" in self._live.first_bytes()
        latest = self._live.modified_ns if self._live and begun else END
        return [
            each
            for folder in self._names.folders
            for each in self._rotations(folder)
            if each.in_transit and self._is_recent(each) and each.entry.modified_ns <= latest
        ]

    def _is_recent(self, found: Rotation) -> bool:
        bookmark, entry = self._bookmark, found.entry
        if bookmark.tally.rows or entry.modified_ns != bookmark.modified_ns:
            return 0 < bookmark.modified_ns < entry.modified_ns
        # File times are coarse, so the file before the bookmarked one may have the same time.
        # Only the size tells them apart.
        with suppress(PermissionError, InputError):
            source = self._open(entry)
            sizes = (source.version.size, source.seek(END).offset) if source else ()
            return bookmark.version.size in sizes
        return False

    def _open(self, entry: ListedFile) -> Source | None:
        try:
            source = self._stack.enter_context(Source(entry.path, sheet=self._sheet))
        except FileNotFoundError:
            self._moved.append(entry)
            return None
        if source.version.inode != entry.inode:
            self._moved.append(entry)
        return source

    def _open_rotation(self, found: Rotation, problems: list[str]) -> Source | None:
        problem = f"{found.entry.path}: not gzip"
        try:
            if found.readable:
                source = self._open(found.entry)
                if source:
                    source.head()
                return source
        except PermissionError:
            problem = f"{found.entry.path}: permission denied"
        except InputError as error:
            problem = str(error)
        problems.append(f"{problem}, so any new rows in it are left out")
        return None

    def _without_copies(self, files: list[Source]) -> list[Source]:
        """Drop empty files, and those whose bytes all come again at the start of the next one.

        Such a file is a copy, or one that is still being made.
        """
        kept: list[Source] = []
        for source in reversed(files):
            head = source.head() if source.seekable else b""
            if head and not (kept and self._is_copy(source, head, kept[-1])):
                kept.append(source)
        return kept[::-1]

    def _is_copy(self, source: Source, head: bytes, following: Source) -> bool:
        being_copied = following is self._live or following.name.endswith(".tmp")
        distinctive = len(head) == FINGERPRINT_BYTES or head.count(b"\n") > DISTINCTIVE_ROWS
        return (being_copied or distinctive) and starts_with(following, source)


def _is_backup(file: Source, live: Source) -> bool:
    """Whether a log was mended in an editor, rather than rotated: it has the same first row."""
    with suppress(InputError):
        return live.seekable and file.head().splitlines()[:2] == live.head().splitlines()[:2]
    return False


def _allow_open_files(count: int) -> None:
    """Months of hourly rotations are more files than a process may have open by default."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))
