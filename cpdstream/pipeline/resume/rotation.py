"""Looking through a log's folder for what it has become, and for logs that came and went."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cpdstream.pipeline.resume.bookmark import Bookmark

_LARGEST_COUNTER = 999  # Up to here a higher number is an older file; beyond, it is a date.


class Generation(NamedTuple):
    """A rotated log, such as `log.csv.2.gz` or `log-20260301.csv`. Older ones sort first."""

    place: int
    packing: str
    path: str

    @property
    def readable(self) -> bool:
        return self.packing in ("", ".gz")


def generation(log: str, path: str) -> Generation | None:
    """Where a file stands among the rotations of a log, if it is named like one."""
    stem, suffix = map(re.escape, os.path.splitext(log))  # noqa: PTH122
    number = r"[-_.](\d[-\d_.T]*?)"
    found = re.fullmatch(
        rf"{stem}(?:{suffix}{number}|{number}{suffix})(\.gz|\.bz2|\.xz|\.zst)?", path
    )
    if not found:
        return None
    value = int(re.sub(r"\D", "", found[1] or found[2]))
    return Generation(-value if value <= _LARGEST_COUNTER else value, found[3] or "", path)


def whereabouts(known: Bookmark) -> list[Path]:
    """Files that a bookmarked one may have become: the same inode first, then the newest."""
    found = [
        ((status.st_ino == known.stamp.inode, status.st_mtime), path)
        for folder in {Path(known.path).parent, Path(known.path).resolve().parent}
        for path, status in _files(folder)
        if known.may_be(path, status.st_ino)
    ]
    return [path for _, path in sorted(found, reverse=True)]


def missed(log: str, moved_to: str | None, since_ns: int) -> list[Generation]:
    """The rotations of a log that are newer than the one last read, oldest first.

    They are told by name if that one is found at `moved_to`, and else by being written later than
    `since_ns`. One that is just being packed is there twice, and counts once.
    """
    last_read = generation(log, moved_to) if moved_to else None
    newer: dict[int, Generation] = {}
    for path, status in sorted(_files(Path(log).parent)):
        found = generation(log, str(path))
        if found and last_read:
            is_newer = found.place > last_read.place and (found.place > 0) == (last_read.place > 0)
        else:
            is_newer = 0 < since_ns < status.st_mtime_ns
        if found and is_newer:
            newer.setdefault(found.place, found)
    return sorted(newer.values())


def _files(folder: Path) -> list[tuple[Path, os.stat_result]]:
    files = []
    with suppress(OSError):
        for entry in list(os.scandir(folder)):
            with suppress(OSError):  # It may go while we look.
                if entry.is_file():
                    files.append((Path(entry.path), entry.stat()))
    return files
