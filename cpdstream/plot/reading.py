"""Files that were read whole, as data to draw."""

from collections.abc import Collection
from contextlib import suppress

import numpy as np
import pyarrow as pa

from cpdstream.core.arrays import Floats, mark_missing
from cpdstream.io.options import InputOptions
from cpdstream.io.times.parser import AmbiguousTime, TimeParser, looks_like_epochs, looks_like_times
from cpdstream.methods.ivmm.period import Period
from cpdstream.pipeline.loading import Whole
from cpdstream.plot.report import Key
from cpdstream.plot.scene import Data

SAMPLE_CELLS = 20


def data_by_key(
    whole: Whole, options: InputOptions, period: Period | None, without: Collection[str] = ()
) -> dict[Key, Data]:
    """The rows of each key: events if there is a period, or else signals.

    Args:
        whole, options: What was read, and how.
        period: That of the events.
        without: Columns to leave out if any others remain, in lower case.
    """
    signals = whole.layout.signals
    shown = [n for n, name in enumerate(signals) if name.lower() not in without]
    shown = shown or list(range(len(signals)))
    values, columns = mark_missing(whole.values[:, shown]), [signals[n] for n in shown]
    times, dated = None, False
    if whole.cells is not None:
        sample = whole.cells.drop_null()[:SAMPLE_CELLS].to_pylist()
        is_time = options.time_format or looks_like_times(sample) or looks_like_epochs(sample)
        dated = bool(is_time) and options.time_format != "number"
        times = values[:, 0] if period else _places(whole.cells, options, "," in "".join(sample))
    name = whole.layout.time or ""
    return {
        key: Data(
            values[rows], columns, None if times is None else times[rows], name, dated, period
        )
        for key, rows in whole.rows.items()
    }


def _places(cells: pa.ChunkedArray, options: InputOptions, has_commas: bool) -> Floats:
    """Where the order of day and month stays open, a guess will do for a picture."""
    for needs_dates in (True, False):
        with suppress(AmbiguousTime):
            parser = TimeParser(options.time_format, options.timezone, needs_dates)
            parser.look_ahead(cells)
            return parser.clock(cells, options.decimal or ("," if has_commas else ".")).seconds
    return np.full(len(cells), np.nan)
