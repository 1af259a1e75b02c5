"""Skipping seen rows, rates and intervals, against plain references."""

import json
import random
from collections import defaultdict
from datetime import datetime

import numpy as np
import pytest

from cpdstream.errors import ConfigError, InputError
from cpdstream.timeline.percentiles import EXACT_VALUES, Percentiles
from tests.timeline.rows import at, step_rows, table, through

ROWS = step_rows()
POLLS = [table(ROWS[start : start + 60]) for start in range(0, 61, 20)]
REFERENCES = {
    "mean": np.mean,
    "sum": np.sum,
    "count": len,
    "min": np.min,
    "max": np.max,
    "last": lambda values: values[-1],
    "p50": np.median,
    "p95": lambda values: np.percentile(values, 95),
    "p99": lambda values: np.percentile(values, 99),
}


def events(seed, count=600, keys="a"):
    """A key, seconds and a value, in order of time, with ties and gaps."""
    rng, now, rows = random.Random(seed), 0, []
    for _ in range(count):
        now += rng.choice([0, 1, 5, 20]) if rng.random() < 0.98 else rng.randrange(2000)
        rows.append((rng.choice(keys), now, round(rng.gauss(0, 1), 3)))
    return rows


def as_text(rows):
    return table([(key, at(seconds), value) for key, seconds, value in rows], "k,time,x")


def test_overlapping_polls_name_skip_seen_in_each_run():
    warnings = through(*POLLS).warnings
    assert len(warnings) == 3
    assert all("--skip-seen" in warning for warning in warnings)
    assert "--skip-seen" in through(table(ROWS[:50]), table(ROWS[49:])).warnings[0]
    assert through(table(ROWS[:50]), table(ROWS[50:])).warnings == []


def test_polls_that_overlap_by_seconds_name_skip_seen():
    rows = step_rows(every=1)
    (warning,) = through(table(rows[:60]), table(rows[50:])).warnings
    assert "--skip-seen" in warning


def test_skip_seen_gives_each_row_once_in_runs_or_in_one_pipe():
    assert through(*POLLS, skip_seen=True) == through(table(ROWS))
    assert through("".join(POLLS + POLLS[-1:] * 20), skip_seen=True) == through(table(ROWS))


def test_each_key_has_its_own_last_time():
    rows = [("a", 5, 1.5), ("b", 1, 2.5), ("a", 5, 3.5), ("b", 2, 4.5), ("a", 4, 5.5)]
    assert through(as_text(rows), key="k", skip_seen=True).first_column == [1.5, 2.5, 4.5]


@pytest.mark.parametrize("place", [0, 30])
def test_one_wild_time_does_not_make_every_later_row_seen(place):
    rows = [*ROWS[:place], ("2099-01-01T00:00:00", 1.5), *ROWS[place:]]
    outcome = through(table(rows[:80]), table(rows), skip_seen=True)
    assert outcome.times == [time for time, _ in rows]


def test_rows_stranded_behind_a_wrong_clock_get_a_warning():
    wrong = [(f"2099-01-01T00:0{minute}:00", 1.5) for minute in range(3)]
    (warning,) = through(table(ROWS[:30] + wrong), table(ROWS[30:]), skip_seen=True).warnings
    assert "never read at '2026-03-02T00:30:00'" in warning


@pytest.mark.parametrize("aggregate", REFERENCES)
def test_polled_events_in_the_same_second_are_all_used_once(aggregate):
    rows, options = events(0), {"every": "1m", "aggregate": aggregate}
    polls = [as_text(rows[max(stop - 90, 0) : stop]) for stop in range(30, 601, 30)]
    assert through(*polls, skip_seen=True, **options) == through(as_text(rows), **options)


def test_polls_that_start_at_the_last_row_do_not_add_it_twice():
    options = {"every": "5m", "aggregate": "sum"}
    polls = [table(ROWS[start : start + 31]) for start in range(0, 120, 30)]
    assert through(*polls, skip_seen=True, **options) == through(table(ROWS), **options)


def test_a_rate_spans_gaps_and_is_missing_at_a_reset():
    readings = [(0, 100), (10, 150), (110, 650), (120, ""), (130, 770), (140, 3), (150, 43)]
    readings += [(150, 45), (160, 93)]
    text = table([(at(seconds), total, 0.5) for seconds, total in readings], "time,total,x")
    outcome = through(text, rate="total")
    assert outcome.first_column == [None, 5, 5, None, 6, None, 4, None, 5]
    assert {row[1] for row in outcome.values} == {0.5}
    assert through(text, rate="total", every="2m", aggregate="max").first_column == [5, 6]


