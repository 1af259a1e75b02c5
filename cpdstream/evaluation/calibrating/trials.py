"""Counts of a method's alarms on resampled streams."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from cpdstream.core.detector import Detector
from cpdstream.core.findings import Change
from cpdstream.evaluation.calibrating.cycles import Cycle
from cpdstream.evaluation.calibrating.search import Count
from cpdstream.evaluation.calibrating.streams import EventStreams, RowStreams, Sample
from cpdstream.methods.ivmm.period import Period
from cpdstream.methods.registry import create

# Methods alarm more freely while they learn a stream's noise and its cycle, so the alarms of the
# first rows and the first cycles are not counted.
SETTLING_ROWS, SETTLING_CYCLES = 1000, 2
# A stream is this many times the rows it takes to settle, or the target if that makes it longer.
# Its start then hardly matters, and one trial still sees several streams.
STREAM_SETTLINGS, STREAM_TARGETS = 16, 2
MOST_STREAM_VALUES = 4_000_000
CHUNK = 4096
# Only a sample that is being replayed gives this many streams in a trial; more would add nothing.
MOST_STREAMS = 250


class Trials:
    """Runs a method over streams that are resampled from quiet samples.

    Args:
        every: The rows between false alarms that are aimed for.
        progress: Called with the sum of the quotas that have been worked off.
        detectors: How many watch each row. With several, each sample is one of the columns.

    Attributes:
        cycles: The one that each sample of signals follows.
    """

    def __init__(
        self,
        samples: Sequence[Sample],
        method: str,
        params: Mapping[str, Any],
        every: int,
        seed: int,
        progress: Callable[[float], object],
        detectors: int = 1,
    ) -> None:
        self._detectors = detectors
        self._method, self._params, self._every, self._progress = method, params, every, progress
        detector, rng = create(method, **params), np.random.default_rng(seed)
        self._source: RowStreams | EventStreams
        self.cycles: Sequence[Cycle] = ()
        self._warm_up = detector.warm_up
        if detector.reads == "times":
            period = Period.of(detector.settings.period)
            self._source = EventStreams(samples, period, rng)
            self._params = {**params, "period": period.length}
        else:
            self._source = RowStreams(samples, rng)
            self.cycles = self._source.cycles
        cycle_rows = max((c.rows for c in self.cycles if detector.uses_clock), default=0)
        self._settling = max(SETTLING_ROWS, SETTLING_CYCLES * cycle_rows)
        wanted = max(STREAM_TARGETS * every, STREAM_SETTLINGS * self._settling)
        room = MOST_STREAM_VALUES // samples[0].values.shape[1]
        self._longest = max(min(wanted, room), STREAM_SETTLINGS * max(self._warm_up, SETTLING_ROWS))
        self._streams = self._source.streams(self._longest)
        self._quotas_done = 0

    def on_all(self, sensitivity: float, quota: int) -> Count:
        """A trial on streams from all rows."""
        return self._count(self._streams, sensitivity, quota)

    def on_half(self, sensitivity: float, quota: int) -> Count:
        """A trial on streams from a random half of the rows."""
        return self._count(self._source.streams(self._longest, half=True), sensitivity, quota)

    def _count(self, streams: Iterator[Sample], sensitivity: float, quota: int) -> Count:
        """Run until there are `quota` alarms, or there should have been."""
        alarms, watched = 0, 0.0
        for new_alarms, new_rows in self._watch(streams, sensitivity):
            alarms, watched = alarms + new_alarms, watched + new_rows
            done = min(max(alarms, watched / self._every), quota)
            self._progress(self._quotas_done + done)
            if done == quota:
                break
        self._quotas_done += quota
        return Count(alarms, watched)

    def _watch(self, streams: Iterator[Sample], sensitivity: float) -> Iterator[Count]:
        for stream in islice(streams, MOST_STREAMS):
            detector = create(self._method, **self._params, sensitivity=sensitivity)
            # A short stream cannot spare as many rows, and must leave one so that a rate exists.
            rows = len(stream.values)
            settled = min(max(self._warm_up, min(self._settling, rows // 4)), rows - 1)
            feed(detector, stream.take(slice(settled)))
            for start in range(settled, rows, CHUNK):
                chunk = stream.take(slice(start, start + CHUNK))
                yield Count(len(feed(detector, chunk)), len(chunk.values) / self._detectors)


def feed(detector: Detector[Any], sample: Sample) -> list[Change]:
    """Give a detector some rows with their clock, and return the changes that they complete."""
    if not len(sample.values):
        return []
    if not detector.columns:
        detector.start([str(number) for number in range(sample.values.shape[1])])
    return [change for _, change in detector.feed(sample.values, clock=sample.clock).changes]
