"""Dates that a table holds as text, in any format that the command reads."""

import pyarrow as pa

from cpdstream.core.frame_columns import Column, Times
from cpdstream.core.warning import warn
from cpdstream.errors import quoted
from cpdstream.io.times.parser import AmbiguousTime, TimeParser, looks_like_times

_SAMPLE_CELLS = 20


def text_times(column: Column) -> Times | None:
    """The times in a column of text, or None if it holds no dates that can be read for certain."""
    cells = column.arrow.cast(pa.string())
    if not looks_like_times(cells.drop_null()[:_SAMPLE_CELLS].to_pylist()):
        return None
    parser = TimeParser(needs_dates=True)
    try:
        parser.look_ahead(cells)
        times = Times(column, parser.clock(cells).seconds, parser.instants(cells).seconds)
    except AmbiguousTime:
        warn(f"the times in {quoted(column.name)} are ambiguous and unused; convert them to dates")
        return None
    return times if times.dated else None
