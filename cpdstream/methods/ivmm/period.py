"""The cycle that times wrap around, and the durations that users type."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from cpdstream.core.arrays import Floats
from cpdstream.methods.ivmm import _period

HOUR = 3600
DAY = 24 * HOUR
LENGTHS = {"hour": HOUR, "day": DAY, "week": 7 * DAY, "year": 365 * DAY}

_FIRST_MONDAY = 4 * DAY  # 1 January 1970 was a Thursday.
_CALENDAR_YEARS, _CALENDAR_DAYS = 400, 146_097  # The Gregorian calendar repeats after these.
_LEAP_DAY = 59  # Days from 1 January to 29 February.
_ORIGIN = datetime(2001, 1, 1)  # A Monday that starts a common year.
_LABELS = {"hour": ":%M:%S", "day": "%H:%M:%S", "week": "%a %H:%M:%S", "year": "%b %d"}
_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": HOUR, "d": DAY, "w": 7 * DAY, "y": 365 * DAY}
_SHORTEST, _LONGEST = 1e-9, 1e15  # Any time divided by such a length is still finite.


@dataclass(frozen=True)
class Period:
    """A named cycle of the clock, in seconds, or a plain length in the data's own unit.

    A week starts on Monday. A year has 365 days and 29 February counts as the 28th, so that a date
    has the same place in every year.

    >>> week = Period.of("week")
    >>> week.label(week.offsets(np.array([27_000.0]))[0])
    'Thu 07:30:00'
    """

    length: float
    name: str | None = None

    @classmethod
    def of(cls, period: str | float) -> "Period":
        """The period for a result of `parse_period`."""
        return cls(LENGTHS[period], period) if isinstance(period, str) else cls(period)

    @property
    def needs_dates(self) -> bool:
        """Whether a time of day alone is not enough to place an event."""
        return self.length > DAY

    def unwound(self, times: Floats) -> Floats:
        """The times on an axis where every cycle starts at a multiple of `length`."""
        if self.name == "week":
            return times - _FIRST_MONDAY
        return _without_leap_days(times) if self.name == "year" else times

    def offsets(self, times: Floats) -> Floats:
        """How far into its cycle each time lies."""
        unwound = np.ascontiguousarray(self.unwound(times), np.float64)
        return _period.offsets(unwound.ravel(), self.length).reshape(np.shape(times))

    def angles(self, times: Floats) -> Floats:
        """The offsets in radians."""
        return self.offsets(times) * (math.tau / self.length)

    def cycle_starts(self, times: Floats, previous: float) -> NDArray[np.bool_]:
        """Whether each event lies in another cycle than the one before it.

        Times without a date all lie in the first cycle. There, a step back is taken as a new one.
        """
        times = np.concatenate([[previous], times])
        return _period.cycle_starts(times, self.unwound(times), self.length)

    def label(self, offset: float) -> str:
        """An offset as people say it."""
        if self.name is None:
            return f"{offset:.6g}"
        return f"{_ORIGIN + timedelta(seconds=round(offset)):{_LABELS[self.name]}}"

    def spread(self, kappa: float) -> str:
        """The standard deviation of a peak, in a unit that suits it.

        >>> Period.of("day").spread(40), Period.of(360).spread(40)
        ('36 min', '9.06')
        """
        if kappa < 1:
            return "broad"
        width = self.length / math.tau / math.sqrt(kappa)
        if self.name is None:
            return f"{width:.3g}"
        unit = next((unit for unit in ("d", "h", "min") if width >= _UNITS[unit]), "s")
        return f"{width / _UNITS[unit]:.2g} {unit}"


def parse_period(value: object) -> str | float:
    """The name of a period, or its length."""
    word = str(value).strip().lower()
    return word if word in LENGTHS else _length(float(word))


def parse_duration(value: object) -> float | None:
    """Seconds, from a number or from text with a unit.

    >>> parse_duration("1.5h"), parse_duration(None)
    (5400, None)
    """
    word = str(value).strip().lower()
    if word in ("none", "null"):
        return None
    match = re.fullmatch(r"([\d.e+-]+) *([a-z]*)", word)
    if not match or match[2] not in _UNITS:
        raise ValueError(word)
    return _length(float(match[1]) * _UNITS[match[2]])


def _length(number: float) -> float:
    if not _SHORTEST <= number <= _LONGEST:
        raise ValueError(number)
    return int(number) if number.is_integer() else number


def _without_leap_days(times: Floats) -> Floats:
    known = np.isfinite(times)
    eras, seconds = np.divmod(np.where(known, times, 0), _CALENDAR_DAYS * DAY)
    dates = (seconds // DAY).astype(np.int64).astype("datetime64[D]")
    years = dates.astype("datetime64[Y]")
    days = (dates - years).astype(np.int64)
    is_leap = ((years + np.timedelta64(1, "Y")).astype(dates.dtype) - years).astype(np.int64) > 365
    days -= is_leap & (days >= _LEAP_DAY)
    days_since_1970 = (eras * _CALENDAR_YEARS + years.astype(np.int64)) * 365 + days
    return np.where(known, days_since_1970 * DAY + seconds % DAY, np.nan)
