"""What `auto` keeps quiet about, and that the same reasons hide no real change."""

import numpy as np
import pytest

import cpdstream
from cpdstream.methods.auto.reasons import REASONS
from tests.conftest import ROOT
from tests.streams import csv_lines

MONDAY = np.datetime64("2020-01-06T00:00:00")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def changes(values, seconds, since=0, **params):
    found = cpdstream.detect(values, time=MONDAY + seconds * np.arange(len(values)), **params)
    return [change for change in found if change.index >= since]


def starts(*args, **params):
    return [change.index for change in changes(*args, **params)]


def flipping(rng, rows):
    levels = np.repeat(np.resize([2.0, 7.0], 200), rng.integers(40, 120, 200))
    return rng.normal(levels[:rows], 0.05)


def test_a_gauge_that_flips_every_hour_goes_quiet(rng):
    assert starts(flipping(rng, 6000), 60, since=2000) == []


def test_a_gauge_that_stops_flipping_at_the_level_not_last_told_is_reported(rng):
    values = flipping(rng, 3000)
    told = changes(values, 60)[-1].after["1"]["mean"]
    values = np.r_[values, rng.normal(told, 0.05, 50), rng.normal(9 - told, 0.05, 800)]
    assert starts(values, 60, since=2000) == [3050]


def test_the_swings_of_a_waveform_are_no_steps(rng):
    # Each turn has a length of its own, so there is no period to learn.
    turns = [
        np.r_[np.zeros(n), np.ones(n // 2), np.linspace(1, 0, 9)] for n in rng.integers(14, 40, 80)
    ]
    found = cpdstream.detect(rng.normal(np.concatenate(turns), 0.02))
    assert len([c for c in found if c.index > 600 and "level" in c.details["moved"]["1"]]) <= 1


def riders(rng, days=1600):
    values = 1000 * np.resize([1, 1, 1, 1, 0.95, 0.5, 0.4], days) * rng.lognormal(0, 0.04, days)
    for christmas in range(352, days, 365):
        values[christmas : christmas + 12] *= rng.uniform(0.5, 0.75)
    return values


def test_christmas_is_learned_in_two_years_or_in_one_if_told(rng):
    values = riders(rng)
    assert starts(values, 86400)[::2] == pytest.approx([352, 717], abs=2)
    assert starts(values, 86400, period="year") == pytest.approx([352, 364], abs=2)


def test_a_fall_that_begins_at_christmas_and_stays_is_reported(rng):
    values = riders(rng)
    values[1459:] *= 0.6
    change = changes(values, 86400, since=900)[-1]
    assert change.index == pytest.approx(1450, abs=15)
    assert change.size["1"]["percent"] == pytest.approx(-40, abs=12)


def test_a_step_is_measured_against_the_seasons(rng):
    day = np.arange(1500)
    values = rng.normal(100 - 40 * np.cos(2 * np.pi * day / 365.25), 4) - 35 * (day >= 1200)
    [change] = changes(values, 86400, since=800)
    assert change.index == 1200
    assert change.size["1"]["to"] - change.size["1"]["from"] == pytest.approx(-35, abs=6)


def test_months_take_the_year_as_their_cycle(cli, rng):
    values = rng.normal(np.resize([5, 4, 6, 9, 12, 15, 14, 16, 11, 8, 7, 19], 120), 0.3)
    values[90:] += 5
    months = np.datetime64("2010-01") + np.arange(120)
    rows = "".join(f"{month}-01,{value:.2f}\n" for month, value in zip(months, values, strict=True))
    [record] = cli("detect", "--period", "year", stdin="month,sales\n" + rows).records
    assert (record["index"], record["cycle"]) == (90, "year")
    assert record["summary"].endswith("against the yearly cycle")


def smooth_day(rng, rows):
    return (1000 - 600 * np.cos(2 * np.pi * np.arange(rows) / 1440)) * rng.lognormal(0, 0.03, rows)


def test_a_smooth_day_is_quiet_from_its_first_row(rng):
    assert sum(len(starts(smooth_day(rng, 4 * 1440), 60)) for _ in range(5)) <= 2


def test_a_step_or_a_ramp_on_the_first_day_is_still_reported(rng):
    assert starts(smooth_day(rng, 4320) * np.repeat([1, 0.5], [900, 3420]), 60)[0] == 900
    values = rng.normal(100 + 60 * np.clip((np.arange(1200) - 500) / 40, 0, 1), 3)
    detector = cpdstream.create()
    change = detector.update_many(values, time=MONDAY + 60 * np.arange(1200))[-1]
    assert 495 <= change.index <= 545
    assert change.size["1"]["to"] == pytest.approx(160, abs=5)


def test_a_slow_fall_on_the_first_day_is_reported_once_it_has_settled(rng):
    values = rng.normal(180 - 80 * np.clip((np.arange(1200) - 350) / 200, 0, 1), 2)
    found = cpdstream.create().update_many(values, time=MONDAY + 60 * np.arange(1200))
    assert [345 <= change.index <= 555 for change in found] in ([True], [True, True])
    told = found[0].size["1"]["from"], found[-1].size["1"]["to"]
    assert told == pytest.approx((180, 100), abs=3)


def test_the_trace_names_the_reason_that_held_a_change_back(cli, rng):
    values = rng.normal(size=700)
    for start in 50, 130, 260, 330, 480, 650:
        values[start : start + 9] += 20
    records = cli("detect", "--trace", stdin="".join(csv_lines(values[:, None], ["x"]))).records
    held = {record["index"]: record["held"] for record in records if "held" in record}
    assert [held[row] for row in held if row > 650 and held[row] != "flipping"][:2] == [
        "habit",
        "return",
    ]


def test_the_manual_explains_every_reason():
    page = (ROOT / "docs/methods/auto.md").read_text(encoding="utf-8")
    assert [reason.name for reason in REASONS if f"| `{reason.name}` |" not in page] == []
