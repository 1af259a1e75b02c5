"""How `auto` allows for the day, the week and other cycles."""

import json

import numpy as np
import pytest

import cpdstream

MONDAY = np.datetime64("2026-01-05T00:00:00")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def days(minutes, count):
    return np.arange(count * 1440 // minutes) * minutes / 1440


def times(day):
    return MONDAY + np.round(day * 86400).astype("timedelta64[s]")


def traffic(rng, day):
    """Two daily peaks and quiet weekends, with noise in proportion."""
    hour = day % 1 * 24
    peaks = np.exp(-(((hour - 10) / 3) ** 2)) + np.exp(-(((hour - 17) / 3) ** 2))
    return (100 + 600 * peaks * np.where(day % 7 >= 5, 0.5, 1)) * rng.normal(1, 0.04, len(day))


def later(values, day, since=15, **params):
    """The changes from a day on, when the rows are dated."""
    changes = cpdstream.detect(values, time=times(day), **params)
    return [change for change in changes if day[change.index] >= since]


@pytest.mark.parametrize("minutes", [2, 15, 60])
def test_a_drop_is_found_against_the_week_and_has_no_echo(rng, minutes):
    day = days(minutes, 49)
    [change] = later(traffic(rng, day) * np.where(day >= 23.4, 0.7, 1), day)
    assert change.index == pytest.approx(np.searchsorted(day, 23.4), abs=2)
    assert change.detected_index - change.index <= 12
    assert change.details["cycle"] == "week"
    assert change.size["1"]["percent"] == pytest.approx(-30, abs=5)


@pytest.mark.parametrize(
    "alter",
    [lambda x: x + 20, lambda x: 0.7 * x, lambda x: 0 * x],
    ids=["shift", "stretch", "stop"],
)
def test_no_kind_of_change_has_an_echo(rng, alter):
    day = days(15, 35)
    values = rng.normal(100 + 50 * np.sin(2 * np.pi * day), 2)
    [change] = later(np.where(day >= 12.5, alter(values), values), day, since=3)
    assert (day[change.index], change.details["cycle"]) == (12.5, "day")


def test_a_fall_on_the_morning_rise_reads_as_a_fall(rng):
    day = days(60, 28)
    [change] = later(traffic(rng, day) * np.where(day >= 22.25, 0.6, 1), day)
    assert change.after["1"]["mean"] == pytest.approx(0.6 * change.before["1"]["mean"], rel=0.1)


def test_a_nightly_job_is_no_change_until_it_fails_to_run(rng):
    day = days(1, 9)
    is_running = (day % 1 >= 0.125) & (day % 1 < 0.15) & (day < 8)
    found = later(rng.normal(10 + 30 * is_running), day, since=2)
    assert day[found[0].index] == pytest.approx(8.125, abs=0.002)


def test_a_job_shorter_than_a_slot_is_no_change(rng):
    day = np.arange(5 * 8640) / 8640
    is_running = (day % 1 >= 0.126) & (day % 1 < 0.1272)
    assert later(rng.normal(10 + 30 * is_running), day, since=2) == []


def test_bursts_under_the_day_are_a_habit_but_a_step_among_them_is_found(rng):
    day = days(1, 12)
    values = rng.normal(100 + 50 * np.sin(2 * np.pi * day), 2) * np.where(day >= 10.5, 1.5, 1)
    for start in range(100, 10 * 1440, 310):
        values[start : start + rng.integers(2, 12)] += rng.uniform(80, 200)
    assert [day[change.index] for change in later(values, day, since=3)] == [10.5]


@pytest.mark.parametrize(("share", "wild"), [(0.05, 5000), (0.01, -9999), (0.001, 1e9)])
def test_timeouts_and_sentinels_do_not_spoil_the_profile(rng, share, wild):
    day = days(15, 30)
    values = rng.normal(200 + 30 * np.sin(2 * np.pi * day) - 12 * (day >= 22.5))
    values[rng.random(len(day)) < share] = wild
    [change] = later(values, day, since=3)
    assert change.index == pytest.approx(22.5 * 96, abs=2)
    assert change.size["1"]["to"] - change.size["1"]["from"] == pytest.approx(-12, abs=3)


def test_a_drop_a_week_after_an_outage_is_reported_once_it_outlasts_it(rng):
    day = days(60, 30)
    is_down = ((day >= 15.25) & (day < 15.75)) | (day >= 22.25)
    values = rng.normal(200 - 30 * is_down)
    changes = later(values, day, since=0)
    assert [day[change.index] for change in changes] == [15.25, 15.75, 22.25]
    assert 12 < changes[-1].detected_index - changes[-1].index < 30
    detector = cpdstream.create()
    detector.update_many(values[:545], time=times(day[:545]))
    detector = cpdstream.restore(json.loads(json.dumps(detector.state())))
    assert detector.update_many(values[545:], time=times(day[545:])) == changes[-1:]


def test_an_empty_night_is_no_change_after_the_day_has_halved(rng):
    day = days(60, 35)
    usual = 400 * np.maximum(np.sin(2 * np.pi * (day - 0.25)), 0) * np.where(day < 24.5, 1, 0.5)
    for _ in range(8):
        assert [day[change.index] for change in later(rng.poisson(usual), day)] == [24.5]


def test_spikes_and_a_holiday_do_not_spoil_the_profile(rng):
    day = days(10, 35)
    values = traffic(rng, day) * np.where((day > 16) & (day < 17), 0.4, 1)
    values[rng.random(len(day)) < 0.03] = 1e5
    assert later(values, day, since=18) == []


def test_gaps_and_uneven_sampling_are_followed(rng):
    day = np.sort(rng.uniform(0, 35, 35 * 100))
    day = day[(day < 18.3) | (day > 20.9)]
    [change] = later(traffic(rng, day) * np.where(day >= 30.5, 1.5, 1), day)
    assert day[change.index] == pytest.approx(30.5, abs=0.03)


def test_the_wall_clock_is_followed_through_daylight_saving(cli, rng):
    day = 42 + days(30, 56)  # London's clocks go forward on day 83.
    values = traffic(rng, day + (day >= 83 + 1 / 24) / 24)
    rows = (f"{time}Z,{value:.1f}\n" for time, value in zip(times(day), values, strict=True))
    done = cli("detect", "--timezone", "Europe/London", stdin="time,rps\n" + "".join(rows))
    assert (done.code, [r for r in done.records if r["index"] > 15 * 48]) == (0, [])


def test_a_wild_time_costs_nothing(rng):
    day = days(60, 35)
    stamps = times(day)
    stamps[500], stamps[600:610] = np.datetime64("2099-01-01"), np.datetime64("NaT")
    detector = cpdstream.create()
    changes = detector.update_many(traffic(rng, day) * np.where(day >= 30, 0.7, 1), time=stamps)
    assert [change.index for change in changes if change.index > 360] == [720]


def test_rows_a_day_apart_have_a_week(rng):
    day = days(1440, 150)
    values = rng.normal(np.where(day % 7 >= 5, 40, 100), 2) * np.where(day >= 101, 0.75, 1)
    [change] = later(values, day)
    assert (change.index, change.details["cycle"]) == (101, "week")


def test_a_week_of_hours_is_learned_with_no_clock(rng):
    day = days(60, 56)
    changes = cpdstream.detect(traffic(rng, day) * np.where(day >= 43.5, 0.5, 1))
    [change] = [change for change in changes if change.index > 21 * 24]
    assert (change.index, change.details["cycle"]) == (1044, 168)


def test_data_with_no_cycle_loses_nothing_by_its_dates(rng):
    day = days(30, 40)
    values = rng.normal(np.where(day >= 25, 1.5, 0))
    dated, plain = later(values, day, since=0), cpdstream.detect(values)
    assert [(c.index, c.score) for c in dated] == [(c.index, c.score) for c in plain] != []


@pytest.mark.parametrize(
    ("period", "cycle"), [("auto", "week"), ("day", "day"), ("week", "week"), ("168", 168)]
)
def test_the_period_can_be_given(cli, rng, period, cycle):
    day = days(60, 35)
    values = traffic(rng, day) * np.where(day >= 30, 0.2, 1)
    rows = (f"{time},{value:.1f}\n" for time, value in zip(times(day), values, strict=True))
    records = cli("detect", "--period", period, stdin="time,rps\n" + "".join(rows)).records
    assert [record["cycle"] for record in records if record["index"] == 720] == [cycle]


def test_the_trace_shows_what_was_expected_unless_the_period_is_none(cli, rng):
    day = days(60, 28)
    values = traffic(rng, day)
    rows = (f"{time},{value:.1f}\n" for time, value in zip(times(day), values, strict=True))
    text = "time,rps\n" + "".join(rows)

    def expected(*args):
        records = cli("detect", "--trace", *args, stdin=text).records
        return [record["expected"][0] for record in records if record["type"] == "trace"]

    assert expected()[:48] == [None] * 48
    assert expected()[-168:] == pytest.approx(values[-168:], rel=0.2)
    assert expected("--period", "none") == [None] * len(day)


def test_the_state_does_not_grow_with_the_sampling_rate(rng):
    def size(seconds):
        day, detector = np.arange(0, 3, seconds / 86400), cpdstream.create()
        detector.update_many(traffic(rng, day), time=times(day))
        return len(json.dumps(detector.state()))

    assert size(5) < 1.2 * size(60)


def test_a_state_with_a_daily_profile_but_no_calendar_is_refused(rng):
    day, detector = days(60, 20), cpdstream.create()
    detector.update_many(traffic(rng, day), time=times(day))
    state = detector.state()
    state["detector"]["watch"]["cycles"]["calendar"] = None
    with pytest.raises(cpdstream.StateError, match="the calendar is missing"):
        cpdstream.restore(state)
