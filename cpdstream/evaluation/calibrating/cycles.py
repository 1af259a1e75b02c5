"""The cycle that a quiet sample follows, which resampling must keep in step."""

from typing import NamedTuple

import numpy as np

from cpdstream.core.arrays import Floats, Ints
from cpdstream.methods.ivmm.period import DAY, HOUR

WEEK = 7 * DAY
# A cycle of unknown length must repeat this often to be found; a day or a week only twice.
FEWEST_CYCLES, FEWEST_KNOWN_CYCLES = 4, 2
# The autocorrelation that a cycle must keep at all its multiples.
CYCLE_STRENGTH = 0.15
# The peak of the autocorrelation is flat; the period is sought within this share of it.
PERIOD_DOUBT = 0.02
# A longer cycle is taken if it leaves at most this share of the shorter one's squared error.
BETTER_FIT = 0.95


class Cycle(NamedTuple):
    """Where the rows of a sample lie in its cycle.

    Attributes:
        phases: A number from 0 for each row, and one more for the row that would follow the last.
            Rows with equal numbers are at the same point of the cycle.
        rows: The usual number of rows in one cycle; 1 if there is none.
        seconds: Its length, if it follows the clock.
    """

    phases: Ints
    rows: int
    seconds: float | None = None


def find_cycle(series: Floats, times: Floats | None = None) -> Cycle:
    """The day or the week if the times show one; or else a cycle in rows; or else none.

    Args:
        series: A standardised sample.
        times: From `row_times`, if the sample has dates.
    """
    if times is not None and (cycle := _clock_cycle(series, times)):
        return cycle
    period, places = cycle_length(series), np.arange(len(series) + 1)
    # A cycle in rows is often a day, and seven of them may then be a week.
    if period > 1 and len(series) >= FEWEST_KNOWN_CYCLES * 7 * period:
        daily, weekly = (_unexplained(series, places[:-1], n, 1) for n in (period, 7 * period))
        period *= 7 if (weekly < BETTER_FIT * daily).any() else 1
    return Cycle(places % period, period)


def row_times(clock: Floats | None) -> Floats | None:
    """The clock with no unknown time, and one more for the next row; None if it never advances."""
    if clock is None or (known := np.flatnonzero(np.isfinite(clock))).size < 2:
        return None
    times = np.interp(np.arange(len(clock)), known, clock[known])
    step = _usual_step(times)
    return np.append(times, times[-1] + step) if step else None


def cycle_length(series: Floats) -> int:
    """The period of a cycle that keeps its phase through a standardised sample, or else 1.

    >>> cycle_length((np.arange(700.0)[:, None] % 7 - 3) / 2)
    7
    """
    rows, columns = series.shape
    power = np.zeros(rows + 1)
    for column in series.T:
        power += np.abs(np.fft.rfft(column, 2 * rows)) ** 2
    products = np.fft.irfft(power)[:rows] / max(columns, 1)
    longest = rows // FEWEST_CYCLES
    falls = np.flatnonzero(products[:longest] < 0)
    if not len(falls):
        return 1
    peak = int(falls[0] + products[falls[0] : longest + 1].argmax())

    def strength(period: int) -> float:
        return float(products[period::period].sum() / np.arange(rows - period, 0, -period).sum())

    doubt = int(PERIOD_DOUBT * peak)
    best = max(range(peak - doubt, peak + doubt + 1), key=strength)
    return best if strength(best) > CYCLE_STRENGTH else 1


def _clock_cycle(series: Floats, times: Floats) -> Cycle | None:
    step, found = _usual_step(times), None
    least = np.ones(series.shape[1])
    for length in (DAY, WEEK):
        if np.ptp(times) < FEWEST_KNOWN_CYCLES * length or 2 * step > length:
            continue
        # Bins of an hour see a smooth cycle through noise, and bins of a row see a brief job.
        widths = {step, max(step, HOUR)}
        errors = np.min([_unexplained(series, times[:-1], length, w) for w in widths], axis=0)
        if (errors < BETTER_FIT * least).any():
            phases = np.unique(_bins(times, length, step)[1], return_inverse=True)[1]
            rows = round(len(series) * length / np.ptp(times))
            found, least = Cycle(phases, max(rows, 1), length), np.minimum(errors, least)
    return found


def _unexplained(series: Floats, times: Floats | Ints, length: float, width: float) -> Floats:
    """For each column, the mean squared error of predicting a row by its bin in other cycles."""
    cycles, bins = _bins(times, length, width)
    groupings = (bins, cycles * (bins.max() + 1) + bins)
    same_bin, same_visit = (np.unique(each, return_inverse=True)[1] for each in groupings)

    def over_other_cycles(values: Floats) -> Floats:
        in_bin, in_visit = np.bincount(same_bin, values), np.bincount(same_visit, values)
        return np.asarray(in_bin[same_bin] - in_visit[same_visit], np.float64)

    counts = over_other_cycles(np.ones(len(series))).clip(1)
    return np.array([np.mean((c - over_other_cycles(c) / counts) ** 2) for c in series.T])


def _bins(times: Floats | Ints, length: float, width: float) -> tuple[Ints, Ints]:
    """Each time's cycle, and its bin of about `width` in that. The first is in mid-bin."""
    count = max(round(length / width), 1)
    numbers = np.floor((times - times[0]) * count / length + 0.5).astype(np.int64)
    return numbers // count, numbers % count


def _usual_step(times: Floats) -> float:
    steps = np.diff(times)
    return float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
