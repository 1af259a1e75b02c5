"""What the ivmm detector sees, and what it leaves alone."""

import numpy as np
import pytest

import cpdstream
from cpdstream.evaluation import simulate
from cpdstream.evaluation.simulating.protocols import DAY, HOUR


def stream(seed=0, segments=2, **params):
    return simulate("habits", seed, segments=segments, **params).values[:, 0]


def detect(times, **params):
    return cpdstream.detect(times, "ivmm", **params)


def peaks(side):
    return [component["mean"] / HOUR for component in side["components"]]


@pytest.mark.parametrize("shift", [-1, 1, 5])
def test_a_shift_is_located_measured_and_described(shift):
    (change,) = detect(stream(shift=shift))
    assert change.index == pytest.approx(800, abs=10)
    assert change.detected_index < 880
    assert change.details["shift"] / HOUR == pytest.approx(shift, abs=0.3)
    assert peaks(change.before) == pytest.approx([7.5, 19, 23.75], abs=0.2)
    assert min(abs(peak - 7.5 - shift) for peak in peaks(change.after)) < 0.4


def test_a_peak_that_stops_is_a_change_but_no_shift():
    times = stream(shift=0)
    (change,) = detect(times[(np.arange(1600) < 800) | (abs(times % DAY / HOUR - 8) > 4)])
    assert change.index == pytest.approx(800, abs=15)
    assert change.details == {}
    assert min(abs(peak - 7.5) for peak in peaks(change.after)) > 5


def test_a_new_peak_is_a_change():
    times = stream(shift=0)
    times[800::8] = times[800::8] // DAY * DAY + 13 * HOUR
    (change,) = detect(np.sort(times))
    assert change.index == pytest.approx(800, abs=15)
    assert min(abs(peak - 13) for peak in peaks(change.after)) < 0.1


def test_an_hourly_timetable_shows_a_clock_change_by_its_ends():
    planned = (24 * np.arange(120)[:, None] + np.arange(6, 21)).ravel()
    late = np.random.default_rng(0).exponential(0.15, len(planned))
    (change,) = detect(np.sort(HOUR * (planned + late - (planned > 24 * 60))))
    assert change.index == pytest.approx(900, abs=15)
    assert change.details["shift"] == pytest.approx(-HOUR, abs=300)


@pytest.mark.parametrize("min_periods", [3, 10])
def test_busy_days_are_judged_whole(min_periods):
    detector = cpdstream.create("ivmm", min_periods=min_periods)
    detector.start(["time"])
    times, changes = stream(segment=60_000, daily=2000, shift=1), []
    for start in range(0, len(times), 5000):
        needed = detector.open_rows()
        assert detector.rows - needed.since + len(needed.earlier) < 5000
        for change in detector.update_many(times[start : start + 5000]):
            assert change.index in needed.earlier or change.index >= needed.since
            changes.append((change.index, change.detected_index))
    assert changes == [(pytest.approx(60_000, abs=200), 60_000 + 2000 * min_periods)]


def test_an_odd_weekend_is_no_new_habit_unless_asked():
    times = stream(segments=1, segment=6000, daily=100)
    odd = times[4000:4200]
    times[4000:4200] = np.sort(odd // DAY * DAY + (odd + 5 * HOUR) % DAY)
    assert detect(times) == []
    assert detect(times, min_periods=1)[0].index == pytest.approx(4000, abs=5)


@pytest.mark.parametrize(("daily", "burst"), [(1, 1), (10, 1), (500, 1), (3, 5)])
def test_a_steady_habit_has_no_change(daily, burst):
    assert detect(np.repeat(stream(segments=1, segment=10_000, daily=daily), burst)) == []


@pytest.mark.parametrize("step", [60, 61, 300, 420, 600, 900, 1000, 3600, 3700])
def test_evenly_spaced_times_have_no_change(step):
    assert detect(1.7e9 + np.arange(0, 60 * DAY, step)) == []


@pytest.mark.parametrize("step", [60, 300])
def test_a_heartbeat_in_office_hours_has_no_change_until_the_hours_move(step):
    day = np.arange(9 * HOUR, 17 * HOUR, step)
    days = np.arange(80)[:, None]
    (change,) = detect((DAY * days + day + 2 * HOUR * (days >= 60)).ravel())
    assert change.index == pytest.approx(60 * len(day), abs=len(day))
    assert change.details["shift"] == pytest.approx(2 * HOUR, abs=900)


def test_a_peak_among_evenly_spaced_times_is_a_change_but_no_shift():
    burst = DAY * np.arange(30, 40)[:, None] + 3 * HOUR + 20 * np.arange(100)
    (change,) = detect(np.sort(np.append(np.arange(0, 40 * DAY, 600), burst)))
    assert change.index == pytest.approx(30 * 144, abs=144)
    assert change.details == {}


def test_of_shifts_that_fit_equally_the_smallest_is_reported():
    times = 6 * HOUR * np.arange(400) + np.repeat([0, 1800], 200)
    assert [change.details["shift"] for change in detect(times + HOUR)] == [1800]


def test_false_alarms_rise_with_sensitivity():
    times = stream(segments=1, segment=4000)
    counts = [len(detect(times, sensitivity=sensitivity)) for sensitivity in (1, 20, 100)]
    assert 0 == counts[0] < counts[1] < counts[2]


def test_bearings_without_dates():
    bearings = np.random.default_rng(0).normal(np.repeat([350, 40], 300), 15) % 360
    (change,) = detect(bearings, period=360)
    assert change.index == pytest.approx(300, abs=2)
    assert change.details["shift"] == pytest.approx(50, abs=10)


def test_a_change_still_being_confirmed_is_reported_at_the_end():
    detector = cpdstream.create("ivmm")
    assert detector.update_many(stream()[:835]) == []
    assert [change.index for change in detector.finish()] == [pytest.approx(800, abs=3)]
