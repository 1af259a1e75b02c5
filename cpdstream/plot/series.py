"""The rows of each key, with their places on the axis of a picture."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from cpdstream.core.arrays import Floats, Ints
from cpdstream.methods.ivmm.period import Period
from cpdstream.pipeline.detecting.time_cells import MAX_SHOWN_BYTES, Cells, as_cells
from cpdstream.pipeline.loading import LoadedRows
from cpdstream.plot.results import Key


class Share(NamedTuple):
    """One value of a category; None for the rare ones together."""

    category: str
    value: str | None


class Series(NamedTuple):
    """The rows of one key.

    Attributes:
        values: Shape (rows, columns).
        times: A place on the axis for each row: seconds since 1970 if `dated`, or else numbers.
        period: Given if the one column holds the times of events.
        expected: What the method expected of each value, or NaN.
        first_row: The number of the first row, which is not 0 in a resumed stream.
        captions: What to call the columns, if not by the names that the changes use.
        categories: The cells of the columns of text.
        shares: The columns that stand for a value of one of those.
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
    categories: Mapping[str, Cells] = {}
    shares: Mapping[str, Share] = {}

    def take(self, rows: slice | Ints) -> "Series":
        """Some of the rows, as a series of their own."""
        times = None if self.times is None else self.times[rows]
        categories = {name: cells[rows] for name, cells in self.categories.items()}
        return self._replace(values=self.values[rows], times=times, categories=categories)


def series_by_key(
    loaded: LoadedRows, period: Period | None, without: Collection[str] = ()
) -> dict[Key, Series]:
    """The rows of each key: events if there is a period, or else signals.

    Args:
        period: That of the events.
        without: Columns to leave out if any others remain, in lower case.
    """
    signals = loaded.layout.signals
    shown = [n for n, name in enumerate(signals) if name.lower() not in without]
    shown = shown or list(range(len(signals)))
    values, columns = loaded.block.values[:, shown], [signals[n] for n in shown]
    block, layout = loaded.block, loaded.layout
    times = block.clock if block.time_kind == "dates" else block.instants
    texts = block.shown or {}
    whole = Series(
        values,
        columns,
        values[:, 0] if period else times,
        layout.time or "",
        dated=block.time_kind in ("dates", "clock"),
        period=period,
        categories={name: as_cells(texts[name], MAX_SHOWN_BYTES) for name in layout.categories},
    )
    return {key: whole.take(rows) for key, rows in loaded.rows.items()}
