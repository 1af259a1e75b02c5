"""Closed intervals as blocks of rows."""

from collections.abc import Iterator, Sequence

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.io.block import Block, Keys, TimeKind
from cpdstream.io.cells.strings import from_strings
from cpdstream.timeline._intervals import Binning

_VALUES_PER_BLOCK = 1 << 16  # A few rows can close very many empty intervals.
_CODE, _START, _OFFSET, _REPEATS, _VALUES = range(5)


def interval_blocks(
    binning: Binning,
    length: float,
    keys: Sequence[str] | None,
    time_kind: TimeKind | None,
    shown: Sequence[str],
) -> Iterator[Block]:
    """A row for each interval that was closed, in the order in which they were."""
    closed = np.array(binning.closed).reshape(-1, _VALUES + binning.columns)
    repeats = closed[:, _REPEATS].astype(np.int64)
    stops = np.cumsum(repeats)
    size = max(_VALUES_PER_BLOCK // max(binning.columns, 1), 1)
    cells = binning.closed_cells
    for first in range(0, int(repeats.sum()), size):
        rows = np.arange(first, min(first + size, stops[-1]))
        sources = np.searchsorted(stops, rows, "right")
        table = closed[sources]
        starts = table[:, _START] + length * (rows - (stops - repeats)[sources])
        first_cells = [cells[source] or {} for source in sources.tolist()] if shown else []
        yield Block(
            values=np.ascontiguousarray(table[:, _VALUES:]),
            times=from_strings(time_cells(starts, table[:, _OFFSET], time_kind, length % 1 != 0)),
            keys=None if keys is None else Keys(keys, table[:, _CODE].astype(np.int64)),
            clock=starts if time_kind == "dates" else None,
            instants=starts - table[:, _OFFSET],
            time_kind=time_kind,
            shown={name: from_strings([row.get(name) for row in first_cells]) for name in shown}
            or None,
        )


def time_cells(clock: Floats, offsets: Floats, time_kind: str | None, fine: bool) -> list[str]:
    """Times as text: ISO 8601, with milliseconds if `fine`, and the offset unless it is zero.

    >>> time_cells(np.array([60.0, 60.0]), np.array([0.0, -12600.0]), "dates", False)
    ['1970-01-01T00:01:00', '1970-01-01T00:01:00-03:30']
    """
    if time_kind == "numbers":
        return [f"{number:.15g}" for number in clock.tolist()]
    moments = np.round(clock * 1000).astype("datetime64[ms]")
    cells: list[str] = np.datetime_as_string(moments, unit="ms" if fine else "s").tolist()
    if time_kind == "clock":
        return [cell.partition("T")[2] for cell in cells]
    if not offsets.any():
        return cells
    suffixes = {offset: _offset_text(offset) for offset in set(offsets.tolist())}
    return [cell + suffixes[offset] for cell, offset in zip(cells, offsets.tolist(), strict=True)]


def _offset_text(seconds: float) -> str:
    hours, minutes = divmod(round(abs(seconds) / 60), 60)
    return f"{'-' if seconds < 0 else '+'}{hours:02}:{minutes:02}" if seconds else ""
