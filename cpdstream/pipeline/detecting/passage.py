"""What open incidents make of the rows between changes: time passes, and levels come back."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.io.block import Keys
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.detecting.time_cells import Rows, cell_text
from cpdstream.report.incidents import Incidents
from cpdstream.report.records import Record
from cpdstream.timeline.moments import Moment


@dataclass
class Passage:
    """One block on its way past the incidents.

    Attributes:
        numbers, marks: Each row's number within its key, and its mark from `Progress`.
    """

    incidents: Incidents
    factory: StreamFactory
    keys: Keys | None
    rows: Rows
    numbers: Floats
    marks: Floats
    _seen = _timed = 0  # How many rows have had their values shown, and their marks.

    def up_to(self, stop: int) -> Iterator[tuple[int, Record]]:
        """The records of the rows before this position, each with the position of its row."""
        for position, key, columns in self._followed_rows(stop):
            row = int(self.numbers.item(position))
            for at, name in columns:
                if back := self.incidents.see(key, name, row, self.rows.values.item(position, at)):
                    yield from self._deadlines(position)
                    resolved = self.incidents.resolve(back, self._place(position))
                    yield from ((position, record) for record in resolved)
        self._seen = stop
        yield from self._deadlines(stop)

    def _followed_rows(self, stop: int) -> Iterator[tuple[int, str | None, list[tuple[int, str]]]]:
        followed, keys = self.incidents.followed, self.keys
        if not followed:
            return
        signals = list(enumerate(self.factory.layout.signals))
        codes = keys.codes[self._seen : stop] if keys else np.zeros(stop - self._seen, np.int64)
        names: list[str | None] = [*keys.names] if keys else [None]
        columns = {
            code: own
            for code in np.unique(codes).tolist()
            if (own := [signal for signal in signals if (names[code], signal[1]) in followed])
        }
        places = np.flatnonzero(np.isin(codes, list(columns)))
        for place, code in zip(places.tolist(), codes[places].tolist(), strict=True):
            yield self._seen + place, names[code], columns[code]

    def _deadlines(self, stop: int) -> Iterator[tuple[int, Record]]:
        while (late := self.marks[self._timed : stop] > self.incidents.deadline).any():
            self._timed += int(late.argmax())
            for record in self.incidents.advance(self.marks.item(self._timed)):
                yield self._timed, record
        self._timed = stop

    def _place(self, position: int) -> Record:
        """The fields of a record that say where a row is."""
        place: Record = {"index": int(self.numbers.item(position))}
        if self.rows.cells is not None and self.rows.times is not None:
            place["time"] = cell_text(self.rows.cells[position])
            place["iso_time"] = Moment(*self.rows.times[position].tolist()).iso(self.factory.zoned)
        return {name: value for name, value in place.items() if value is not None}
