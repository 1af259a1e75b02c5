import json
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pytest

from cpdstream.core import snapshot
from cpdstream.errors import ConfigError, StateError
from cpdstream.io.times.parser import AmbiguousTime, TimeParser, are_likely_epochs, looks_like_times


def seconds(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def strings(cells):
    return pa.array(cells, pa.string())


def clock(*cells, **options):
    return TimeParser(**options).clock(strings(cells)).seconds.tolist()


def unreadable(*cells, **options):
    return TimeParser(**options).clock(strings(cells)).unreadable.tolist()


@pytest.mark.parametrize(
    ("cell", "shown"),
    [
        ("2026-03-01T19:30:05", "2026-03-01 19:30:05"),
        (" 2026-03-01 19:30 ", "2026-03-01 19:30"),
        ("2026-03-01T19:30:05.250Z", "2026-03-01 19:30:05.25"),
        ("2026-03-01 19:30:05,5+02:00", "2026-03-01 19:30:05.5"),
        ("2026-03-01 19:30:05 +0000 UTC", "2026-03-01 19:30:05"),
        ("2026-03-01 19:30:05 CET", "2026-03-01 19:30:05"),
        ("2026-03-01T19", "2026-03-01 19:00"),
        ("2026-03-01T24:00:00", "2026-03-02"),
        ("2016-12-31T23:59:60Z", "2017-01-01"),
        ("2026/3/1 7:30 pm", "2026-03-01 19:30"),
        ("2024-02-29", "2024-02-29"),
        ("1871-03", "1871-03-01"),
        ("20260301T193005Z", "2026-03-01 19:30:05"),
        ("07:30", "1970-01-01 07:30"),
        ("7:30 PM", "1970-01-01 19:30"),
        ("7:30\u202fp.m.", "1970-01-01 19:30"),
        ("12:05AM", "1970-01-01 00:05"),
        ("12 pm", "1970-01-01 12:00"),
        ("31/12/2026 07:30", "2026-12-31 07:30"),
        ("12/31/2026, 7:30:05 PM", "2026-12-31 19:30:05"),
        ("31.12.26 07:30", "2026-12-31 07:30"),
        ("01-Mar-26", "2026-03-01"),
        ("Sun, 01 Mar 2026 19:30:05 GMT", "2026-03-01 19:30:05"),
        ("01/Mar/2026:19:30:05 -0700", "2026-03-01 19:30:05"),
        ("September 1, 2026 at 7:30 PM", "2026-09-01 19:30"),
        ("Sun Mar  1 19:30:05 UTC 2026", "2026-03-01 19:30:05"),
        ("1772393405", "2026-03-01 19:30:05"),
        ("1772393405.5", "2026-03-01 19:30:05.5"),
        ("1772393405250", "2026-03-01 19:30:05.25"),
        ("1772393405250000", "2026-03-01 19:30:05.25"),
        ("1772393405000000000", "2026-03-01 19:30:05"),
    ],
)
def test_common_formats_give_the_clock_shown(cell, shown):
    assert clock(cell) == [seconds(shown)]


@pytest.mark.parametrize(
    "cell",
    [
        *("2026-02-29", "1900-02-29", "2026-04-31", "2026-13-01", "31/31/2026", "2026-03-01T"),
        *("24:01", "07:60", "13:00 PM", "7:3", "07:30 tomorrow", "07:30+25:00", "1e999"),
    ],
)
def test_impossible_times_are_unreadable(cell):
    assert unreadable(cell) == [0]
    assert "is not a time" in TimeParser().why_unreadable(cell)


@pytest.mark.parametrize("time", ["07:30", "27000"])
def test_missing_cells_are_not_unreadable(time):
    times = TimeParser().clock(strings([None, "", " NA", time, "NaT", "null"]))
    np.testing.assert_array_equal(times.seconds, [np.nan] * 3 + [27000] + [np.nan] * 2)
    assert not len(times.unreadable)


def test_every_kind_of_string_array_reads_alike():
    cells = ["01:00", "02:00", None, "04:00"]
    masked = pa.StringArray.from_buffers(
        4, *strings(["01:00", "02:00", "03:00", "04:00"]).buffers()[1:], pa.py_buffer(b"\x0b")
    )
    for array in (
        masked,
        pa.array(cells, pa.large_string()),
        pa.chunked_array([cells[:2], cells[2:]]),
    ):
        np.testing.assert_array_equal(TimeParser().clock(array[1:]).seconds, [7200, np.nan, 14400])
    assert clock() == []


def test_plain_numbers_stay_as_they_are_in_any_zone():
    assert clock("359.5", "-3", "1e3", ".5", timezone="Asia/Tokyo") == [359.5, -3, 1000, 0.5]
    assert clock("46082.8125512345") + clock("27000.2500000") == [46082.8125512345, 27000.25]
    assert TimeParser().clock(strings(["7,25"]), decimal=",").seconds.tolist() == [7.25]


def test_the_first_time_fixes_the_kind_and_the_unit():
    assert unreadable("junk", "2026-03-01", "2026") == [0, 2]
    assert unreadable("1772393405250", "1772393405", "07:30") == [1, 2]
    parser = TimeParser()
    assert parser.clock(strings(["1772393405", "1772393405250"])).unreadable.tolist() == [1]
    assert parser.why_unreadable("1772393405250").endswith("before it (numbers, as seconds)")


@pytest.mark.parametrize(
    ("time_format", "cell", "expected"),
    [
        ("milliseconds", "1500", 1.5),
        ("%s", "20260301", 20260301),
        ("number", "1772393405250", 1772393405250),
        ("excel", "46082.8125578704", seconds("2026-03-01 19:30:05")),
        ("month-first", "03/04/26", seconds("2026-03-04")),
        ("%Y%m%d%H%M", "202603011930", seconds("2026-03-01 19:30")),
        ("[%y/%j] %Hh%M 100%%", "[24/366] 7h30 100%", seconds("2024-12-31 07:30")),
        ("%Y年%m月%d日", "2026年3月1日", seconds("2026-03-01")),
    ],
)
def test_a_time_format_overrides(time_format, cell, expected):
    assert clock(cell, time_format=time_format, needs_dates=True) == [expected]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_format": "YYYY-MM-DD"}, "unknown time format .* day-first"),
        ({"time_format": "%Y %U"}, "cannot use '%U'"),
        ({"time_format": "%H%"}, "cannot use '%'"),
        ({"time_format": "%I:%M"}, "%I without %p"),
        ({"time_format": "%b"}, "neither a year nor a time"),
        *(({"timezone": name}, "unknown time zone") for name in ("Mars", "Europe", "", "../x")),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ConfigError, match=message):
        TimeParser(**options)


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["03/03/2026", "03/04/2026", "13/04/2026"], {"needs_dates": True}, "--time-format day-"),
        (["NA", "26/03/13"], {"needs_dates": True}, "--time-format day-first"),
        (["03/04/2026 07:30", "03/04/2026 07:30Z"], {"timezone": "Europe/Paris"}, "ambiguous"),
        (["", "07:30"], {"needs_dates": True}, "no full date"),
        (["", "46082.8125578704"], {}, "--time-format excel or --time-format seconds"),
        (["", "20260301"], {}, "--time-format %Y%m%d or --time-format seconds"),
    ],
)
def test_a_guess_that_matters_is_refused(cells, options, message):
    with pytest.raises(AmbiguousTime, match=message) as caught:
        clock(*cells, **options)
    assert caught.value.position == 1


