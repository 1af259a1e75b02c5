"""`--silent-after`."""

import time
from itertools import pairwise

import numpy as np
import pytest

from cpdstream import detect
from cpdstream.io.block import Block, Keys
from cpdstream.report.silence import Silences
from tests.conftest import parse_lines, wait_until

pd = pytest.importorskip("pandas")

JOB = ("detect", "--silent-after", "15m")
FIRING, RESOLVED = "firing", "resolved"


def table(minutes, **away):
    """(minute, key, values) for keys that each have a row a minute, except while away."""
    return [(m, key, [1.0]) for m in minutes for key in away if m not in away[key]]


def heard(rows, cuts=(), pause=False):
    """Each record as (status, key, column, minute). The state is saved and loaded at each cut."""
    names, found, saved = sorted({row[1] for row in rows if row[1]}), [], None
    for start, stop in pairwise([0, *cuts, len(rows)]):
        silences = Silences(15, lambda key: {"key": key}, lambda _: True)
        silences.columns = "xy"
        if saved:
            silences.load_state(saved)
        minutes, keys, values = zip(*rows[start:stop], strict=True)
        coded = Keys(names, np.searchsorted(names, keys)) if names else None
        instants = np.array(minutes, float)
        block = Block(np.array(values), keys=coded, instants=instants, time_kind="numbers")
        found += [record for _, record in silences.take(block)]
        found += silences.at_pause() if pause else []
        saved = silences.dump_state()
    return [(r["status"], r["key"], r.get("column"), int(r["time"])) for r in found]


def pings(missing, width=2):
    return [(m, None, [np.nan if missing(m) else 1.0, 1.0][:width]) for m in range(300)]


ALL = range(300)
CASES = {
    "a key stops and returns": (
        table(ALL, a=(), b=range(100, 200)),
        [(FIRING, "b", None, 99), (RESOLVED, "b", None, 200)],
    ),
    "a gap of just the length": (table(ALL, a=(), b=range(100, 114)), []),
    "a gap a little longer": (
        table(ALL, a=(), b=range(100, 115)),
        [(FIRING, "b", None, 99), (RESOLVED, "b", None, 115)],
    ),
    "all stop, and one stays away": (
        table(ALL, a=range(100, 200), b=range(101, 202), c=range(100, 300)),
        [(FIRING, None, None, 100), (RESOLVED, None, None, 200), (FIRING, "c", None, 99)],
    ),
    "a key whose clock lags is told of once": (
        [(m - 60 * (key == "c"), key, x) for m, key, x in table(ALL, a=(), b=(), c=())],
        [(FIRING, "c", None, -60)],
    ),
    "a row dated far ahead blocks nothing": (
        [
            *table(range(50), a=(), b=()),
            (10**6, "a", [1.0]),
            *table(range(50, 200), a=(), b=range(100, 200)),
        ],
        [(FIRING, None, None, 49), (RESOLVED, None, None, 10**6), (FIRING, "b", None, 99)],
    ),
    "a column stops and returns": (
        pings(lambda m: 100 <= m < 200),
        [(FIRING, None, "x", 99), (RESOLVED, None, "x", 200)],
    ),
    "the only column does": (
        pings(lambda m: 100 <= m < 200, width=1),
        [(FIRING, None, "x", 99), (RESOLVED, None, "x", 200)],
    ),
    "rows with no value at all are one silence": (
        [(m, None, [np.nan if 100 <= m < 200 else 1.0] * 2) for m in ALL],
        [(FIRING, None, None, 99), (RESOLVED, None, None, 200)],
    ),
    "a column turns mostly empty": (
        pings(lambda m: 100 <= m < 200 and m % 5),
        [(FIRING, None, "x", 101), (RESOLVED, None, "x", 221)],
    ),
    "a column has a short gap": (pings(lambda m: 100 <= m < 114), []),
    "a column was always sparse": (pings(lambda m: m % 5), []),
    "a column never had a value": (pings(lambda m: True), []),
}


@pytest.mark.parametrize(("rows", "expected"), CASES.values(), ids=CASES)
def test_what_is_told_whatever_the_cuts(rows, expected):
    assert heard(rows) == expected
    assert heard(rows, range(1, len(rows))) == expected


@pytest.mark.parametrize("overlap", [0, 45])
def test_long_polls_that_come_series_by_series(overlap):
    rows, cuts = [], []
    for end in range(60, 301, 60):
        poll = table(range(max(end - 60 - overlap, 0), end), a=range(130, 230), b=(), c=())
        rows += sorted(poll, key=lambda row: row[1])
        cuts.append(len(rows))
    expected = [(FIRING, "a", None, 129), (RESOLVED, "a", None, 230)]
    assert heard(rows) == heard(rows, cuts[:-1], pause=True) == expected


def recent(minutes, keys="a", form=int):
    now = time.time()
    return "time,k,x\n" + "".join(
        f"{form(now + 60 * m)},{k},{m % 3}.5\n" for m in minutes for k in keys
    )


