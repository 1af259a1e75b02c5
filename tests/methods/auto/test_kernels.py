"""The compiled parts of `auto` against their plain references."""

import json

import numpy as np
import pytest

from cpdstream.methods.auto._calendar import DAY, Calendar
from cpdstream.methods.auto._gauge import Gauge
from cpdstream.methods.auto._profile import Profile
from cpdstream.methods.auto._ring import Ring
from cpdstream.methods.auto._steps import StepTest
from cpdstream.methods.auto._tracker import Tracker
from tests.reference import segments, steps
from tests.reference.segments import c


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def tracked(rows):
    """A tracker after some rows."""
    rows = rows.reshape(len(rows), -1)
    tracker = Tracker(rows.shape[1], 1)
    for column, values in zip(tracker.columns, rows.T, strict=True):
        column.scale.start(values[: c.WARM_UP])
    for number, row in enumerate(rows):
        tracker.take(row.copy(), number)
    return tracker


@pytest.mark.parametrize("columns", [1, 3])
def test_the_tracker_matches_its_reference(rng, columns):
    rows = rng.normal(size=(40, columns)) + rng.normal(size=(40, columns)).cumsum(axis=0) / 4
    rows[25:, 0] += 2
    tracker = Tracker(columns, 1)
    for column, values in zip(tracker.columns, rows.T, strict=True):
        column.scale.start(values)
    for number, expected in enumerate(segments.posteriors(rows)):
        tracker.take(rows[number], number)
        slots = np.asarray(tracker.runs.order)[: tracker.runs.count]
        assert tracker.runs.open_starts() == list(expected)
        # The compiled t has an approximate constant.
        weights = np.asarray(tracker.runs.log_weights)[slots]
        assert weights == pytest.approx(list(expected.values()), abs=0.02)


@pytest.mark.parametrize("rows", [40, c.SHAPE_REACH, c.SHAPE_REACH + 1, 1500])
def test_shape_distances_match_their_reference(rng, rows):
    values = rng.normal(size=rows)
    tracker = tracked(values)
    expected = segments.shape_distances(values / tracker.columns[0].scale.unit)
    assert np.asarray(tracker.shapes.distances)[: len(expected)] == pytest.approx(expected, 1e-4)


def test_dependent_and_skewed_errors_count_for_less(rng):
    noise = rng.normal(size=(3000, 4))
    assert tracked(noise).discount.factor > 0.8
    copies = tracked(np.repeat(noise[:, :1], 4, axis=1))
    assert copies.discount.factor == pytest.approx(4**-c.DISCOUNT_POWER, 0.3)
    assert tracked(np.exp(noise[:, 0])).discount.factor < 0.6


def test_the_column_that_changed_takes_the_blame(rng):
    rows = rng.normal(size=(330, 8))
    rows[300:, 5] += 3
    tracker = tracked(rows)
    assert tracker.runs.starts[tracker.runs.leader] == pytest.approx(300, abs=2)
    chances = np.asarray(tracker.involvement.chances)[:, tracker.runs.leader]
    assert np.flatnonzero(chances > 0.5).tolist() == [5]


@pytest.mark.parametrize("count", [0, 3, 7, 8, 30])
def test_a_ring_keeps_its_last_rows_through_a_save(rng, count):
    rows, ring, copy = rng.normal(size=(count + 2, 2)), Ring(2, 7), Ring(2, 7)
    ring.extend(rows[:count])
    copy.load_state(json.loads(json.dumps(ring.dump_state())))
    copy.extend(rows[count:])
    assert (copy.count, copy.last().tolist()) == (count + 2, rows[-7:].tolist())
    assert copy.last(2).tolist() == rows[-2:].tolist()


def taught(values):
    gauge = Gauge()
    return gauge, [row for row, value in enumerate(values) if gauge.is_reading(value)]


@pytest.mark.parametrize("hold", [2, 10, 60, 300])
def test_a_gauge_passes_the_readings_of_its_reference(rng, hold):
    levels = rng.uniform(size=60)
    levels[:2], levels[30:33] = [0, 1], 0.5
    values = np.repeat(levels, hold)
    gauge, passed = taught(values)
    assert gauge.hold == hold
    expected = steps.readings(values, hold)
    assert [row for row in passed if row > 9 * hold] == [row for row in expected if row > 9 * hold]


def test_noise_sparse_counts_and_uneven_staircases_are_no_gauges(rng):
    staircase = np.repeat(rng.normal(size=12), rng.integers(70, 900, 12))
    for values in rng.normal(size=500), rng.poisson(0.05, 3000), staircase:
        assert taught(values)[1] == list(range(len(values)))


@pytest.mark.parametrize("row", [30, 101, 400])
def test_a_step_is_measured_as_its_reference_does(rng, row):
    values = rng.normal(size=row + 20) + 15 * (np.arange(row + 20) >= row)
    values[row - 9] = 500
    test = StepTest(1)
    now = next(at for at, value in enumerate(values) if test.observe(value, at))
    found = test.found[0]
    assert now - row in (5, 6)
    if found["earlier"] == c.STEP_ROWS:  # It was seen as one jump, a row before the window's turn.
        assert found["row"] == row
        assert test.observe(values[now + 1], now + 1)
        found, now = test.found[0], now + 1
    expected = steps.step(values[: now + 1], row, min(row, 48))
    assert {name: found[name] for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize(("interval", "slots"), [(1, 288), (60, 288), (900, 96), (3600, 24)])
def test_the_calendar_matches_its_reference(rng, interval, slots):
    times = 1e9 + interval * np.arange(800.0)
    values, calendar = rng.normal(size=(800, 1)), Calendar(1, interval, 1e9 % interval)
    calendar.record_all(values, times)
    assert calendar.slots == slots
    expected = steps.slot_medians(values[:, 0], times, calendar.origin, DAY / slots)
    assert calendar.history.last() == pytest.approx(expected)


@pytest.mark.parametrize("floor", [0.0, 2.0])
def test_the_profile_matches_its_reference(rng, floor):
    shape, when, values = rng.normal(size=12), rng.uniform(-99, 99, 200), rng.uniform(1, 9, 200)
    profile = Profile(shape[None], np.array([floor]), np.array([36.0]), 1.0, 3.0, False)
    departures = profile.departures(0, values, when)
    scaled = np.log(values + floor) if floor else values
    assert departures == pytest.approx(scaled - steps.shape_at(shape, (when - 1) / 3))
    assert profile.values(0, departures, when) == pytest.approx(values)