def test_the_order_of_day_and_month_is_not_needed_for_the_time_of_day():
    assert [time % 86400 for time in clock("03/04/2026 07:30", "04/13/2026 07:30")] == [27000] * 2


def test_a_telling_date_settles_the_order():
    times = TimeParser(needs_dates=True).clock(strings(["04/13/2026", "05/04/2026", "13/05/2026"]))
    assert times.seconds[1] == seconds("2026-05-04")
    assert times.unreadable.tolist() == [2]


def test_looking_ahead_settles_earlier_dates():
    parser = TimeParser(needs_dates=True)
    dates = ["03/03/2026", "03/04/2026", "04/04/2026", "04/13/2026"]
    assert [parser.look_ahead(strings([date])) for date in dates] == [True, False, False, True]
    assert parser.clock(strings(dates)).seconds[1] == seconds("2026-03-04")
    assert TimeParser(needs_dates=True).look_ahead(strings(["07:30"]))


def test_a_zone_converts_offsets_and_epochs_but_not_bare_clocks():
    options = {"timezone": "America/New_York"}
    assert clock("2026-03-08T06:59Z", "2026-03-08T09:00+02", "2026-03-08 07:00", **options) == [
        seconds(f"2026-03-08 {shown}") for shown in ("01:59", "03:00", "07:00")
    ]
    assert clock("1772393405", timezone="+05:30") == [1772393405 + 19800]
    assert unreadable("2026-03-01 19:30 CST", **options) == [0]
    assert unreadable("0001-01-01T00:00Z", "9999-12-31T23:59Z", **options) == []