def brief(done):
    return (done.code, *((record["status"], record.get("key")) for record in done.records))


def test_the_wall_clock_counts_at_the_end_of_a_run_with_a_state(cli):
    def poll(text):
        return brief(cli(*JOB, "--key", "k", "--state", "s", "--exit-code", stdin=text))

    assert brief(cli(*JOB, "--key", "k", stdin=recent(range(-300, -60), "ab"))) == (0,)
    assert poll(recent(range(-300, -60), "ab")) == (3, (FIRING, None))
    assert poll("") == poll(recent(range(-59, -30), "ab")) == (0,)
    assert poll(recent(range(-3, 0), "ab")) == (0, (RESOLVED, None))


def test_a_key_is_missed_by_the_wall_clock_before_the_rows_show_it(cli):
    text = recent(range(-60, -17), "ab") + recent(range(-17, -5), "a").partition("\n")[2]
    assert brief(cli(*JOB, "--key", "k", "--state", "s", stdin=text)) == (0, (FIRING, "b"))


def test_times_with_no_zone_are_those_of_the_computer(cli):
    text = recent(range(-60, 0), form=lambda t: time.strftime("%F %T", time.gmtime(t - 5 * 3600)))
    assert brief(cli(*JOB, "--state", "s", stdin=text, env={"TZ": "EST5"})) == (0,)
    assert brief(cli(*JOB, "--state", "s", env={"TZ": "UTC0"})) == (0, (FIRING, None))


def test_a_forgotten_key_is_not_missed(cli):
    job = (*JOB, "--key", "k", "--state", "s")
    cli("detect", "--silent-after", "2h", *job[3:], stdin=recent(range(-100, -50), "abc"))
    cli("state", "forget", "--key", "b", "s")
    assert brief(cli(*job, stdin=recent(range(-50, 0)))) == (0, (FIRING, "c"))


@pytest.mark.parametrize("first_rows", [0, 30])
def test_following_a_file_in_which_nothing_arrives(spawn, tmp_path, first_rows):
    log, out = tmp_path / "log", tmp_path / "out"
    now = time.time()
    log.write_text(
        "time,x\n" + "".join(f"{now + (n - 30) / 10:.1f},1.5\n" for n in range(first_rows))
    )
    spawn("detect", "--follow", "--silent-after", "1s", "--exec", "cat >> out", log)

    def statuses():
        lines = out.read_text().rpartition("\n")[0] if out.exists() else ""
        return [record["status"] for record in parse_lines(lines)]

    def resolves():
        with log.open("a") as file:
            file.write(f"{time.time():.3f},1.5\n")
        return statuses()[:2] == [FIRING, RESOLVED]

    wait_until(lambda: statuses() == [FIRING])
    wait_until(resolves)


def test_the_records_in_every_form(cli):
    times = pd.date_range("2026-03-02", periods=200, freq="min", tz="Etc/GMT-2")
    frame = pd.DataFrame({"time": times.repeat(2), "k": ["a", "<b>\x07"] * 200, "x": 1.5})
    frame = frame.drop(range(101, 301, 2))
    job, text = (*JOB, "--key", "k", "--every", "5m"), frame.to_csv(index=False)
    firing, resolved = cli(*job, stdin=text).records
    since = "2026-03-02T00:49:00+02:00"
    assert firing == {
        "type": "silence",
        "status": FIRING,
        "key": "<b>\x07",
        "time": since,
        "iso_time": since,
        "summary": f"<b>\\x07 has had no value for over 15m, since {since}",
    }
    assert resolved["summary"] == "<b>\\x07 is back at 2026-03-02T02:30:00+02:00"
    row = cli(*job, "--format", "markdown", stdin=text).out.splitlines()[2]
    assert row.startswith("| \\<b\\>\\\\x07 |")
    assert "| silence |  | firing |" in row
    found = detect(frame, key="k", silent_after="15m")
    assert [(each.status, each.key, each.time) for each in found] == [
        (FIRING, "<b>\x07", times[49]),
        (RESOLVED, "<b>\x07", times[150]),
    ]


@pytest.mark.parametrize("zone", [None, "UTC", "Asia/Tokyo"])
@pytest.mark.parametrize("as_text", [False, True])
def test_a_program_gets_a_zone_only_if_its_times_have_one(cli, zone, as_text):
    times = pd.date_range("2026-03-02", periods=200, freq="min", tz=zone).delete(range(50, 150))
    frame = pd.DataFrame({"time": times.astype(str) if as_text else times, "x": 1.5})
    found = detect(frame, silent_after="15m")
    assert [each.time.isoformat() for each in found] == [t.isoformat() for t in times[49:51]]
    written = cli(*JOB, stdin=frame.to_csv(index=False)).records
    assert [each.summary for each in found] == [record["summary"] for record in written]
