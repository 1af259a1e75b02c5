"""Reversing and sorting, and the warnings about order and long format."""

import random
from datetime import datetime

import pytest

from cpdstream.errors import InputError
from cpdstream.timeline import ordering
from tests.timeline.rows import at, step_rows, table, through

ROWS = step_rows()


def test_newest_first_is_read_oldest_first():
    for count in (3, 9, 120):
        assert through(table(ROWS[:count][::-1])) == through(table(ROWS[:count]))
    assert through(table(ROWS[::-1]), order="input").times == [time for time, _ in ROWS[::-1]]


def test_years_are_reversed_too():
    rows = [(year, 0.5 * (year % 7)) for year in range(1960, 2020)]
    assert through(table(rows[::-1], "date,x")).times == [str(year) for year, _ in rows]


@pytest.mark.parametrize("stacked", [False, True])
def test_keys_newest_first(stacked):
    rows = [(key, *row) for row in ROWS for key in "abc"]
    rows = sorted(rows) if stacked else rows
    forward, backward = (table(each, "k,time,x") for each in (rows, rows[::-1]))
    assert through(backward, key="k") == through(forward, key="k")


def test_newest_first_months_in_rising_order_are_sorted():
    assert through(table(ROWS[:60][::-1] + ROWS[60:][::-1])) == through(table(ROWS))


def test_newest_first_events_with_many_of_one_date_are_counted():
    rows = [(f"2026-03-{day:02}", "sale") for day in range(1, 13) for _ in range(100 + day)]
    outcome = through(table(rows[::-1], "date,what"), every="1d", aggregate="count")
    assert (outcome.first_column, outcome.warnings) == (list(range(101, 113)), [])


def test_sorting_reverses_newest_first_rows_within_their_date():
    rows = [(f"2026-03-{1 + row // 100:02}", row + 0.5) for row in range(1000)]
    assert through(table(rows[::-1]), order="time") == through(table(rows))


def test_held_rows_are_saved_whole():
    rows = [(key, *row, f"é{row[1]}" * (key == "a")) for row in ROWS for key in "ab"]
    forward, backward = (table(each, "k,time,x,note") for each in (rows, rows[::-1]))
    options = {"key": "k", "show": ["note"]}
    assert through(backward, cuts=random.Random(0), **options) == through(forward, **options)


def test_one_row_far_ahead_is_slight():
    assert through(table([*ROWS[:50], ("2099-01-01T00:00:00", 1.5), *ROWS[50:]])).warnings == []


def test_each_newest_first_poll_is_reversed_however_short():
    polls = [ROWS[:20], ROWS[20:22], ROWS[22:23], ROWS[10:]]
    assert through(*(table(poll[::-1]) for poll in polls), skip_seen=True) == through(table(ROWS))


def test_a_stream_that_ran_forward_is_never_reversed():
    rows = [*ROWS[:50], *ROWS[50:54][::-1], *ROWS[54:]]
    cut = through(table(rows[:50]), table(rows[50:54]), table(rows[54:]))
    assert cut.times == [time for time, _ in rows]


def test_sorting_is_stable_and_a_row_without_a_time_keeps_its_neighbour():
    rows = [(at(5), 1.5), (at(9), 2.5), (at(2), 3.5), ("", 4.5), (at(5), 5.5), (at(7), 6.5)]
    assert through(table(rows), order="time").first_column == [3.5, 4.5, 1.5, 5.5, 6.5, 2.5]


def test_offsets_decide_the_order():
    cells = ["02:59+02:00", "02:00+01:00", "01:01Z"]
    rows = [(f"2026-10-25T{cell}", row + 0.5) for row, cell in enumerate(cells)]
    assert through(table([rows[1], rows[2], rows[0]]), order="time").first_column == [0.5, 1.5, 2.5]


def test_too_many_rows_to_reverse_are_refused(monkeypatch):
    monkeypatch.setattr(ordering, "MOST_ROWS", 100)
    with pytest.raises(InputError, match=r"more than 100 rows .* newest first.*--order input"):
        through(table(ROWS[::-1]))
    assert len(through(table(ROWS)).times) == 120


