"""The value of `--since`: a row, a number of rows before the end, or a time."""

import math
import re
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from cpdstream.errors import ConfigError, quoted
from cpdstream.io.block import Block, TimeKind
from cpdstream.io.layout import Layout
from cpdstream.io.options import InputOptions

_WHOLE = re.compile(r"[+-]?[0-9]+")
_SMALLEST_EPOCH = 10**9  # September 2001. A whole number below this is a row.
_ADVICE: dict[TimeKind | None, str] = {
    "numbers": "such a number with a decimal point",
    "dates": "a date such as 2026-03-02T06:00",
}


class Since(NamedTuple):
    """Where reports begin: at a row, or else at a time.

    Attributes:
        row: A negative one counts from the end.
        time: A plain number, or seconds since 1970, according to `kind`.
        on_wall_clock: Whether the seconds are those of the local clock, and not of UTC.
    """

    text: str
    row: int | None = None
    time: float = 0.0
    kind: TimeKind | None = None
    on_wall_clock: bool = False

    @classmethod
    def of(cls, text: str) -> "Since":
        """Read the option, or raise ValueError.

        >>> Since.of("-10").row, Since.of("44.5").time, Since.of("1970-01-02").time
        (-10, 44.5, 86400.0)
        """
        if _WHOLE.fullmatch(text) and int(text) < _SMALLEST_EPOCH:
            return cls(text, row=int(text))
        if (number := _as_number(text)) is not None:
            if number < _SMALLEST_EPOCH:
                return cls(text, time=number, kind="numbers")
            while number >= 100 * _SMALLEST_EPOCH:  # Milliseconds, or a finer unit.
                number /= 1000
            return cls(text, time=number, kind="dates")
        moment = datetime.fromisoformat(text)
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        return cls(text, time=seconds, kind="dates", on_wall_clock=moment.tzinfo is None)

    @property
    def from_end(self) -> bool:
        return self.row is not None and self.row < 0


def parse_since(value: object) -> str:
    """The option as text, or ValueError."""
    return Since.of(str(value).strip()).text


class CellReader:
    """Reads single time cells as the input's clock does, to compare them with a `Since`.

    The rows' own clock would not do: a change may begin in an earlier run, which kept only cells.
    """

    def __init__(self, options: InputOptions, layout: Layout) -> None:
        # The start of an interval is written in ISO 8601, whatever the format of the input.
        self._options = options, replace(options, time_format=None)
        self._layout = layout

    def reaches(self, cell: str, since: Since) -> bool | None:
        """Whether a cell's time is that of `since` or later; None if the two do not compare."""
        row = self._read(cell)
        if row is None or row.time_kind != since.kind:
            return None
        times = row.clock if since.on_wall_clock else row.instants
        return None if times is None else bool(times[0] >= since.time)

    def instant(self, cell: str) -> float:
        """The cell's time as in `Block.instants`; NaN if it cannot be read."""
        row = self._read(cell)
        return math.nan if row is None or row.instants is None else float(row.instants[0])

    def require_comparable(self, cell: str, since: Since) -> None:
        """Refuse a time of another kind than the cell's, which is a sample of its column."""
        if self.reaches(cell, since) is None:
            row = self._read(cell)
            other = _ADVICE.get(row.time_kind if row else None, "a --time-format with a full date")
            raise ConfigError(
                f"--since {since.text} cannot be compared with times like {quoted(cell)}; "
                f"give a row, or {other}"
            )

    def _read(self, cell: str) -> Block | None:
        """A block of one row with this time, if it can be read."""
        from cpdstream.io.parse.strings import single_string
        from cpdstream.io.times.clock import Clock  # Most runs compare no times.

        for options in self._options:
            row = Block(np.empty((1, 0)), single_string(cell))
            row = Clock(options, self._layout.dates).fill(row, self._layout.decimal or ".")
            if row.instants is not None and not math.isnan(row.instants[0]):
                return row
        return None


def _as_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None
