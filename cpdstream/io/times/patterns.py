"""The ways to write a time, as patterns, and the reading of cells by them.

A pattern is that of strptime, with additions that only the built-in ones use: `[...]` is optional,
`%/` is any of `-/.`, `%.` is a point or a comma, `%_` is what may stand between a date and a clock
time, `%J` is the day of the year in three digits, and `%V` the ISO week. `%q` is the quarter.
Letters match in either case, and a space matches any number of spaces. `search.py` finds the same
patterns within a line of a log.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats, Ints
from cpdstream.errors import ConfigError, quoted
from cpdstream.io.cells.numbers import COMMON_MISSING
from cpdstream.io.times._time_scanner import scan

if TYPE_CHECKING:
    import pyarrow as pa

Mask = NDArray[np.bool_]

ZONE = "[ %z][ %Z]"
CLOCK = "%H:%M[:%S[%.%f]][ %p]"
THEN_CLOCK = f"[%_{CLOCK}{ZONE}]"
WEEKDAY = "[%a[,] ]"

_MISSING = sorted({word.lower() for word in COMMON_MISSING if len(word) < 12})
NUMBERS = ("%s",)
UNAMBIGUOUS = (
    f"%Y%/%m%/%d{THEN_CLOCK}",
    f"{CLOCK}{ZONE}",
    "%H %p",
    f"%Y-%m-%d%_%H[ %p]{ZONE}",
    "%Y-%m",
    f"%Y%m%dT%H%M[%S[%.%f]]{ZONE}",
    f"{WEEKDAY}%d[%/] %b[%/] %Y{THEN_CLOCK}",
    f"{WEEKDAY}%b[.] %d[st][nd][rd][th][,] %Y[ at][ @]{THEN_CLOCK}",
    f"{WEEKDAY}%b %d {CLOCK}{ZONE}[ %Y]",
    f"{WEEKDAY}%d %b {CLOCK}{ZONE}[ %Y]",
    f"%a %Y-%m-%d{THEN_CLOCK}",
    f"%Y%/%b[%/%d{THEN_CLOCK}]",
    f"%Y%m%d {CLOCK}{ZONE}",
    f"%Y-%J%_{CLOCK}",
    "%Y-%J",
    "%b[%/] %Y",
    "%Y[-] Q%q",
    "%Y-W%V",
)
ORDERS = {
    "day-first": (f"%d%/%m%/%Y{THEN_CLOCK}", f"%d%/%m%/%y{THEN_CLOCK}", f"%d-%b-%y{THEN_CLOCK}"),
    "month-first": (f"%m%/%d%/%Y{THEN_CLOCK}", f"%m%/%d%/%y{THEN_CLOCK}"),
    "year-first": (f"%y%/%m%/%d{THEN_CLOCK}",),
}

_DIRECTIVES = {f"%{code}": f"%{code}" for code in "YymqdjbaHMSfpzZ%"} | {
    "%B": "%b",
    "%A": "%a",
    "%I": "%H",
    "%e": " %d",
    "%F": "%Y-%m-%d",
    "%T": "%H:%M:%S",
}


def translate(time_format: str) -> str:
    """A user's strptime pattern as one of ours.

    >>> translate("[%F %I%p]")
    '%[%Y-%m-%d %H%p%]'
    """

    def replace(found: re.Match[str]) -> str:
        token = found[0]
        if token in "[]":
            return f"%{token}"
        if token not in _DIRECTIVES:
            raise ConfigError(
                f"--time-format cannot use {quoted(token)}; choose from {' '.join(_DIRECTIVES)}"
            )
        return _DIRECTIVES[token]

    pattern = re.sub(r"%.?|[][\0]", replace, time_format.strip(), flags=re.DOTALL)
    used = set(re.findall("%.", time_format))
    if not used & {"%Y", "%y", "%F", "%H", "%I", "%M", "%S", "%T"}:
        raise ConfigError(f"--time-format {quoted(time_format)} has neither a year nor a time")
    if "%I" in used and "%p" not in used:
        raise ConfigError("--time-format has %I without %p; a 24-hour clock is %H")
    return pattern


@lru_cache(32)
def _encoded(patterns: tuple[str, ...]) -> bytes:
    """The patterns as the scanner takes them, followed by the spellings of a missing cell."""
    return "".join(f"{pattern}\0" for pattern in (*patterns, *_MISSING)).encode(errors="replace")


class Reading(NamedTuple):
    """What each cell says.

    Attributes:
        seconds: The clock shown, in seconds since 1970, or the number; otherwise NaN.
        offsets: The zone shown, in seconds east of Greenwich; otherwise 0.
        parts: The `Part` bits of what it holds. None is set if it fits no pattern.
    """

    seconds: Floats
    offsets: Floats
    parts: NDArray[np.uint16]

    def has(self, parts: int) -> Mask:
        """Which cells hold any of these parts."""
        return (self.parts & int(parts)).astype(np.bool_)

    def where(self, mask: Mask, other: "Reading") -> "Reading":
        """This reading where the mask holds, and the other elsewhere."""
        return Reading(
            np.where(mask, self.seconds, other.seconds),
            np.where(mask, self.offsets, other.offsets),
            np.where(mask, self.parts, other.parts),
        )


class Cells(NamedTuple):
    """Text cells, end to end: cell `i` is `text[bounds[i]:bounds[i + 1]]`."""

    text: NDArray[np.uint8]
    bounds: Ints
    decimal: str = "."

    @classmethod
    def of_strings(cls, cells: Sequence[str]) -> "Cells":
        """A copy of a few cells."""
        encoded = [cell.encode(errors="replace") for cell in cells]
        return cls(np.frombuffer(b"".join(encoded), np.uint8), np.cumsum([0, *map(len, encoded)]))

    @classmethod
    def of_arrow(cls, cells: "pa.Array | pa.ChunkedArray", decimal: str = ".") -> "Cells":
        """A view of a string array, in which null is blank."""
        array = cells.combine_chunks() if hasattr(cells, "chunks") else cells
        if not len(array):
            return cls.of_strings([])
        validity, offsets, data = array.buffers()
        first, last = array.offset, array.offset + len(array)
        width = {"string": np.int32, "large_string": np.int64}[str(array.type)]
        bounds = np.frombuffer(offsets, width, last + 1)[first:].astype(np.int64)
        text = np.frombuffer(data or b"", np.uint8)
        if array.null_count:
            # Arrow lets a null keep the bytes of the value that it replaced.
            valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=last, bitorder="little")
            kept = np.repeat(valid[first:], np.diff(bounds))
            text = np.where(kept, text[bounds[0] : bounds[-1]], np.uint8(ord(" ")))
            bounds -= bounds[0]
        return cls(text, bounds, decimal)

    def read(self, patterns: Sequence[str]) -> Reading:
        """Read each cell by the first pattern that fits it."""
        count = len(self.bounds) - 1
        reading = Reading(np.empty(count), np.empty(count), np.empty(count, np.uint16))
        encoded, takes_iso = _encoded(tuple(patterns)), UNAMBIGUOUS[0] in patterns
        scan(self.text, self.bounds, encoded, takes_iso, ord(self.decimal), *reading)
        return reading

    def read_dates(self, order: str | None) -> Reading:
        """By the built-in patterns: those that need no order of day and month, and those of one."""
        return self.read((*UNAMBIGUOUS, *ORDERS.get(order or "", ())))

    def cut(self, start: int, stop: int | None = None) -> "Cells":
        """A run of the cells."""
        return self._replace(bounds=self.bounds[start : None if stop is None else stop + 1])

    def cell(self, position: int) -> str:
        """One cell, for a message."""
        start, end = self.bounds[position : position + 2]
        return self.text[start:end].tobytes().decode(errors="replace").strip()