@pytest.mark.parametrize("name", ["Europe/Paris", "America/St_Johns", "Australia/Lord_Howe"])
def test_zones_agree_with_zoneinfo(name):
    zone = ZoneInfo(name)
    instants = np.arange(seconds("2006-01-01"), seconds("2007-01-01"), 5003.0)
    local = [datetime.fromtimestamp(instant, zone) for instant in instants]
    bare = [moment.replace(tzinfo=None).isoformat() for moment in local]
    assert clock(*map(str, instants), timezone=name) == list(map(seconds, bare))
    zoned = TimeParser().instants(strings([moment.isoformat() for moment in local]))
    np.testing.assert_array_equal(zoned.seconds, instants)
    assert TimeParser(timezone=name).instants(strings(bare)).seconds.tolist() == [
        moment.replace(fold=0).timestamp() for moment in local
    ]


def random_moments(rng, count):
    return [
        datetime(1970, 1, 1) + timedelta(seconds=rng.randrange(3 * 10**9)) for _ in range(count)
    ]


@pytest.mark.parametrize(
    "pattern", ["%FT%T", "%d/%m/%Y %H:%M:%S", "%A %e %B %Y, %I:%M:%S %p", "%a %b %d %T %Y"]
)
def test_patterns_invert_strftime(pattern):
    moments = random_moments(random.Random(0), 500)
    cells = [moment.strftime(pattern) for moment in moments]
    expected = [seconds(moment.isoformat()) for moment in moments]
    assert clock(*cells, time_format=pattern) == expected
    assert clock(*cells, time_format="day-first") == expected


def damaged_cells(rng):
    patterns = ["%FT%T+01:00", "%d/%m/%Y %R", "%m/%d/%Y %r", "%d.%m.%y", "%T", "%c", "%Y%j%H%M", ""]
    patterns = rng.sample(patterns, 2)
    cells = []
    for moment in random_moments(rng, 12):
        letters = list(moment.strftime(rng.choice(patterns)))
        while rng.random() < 0.3:
            at = rng.randrange(len(letters) + 1)
            letters[at : at + rng.randrange(3)] = rng.choice([*"019:/-.,+ TZe\0é", "", "9" * 50])
        cells.append("".join(letters))
    return cells


def outcome(blocks, options):
    """Parse each block with a parser restored from the last one's state."""
    state, values, bad = snapshot.dump(TimeParser(**options)), [], []
    for block in blocks:
        parser = TimeParser(**options)
        snapshot.load(parser, json.loads(json.dumps(state)))
        try:
            times = parser.clock(strings(block))
        except AmbiguousTime as error:
            return str(error), len(values) + error.position
        bad += (len(values) + times.unreadable).tolist()
        values += map(repr, times.seconds)
        state = snapshot.dump(parser)
    return values, bad, state


def test_damaged_cells_read_alike_however_they_are_cut():
    rng = random.Random(1)
    for _ in range(400):
        cells = damaged_cells(rng)
        options = {"needs_dates": rng.random() < 0.3, "timezone": rng.choice([None, "Asia/Tehran"])}
        cuts = sorted(rng.choices(range(len(cells)), k=4))
        blocks = [cells[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
        assert outcome(blocks, options) == outcome([cells], options)


@pytest.mark.parametrize(
    "state", [None, {}, {"kind": [], "order": None}, {"kind": None, "order": 1}]
)
def test_a_damaged_state_is_refused(state):
    with pytest.raises(StateError):
        snapshot.load(TimeParser(), state)


def test_what_looks_like_times():
    assert looks_like_times(["", "2026-03-01", "oops", "03/04/2026"])
    assert not any(map(looks_like_times, ([], ["NA"], ["1.5", "2.5"], ["10.0.0.1"], ["May"])))
    assert are_likely_epochs(1772393405, 1772393405.5)
    assert not are_likely_epochs(1772393405, 1772393405000)
