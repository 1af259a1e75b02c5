"""Streams to count alarms on, made of runs of rows or of whole periods of events."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from cpdstream.core.arrays import Floats, Ints
from cpdstream.errors import InputError
from cpdstream.evaluation.calibrating.cycles import FEWEST_KNOWN_CYCLES, find_cycle, row_times
from cpdstream.evaluation.calibrating.dependence import standardise
from cpdstream.evaluation.calibrating.resampling import STRETCHES, Resampler
from cpdstream.methods.ivmm.period import Period
from cpdstream.pipeline.job import counted

# Rows that always stay together. This keeps brief dependence of kinds that forecasts cannot see.
BLOCK = 8


class Sample(NamedTuple):
    """Rows of one stream, real or resampled, with their wall-clock seconds if they have dates."""

    values: Floats
    clock: Floats | None = None

    def take(self, rows: slice | Ints) -> "Sample":
        return Sample(self.values[rows], None if self.clock is None else self.clock[rows])


def lead_in(sample: Sample) -> Sample | None:
    """The sample's first days or weeks, dated to end where it begins; None if it follows neither.

    A method that has learned the cycle from these does not take the first weekend for a change.
    """
    times = row_times(sample.clock)
    if times is None or not (length := find_cycle(standardise(sample.values), times).seconds):
        return None
    span = FEWEST_KNOWN_CYCLES * length
    rows = np.flatnonzero(times[:-1] < times[0] + span)
    return Sample(sample.values[rows], times[rows] - span)


class RowStreams:
    """Resamples signals or classes. Under a daily or weekly cycle, each row keeps its time in it.

    Attributes:
        cycles: The one that each sample follows.
    """

    def __init__(self, samples: Sequence[Sample], rng: Generator) -> None:
        self._values = np.concatenate([sample.values for sample in samples])
        self._ends = np.cumsum([len(sample.values) for sample in samples])
        self._times = [row_times(sample.clock) for sample in samples]
        self._resampler = Resampler([s.values for s in samples], BLOCK, rng, self._times)
        self.cycles = self._resampler.cycles

    def streams(self, longest: int, *, half: bool = False) -> Iterator[Sample]:
        """Endless streams; see `Resampler.streams`."""
        for rows in self._resampler.streams(longest, half=half):
            yield Sample(self._values[rows], self._clock(rows))

    def _clock(self, rows: Ints) -> Floats | None:
        """Each row lasts as long as it did in the sample, so that gaps carry over too."""
        sample = int(np.searchsorted(self._ends, rows[0], "right"))
        times, length = self._times[sample], self.cycles[sample].seconds
        if times is None:
            return None
        rows = rows - (self._ends[sample - 1] if sample else 0)
        steps = np.diff(times)[rows[:-1]]
        if length:
            # A jump skips whole cycles, and a little more or less if the rows are unevenly spaced.
            skipped = times[rows[1:]] - times[rows[:-1] + 1]
            steps += skipped - np.round(skipped / length) * length
        clock: Floats = np.maximum.accumulate(times[rows[0]] + np.append(0, steps.cumsum()))
        return clock


class EventStreams:
    """Resamples event times by whole cycles, such as days, since the events of one hang together.

    The streams count time from the start of their first cycle, on `Period.unwound`'s axis.
    """

    def __init__(self, samples: Sequence[Sample], period: Period, rng: Generator) -> None:
        offsets, sizes, gaps, summaries = [], [], [], []
        for sample in samples:
            times = sample.values[~np.isnan(sample.values)]
            firsts = np.flatnonzero(period.cycle_starts(times, np.nan))
            if len(firsts) < STRETCHES:
                raise InputError(
                    f"the sample is too short: its events span {counted(len(firsts), 'period')}, "
                    f"where this needs at least {STRETCHES}"
                )
            numbers = period.unwound(times[firsts]) // period.length
            counts = np.diff(firsts, append=len(times))
            centres = np.add.reduceat(np.exp(1j * period.angles(times)), firsts) / counts
            offsets.append(period.offsets(times))
            sizes.append(counts)
            gaps.append(np.diff(numbers, prepend=numbers[0]).clip(1) * period.length)
            summaries.append(np.column_stack([counts, centres.real, centres.imag]))
        self._offsets, self._sizes, self._gaps = map(np.concatenate, (offsets, sizes, gaps))
        self._ends = self._sizes.cumsum()
        self._resampler = Resampler(summaries, 1, rng)

    def streams(self, longest: int, *, half: bool = False) -> Iterator[Sample]:
        """Endless streams of about `longest` events; see `Resampler.streams`."""
        for cycles in self._resampler.streams(int(longest / self._sizes.mean()) + 1, half=half):
            sizes = self._sizes[cycles]
            events = np.arange(sizes.sum()) + np.repeat(self._ends[cycles] - sizes.cumsum(), sizes)
            times = self._offsets[events] + np.repeat(self._gaps[cycles].cumsum(), sizes)
            yield Sample(times[:, None])
