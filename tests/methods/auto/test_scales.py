"""What stays far from the last word on it is reported, whatever path it took."""

import numpy as np
import pytest
from scipy.signal import lfilter

import cpdstream

MONDAY = np.datetime64("2026-01-05T00:00:00")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def online(values, seconds=0, **params):
    """The changes that are reported while the rows go on, and so without hindsight."""
    time = MONDAY + seconds * np.arange(len(values)) if seconds else None
    return cpdstream.create(**params).update_many(values, time=time)


def found(make, first, last, seconds=0, runs=10):
    """How many of the runs have a change between two rows."""
    return sum(
        any(first <= change.index <= last for change in online(make(), seconds))
        for _ in range(runs)
    )


def wander(rng, rows, memory):
    return lfilter([1], [1, -memory], rng.normal(0, np.sqrt(1 - memory**2), rows))


def ramp(rows, start, length):
    return np.clip((np.arange(rows) - start + 1) / length, 0, 1)


@pytest.mark.parametrize("length", [10, 50, 300])
@pytest.mark.parametrize("memory", [0, 0.9])
def test_a_large_move_is_told_in_full_however_long_it_takes(rng, length, memory):
    told = []
    for _ in range(10):
        changes = online(wander(rng, 6000, memory) + 12 * ramp(6000, 3000, length))
        assert any(2950 <= change.index <= 3000 + length for change in changes)
        told.append(changes[-1].after["1"]["mean"])
    assert np.median(told) == pytest.approx(12, abs=3)


@pytest.mark.parametrize(("old", "new"), [(0.05, 0.3), (0.3, 0.05), (0.02, 0.1)])
def test_a_rate_of_flags_is_seen_and_sized(rng, old, new):
    [change] = online(rng.random(6000) < np.repeat([old, new], 3000))
    assert change.index == pytest.approx(3000, abs=150)
    assert (change.size["1"]["from"], change.size["1"]["to"]) == pytest.approx((old, new), abs=0.09)


def test_sparse_counts_are_seen(rng):
    assert found(lambda: rng.poisson(np.repeat([0.2, 0.6], 2000)), 1850, 2150) == 10


def test_a_modest_step_after_a_large_one_is_seen(rng):
    assert found(lambda: rng.normal(np.repeat([0, 20, 17], [80, 50, 50])), 126, 134) >= 9


def test_the_return_from_a_noisy_spell_is_told(rng):
    for _ in range(10):
        values = rng.normal(100, 15, 900) * np.repeat([1, 1.8, 1], [300, 100, 500])
        assert [change.index for change in online(values)] == pytest.approx([300, 400], abs=3)


def test_a_change_in_part_of_the_week_is_seen(rng):
    usual, day = np.resize([9, 9, 9, 9, 8, 2, 1.5], 330), np.arange(330)
    more = 3 * (usual < 3) * (day >= 210)
    assert found(lambda: usual * rng.lognormal(0, 0.04, 330) + more, 205, 260, 86400) == 10


def test_a_change_in_part_of_the_day_is_seen(rng):
    minutes = np.arange(0, 50 * 1440, 10)
    usual = 100 - 60 * np.cos(2 * np.pi * minutes / 1440)
    usual *= np.where((minutes >= 40 * 1440) & (minutes % 1440 < 180), 1.25, 1)
    assert found(lambda: rng.normal(usual, 4), 39 * 144, 43 * 144, 600, runs=5) == 5


def test_louder_noise_is_seen_under_a_day_of_minutes(rng):
    rows = np.arange(8 * 1440)
    values = rng.normal(100 + 50 * np.sin(2 * np.pi * rows / 1440), np.where(rows < 9000, 2, 8))
    [change] = [change for change in online(values, 60) if change.index > 3000]
    assert (change.index, change.size["1"]["of"]) == (pytest.approx(9000, abs=30), "spread")


def test_a_spiky_meter_that_goes_to_zero_is_seen(rng):
    values = np.exp(0.8 * wander(rng, 700, 0.8)) * (np.arange(700) < 600)
    change = online(values)[-1]
    assert (change.index, change.size["1"]["to"]) == (pytest.approx(600, abs=2), 0)


def test_a_fall_that_goes_on_ends_with_its_true_level_told(rng):
    for _ in range(10):
        changes = online(rng.normal(100, 2, 120) - 70 * ramp(120, 60, 10))
        assert changes[-1].size["1"]["to"] == pytest.approx(30, abs=8)


def test_a_steady_trend_is_not_reported_again_and_again(rng):
    rows = np.arange(12_000)
    assert online(rng.normal(0.01 * rows)) == []
    assert 1 <= len(online(rng.normal(0.05 * np.maximum(rows - 3000, 0)))) <= 3


def test_a_change_older_than_the_rows_in_memory_has_its_time(rng):
    minutes = np.arange(55 * 1440)
    values = rng.normal(100 - 60 * np.cos(2 * np.pi * minutes / 1440), 4)
    values[(minutes >= 45 * 1440) & (minutes % 1440 < 240)] += 4
    detector, changes = cpdstream.create(period="day"), []
    for start in range(0, len(values), 5000):
        block = slice(start, start + 5000)
        changes += detector.update_many(values[block], time=MONDAY + 60 * minutes[block])
    change = changes[-1]
    assert change.detected_index - change.index > 3072
    assert change.time == MONDAY + 60 * change.index
    assert change.index == pytest.approx(45 * 1440, abs=1440)


@pytest.mark.parametrize("start", [32, 38, 44])
def test_a_step_from_before_the_day_was_known_is_told_in_the_end(rng, start):
    hours = np.arange(700)
    values = rng.normal(50 + 5 * np.sin(2 * np.pi * hours / 24) + 10 * (hours >= start))
    assert min(abs(change.index - start) for change in online(values, 3600)) <= 4


def test_a_rare_flag_rises_from_its_rate_and_not_from_zero(rng):
    runs = (online(rng.random(5000) < np.repeat([0.01, 0.1], [3000, 2000])) for _ in range(10))
    rates = [changes[0].size["1"]["from"] for changes in runs]
    assert np.median(rates) == pytest.approx(0.01, abs=0.004)


def test_a_fair_flag_is_quiet(rng):
    assert sum(len(online(rng.random(6000) < 0.5)) for _ in range(20)) <= 8
