"""That what a record of `auto` says is true."""

import numpy as np
import pytest

import cpdstream

MONDAY = np.datetime64("2026-01-05T00:00:00")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("offset", [0.3, -1.5, 2])
def test_a_frozen_sensor_is_a_spread_of_zero(rng, offset):
    values = np.r_[rng.normal(20, 1, 150), np.full(80, 20 + offset)]
    [change] = cpdstream.detect(values, min_change="50%")
    assert change.index == pytest.approx(150, abs=1)
    assert (change.size["1"]["of"], change.size["1"]["to"]) == ("spread", 0)


def test_a_sensor_that_freezes_under_a_cycle_is_a_spread_of_zero(rng):
    hours = np.arange(900)
    values = rng.normal(20 + 5 * np.sin(2 * np.pi * hours / 24), 0.3)
    values[800:] = values[800]
    change = cpdstream.detect(values, time=MONDAY + 3600 * hours, since=700)[0]
    assert change.index == pytest.approx(800, abs=5)
    assert (change.size["1"]["of"], change.size["1"]["to"]) == ("spread", 0)


@pytest.mark.parametrize("lag", [1, 2, 3, 4, 5])
def test_a_step_just_after_that_of_another_column_is_a_level(rng, lag):
    rows = np.arange(400)
    values = np.c_[
        rng.normal(100 + 80 * (rows >= 300), 4), rng.poisson(3 + 30 * (rows >= 300 + lag))
    ]
    sizes = [change.size["2"] for change in cpdstream.detect(values) if "2" in change.size]
    assert [size.get("of") for size in sizes] == [None]
    assert (sizes[0]["from"], sizes[0]["to"]) == pytest.approx((3, 33), rel=0.3)


def test_what_a_cycle_expected_lies_within_the_readings(rng):
    sun = np.maximum(-4000 * np.cos(2 * np.pi * np.arange(2880) / 96), 0)
    sizes = []
    for _ in range(5):
        values = sun * rng.lognormal(0, 0.05, 2880) - 3
        values[2442:2456] *= 0.15
        changes = cpdstream.detect(values, time=MONDAY + 900 * np.arange(2880))
        sizes += [change.size["1"]["from"] for change in changes]
    assert sizes
    assert min(sizes) >= -3


@pytest.mark.parametrize("step", [1, 0.1, 1 / 3])
def test_rounding_is_no_change_of_trend(rng, step):
    rows = np.arange(300)
    values = np.c_[rng.normal(20 * (rows >= 200)), np.cumsum(np.full(300, step))]
    assert [change.details["moved"] for change in cpdstream.detect(values)] == [{"1": ["level"]}]


def test_a_new_trend_says_where_the_level_has_gone(rng):
    rows = np.arange(260)
    values = rng.normal(1000 + 2 * rows - 5 * np.maximum(rows - 200, 0))
    change = cpdstream.detect(values)[0]
    assert change.details["moved"] == {"1": ["trend"]}
    size = change.size["1"]
    assert (size["from"], size["to"]) == pytest.approx(values[[200, change.detected_index]], abs=5)
    assert f"a row (level {size['from']:,.0f} to {size['to']:,.0f})" in change.summary


def test_scores_rank_steps_however_plain(rng):
    noise, step = rng.normal(1000, 0.1, 200), np.arange(200) >= 100
    scores = [cpdstream.detect(noise + size * step)[0].score for size in (2, 16, 200, 3000)]
    assert np.diff(scores).min() > 20


def test_a_slow_gauge_holds_no_other_column_back(rng):
    rows = np.arange(600)
    gauge = np.repeat(rng.normal(size=15), 40) + 50 * (rows >= 480)
    changes = cpdstream.detect(np.c_[rng.normal(20 * (rows >= 60)), gauge])
    assert [(change.index, list(change.after)) for change in changes] == [(60, ["1"]), (480, ["2"])]
    assert changes[0].detected_index == 65


@pytest.mark.parametrize("cut", [35, 62, 70, 200, 300])
def test_a_stream_resumes_while_one_column_is_still_warming_up(rng, cut):
    rows = np.arange(400)
    values = np.c_[rng.normal(20 * (rows >= 60)), np.repeat([1, 1, 5, 5, 5, 2, 2, 2], 50)]
    detector = cpdstream.create()
    changes = detector.update_many(values[:cut])
    changes += cpdstream.restore(detector.state()).update_many(values[cut:])
    assert changes == cpdstream.create().update_many(values)
    assert [change.index for change in changes] == [60, 100, 250]


def test_a_step_is_not_named_again_with_a_fainter_one_beside_it(rng):
    late = np.arange(900) >= 400
    for _ in range(10):
        changes = cpdstream.detect(np.c_[rng.normal(10 * late), rng.normal(0.8 * late)])
        assert [change.index for change in changes if "1" in change.after] == [400]


def test_the_end_of_a_stream_is_the_same_after_a_restore(rng):
    for _ in range(40):
        shared = rng.normal(size=(150, 1)) + 1.2 * (np.arange(150)[:, None] >= 75)
        detector = cpdstream.create()
        detector.update_many(shared + rng.normal(0, 0.3, (150, 3)))
        assert cpdstream.restore(detector.state()).finish() == detector.finish()


def test_a_bend_tells_no_level_that_the_column_never_had(rng):
    values = rng.normal(100 * np.tanh(np.maximum(np.arange(70) - 30, 0) / 20), 1.5)
    told = [side["1"]["mean"] for c in cpdstream.detect(values) for side in (c.before, c.after)]
    assert told
    assert values.min() <= min(told) <= max(told) <= values.max()
