"""The clock that goes beside the signals, and blocks that carry it."""

import zoneinfo
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from cpdstream.errors import ConfigError
from cpdstream.io.block import Block
from tests.io.reading import Read, read, reader

START = datetime(2026, 3, 1, tzinfo=UTC)
T0, HOUR, DAY = START.timestamp(), 3600, 86400


def table(cells):
    return "time;x\n" + "".join(f"{cell};1.5\n" for cell in cells)


def timed(cells, **options):
    return read(table(cells), clock=True, **options)


@pytest.mark.parametrize(
    ("cell", "options", "clock", "instant"),
    [
        ("2026-03-01 06:00", {}, 6 * HOUR, 6 * HOUR),
        ("2026-03-01T06:00:00.5+02:00", {}, 6 * HOUR + 0.5, 4 * HOUR + 0.5),
        ("2026-03-01T06:00Z", {"timezone": "Europe/Paris"}, 7 * HOUR, 6 * HOUR),
        ("2026-03-01 06:00", {"timezone": "Europe/Paris"}, 6 * HOUR, 5 * HOUR),
        ("Sun  1 Mar 06:00:00 CET 2026", {}, 6 * HOUR, 6 * HOUR),
        (f"{T0 * 1000:.0f}", {"timezone": "+01:00"}, HOUR, 0),
        ("20260301", {}, 0, 0),
        ("2026-060", {}, 0, 0),
        ("2026-W10", {}, DAY, DAY),
        ("2026Q2", {}, 31 * DAY, 31 * DAY),
        ("Mar 2026", {}, 0, 0),
        ("01/03/2026", {"time_format": "day-first"}, 0, 0),
    ],
)
def test_the_wall_clock_and_the_instant(cell, options, clock, instant):
    result = timed([cell], **options)
    assert (result.clock, result.instants) == ([T0 + clock], [T0 + instant])


@pytest.mark.parametrize(
    ("cells", "instants"),
    [
        (["1961", "1960"], [1961, 1960]),
        (["23:30", "23:29", "00:30"], [23.5 * HOUR, 23.5 * HOUR - 60, 24.5 * HOUR]),
        (["week one", "week two"], [None, None]),
        (["01/03/2026", "02/03/2026"], [None, None]),
    ],
)
def test_without_dates_there_is_no_clock_and_no_error(cells, instants):
    live = reader(clock=True)
    result = Read().add(live.feed(table(cells).encode())).add(live.end())
    assert (set(result.clock), result.instants, result.bad) == ({None}, instants, [])
    assert "without the clock" in live.summary()[-1]


def test_a_time_that_cannot_be_read_costs_only_its_clock():
    result = timed([f"{T0:.0f}", "17723", "soon", "", f"{T0 + 1:.0f}"])
    assert (result.clock, result.column) == ([T0, None, None, None, T0 + 1], [1.5] * 5)


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m/%d/%y", "%y-%m-%d"])
@pytest.mark.parametrize("hours", [1, 24, -24])
def test_later_dates_show_the_order_of_the_first(pattern, hours):
    moments = [START + timedelta(days=4, hours=hours * n) for n in range(30)]
    cells = [moment.strftime(pattern + " %H:%M" * (hours == 1)) for moment in moments]
    result = timed(cells, cuts=range(0, 300, 70), restore=True)
    assert result.clock == [moment.timestamp() for moment in moments]


def test_the_first_of_each_month_is_not_taken_for_twelve_days():
    result = timed([f"01/{n % 12 + 1:02}/{2026 + n // 12}" for n in range(20)])
    assert result.clock[2] == T0


def test_a_silent_pipe_gives_its_rows_and_the_order_is_learnt_later():
    live = reader(clock=True)
    assert not list(live.feed(table(["01/03/2026 23:00"]).encode()))
    result = Read().add(live.idle()).add(live.feed(b"02/03/2026 00:00;1.5\n"))
    assert result.clock == [None, T0 + DAY]
    assert timed(["03/03/2026", "04/03/2026"], layout=live.layout).clock[1] == T0 + 3 * DAY


def test_rows_that_run_backwards_on_ambiguous_dates_get_a_warning():
    (warning,) = timed([f"01/03/2026 0{hour}:00" for hour in range(9, 0, -1)]).warnings
    assert "newest first" in warning
    assert "--time-format" in warning


def test_dates_without_a_year_run_on_into_the_next_file_and_year():
    first = timed(["Dec 31 23:00:00"])
    second = timed(["Jan  1 01:00:00", "Dec 31 23:30:00"], layout=first.layout)
    assert np.subtract(second.clock, first.clock).tolist() == [2 * HOUR, HOUR / 2]


def test_a_missing_time_zone_database_is_named(monkeypatch):
    monkeypatch.setattr(zoneinfo, "available_timezones", set)
    with pytest.raises(ConfigError, match=r"no time zone database .* install tzdata"):
        reader(timezone="Europe/Atlantis")


def test_blocks_are_cut_and_joined_with_every_field():
    live = reader(clock=True, key="k", show=["x"])
    rows = ["time,k,site,x", ",a,p,1", "2026-03-01,b,q,oops", "2026-03-02,a,r,3"]
    (block,) = [*live.feed("\n".join([*rows, ""]).encode()), *live.end()]
    assert [bad.position for bad in block.cut(slice(1, None)).bad_rows] == [0]
    mixed = Read().add([Block.join([block.cut(slice(2, 3)), block.take(np.array([1, 0]))])])
    assert (mixed.column, mixed.keys) == ([3, None, 1], ["a", "b", "a"])
    assert (mixed.clock, mixed.times[2]) == ([T0 + DAY, T0, None], None)
    assert mixed.cells == {"x": ["3", "oops", "1"], "site": ["r", "q", "p"]}
