"""The names that rotation gives to a log's files, and the folders in which it puts them."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cpdstream.pipeline.resume.bookmark import file_name

_PACKING = r"\.gz|\.bz2|\.xz|\.zst|\.lz4|\.zip"
_ARCHIVE_FOLDER = re.compile(r"(?i)([a-z]+[-_.])?(old|archive[sd]?|rotated)([-_.]?logs?)?")
_YEAR_AND_MONTH = r"(?:19|20)\d\d[-_.]?(?:0[1-9]|1[0-2])"
_REST_OF_LABEL = r"[-+\d_.:TWZ]*?"  # What ISO 8601 and logrotate's `dateformat` put between fields.
# A date needs no mark before it, but a counter does: `pump2.csv` is not a rotation of `pump.csv`.
_BEFORE_LABEL = rf"(?:[-_.]|(?={_YEAR_AND_MONTH}))"
_DATE = rf"{_BEFORE_LABEL}(?:(?:19|20)\d\d[-_.]?W?\d\d{_REST_OF_LABEL}|\d{{10}})"
_UNIX_TIME = re.compile(r"(?<!\d)1\d{9}(?!\d)")
_COUNTER_DIGITS = 3  # A longer number is a date.
_IN_TRANSIT = "tmp"  # With logrotate's `renamecopy`, the log is `log.tmp` until it is copied.


class ListedFile(NamedTuple):
    """A file in a folder."""

    path: str
    inode: int
    modified_ns: int


class Rotation(NamedTuple):
    """A file named like a rotated log, such as `log.csv.2.gz` or `log-20260301.csv`.

    Attributes:
        label: Its number or date.
        style: The rest of its name, which the log's other rotations share.
        packing: The ending that compression added, if any.
    """

    entry: ListedFile
    label: str
    style: tuple[str, str]
    packing: str

    @property
    def readable(self) -> bool:
        return self.packing in ("", ".gz")

    @property
    def in_transit(self) -> bool:
        return self.label == _IN_TRANSIT

    @property
    def numbered(self) -> bool:
        """Whether it has a counter that rises with age, as in `log.csv.1` and `log.1.csv`."""
        return self._has_counter and self.style[0].endswith(".")

    @property
    def doubtful(self) -> bool:
        """Whether it could as well be another log, as `pump-2.csv` could beside `pump.csv`."""
        return self._has_counter and not self.numbered

    @property
    def _has_counter(self) -> bool:
        return self.label.isdigit() and len(self.label) <= _COUNTER_DIGITS


class RotationNames:
    """Tells the rotations of one log by their names."""

    def __init__(self, log: str) -> None:
        target = Path(log).resolve()
        # A link may point at the newest of a series of files.
        name = unrotated(target.name) if Path(log).is_symlink() else target.name
        self.folders = list(dict.fromkeys([str(Path(log).parent), str(target.parent)]))
        if Path(log).parent.resolve() == target.parent:
            del self.folders[1:]
        whole, stem = re.escape(name), re.escape(Path(name).stem)
        self._pattern = re.compile(
            rf"(({whole}|{stem}){_BEFORE_LABEL})(\d{_REST_OF_LABEL}|{_IN_TRANSIT})"
            rf"(\.[A-Za-z]\w*)??({_PACKING})?"
        )
        self._name = name

    def parse(self, entry: ListedFile) -> Rotation | None:
        found = self._pattern.fullmatch(file_name(entry.path))
        if not found:
            return None
        before, base, label, after, packing = found.groups("")
        if label == _IN_TRANSIT:
            fits = file_name(entry.path) == f"{self._name}.{_IN_TRANSIT}"
        else:  # `log.1.csv` belongs to `log.csv`, but `log.1.txt` does not.
            fits = self._name in (base, base + after)
        return Rotation(entry, label, (before, after), packing) if fits else None

    def nearby_folders(self) -> Iterator[str]:
        """Where logrotate's `olddir` may point: any subfolder, or an archive beside the log's."""
        for folder in self.folders:
            yield from _subfolders(folder)
            beside = _subfolders(str(Path(folder).parent), is_archive)
            yield from (each for each in beside if each != folder)


def later_lookalikes(file: ListedFile, entries: Iterable[ListedFile]) -> list[ListedFile]:
    """The newer files whose names differ from this one's only in their numbers and packing."""

    def shape(entry: ListedFile) -> str:
        return re.sub(r"\d+", "0", re.sub(rf"(?:{_PACKING})$", "", file_name(entry.path)))

    return [e for e in entries if e.modified_ns > file.modified_ns and shape(e) == shape(file)]


