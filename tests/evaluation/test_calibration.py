"""Calibration keeps its rate on fresh data, and says when it cannot."""

import math

import numpy as np
import pytest

from cpdstream import ConfigError, Detector, InputError, detect
from cpdstream.evaluation import calibrate, simulate
from cpdstream.evaluation.calibrating.calibration import calibrate_samples
from cpdstream.evaluation.calibrating.streams import Sample


def noise(rows, seed=0, **params):
    return simulate("noise", seed, rows=rows, **params).values


def ratio(found, fresh, method, every, **params):
    return len(detect(fresh, method, sensitivity=found.sensitivity, **params)) * every / len(fresh)


@pytest.mark.parametrize("kind", ["t3", "ar"])
def test_the_rate_holds_on_fresh_noise(kind):
    found = calibrate(noise(15_000, kind=kind), "afcd", false_alarm_every=3000)
    assert 0.5 < ratio(found, noise(300_000, 1, kind=kind), "afcd", 3000) < 2
    low, high = found.interval
    assert 1500 < low < found.false_alarm_every < high < 6000
    assert found.warnings == ()


def test_the_rate_holds_for_classes():
    values = simulate("posteriors", classes=3, segments=1, segment=45_000).values
    found = calibrate(values[:5000], "hcpd", false_alarm_every=500)
    assert 0.5 < ratio(found, values[5000:], "hcpd", 500) < 2


def test_other_parameters_and_keys_take_part():
    quiet = {"a": noise(4000), "b": 1000 + 50 * noise(4000, 1), "c": noise(20)}
    found = calibrate(quiet, "afcd", false_alarm_every=1500, slow_window=150)
    assert 0.5 < ratio(found, noise(150_000, 2), "afcd", 1500, slow_window=150) < 2
    (warning,) = found.warnings
    assert warning.startswith("left out keys")
    assert warning.endswith("'c'")


def test_the_alarms_of_separate_columns_count_together():
    quiet = {None: Sample(noise(8000, columns=4))}
    found = calibrate_samples(quiet, "glr", {}, every=1000, seed=0, progress=None, each_column=True)
    assert 0.5 < 4 * ratio(found, noise(300_000, 1), "glr", 1000) < 2


def test_the_method_gets_the_clock_and_a_short_daily_sample_is_doubted(monkeypatch):
    clock = 1.78e9 + 600 * np.arange(1000)
    quiet = np.sin(2 * np.pi * clock / 86400) + noise(1000)[:, 0]
    steps, feed = set(), Detector.feed

    def spy(detector, block, trace=False, clock=None):
        steps.update(np.diff(clock))
        return feed(detector, block, trace, clock)

    monkeypatch.setattr(Detector, "feed", spy)
    found = calibrate(quiet, false_alarm_every=100, time=clock)
    assert steps == {600}
    assert any("weekly cycle" in warning for warning in found.warnings)


def test_the_seed_fixes_the_result_and_progress_rises_to_one():
    shares, quiet = [], noise(3000)
    found = calibrate(quiet, "glr", false_alarm_every=1000, progress=shares.append)
    assert found == calibrate(quiet, "glr", false_alarm_every=1000, sensitivity=50)
    assert found != calibrate(quiet, "glr", false_alarm_every=1000, seed=1)
    assert shares == sorted(shares)
    assert shares[-1] == 1


def test_a_change_in_the_sample_is_named():
    quiet = simulate("steps", segments=2, segment=1500, shift=10, spread=1).values
    assert "change, at row 1500" in calibrate(quiet, "glr", false_alarm_every=1000).warnings[0]


def test_a_short_sample_is_doubted_and_has_a_wider_interval():
    short, long = (calibrate(noise(n), "glr", false_alarm_every=4000) for n in (600, 20_000))
    assert "too short" in short.warnings[0]
    assert np.ptp(np.log(short.interval)) > np.ptp(np.log(long.interval))


def test_a_constant_gets_the_highest_sensitivity_and_no_promise_beyond_its_length():
    found = calibrate(np.ones(2000), "glr", false_alarm_every=500)
    assert (found.sensitivity, found.false_alarm_every) == (100, math.inf)
    assert found.interval == (pytest.approx(2000 / math.log(10)), math.inf)
    assert "highest sensitivity" in found.warnings[-1]


def test_a_trend_that_barely_outlasts_the_warm_up_is_not_replayed_for_ever():
    found = calibrate(np.arange(320.0), "glr", false_alarm_every=300_000)
    assert found.interval[0] < 320
    assert any("too short" in warning for warning in found.warnings)


def test_a_rate_out_of_reach_is_reported():
    wild = simulate("steps", segment=400, segments=8, spread=1000).values
    found = calibrate(wild, "glr", false_alarm_every=3000)
    assert found.sensitivity == 0.01
    assert "even at its lowest sensitivity" in found.warnings[-1]


@pytest.mark.parametrize(
    ("quiet", "arguments", "error", "message"),
    [
        (np.ones(100), {}, InputError, "too short: 100 rows"),
        ([], {}, InputError, "too short: 0 rows"),
        ({}, {}, InputError, "too short: 0 rows"),
        (np.full(5000, np.nan), {}, InputError, "too short: 0 rows"),
        (np.ones(500), {"false_alarm_every": 10**6}, InputError, "at least 1,000"),
        (np.arange(500.0), {"method": "ivmm"}, InputError, "span 1 period"),
        ({"a": np.ones((500, 2)), "b": np.ones(500)}, {}, InputError, "same columns"),
        (np.ones(500), {"false_alarm_every": 0}, ConfigError, "false_alarm_every must"),
        (np.ones(500), {"false_alarm_every": 10**8}, ConfigError, "at most 10,000,000"),
        (np.ones(500), {"colour": 1}, ConfigError, "unknown parameter"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(quiet, arguments, error, message):
    with pytest.raises(error, match=message):
        calibrate(quiet, **{"false_alarm_every": 1000, **arguments})
