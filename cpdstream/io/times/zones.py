"""The offsets of a time zone for whole arrays, with few look-ups in the zone database."""

import re
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.errors import ConfigError, quoted

_DAY = 86400
_EPOCH = datetime(1970, 1, 1)
# `datetime` holds the years 1 to 9999; these stay a few days inside.
_EARLIEST, _LATEST = -719_158 * _DAY, 2_932_892 * _DAY


class Zone:
    """A zone named as `Europe/Paris`, `UTC` or `+02:00`.

    >>> Zone("Europe/Paris").clock(np.array([0.0, np.nan])).tolist()
    [3600.0, nan]
    """

    def __init__(self, name: str) -> None:
        self._zone = _find(name)

    def clock(self, instants: Floats) -> Floats:
        """What the zone's clocks show at these instants."""
        return instants + _offsets(instants, self._offset_at_instant)

    def instants(self, clock: Floats) -> Floats:
        """When the zone's clocks show these times; the first time, for an hour that repeats."""
        return clock - _offsets(clock, self._offset_at_clock)

    def _offset_at_instant(self, seconds: float) -> float:
        moment = (_EPOCH + timedelta(seconds=seconds)).replace(tzinfo=UTC)
        return (moment.astimezone(self._zone).utcoffset() or timedelta()).total_seconds()

    def _offset_at_clock(self, seconds: float) -> float:
        shown = _EPOCH + timedelta(seconds=seconds)
        return (self._zone.utcoffset(shown) or timedelta()).total_seconds()


def _find(name: str) -> tzinfo:
    if name.upper() in ("UTC", "Z"):
        return UTC
    if fixed := re.fullmatch(r"([+-])([01][0-9]|2[0-3])(?::?([0-5][0-9]))?", name):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(offset if fixed[1] == "+" else -offset)
    from zoneinfo import ZoneInfo, available_timezones

    try:
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError, ImportError, TypeError) as error:
        if not available_timezones():
            raise ConfigError(
                f"there is no time zone database to look up {quoted(name)} in; "
                "install tzdata, or give an offset such as +02:00"
            ) from error
        raise ConfigError(
            f"unknown time zone {quoted(name)}; give a name such as Europe/Paris, UTC or +02:00"
        ) from error


def _offsets(seconds: Floats, look_up: Callable[[float], float]) -> Floats:
    """Ask about the ends of each day, then of each minute of a day on which the offset moves."""
    seconds = np.clip(np.nan_to_num(seconds), _EARLIEST, _LATEST)
    offsets = np.empty_like(seconds)
    unsettled = np.arange(len(seconds))
    for span in (_DAY, 60, 1):
        starts, inverse = np.unique(np.floor(seconds[unsettled] / span) * span, return_inverse=True)
        first = np.array([look_up(start) for start in starts.tolist()])
        last = np.array([look_up(start + span - 1) for start in starts.tolist()])
        offsets[unsettled] = first[inverse]
        unsettled = unsettled[(first != last)[inverse]]
    return offsets