def is_archive(folder: str) -> bool:
    """Whether a folder is named like one for rotated logs."""
    return bool(_ARCHIVE_FOLDER.fullmatch(file_name(folder)))


def unrotated(path: str) -> str:
    """The log of which a file would be a rotation, or else the same path.

    >>> unrotated("log.csv.2.gz"), unrotated("log-20260301.csv"), unrotated("log-2.csv")
    ('log.csv', 'log.csv', 'log-2.csv')
    """
    label = rf"\.\d{{1,{_COUNTER_DIGITS}}}|{_DATE}"
    return re.sub(rf"(?:{label})(\.[A-Za-z]\w*)??(?:{_PACKING})?$", r"\1", path)


def originals(paths: Collection[str]) -> dict[str, str]:
    """For each path that is named like a rotation of another of them, that other.

    >>> originals(["/old/log.csv.2", "/new/log.csv.1", "/new/log.csv", "/old/other.csv.1"])
    {'/old/log.csv.2': '/new/log.csv', '/new/log.csv.1': '/new/log.csv'}
    """
    namesakes: dict[str, list[str]] = {}
    for path in paths:
        namesakes.setdefault(file_name(path), []).append(path)
    found = {}
    for path in paths:
        if (log := unrotated(path)) != path:
            candidates = [log] if log in paths else namesakes.get(file_name(log), [])
            if len(candidates) == 1:
                found[path] = candidates[0]
    return found


def oldest_first(rotations: Iterable[Rotation]) -> list[Rotation]:
    """In the order of writing. One that is just being packed is there twice, and counts once."""
    distinct: dict[tuple[object, ...], Rotation] = {}
    for each in sorted(rotations, key=lambda each: each.packing):
        distinct.setdefault((each.style, each.label), each)
    found = sorted(distinct.values(), key=lambda each: (each.entry.modified_ns, each.entry.path))
    labelled = [each for each in found if not each.in_transit]
    # Times can be lost in copying, so the names decide wherever their order is beyond doubt.
    if all(each.numbered for each in labelled):
        labelled.sort(key=lambda each: -int(each.label))
    elif all(_UNIX_TIME.search(each.label) for each in labelled):
        labelled.sort(key=lambda each: _UNIX_TIME.findall(each.label))
    elif all(re.match(_YEAR_AND_MONTH, each.label) for each in labelled):
        labelled.sort(key=lambda each: [int(part) for part in re.findall(r"\d+", each.label)])
    return labelled + [each for each in found if each.in_transit]


class Listings:
    """The files that matter in some folders. Each folder is listed once."""

    def __init__(self, matters: Callable[[str, int], bool]) -> None:
        self._matters = matters
        self._entries: dict[str, list[ListedFile]] = {}

    def of(self, folder: str) -> list[ListedFile]:
        if folder not in self._entries:
            self._entries[folder] = self._list(folder)
        return self._entries[folder]

    def changed(self) -> bool:
        """Whether any of the files has come, gone or been renamed since it was listed."""
        return any(
            {entry[:2] for entry in entries} != {entry[:2] for entry in self._list(folder)}
            for folder, entries in self._entries.items()
        )

    def _list(self, folder: str) -> list[ListedFile]:
        entries = []
        for each in _scan(folder):
            with suppress(OSError):  # It may go while we look.
                if self._matters(each.name, each.inode()) and each.is_file():
                    status = each.stat()
                    entries.append(ListedFile(each.path, status.st_ino, status.st_mtime_ns))
        return entries


def _subfolders(folder: str, wanted: Callable[[str], bool] = bool) -> list[str]:
    # isdir passes over folders that may not be entered, where is_dir would raise.
    found = (each.path for each in _scan(folder) if wanted(each.name))
    return sorted(filter(os.path.isdir, found))


def _scan(folder: str) -> list[os.DirEntry[str]]:
    try:
        return list(os.scandir(folder))
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return []
