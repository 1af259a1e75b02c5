"""A place in one file. The file is known by its content up to there, not by its name."""

import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Self

from cpdstream.core import snapshot
from cpdstream.io.source import STDIN, Mark, Stamp
from cpdstream.pipeline.bad_rows import Tally

_TELLING_ROWS = 20  # Fewer rows than this may be alike in two files by chance.


@dataclass(eq=False)
class Bookmark:
    """How far a file has been read.

    Attributes:
        path: Where it was last seen; empty for a pipe, or a file that is read only once.
        successor: The path from which it was rotated, until that is rotated again.
        stamp: The file when it was last read to its end; otherwise only its inode.
        grew: Whether it has been seen to grow, so that it has a writer.
        unfinished: Whether the reader may hold rows that only the end of the file would release.
        reader: The reader's state.
    """

    path: str = ""
    successor: str = ""
    mark: Mark = field(default_factory=Mark)
    stamp: Stamp = field(default_factory=Stamp)
    tally: Tally = field(default_factory=Tally)
    grew: bool = False
    unfinished: bool = False
    reader: Any = None

    @property
    def telling(self) -> bool:
        """Whether its content alone identifies the file."""
        return self.tally.rows >= _TELLING_ROWS

    def may_be(self, path: Path, inode: int) -> bool:
        """Whether name or inode suggest that a file elsewhere is this one."""
        same_inode = inode == self.stamp.inode
        same_stem = path.name.startswith(Path(self.path).name.partition(".")[0])
        if self.tally.rows:
            return same_inode or same_stem
        # A header alone identifies nothing, and inodes are reused.
        return same_inode and same_stem and any(map(str.isdigit, path.name))

    def as_dict(self, home: str) -> dict[str, Any]:
        """Paths are saved as seen from `home`, so that a folder can be moved or copied whole."""
        path, successor = (p and os.path.relpath(p, home) for p in (self.path, self.successor))
        return {**asdict(self), "path": path, "successor": successor}

    @classmethod
    def from_dict(cls, data: Any, home: str) -> Self:
        numbers = [*data["mark"], *data["stamp"], *data["tally"].values()]
        snapshot.require(all(type(n) is int and n >= 0 for n in numbers), "a bookmark is wrong")
        snapshot.require("\0" not in data["path"] + data["successor"], "a file name is wrong")
        return cls(
            absolute(str(Path(home, data["path"]))),
            data["successor"] and absolute(str(Path(home, data["successor"]))),
            Mark(*data["mark"]),
            Stamp(*data["stamp"]),
            Tally(**data["tally"]),
            bool(data["grew"]),
            bool(data["unfinished"]),
            data["reader"],
        )


def absolute(name: str) -> str:
    """A file's name from the root. A link stays a link, since it may be pointed elsewhere."""
    return name if name == STDIN else os.path.abspath(name)  # noqa: PTH100
