"""The stage of the filters: which of the changes that the streams find are reported."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cpdstream.errors import listed, quoted
from cpdstream.io.block import Block
from cpdstream.pipeline.job import Reporter, counted
from cpdstream.pipeline.stream import StreamFactory
from cpdstream.report.bounds import End
from cpdstream.report.records import Finding, Record


class Selection:
    """Judges each change at once, or when the input ends if a bound counts from there.

    Attributes:
        reported: How many changes have passed in this run.
    """

    def __init__(self, factory: StreamFactory, reporter: Reporter) -> None:
        self.reported = 0
        self._filters, self._recorder, self._reporter = factory.filters, factory.recorder, reporter
        self._left_out = self._longest = 0
        self._latest = math.nan
        self._unchecked = [bound for bound in self._filters.bounds if bound.row is None]
        self._unseen_keys = set(self._filters.keys)
        self._held: dict[str | None, list[Finding]] = defaultdict(list)
        self._ended: list[tuple[Finding, int]] = []  # Each with the length of its stream.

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

    def take(self, finding: Finding) -> list[Record]:
        """The records that a change gives now."""
        if self._filters.counts_from_end:
            self._held[finding.record.get("key")].append(finding)
            return []
        return self._judge(finding, End())

    def end_stream(self, key: str | None, rows: int) -> None:
        self._longest = max(self._longest, rows)
        self._unseen_keys.discard(key)
        self._ended += ((finding, rows) for finding in self._held.pop(key, ()))

    def end(self) -> list[Record]:
        """The records that waited for the end of the input. Every stream has ended."""
        judged = (self._judge(finding, End(rows, self._latest)) for finding, rows in self._ended)
        return [record for records in judged for record in records]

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

    def _judge(self, finding: Finding, end: End) -> list[Record]:
        record, moment = finding
        if self._filters.given and not self._filters.passing(record, moment, end):
            self._left_out += 1
            return []
        self.reported += 1
        if self._recorder:
            self._recorder.add_change(record)
        return [record]
