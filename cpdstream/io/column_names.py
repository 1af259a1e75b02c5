"""Column names: made distinct, and matched whatever their case or spacing."""

import re
import shlex
from collections.abc import Sequence
from contextlib import suppress

from cpdstream.core.names import made_distinct
from cpdstream.errors import ConfigError, listed, printable, quoted
from cpdstream.io.cells.column_words import folded
from cpdstream.io.layout import join_key
from cpdstream.io.options import split_list

_UNNAMED = re.compile(r"column\d+|Unnamed: \d+")


def distinct_names(header: Sequence[str], width: int) -> list[str]:
    """A name for each of `width` columns.

    >>> distinct_names(["", "x", "x"], 4)
    ['column1', 'x', 'x.3', 'column4']
    """
    cells = enumerate([*header, *[""] * width][:width], 1)
    return made_distinct(" ".join(cell.split()) or f"column{position}" for position, cell in cells)


def is_unnamed(name: str) -> bool:
    """Whether a name only stands in for a missing one, be it ours or that of pandas."""
    return _UNNAMED.fullmatch(name) is not None


def shown(names: Sequence[str]) -> str:
    """Names for a message."""
    return listed(name if name.isprintable() and len(name) < 60 else quoted(name) for name in names)


def as_argument(names: Sequence[str]) -> str:
    """Names as the value of a flag such as `--columns`, ready to paste into a shell.

    >>> print(as_argument(["flow, l/s", "level"]))
    '"flow, l/s",level'
    """
    return printable(shlex.quote(join_key([*names, ""])[:-1]))


class Names:
    """Finds columns by name: the exact one, or else the only one that folds to the same.

    >>> names = Names(["Time", "x", "X"])
    >>> names.find(" time"), names.find("X"), names.find("y"), names.choose("2")
    (0, 2, None, 'x')
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._exact = {name: position for position, name in enumerate(names)}
        self._folded: dict[str, int | None] = {}
        for position, name in enumerate(map(folded, names)):
            self._folded[name] = None if name in self._folded else position

    def find(self, name: str) -> int | None:
        """The position of a column, from 0."""
        return self._exact.get(name, self._folded.get(folded(name)))

    def choose(self, wanted: str) -> str:
        """The column that a user means by a name or a position from 1."""
        position = self.find(wanted)
        if position is None and re.fullmatch(r"[1-9][0-9]{0,8}", wanted):
            position = int(wanted) - 1
        if position is None or position >= len(self._names):
            raise ConfigError(f"unknown column {quoted(wanted)}; choose from {shown(self._names)}")
        return self._names[position]

    def choose_several(self, wanted: str) -> list[str]:
        """The columns that `A,B` means, unless that is the name of one."""
        names = [wanted]
        if self.find(wanted) is None:
            with suppress(ValueError):
                names = split_list(wanted)
        return [self.choose(name.strip()) for name in names]


def match_columns(wanted: Sequence[str], names: Sequence[str]) -> dict[str, int]:
    """The position of each wanted column that is there. No two get the same: `x` is not `X`."""
    finder = Names(names)
    owners: dict[int, str] = {}
    for name in wanted:
        at = finder.find(name)
        if at is not None and (at not in owners or names[at] == name):
            owners[at] = name
    return {name: at for at, name in owners.items()}