@pytest.mark.parametrize("every", [0.01, 1, 60, 86400])
@pytest.mark.parametrize("seed", range(5))
def test_shuffled_rows_get_one_warning(every, seed):
    rows = step_rows(every=every)
    text = table(random.Random(seed).sample(rows, len(rows)))
    (warning,) = through(text).warnings
    assert "--order time" in warning
    assert through(text, order="input").warnings == []
    assert through(text, order="time") == through(table(rows))


def test_files_in_the_wrong_order_and_shuffled_polls_get_a_warning():
    assert "--order time" in through(table(ROWS[60:] + ROWS[:60])).warnings[0]
    text = table(random.Random(0).sample(ROWS, len(ROWS)))
    assert any("--order time" in warning for warning in through(text, skip_seen=True).warnings)


@pytest.mark.parametrize("rate", [0.2, 5, 300])
def test_a_web_log_is_silent_in_one_run_or_many(rate):
    rng, now, rows = random.Random(1), 0, []
    for _ in range(6000):
        now += rng.expovariate(rate)
        lasted = 900 if rng.random() < 0.002 else rng.lognormvariate(-2, 1.5)
        path = rng.choice("aaabbc")
        rows.append((at(int(now - lasted)), f"/{path}", 100 * ord(path), f"{lasted:.3f}"))
    runs = [table(rows[row : row + 100], "time,path,bytes,s") for row in range(0, 6000, 100)]
    for outcome in through(table(rows, "time,path,bytes,s")), through(*runs):
        assert (outcome.warnings, outcome.times) == ([], [row[0] for row in rows])


@pytest.mark.parametrize(
    ("repeated", "silent"),
    [
        (datetime(2026, 10, 25, 2), True),
        (datetime(2026, 11, 1, 1), True),
        (datetime(2026, 4, 5, 2), True),
        (datetime(2026, 6, 10, 14), False),
    ],
)
def test_the_hour_that_repeats_in_autumn_is_silent(repeated, silent):
    minutes = [*range(-300, 60), *range(300)]
    rows = [(at(60 * minute, repeated), 0.5 + minute % 3) for minute in minutes]
    assert (through(table(rows)).warnings == []) is silent
    assert (through(table(rows[:360]), table(rows[360:])).warnings == []) is silent
    if silent:
        assert through(table(rows[::-1])) == through(table(rows))


def long_rows(names, times=40, lag=0):
    rng = random.Random(0)
    return [
        (name, at(60 * row + lag * number), f"{10 * number + rng.random():.2f}")
        for row in range(times)
        for number, name in enumerate(names)
    ]


@pytest.mark.parametrize(
    "rows",
    [
        long_rows("abc"),
        long_rows("abc")[::-1],
        long_rows("abc", lag=7),
        sorted(long_rows("abc")),
        sorted(long_rows("abc"))[::-1],
        sorted(long_rows([17, 4, 32])),
        long_rows([17, 4, 32]),
        long_rows([f"host{number}" for number in range(900)], times=6),
        # A series that is stacked on a longer one, and one that joins late.
        [row for row in sorted(long_rows("ab", times=600)) if row[0] == "a" or row[1] > at(24000)],
        [row for row in long_rows("ab", times=700) if row[0] == "a" or row[1] > at(36000)],
        # Series with holes, at different paces, and with times of their own.
        [row for row in long_rows("abc", times=400) if random.Random(str(row)).random() < 0.6],
        [row for row in long_rows("ab", times=100) if row[0] == "a" or row[1][15] in "05"],
        sorted(
            (
                (k, t[:-2] + str(random.Random(x).randrange(10, 50)), x)
                for k, t, x in long_rows("abc")
            ),
            key=lambda row: row[1],
        ),
    ],
)
def test_long_format_names_the_column(rows):
    text = table([("eu", *row) for row in rows], "region,the thing,time,x")
    outcome = through(text)
    (warning,) = outcome.warnings
    assert "--key 'the thing' " in warning
    assert through(text, cuts=random.Random(0)).values == outcome.values
    assert through(text, key="the thing").warnings == []
    assert through(text, order="input").warnings == []


