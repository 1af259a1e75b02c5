"""The picture of `detect --plot`, from the rows that the detectors were given."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from cpdstream.core.arrays import Floats
from cpdstream.core.detector import Detector
from cpdstream.core.findings import Trace
from cpdstream.io.options import InputOptions
from cpdstream.io.records.reading import Record
from cpdstream.methods.ivmm.period import Period
from cpdstream.pipeline.time_cells import Cells
from cpdstream.plot.picture import check_destination, default_title, write_picture
from cpdstream.plot.results import Key, Results, stack_padded
from cpdstream.plot.scene import Scene, compose
from cpdstream.plot.series import Series, are_dates, axis_places


class _KeyRows:
    """The blocks of one key.

    Attributes:
        first, end: The numbers of the first row and of the one after the last.
        shift: What to add to the detector's row numbers. A key that expired and came back counts
            from 0 again, but is drawn as one series.
    """

    def __init__(self, first: int) -> None:
        self.first = self.end = first
        self.shift = 0
        self.values: list[Floats] = []
        self.expected: list[Floats] = []
        self.cells: list[Cells] = []


class Recording:
    """Holds the rows and the reported changes of one run, and draws them at its end.

    Args:
        path: Where the picture goes. It is checked at once.
        detector: One of the run's method, with its settings.
        options, files: How the input is read, and its names for the title.

    Attributes:
        wants_trace: Whether `add_rows` has a use for the detector's trace.
    """

    def __init__(
        self, path: Path, detector: Detector[Any], options: InputOptions, files: Sequence[str]
    ) -> None:
        check_destination("--plot", path)
        self.wants_trace = detector.uses_clock
        self._path, self._options, self._title = path, options, default_title(files)
        self._method = detector.name
        self._period = Period.of(detector.settings.period) if detector.reads == "times" else None
        self._columns: Sequence[str] = ()
        self._rows: dict[Key, _KeyRows] = {}
        self._changes: list[Record] = []

    def add_rows(
        self,
        key: Key,
        columns: Sequence[str],
        first: int,
        values: Floats,
        cells: Cells | None,
        trace: Trace | None,
    ) -> None:
        """Take a block of one key, whose first row has the number `first`."""
        if key not in self._rows:
            self._rows[key] = _KeyRows(first)
        rows = self._rows[key]
        rows.shift = rows.end - first
        rows.end += len(values)
        self._columns = max(self._columns, columns, key=len)
        expected = trace.get("expected") if trace else None
        has_any = isinstance(expected, np.ndarray) and not np.isnan(expected).all()
        rows.values.append(values.copy())
        rows.expected.append(np.array(expected, float) if has_any else np.empty((len(values), 0)))
        rows.cells.append(np.zeros(len(values), "S1") if cells is None else cells)

    def add_change(self, record: Record) -> None:
        """Take a change record. One of a key that had no row in this run cannot be drawn."""
        if rows := self._rows.get(record.get("key")):
            moved = {name: record[name] + rows.shift for name in ("index", "detected_index")}
            self._changes.append({**record, **moved})

    def scene(self) -> Scene:
        """What the picture shows."""
        series = {key: self._series(rows) for key, rows in self._rows.items()}
        return compose(series, Results(self._changes, method=self._method), {}, title=self._title)

    def save(self) -> bool:
        """Write the picture, unless there were no rows. Returns whether it did."""
        if self._rows:
            write_picture(self.scene(), self._path)
        return bool(self._rows)

    def _series(self, rows: _KeyRows) -> Series:
        width = len(self._columns)
        values, expected = stack_padded(rows.values, width), stack_padded(rows.expected, width)
        texts = [str(cell, "utf-8", "ignore") or None for cell in np.concatenate(rows.cells)]
        cells = pa.array(texts, pa.string())
        return Series(
            values,
            self._columns,
            values[:, 0] if self._period else axis_places(cells, self._options),
            dated=are_dates(cells, self._options),
            period=self._period,
            expected=expected,
            first_row=rows.first,
        )
