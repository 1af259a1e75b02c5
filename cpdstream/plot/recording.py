"""The picture of `--plot`, from the rows that the detectors were given."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cpdstream.core.detector import Detector
from cpdstream.io.records.reading import Record
from cpdstream.methods.ivmm.period import Period
from cpdstream.pipeline.detecting.held_rows import HeldRows, HeldStream
from cpdstream.plot.picture import check_destination, default_title, write_picture
from cpdstream.plot.results import Results
from cpdstream.plot.scene import Scene, compose
from cpdstream.plot.series import Series


class Recording:
    """Draws a run at its end.

    Args:
        path: Where the picture goes. It is checked at once.
        detector: One of the run's method, with its settings.
        files: The input's names, for the title.
        held: A recorder that the run has anyway.

    Attributes:
        held: The recorder to give to the run.
    """

    def __init__(
        self,
        path: Path,
        detector: Detector[Any],
        files: Sequence[str],
        held: HeldRows | None = None,
    ) -> None:
        check_destination("--plot", path)
        self.held = held or HeldRows()
        self.held.wants_trace = detector.uses_clock
        self._path, self._title, self._method = path, default_title(files), detector.name
        self._period = Period.of(detector.settings.period) if detector.reads == "times" else None

    def scene(self, segments: Iterable[Record] = ()) -> Scene:
        """What the picture shows: these segments, or else the reported changes."""
        streams = list(self.held.streams())
        records = list(segments) or [change for stream in streams for change in stream.changes]
        series = {stream.key: self._series(stream) for stream in streams}
        return compose(series, Results(records, method=self._method), {}, title=self._title)

    def save(self, segments: Iterable[Record] = ()) -> bool:
        """Write the picture, unless there were no rows. Returns whether it did."""
        if self.held.rows:
            write_picture(self.scene(segments), self._path)
        return bool(self.held.rows)

    def _series(self, stream: HeldStream) -> Series:
        layout, has_dates = self.held.layout, bool(np.isfinite(stream.clock).any())
        times = stream.clock if has_dates else stream.instants
        return Series(
            stream.values,
            layout.signals,
            stream.values[:, 0] if self._period else times,
            layout.time or "time",
            # A time of day alone has an instant and no date, as a plain number does.
            dated=has_dates or b":" in next(filter(None, stream.cells), b""),
            period=self._period,
            expected=stream.expected,
            first_row=stream.first,
            categories={name: stream.shown[name] for name in layout.categories},
        )