def test_long_format_names_every_column_that_is_needed():
    text = table(long_rows(["a,ms", "a,errors", "b,ms", "b,errors"]), "host,metric,time,x")
    assert "--key host,metric " in through(text).warnings[0]
    assert "--key host,metric " in through(text, key="host").warnings[0]
    assert through(text, key="host,metric").warnings == []
    assert "--key host,metric " in through(text, every="5m").warnings[0]
    assert through(text, every="5m", aggregate="sum").warnings == []


def test_long_format_in_short_runs_is_named_once():
    rows = long_rows("abc")
    runs = [table(rows[row : row + 3], "k,time,x") for row in range(0, len(rows), 3)]
    (warning,) = through(*runs).warnings
    assert "--key k " in warning


def test_a_series_that_joins_in_a_later_run_is_named():
    rows = [row for row in long_rows("ab", times=700) if row[0] == "a" or row[1] > at(36000)]
    runs = [table(rows[row : row + 20], "k,time,x") for row in range(0, len(rows), 20)]
    (warning,) = through(*runs, skip_seen=True).warnings
    assert "--key k " in warning


def test_a_slow_request_of_a_rare_kind_is_no_second_series():
    rows = [(at(row // 20), "GET", 0.5 + row % 7) for row in range(400)]
    rows[200] = (at(1), "POST", 9.5)
    assert through(table(rows, "time,method,s")).warnings == []
    quick = [(time, name, x) for name in "ab" for time, x in step_rows(every=1)]
    assert "--key k " in through(table(quick, "time,k,x")).warnings[0]


def test_a_new_version_is_no_second_series():
    rows = [(*row, f"v{at_row // 600}") for at_row, row in enumerate(step_rows(2000, change=600))]
    assert through(table(rows, "time,x,version"), cuts=random.Random(0)).warnings == []


def test_labels_that_are_not_series_are_silent():
    days = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
    rows = [
        (at(86400 * day), days[day % 7], f"v{day // 50}", 9.5 * (day % 7) + day % 3 / 10)
        for day in range(200)
    ]
    assert through(table(rows, "time,weekday,version,x")).warnings == []


@pytest.mark.parametrize("columns", [None, ("x",)])
@pytest.mark.parametrize(
    "rows",
    [
        long_rows([17, 4, 32]),
        long_rows([17, 4, 32], lag=7),
        sorted(long_rows([17, 4, 32])),
        long_rows(range(1, 41)),
    ],
)
def test_series_with_numbers_for_names_are_named(rows, columns):
    text = table(rows, "station,time,x")
    (warning,) = through(text, columns=columns).warnings
    assert "--key station " in warning
    assert through(text, columns=columns, key="station").warnings == []


def test_numbers_that_follow_a_cycle_are_no_series():
    rows = [(at(3600 * n), n % 24, n % 7, 10 * (n % 24) + n % 5 / 10) for n in range(600)]
    assert through(table(rows, "time,slot,errors,x"), columns=("x",)).warnings == []


@pytest.mark.parametrize("key", [None, "k"])
@pytest.mark.parametrize(("at_each_time", "order"), [(40, "auto"), (600, "time")])
def test_newest_first_with_many_rows_at_each_time(key, at_each_time, order):
    rows = [("ab"[n % 2], at(86400 * (n // at_each_time)), n + 0.5) for n in range(2400)]
    text = table(rows[::-1], "k,time,x")
    outcome = through(text, key=key, order=order, cuts=random.Random(0))
    assert outcome.first_column == [x for _, _, x in rows]


@pytest.mark.parametrize("keys", [1, 100])
def test_newest_first_whose_first_step_goes_forward(keys):
    rows = [(f"k{key}", *row) for row in [*ROWS[:-2], ROWS[-1], ROWS[-2]] for key in range(keys)]
    outcome = through(table(rows[::-1], "k,time,x"), key="k")
    assert (outcome.times, outcome.warnings) == ([time for _, time, _ in rows], [])


def test_two_rows_forward_in_a_run_settle_the_order():
    rows = [*ROWS[:2], *ROWS[2:6][::-1]]
    assert through(table(rows[:2]), table(rows[2:])).times == [time for time, _ in rows]
