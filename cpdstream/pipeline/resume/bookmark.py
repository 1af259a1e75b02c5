"""A place in one file. The file is known by its content up to there, not by its name."""

import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from cpdstream.core import snapshot
from cpdstream.io.source import STDIN, FileVersion, Position, Source
from cpdstream.pipeline.bad_rows import Tally

DISTINCTIVE_ROWS = 20  # Fewer rows than this may be alike in two files by chance.
_FLAGS = ("grew", "unfinished", "rotated", "continued", "loss_reported")


@dataclass(eq=False)
class Bookmark:
    """How far a file has been read.

    Attributes:
        path: The name under which it is read; empty for a pipe, or a file that is read only once.
            A log's rotated files are each read under the log's name, and get their own only when
            they are finished. So a run that stops among them goes on from there.
        successor: The log from which it was rotated, until a later file of that log is finished.
        version: The file when it was last read. The time is 0 unless it was read to its end.
        modified_ns: When the file had last been written to.
        log_inode: The inode at `path` when reading began. If a log keeps it, it was truncated.
        grew: Whether a file at this path has been seen to grow, so that it has a writer.
        unfinished: Whether the reader may hold rows that only the end of the file would release.
        rotated: Whether the log has moved on to a later file.
        continued: Whether its last line goes on in the log's next file.
        loss_reported: Whether the user was told that an earlier file at this path was not found.
        reader: The reader's state.
    """

    path: str = ""
    successor: str = ""
    position: Position = field(default_factory=Position)
    version: FileVersion = field(default_factory=FileVersion)
    modified_ns: int = 0
    log_inode: int = 0
    tally: Tally = field(default_factory=Tally)
    grew: bool = False
    unfinished: bool = False
    rotated: bool = False
    continued: bool = False
    loss_reported: bool = False
    reader: Any = None

    @classmethod
    def at_start(cls, source: Source) -> Self:
        """The start of a file that has yet to be read."""
        version = source.version._replace(changed_ns=0)
        return cls(version=version, modified_ns=source.modified_ns, log_inode=version.inode)

    @property
    def has_content(self) -> bool:
        """Whether the stream has taken anything but a header from the file."""
        return bool(self.tally.rows or self.continued)

    @property
    def distinctive(self) -> bool:
        """Whether its content alone identifies the file."""
        return self.tally.rows >= DISTINCTIVE_ROWS

    def may_be(self, path: str, inode: int) -> bool:
        """Whether name or inode suggest that a file elsewhere is this one."""
        same_inode = inode == self.version.inode
        same_stem = file_name(path).startswith(stem(self.path))
        # A header alone identifies nothing, and inodes are reused.
        return (same_inode or same_stem) if self.has_content else (same_inode and same_stem)

    def as_dict(self, home: str) -> dict[str, Any]:
        """Paths are saved as seen from `home`, so that a folder can be moved or copied whole."""
        return {
            "path": os.path.relpath(self.path, home),
            "successor": self.successor and os.path.relpath(self.successor, home),
            "mark": list(self.position),
            "stamp": list(self.version),
            "modified_ns": self.modified_ns,
            "log_inode": self.log_inode,
            "tally": asdict(self.tally),
            **{name: getattr(self, name) for name in _FLAGS},
            "reader": self.reader,
        }

    @classmethod
    def from_dict(cls, data: Any, home: str) -> Self:
        data = _upgrade(data)
        counts = [*data["mark"], *data["stamp"], *data["tally"].values(), data["log_inode"]]
        valid = all(type(n) is int and n >= 0 for n in counts) and type(data["modified_ns"]) is int
        snapshot.require(valid, "a bookmark is wrong")
        snapshot.require("\0" not in data["path"] + data["successor"], "a file name is wrong")
        return cls(
            path=absolute(str(Path(home, data["path"]))),
            successor=data["successor"] and absolute(str(Path(home, data["successor"]))),
            position=Position(*data["mark"]),
            version=FileVersion(*data["stamp"]),
            modified_ns=data["modified_ns"],
            log_inode=data["log_inode"],
            tally=Tally(**data["tally"]),
            reader=data["reader"],
            **{name: bool(data[name]) for name in _FLAGS},
        )


def absolute(name: str) -> str:
    """A file's name from the root. A link stays a link, since it may be pointed elsewhere."""
    return name if name == STDIN else os.path.abspath(name)  # noqa: PTH100


def file_name(path: str) -> str:
    """A path without its folders."""
    return path.rpartition(os.sep)[2]


def stem(path: str) -> str:
    """A file's name up to its first dot, which rotation leaves as it is."""
    return file_name(path).partition(".")[0]


def _upgrade(data: Any) -> Any:
    """Format 1 kept the time of a file's last change only, and 0 if it stopped in mid-file."""
    if "modified_ns" in data:
        return data
    inode, _, changed_ns = data["stamp"]
    added = {"modified_ns": changed_ns, "log_inode": inode, "rotated": bool(data["successor"])}
    return {**data, **added, "continued": False, "loss_reported": False}
