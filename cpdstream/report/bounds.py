"""The values of `--since` and `--until`: a row or a time, counted from the start or the end."""

import math
import re
from contextlib import suppress
from datetime import datetime, timedelta
from typing import NamedTuple

from cpdstream.core.lengths import parse_length
from cpdstream.errors import ConfigError, quoted
from cpdstream.io.block import TimeKind
from cpdstream.timeline.moments import Moment

_WHOLE = re.compile(r"[+-]?[0-9]+")
_LENGTH = re.compile(r"-?([0-9.]+ ?[a-z]+)")
_SMALLEST_EPOCH = 10**9  # September 2001. A whole number below this is a row.
_ADVICE: dict[TimeKind | None, str] = {
    "numbers": "such a number with a decimal point",
    "dates": "a date such as 2026-03-02T06:00",
}


class End(NamedTuple):
    """How many rows a stream had, and the latest instant of the whole input."""

    rows: int = 0
    instant: float = math.nan


class Bound(NamedTuple):
    """Where reports begin or stop: at a row, or else at a time.

    Attributes:
        row, time: If `from_end`, they are added to those of the `End`.
        kind: The times that `time` can be compared with. None for a length, which fits any.
        on_wall_clock: Whether `time` is on the local clock, and not in UTC.
    """

    flag: str
    text: str
    row: int | None = None
    time: float = 0.0
    from_end: bool = False
    kind: TimeKind | None = None
    on_wall_clock: bool = False

    @classmethod
    def of(cls, flag: str, text: str) -> "Bound":
        """Read the option, or raise ValueError.

        >>> [Bound.of("--since", text).time for text in ("44.5", "1970-01-02", "2h")]
        [44.5, 86400.0, -7200.0]
        """
        if _WHOLE.fullmatch(text) and int(text) < _SMALLEST_EPOCH:
            return cls(flag, text, row=int(text), from_end=int(text) < 0)
        if length := _LENGTH.fullmatch(text):
            return cls(flag, text, time=-parse_length(length[1]), from_end=True)
        with suppress(ValueError):
            if -math.inf < (number := float(text)) < _SMALLEST_EPOCH:
                return cls(flag, text, time=number, kind="numbers")
            if math.isfinite(number):
                while number >= 100 * _SMALLEST_EPOCH:  # Milliseconds, or a finer unit.
                    number /= 1000
                return cls(flag, text, time=number, kind="dates")
        time = datetime.fromisoformat(text)
        seconds = Moment.of(time).instant
        return cls(flag, text, time=seconds, kind="dates", on_wall_clock=time.tzinfo is None)

    def __str__(self) -> str:
        return f"{self.flag} {self.text}"

    def distance(self, index: int, moment: Moment, end: End) -> float:
        """How far a row lies after the bound; NaN if its time is unknown."""
        if self.row is not None:
            return index - self.row - (end.rows if self.from_end else 0)
        time = moment.clock if self.on_wall_clock else moment.instant
        return time - self.time - (end.instant if self.from_end else 0)

    def is_after(self, other: "Bound") -> bool:
        """Whether it is plain, before any row is read, that this bound is the later one."""
        shapes = [(b.row is None, b.from_end, b.kind, b.on_wall_clock) for b in (self, other)]
        return shapes[0] == shapes[1] and (self.row or self.time) > (other.row or other.time)

    def require_comparable(self, cell: str | None, kind: TimeKind | None) -> None:
        """Refuse a time that does not fit the time column, of which `cell` is a sample."""
        if cell is None:
            raise ConfigError(
                f"{self} is a time, but the input has no time column; "
                "give a row, or name the column with --time-column"
            )
        if kind is None or self.kind not in (None, kind):
            raise ConfigError(
                f"{self} cannot be compared with times like {quoted(cell)}; "
                f"give a row, or {_ADVICE.get(kind, 'a --time-format with a full date')}"
            )


def parse_bound(value: object) -> str:
    """The option as text, or ValueError."""
    text = f"{value.total_seconds()}s" if isinstance(value, timedelta) else str(value).strip()
    return Bound.of("", text).text
