"""The pieces that quiet samples are cut into: runs of rows, or whole cycles of events."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from cpdstream.core.arrays import Floats
from cpdstream.errors import InputError
from cpdstream.evaluation.calibrating.resampling import STRETCHES, Resampler
from cpdstream.methods.ivmm.period import Period
from cpdstream.pipeline.job import counted

# Rows that always stay together. This keeps brief dependence of kinds that forecasts cannot see.
BLOCK = 8


class Rows:
    """Resamples signals or classes."""

    def __init__(self, samples: Sequence[Floats], rng: Generator) -> None:
        self._values = np.concatenate(samples)
        self._resampler = Resampler(samples, BLOCK, rng)

    def streams(self, longest: int, *, half: bool = False) -> Iterator[Floats]:
        """Endless streams; see `Resampler.streams`."""
        return (self._values[rows] for rows in self._resampler.streams(longest, half=half))


class Cycles:
    """Resamples event times by whole cycles, such as days, since the events of one hang together.

    The streams count time from the start of their first cycle, on `Period.unwound`'s axis.
    """

    def __init__(self, samples: Sequence[Floats], period: Period, rng: Generator) -> None:
        offsets, sizes, gaps, summaries = [], [], [], []
        for sample in samples:
            times = sample[~np.isnan(sample)]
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

    def streams(self, longest: int, *, half: bool = False) -> Iterator[Floats]:
        """Endless streams of about `longest` events; see `Resampler.streams`."""
        for cycles in self._resampler.streams(int(longest / self._sizes.mean()) + 1, half=half):
            sizes = self._sizes[cycles]
            events = np.arange(sizes.sum()) + np.repeat(self._ends[cycles] - sizes.cumsum(), sizes)
            yield self._offsets[events] + np.repeat(self._gaps[cycles].cumsum(), sizes)
