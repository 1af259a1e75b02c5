"""Resampled streams are new, yet keep the sample's distribution and dependence."""

from itertools import islice

import numpy as np
import pytest

from cpdstream.evaluation import simulate
from cpdstream.evaluation.calibrating.cycles import WEEK, cycle_length, find_cycle
from cpdstream.evaluation.calibrating.dependence import standardise
from cpdstream.evaluation.calibrating.resampling import Resampler
from cpdstream.evaluation.calibrating.streams import BLOCK, EventStreams, RowStreams, Sample
from cpdstream.methods.ivmm.period import DAY, Period
from tests.evaluation.test_simulation import autocorrelation

ROWS = 10_000


def noise(kind, rows=ROWS, **params):
    return simulate("noise", kind=kind, rows=rows, **params).values


def draw(*samples, longest=ROWS, count=10, half=False):
    resampler = Resampler(samples, BLOCK, np.random.default_rng(0))
    return list(islice(resampler.streams(longest, half=half), count))


def test_independent_rows_are_shuffled_freely_and_evenly():
    rows = np.concatenate(draw(noise("t3"), count=40))
    assert np.mean(np.diff(rows) != 1) == pytest.approx(1 / BLOCK, rel=0.1)
    assert np.bincount(rows // 1000) == pytest.approx(np.full(10, 40_000), rel=0.1)


@pytest.mark.parametrize("coefficient", [-0.7, 0.5, 0.9, 0.99])
def test_autocorrelation_survives_and_seams_do_not_show(coefficient):
    x = noise("ar", autocorrelation=coefficient)
    rows = np.concatenate(draw(x))
    new = x[rows, 0]
    assert np.mean(np.diff(rows) != 1) > 0.5 / BLOCK
    assert (new[1:] - coefficient * new[:-1]).std() == pytest.approx(1, abs=0.03)
    assert autocorrelation(new, 20) == pytest.approx(coefficient**20, abs=0.05)


def test_bursts_of_volatility_survive():
    x = noise("gaussian") * np.exp(0.1 * noise("ar", autocorrelation=0.98, seed=1))
    before, after = (autocorrelation(np.abs(y[:, 0]), 30) for y in (x, x[np.concatenate(draw(x))]))
    assert after == pytest.approx(before, rel=0.25)


def test_persistent_classes_keep_their_stays():
    x = simulate("persistent", segments=1, segment=ROWS, classes=5, stay=20).values
    before, after = (np.mean(np.diff(y.argmax(axis=1)) != 0) for y in (x, x[draw(x)[0]]))
    assert after == pytest.approx(before, rel=0.15)


@pytest.mark.parametrize("period", [7, 24, 288])
def test_a_cycle_keeps_its_phase(period):
    for rows in draw(noise("cycle", period=period), count=3):
        assert set(np.diff(rows) % period) == {1}
        assert np.mean(np.diff(rows) != 1) > 0.5 / BLOCK


def traffic(weekend=1.0, weeks=4, kept=1.0, jitter=0.0):
    """A row every ten minutes."""
    rng = np.random.default_rng(0)
    clock = 1.78e9 + 600 * np.flatnonzero(rng.random(weeks * 1008) < kept)
    clock += rng.uniform(0, jitter, len(clock))
    level = (10 + 5 * np.sin(2 * np.pi * clock / DAY)) * np.where(clock // DAY % 7 < 2, weekend, 1)
    return Sample((level + rng.normal(size=len(clock)))[:, None], clock)


@pytest.mark.parametrize(("weekend", "length"), [(1, DAY), (0.6, WEEK)])
@pytest.mark.parametrize(("kept", "jitter"), [(1, 0), (0.8, 100)])
def test_dated_rows_keep_their_time_of_day_or_week(weekend, length, kept, jitter):
    sample = traffic(weekend, kept=kept, jitter=jitter)
    source = RowStreams([sample], np.random.default_rng(0))
    assert source.cycles[0].seconds == length
    stream = max(islice(source.streams(20_000), 5), key=lambda each: len(each.values))
    order = sample.values[:, 0].argsort()
    rows = order[np.searchsorted(sample.values[order, 0], stream.values[:, 0])]
    moved = (stream.clock - sample.clock[rows]) / length
    assert moved == pytest.approx(moved.round(), abs=(jitter + 0.1) / length)
    assert np.diff(stream.clock).min() >= 0
    assert np.diff(stream.clock).mean() == pytest.approx(600 / kept, rel=0.05)
    assert np.mean(np.diff(rows) != 1) > 0.3 / BLOCK


def test_dated_noise_has_no_cycle_and_a_clock_that_runs_on():
    clock = 1.78e9 + 600 * np.arange(ROWS)
    clock[5] = np.nan
    source = RowStreams([Sample(noise("ar"), clock)], np.random.default_rng(0))
    assert source.cycles[0][1:] == (1, None)
    assert set(np.diff(next(source.streams(3000)).clock)) == {600}


def test_a_week_of_rows_is_kept_without_dates():
    assert find_cycle(standardise(traffic(0.8, weeks=3).values)).rows == 1008


@pytest.mark.parametrize("kind", ["gaussian", "ar", "poisson"])
def test_noise_has_no_cycle(kind):
    assert cycle_length(standardise(noise(kind))) == 1


def test_a_trend_is_replayed_and_never_spliced():
    for rows in draw(np.arange(2000.0)[:, None]):
        assert (np.diff(rows) == 1).all()


def test_samples_are_never_spliced_to_each_other():
    streams = draw(noise("gaussian", 500), noise("gaussian", 1500), longest=2000, count=200)
    assert all(len(set(rows < 500)) == 1 for rows in streams)
    assert np.mean([rows[0] < 500 for rows in streams]) == pytest.approx(0.25, abs=0.08)


def test_a_half_uses_half_of_the_rows():
    used = np.unique(np.concatenate(draw(noise("gaussian", 1600), half=True)))
    assert len(used) == pytest.approx(800, abs=10)


@pytest.mark.parametrize("value", [0.0, 1e99, 1e-300, np.nan])
def test_odd_columns_pass_through(value):
    x = noise("ar", 1000, columns=2)
    x[:, 1], x[::7, 0] = value, np.nan
    stream = next(RowStreams([Sample(x)], np.random.default_rng(0)).streams(5000)).values
    assert np.isnan(stream[:, 0]).mean() == pytest.approx(1 / 7, abs=0.02)
    assert np.array_equal(stream[:, 1], np.full(len(stream), value), equal_nan=True)


def test_events_move_as_whole_days_onto_consecutive_dates():
    times = simulate("habits", segments=1, segment=500, daily=5).values
    events = EventStreams([Sample(times)], Period.of("day"), np.random.default_rng(0))
    days = next(events.streams(2000)).values.reshape(-1, 5)
    assert len(days) > 300
    assert (days // DAY == np.arange(1, len(days) + 1)[:, None]).all()
    assert {*map(tuple, days % DAY)} <= {*map(tuple, times.reshape(-1, 5) % DAY)}
