"""The value of `--since`: a row, a number of rows before the end, or a time."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from cpdstream.errors import ConfigError, InputError, quoted

_WHOLE = re.compile(r"[+-]?[0-9]+")
_SMALLEST_EPOCH = 10**9  # September 2001. A whole number below this is a row.


class Since(NamedTuple):
    """Where reports begin. Exactly one of `row`, `number` and `seconds` is set.

    Attributes:
        row: A negative one counts from the end.
        number: For a time column of plain numbers.
        seconds: Since 1970: in UTC if `absolute`, and otherwise on the wall clock.
    """

    text: str
    row: int | None = None
    number: float | None = None
    seconds: float | None = None
    absolute: bool = False

    @classmethod
    def of(cls, text: str) -> "Since":
        """Read the option, or raise ValueError.

        >>> Since.of("-10").row, Since.of("44.5").number, Since.of("1970-01-02").seconds
        (-10, 44.5, 86400.0)
        """
        if _WHOLE.fullmatch(text) and int(text) < _SMALLEST_EPOCH:
            return cls(text, row=int(text))
        if (number := _as_number(text)) is not None:
            if number < _SMALLEST_EPOCH:
                return cls(text, number=number)
            while number >= 100 * _SMALLEST_EPOCH:  # Milliseconds, or a finer unit.
                number /= 1000
            return cls(text, seconds=number, absolute=True)
        moment = datetime.fromisoformat(text)
        seconds = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        return cls(text, seconds=seconds, absolute=moment.tzinfo is not None)

    @property
    def from_end(self) -> bool:
        return self.row is not None and self.row < 0


def parse_since(value: object) -> str:
    """The option as text, or ValueError."""
    return Since.of(str(value).strip()).text


class CellReader:
    """Reads single time cells, to compare them with a `Since`.

    A change may begin in an earlier run, of which only the time cells are kept.

    Args:
        formats: The time formats to try in turn. None stands for any common one.
    """

    def __init__(self, formats: Sequence[str | None], timezone: str | None) -> None:
        self._formats, self._timezone = formats, timezone

    def reaches(self, cell: str, since: Since) -> bool | None:
        """Whether a cell's time is that of `since` or later; None if the two do not compare."""
        if since.number is not None:
            number = _as_number(cell.replace(",", "."))
            return None if number is None else number >= since.number
        seconds = self._seconds(cell, since.absolute)
        return None if seconds is None or since.seconds is None else seconds >= since.seconds

    def require_comparable(self, cell: str, since: Since) -> None:
        """Refuse a time of another kind than the cell's, which is a sample of its column."""
        if self.reaches(cell, since) is None:
            if _as_number(cell.replace(",", ".")) is not None:
                advice = "give a row, or such a number with a decimal point"
            elif self._seconds(cell, False) is not None:
                advice = "give a row, or a date such as 2026-03-02T06:00"
            else:
                advice = "give a row, or a --time-format that reads a full date"
            raise ConfigError(
                f"--since {since.text} cannot be compared with times like {quoted(cell)}; {advice}"
            )

    def _seconds(self, cell: str, absolute: bool) -> float | None:
        from cpdstream.io.parse.strings import single_string
        from cpdstream.io.times.parser import TimeParser

        number = _as_number(cell.replace(",", "."))
        for time_format in self._formats:
            if number is not None and number < _SMALLEST_EPOCH / 10 and time_format is None:
                continue  # A plain number, which the parser would take for seconds since 1970.
            parser = TimeParser(time_format, self._timezone, needs_dates=True)
            cells = single_string(cell if number is None else cell.replace(",", "."))
            with suppress(InputError):
                seconds = (parser.instants if absolute else parser.clock)(cells).seconds.item()
                if not math.isnan(seconds):
                    return float(seconds)
        return None


def _as_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None