def test_a_rate_is_not_fooled_by_daylight_saving():
    cells = ["01:58+01:00", "01:59+01:00", "03:00+02:00"]
    rows = [(f"2026-03-29T{cell}", 120 * row) for row, cell in enumerate(cells)]
    assert through(table(rows), rate="x").first_column == [None, 2, 2]


@pytest.mark.parametrize("aggregate", REFERENCES)
def test_intervals_equal_the_reference(aggregate):
    rows, groups = events(1), defaultdict(list)
    for _, seconds, value in rows:
        groups[seconds // 60].append(value)
    minutes = range(min(groups), max(groups) + 1)
    empty = 0 if aggregate in ("count", "sum") else None
    expected = [REFERENCES[aggregate](groups[m]) if m in groups else empty for m in minutes]
    outcome = through(as_text(rows), every="1m", aggregate=aggregate)
    assert outcome.first_column == pytest.approx(expected)
    assert (outcome.times, outcome.warnings) == ([at(60 * minute) for minute in minutes], [])


def test_slightly_late_events_go_into_their_own_intervals():
    rng = random.Random(0)
    seconds = [10 + row // 4 - rng.randrange(6) for row in range(4000)]
    outcome = through(table([(at(s), 0.5) for s in seconds]), every="1m", aggregate="count")
    assert outcome.first_column == np.bincount(np.array(seconds) // 60).tolist()


@pytest.mark.parametrize("wild", ["2099-01-01T00:00:00", "1970-01-01T00:00:00", at(86400)])
@pytest.mark.parametrize("place", [50, 120])
def test_one_wild_time_makes_no_intervals(wild, place):
    outcome = through(table([*ROWS[:place], (wild, 1.5), *ROWS[place:]]), every="1m")
    assert outcome.values == through(table(ROWS)).values
    assert outcome.warnings == [
        f"a row at {wild} is far from the rows around it, and is in no interval"
    ]


@pytest.mark.parametrize("days", [2, 40])
def test_a_wild_first_time_makes_no_intervals(days):
    wild, options = at(-86400 * days), {"every": "1m", "aggregate": "count"}
    rows = [(wild, 1.5), *ROWS]
    for runs in [rows], [[row] for row in rows]:
        outcome = through(*map(table, runs), **options)
        assert outcome.times == [time for time, _ in ROWS]
        assert outcome.warnings == [
            f"a row at {wild} is far from the rows around it, and is in no interval"
        ]


@pytest.mark.parametrize(
    "hours",
    [range(0, 1000, 50), [0, 2000, 2001, 2002], [0, 100, 101, 105, 102, *range(106, 120)]],
)
def test_a_first_row_is_kept_unless_ten_close_ones_speak_against_it(hours):
    outcome = through(table((at(3600 * n), 1.5) for n in hours), every="1h", aggregate="count")
    assert (sum(outcome.first_column), outcome.warnings) == (len(hours), [])


def test_a_very_long_gap_is_left_out():
    outcome = through(table([("1970-01-01T00:00:00", 1.5), *ROWS]), every="1m")
    assert outcome.times == ["1970-01-01T00:00:00", *(time for time, _ in ROWS)]
    assert "longer than the limit of 100,000" in outcome.warnings[0]


def test_intervals_follow_a_clock_that_is_set_back():
    outcome = through(table(ROWS + ROWS[60:]), every="10m", aggregate="count", order="input")
    assert outcome.first_column == [10] * 18


def test_days_run_from_local_midnight_and_weeks_from_monday():
    rows = [(f"{at(3600 * hour - 3600)}Z", 0.5) for hour in range(24 * 35 - 1)]
    options = {"aggregate": "count", "timezone": "Europe/Paris"}
    days = through(table(rows), every="1d", **options)
    assert days.first_column == [24] * 27 + [23] + [24] * 7
    assert days.times[28] == "2026-03-30T00:00:00"
    assert through(table(rows), every="1w", **options).times[:2] == [at(0), at(7 * 86400)]
    hours = through(table(rows), every="1h", **options)
    assert set(hours.first_column) == {1}
    assert hours.times[649:651] == ["2026-03-29T01:00:00+01:00", "2026-03-29T03:00:00+02:00"]


@pytest.mark.parametrize("skip_seen", [False, True])
def test_the_repeated_hour_without_offsets_is_no_outage(skip_seen):
    minutes = [*range(-120, 60), *range(180)]
    text = table([(at(60 * minute, datetime(2026, 10, 25, 2)), 0.5) for minute in minutes])
    options = {"every": "5m", "aggregate": "count", "timezone": "Europe/Paris"}
    outcome = through(text, skip_seen=skip_seen, **options)
    assert (outcome.first_column, outcome.warnings) == ([5] * (60 if skip_seen else 72), [])


def test_an_outage_in_the_repeated_hour_is_seen_if_times_have_offsets():
    minutes = [*range(-120, 30), *range(130, 180)]
    text = table([(f"{at(60 * minute, datetime(2026, 10, 25))}Z", 0.5) for minute in minutes])
    outcome = through(text, every="10m", aggregate="count", timezone="Europe/Paris")
    assert outcome.first_column == [10] * 15 + [0] * 10 + [10] * 5


def test_intervals_of_plain_numbers():
    outcome = through(table([(f"{row / 100:.2f}", 0.5) for row in range(50)], "t,x"), every="0.1")
    assert outcome.times == ["0", "0.1", "0.2", "0.3", "0.4"]


def test_an_interval_shows_its_first_row():
    text = table([(at(s), 0.5, f"v{s}") for s in (0, 30, 70, 190, 200)], "time,x,v")
    assert through(text, every="1m", show=["v"]).shown == ["v0", "v70", None, "v190"]


@pytest.mark.parametrize(
    "options",
    [
        {"skip_seen": True},
        {"rate": "x"},
        {"every": "1m", "show": ["k"]},
        {"every": "10s", "aggregate": "count", "skip_seen": True},
        {"every": "5m", "aggregate": "p95", "rate": "x"},
    ],
)
@pytest.mark.parametrize("seed", range(4))
def test_no_cut_into_blocks_or_runs_changes_anything(options, seed):
    rng = random.Random(seed)
    rows = [
        (key, seconds + rng.choices([0, -3, -700, 10**9], [90, 8, 1, 1])[0] * (row > 9), value)
        for row, (key, seconds, value) in enumerate(events(seed, keys="abc"))
    ]
    options = {"key": "k", **options}
    stops = sorted({*rng.sample(range(10, 600), 40), 600})
    runs = [as_text(rows[start:stop]) for start, stop in zip([0, *stops], stops, strict=False)]
    whole, cut = through(as_text(rows), **options), through(*runs, cuts=rng, **options)
    assert (cut.keys, cut.times, cut.values) == (whole.keys, whole.times, whole.values)
    assert cut.shown == whole.shown


def test_percentiles_of_many_values_are_close_and_small():
    values, percentiles = np.random.default_rng(0).lognormal(size=500_000), Percentiles()
    for start in range(0, len(values), EXACT_VALUES):
        percentiles.recent += values[start : start + EXACT_VALUES].tolist()
        if len(percentiles.recent) == EXACT_VALUES:
            percentiles.compact()
    saved, restored = json.dumps(percentiles.dump_state()), Percentiles()
    restored.load_state(json.loads(saved))
    assert len(saved) < 200_000
    for share in (0.5, 0.95, 0.99):
        assert np.mean(values < restored.at(share)) == pytest.approx(share, abs=0.001)


@pytest.mark.parametrize(
    ("text", "options", "error", "message"),
    [
        ("x\n1.5\n2.5\n", {"rate": "x"}, ConfigError, "--rate needs times.*--stamp"),
        (table(ROWS), {"rate": "y"}, ConfigError, "unknown column 'y'"),
        (table(ROWS), {"rate": "time"}, ConfigError, "not among the columns read"),
        (table(ROWS), {"every": "1 fortnight"}, ConfigError, "such as 500ms"),
        (table(ROWS), {"aggregate": "sum"}, ConfigError, "needs --every"),
        (table([("07:30", 1.5), ("07:31", 1)]), {"skip_seen": True}, InputError, "needs dates"),
        (table([("soon", 1.5)] * 30), {"every": "1m"}, InputError, "'soon'.*--time-format"),
    ],
)
def test_what_cannot_work_is_refused(text, options, error, message):
    with pytest.raises(error, match=message):
        through(text, **options)
