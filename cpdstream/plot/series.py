"""The rows of each key, with their places on the axis of a picture."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from cpdstream.core.arrays import Floats, Ints
from cpdstream.io.options import InputOptions
from cpdstream.io.times.parser import AmbiguousTime, TimeParser, looks_like_epochs, looks_like_times
from cpdstream.methods.ivmm.period import Period
from cpdstream.pipeline.loading import LoadedRows
from cpdstream.plot.results import Key

SAMPLE_CELLS = 20


class Series(NamedTuple):
    """The rows of one key.

    Attributes:
        values: Shape (rows, columns).
        times: A place on the axis for each row: seconds since 1970 if `dated`, or else numbers.
        period: Given if the one column holds the times of events.
        expected: What the method expected of each value, or NaN.
        first_row: The number of the first row, which is not 0 in a resumed stream.
        captions: What to call the columns, if not by the names that the changes use.
    """

    values: Floats
    columns: Sequence[str]
    times: Floats | None = None
    time_name: str = "time"
    dated: bool = False
    period: Period | None = None
    expected: Floats | None = None
    first_row: int = 0
    captions: Sequence[str] = ()

    def take(self, rows: slice | Ints) -> "Series":
        """Some of the rows, as a series of their own."""
        times = None if self.times is None else self.times[rows]
        return self._replace(values=self.values[rows], times=times)


def series_by_key(
    loaded: LoadedRows, options: InputOptions, period: Period | None, without: Collection[str] = ()
) -> dict[Key, Series]:
    """The rows of each key: events if there is a period, or else signals.

    Args:
        loaded, options: What was read, and how.
        period: That of the events.
        without: Columns to leave out if any others remain, in lower case.
    """
    signals = loaded.layout.signals
    shown = [n for n, name in enumerate(signals) if name.lower() not in without]
    shown = shown or list(range(len(signals)))
    values, columns = loaded.block.values[:, shown], [signals[n] for n in shown]
    times, dated = None, False
    if (cells := loaded.block.times) is not None:
        dated = are_dates(cells, options)
        times = values[:, 0] if period else axis_places(cells, options)
    whole = Series(values, columns, times, loaded.layout.time or "", dated, period)
    return {key: whole.take(rows) for key, rows in loaded.rows.items()}


def are_dates(cells: pa.Array, options: InputOptions) -> bool:
    """Whether time cells hold dates or clock times, rather than plain numbers."""
    sample = _sample(cells)
    is_time = options.time_format or looks_like_times(sample) or looks_like_epochs(sample)
    return bool(is_time) and options.time_format != "number"


def axis_places(cells: pa.Array, options: InputOptions) -> Floats:
    """Time cells as numbers. If the order of day and month stays open, a picture may guess it."""
    decimal = options.decimal or ("," if "," in "".join(_sample(cells)) else ".")
    for needs_dates in (True, False):
        with suppress(AmbiguousTime):
            parser = TimeParser(options.time_format, options.timezone, needs_dates)
            parser.look_ahead(cells)
            return parser.clock(cells, decimal).seconds
    return np.full(len(cells), np.nan)


def _sample(cells: pa.Array) -> list[str]:
    return list(cells.drop_null()[:SAMPLE_CELLS].to_pylist())
