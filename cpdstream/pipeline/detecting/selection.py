"""The stages after the detectors: the filters, and the grouping of what passes into incidents."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from cpdstream.core.arrays import Floats
from cpdstream.errors import listed, quoted
from cpdstream.io.block import Block, Keys
from cpdstream.pipeline.detecting.passage import Passage
from cpdstream.pipeline.detecting.stream import Event, StreamFactory
from cpdstream.pipeline.detecting.time_cells import Rows
from cpdstream.pipeline.job import Reporter, counted
from cpdstream.report.bounds import End
from cpdstream.report.incidents import Incidents, Window
from cpdstream.report.records import Finding, Record
from cpdstream.timeline.progress import Progress


class Selection:
    """Judges each change at once, or when the input ends if a bound counts from there.

    Attributes:
        reported: How many changes have passed in this run.
        window: That of `--incidents`.
    """

    def __init__(self, factory: StreamFactory, reporter: Reporter) -> None:
        self.reported, self._factory = 0, factory
        self._filters, self._recorder, self._reporter = factory.filters, factory.recorder, reporter
        self._left_out = self._longest = 0
        self._latest = math.nan
        self._unchecked = [bound for bound in self._filters.bounds if bound.row is None]
        self._unseen_keys = set(self._filters.keys)
        self._held: dict[str | None, list[Finding]] = defaultdict(list)
        self._ended: list[tuple[Finding, int]] = []  # Each with the length of its stream.
        self.window = Window.of(factory.options.incidents) if factory.options.incidents else None
        self._incidents = self.window and Incidents(self.window, reporter.warn)
        self._progress = Progress()

    def start(self, columns: Sequence[str]) -> None:
        if unknown := self._filters.columns - set(columns):
            self._reporter.warn(
                f"the config has filters for {listed(map(quoted, sorted(unknown)))}, "
                f"but the columns watched are {listed(map(quoted, columns))}"
            )

    def see(self, block: Block, sample: str | None) -> None:
        """Learn the times of ordered rows. `sample` is the first of their time cells."""
        if self._unchecked and (sample or block.times is None):
            for bound in self._unchecked:
                bound.require_comparable(sample, block.time_kind)
            self._unchecked = []
        if self._filters.counts_from_end and block.instants is not None:
            self._latest = float(np.fmax.reduce(block.instants, initial=self._latest))

    def judge(
        self, events: Sequence[Event], keys: Keys | None, rows: Rows, numbers: Floats | None
    ) -> Iterator[tuple[int, Record]]:
        """The records that a block's events give, each with the position of its row, in order.

        Args:
            numbers: For incidents, the number of each row within its key.
        """
        passage, times = None, numbers if self.window and self.window.in_rows else rows.instants
        if self._incidents and numbers is not None and times is not None:
            marks = self._progress.marks(keys, times)[0]
            passage = Passage(self._incidents, self._factory, keys, rows, numbers, marks)
        for position, event in sorted(events, key=itemgetter(0)):
            yield from passage.up_to(position) if passage else ()
            now = math.nan if times is None else times.item(position)
            for record in self.take(event, now) if isinstance(event, Finding) else [event]:
                yield position, record
        yield from passage.up_to(len(rows.values)) if passage else ()

    def take(self, finding: Finding, now: float = math.nan) -> list[Record]:
        """The records that a change gives at once."""
        if self._filters.counts_from_end:
            self._held[finding.record.get("key")].append(finding)
            return []
        return self._judge(finding, End(), now)

    def at_pause(self) -> list[Record]:
        """The incidents that have waited long enough, though no row has come to show it."""
        if not self._incidents:
            return []
        (length, in_rows), progress = self._incidents.window, self._progress
        records = self._incidents.advance(progress.newest) if progress.stacked else []
        if not in_rows and progress.idle > length:
            records += self._incidents.advance(progress.newest + progress.idle, expire=False)
        return records

    def end_stream(self, key: str | None, rows: int) -> None:
        self._longest = max(self._longest, rows)
        self._unseen_keys.discard(key)
        self._ended += ((finding, rows) for finding in self._held.pop(key, ()))

    def end(self) -> list[Record]:
        """The records that waited for the end of the input. Every stream has ended."""
        incidents = self._incidents
        records: list[Record] = []
        if incidents:  # They need the changes of all keys in order of time.
            self._ended.sort(key=lambda each: np.nan_to_num(incidents.onset(each[0])))
        for finding, rows in self._ended:
            records += incidents.advance(incidents.onset(finding)) if incidents else ()
            records += self._judge(finding, End(rows, self._latest), math.nan)
        return records + (incidents.advance(math.inf, expire=False) if incidents else [])

    def dump_state(self) -> dict[str, Any] | None:
        if not self._incidents:
            return None
        progress, in_rows = self._progress.dump_state(), self._incidents.window.in_rows
        return {"in_rows": in_rows, "progress": progress, **self._incidents.dump_state()}

    def load_state(self, data: Any) -> None:
        if data and self._incidents and data["in_rows"] == self._incidents.window.in_rows:
            self._progress.load_state(data["progress"])
            self._incidents.load_state(data)
        elif data and (count := sum(not each["recovery"] for each in data["kept"])):
            self._reporter.warn(f"giving up {counted(count, 'open incident')}: --incidents changed")

    def conclude(self, ended: bool) -> None:
        """Say what the filters did, after the last row of a run."""
        if self._left_out:
            left_out = counted(self._left_out, "other change")
            self._reporter.summary(f"the filters left out {left_out}")
        if not ended:  # The keys and rows that filters name may be yet to come.
            return
        if self._unseen_keys:
            names = listed(map(quoted, sorted(self._unseen_keys)))
            self._reporter.warn(f"the config has filters for keys that never came: {names}")
        for bound in self._filters.bounds:
            if bound.row is not None and 0 < self._longest <= bound.row:
                self._reporter.warn(
                    f"{bound} is taken as a row, and the last row is {self._longest - 1}; "
                    f"if it is a time, write {bound.text}.0"
                )

    def _judge(self, finding: Finding, end: End, now: float) -> list[Record]:
        record, filters = finding.record, self._filters
        passing: list[str | None] = [*record.get("size", [record.get("column")])]
        if filters.given:
            passing = filters.passing(record, finding.moment, end)
        self.reported += bool(passing)
        self._left_out += not passing
        if passing and self._recorder:
            self._recorder.add_change(record)
        if self._incidents:
            return self._incidents.take(finding, passing, now)
        return [record] if passing else []
