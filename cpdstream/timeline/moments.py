"""The time of one row, as the run read it."""

import math
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

from cpdstream.io.block import Block, Layout
from cpdstream.io.cells.strings import from_strings
from cpdstream.io.options import InputOptions

_EPOCH = datetime(1970, 1, 1)


class Moment(NamedTuple):
    """A row's entries in `Block.clock` and `Block.instants`. NaN stands for what is unknown."""

    clock: float = math.nan
    instant: float = math.nan

    @classmethod
    def of(cls, time: datetime) -> "Moment":
        clock = (time.replace(tzinfo=None) - _EPOCH).total_seconds()
        return cls(clock, clock - (time.utcoffset() or timedelta()).total_seconds())

    def iso(self, zoned: bool) -> str | None:
        """In ISO 8601, or None if it is no date.

        Args:
            zoned: Whether an offset of zero means UTC, and not that the zone is unknown.

        >>> Moment(7200.5, 3600.5).iso(False), Moment(0, 0).iso(True), Moment(0, 0).iso(False)
        ('1970-01-01T02:00:00.500+01:00', '1970-01-01T00:00:00+00:00', '1970-01-01T00:00:00')
        """
        try:
            time = _EPOCH + timedelta(seconds=self.clock)
            if (offset := round(self.clock - self.instant)) or zoned:
                time = time.replace(tzinfo=timezone(timedelta(seconds=offset)))
        except (ValueError, OverflowError):  # NaN, or outside the years 1 to 9999.
            return None
        in_milliseconds = time.microsecond and not time.microsecond % 1000
        return time.isoformat(timespec="milliseconds" if in_milliseconds else "auto")


class CellReader:
    """Puts a single time cell through the input's clock, where the run's own reading won't do."""

    def __init__(self, options: InputOptions, layout: Layout) -> None:
        self._options, self._layout = options, layout

    def moment(self, cell: str) -> Moment:
        """For states of formats 1 and 2, which kept cells without their times."""
        # The start of an interval is written in ISO 8601, whatever the format of the input.
        for options in (self._options, replace(self._options, time_format=None)):
            if not math.isnan((found := self._read(cell, options)).instant):
                break
        return found

    def instant(self, cell: str) -> float:
        return self.moment(cell).instant

    def is_zoned(self, cell: str) -> bool:
        """Whether the zone of a cell is known: from the option, or since no zone would move it."""
        if self._options.timezone:
            return True
        elsewhere = self._read(cell, replace(self._options, timezone="+01:00"))
        return elsewhere.instant == self._read(cell, self._options).instant

    def _read(self, cell: str, options: InputOptions) -> Moment:
        from cpdstream.io.times.clock import Clock  # Rows without times start sooner without it.

        row = Block(np.empty((1, 0)), from_strings([cell]))
        row = Clock(options, self._layout.dates).fill(row, self._layout.decimal or ".")
        return Moment(*(math.nan if t is None else t.item() for t in (row.clock, row.instants)))
