"""fit-ivmm, score-ivmm and merge-ivmm, as real processes."""

import os
import pty

import numpy as np
import pytest

from cpdstream.evaluation import simulate
from tests.conftest import ROOT

FLIGHTS = ROOT / "sample_data/times.csv"
LOCAL = ("--key", "route", "--timezone", "America/New_York")


def lines(count=1200, seed=0):
    seconds = simulate("habits", seed, segment=count, segments=1).values[:, 0]
    return [f"{time}\n" for time in seconds.astype(np.int64).astype("datetime64[s]")]


def table(rows):
    return "".join(["time\n", *rows])


def hours(record):
    return [component["mean"] / 3600 for component in record["components"]]


def test_a_growing_log_is_counted_once_through_a_rotation(cli, tmp_path):
    rows, log = lines(), tmp_path / "log.csv"
    whole = cli("fit-ivmm", stdin=table(rows))
    assert (whole.code, whole.err) == (0, "")
    assert hours(whole.records[0]) == pytest.approx([7.5, 19, 23.75], abs=0.2)

    log.write_text(table(rows[:3]) + rows[3][:12])
    assert cli("fit-ivmm", "--state", "s.json", log).records[0]["n"] == 3
    log.write_text(table(rows[:700]))
    log.rename(tmp_path / "log.csv.1")
    log.write_text(table(rows[700:]))
    for _ in range(2):
        assert cli("fit-ivmm", "--state", "s.json", log).out == whole.out


def test_overlapping_polls_count_each_event_once(cli):
    rows = sorted([*lines(), *lines()[::7]])  # Two events may share a second.
    whole = cli("fit-ivmm", stdin=table(rows))
    fit = ("fit-ivmm", "--skip-seen", "--state", "m.json")
    for start in range(0, len(rows), 400):
        done = cli(*fit, stdin=table(rows[max(start - 150, 0) : start + 401][::-1]))
        assert (done.code, done.err) == (0, "")
    assert done.out == whole.out


def test_skip_seen_can_be_added_to_a_model_and_outlasts_a_merge(cli):
    rows, fit = lines(), ("fit-ivmm", "--skip-seen", "--state", "m.json")
    cli("fit-ivmm", "--state", "m.json", stdin=table(rows[:500]))
    counts = [cli(*fit, stdin=table(rows[100:stop])).records[0]["n"] for stop in (300, 600)]
    assert counts == [500, 600]
    cli("fit-ivmm", "--state", "shard.json", stdin=table(rows[1100:]))
    cli("merge-ivmm", "m.json", "shard.json", "--state", "m.json")
    assert cli(*fit, stdin=table(rows[:700])).records[0]["n"] == 800


def test_events_are_scored_as_they_come_unless_asked(cli):
    rows = lines()
    cli("fit-ivmm", "--state", "m.json", stdin=table(rows))

    def scored(events, *flags):
        done = cli("score-ivmm", "--model", "m.json", "--each", *flags, stdin=table(events))
        assert done.err == ""
        assert [r["index"] for r in done.records] == list(range(len(done.records)))
        return [r["time"] + "\n" for r in done.records]

    assert scored(rows[:20][::-1]) == rows[:20][::-1]
    assert scored(rows[10:20] + rows[:10], "--order", "time") == rows[:20]
    assert scored(rows[:15] + rows[5:20], "--skip-seen") == rows[:20]


@pytest.mark.parametrize("flags", [("--every", "1h"), ("--rate", "time")])
def test_options_that_make_numbers_are_refused(cli, flags):
    done = cli("fit-ivmm", *flags, stdin=table(lines(20)))
    assert (done.code, done.out) == (2, "")
    assert f"{flags[0]} makes numbers, but a habit is made of the times of events" in done.err


def test_a_models_key_with_a_no_break_space_is_found(cli, tmp_path):
    text = "site,time\n" + "".join(f"New\u00a0York,{row}" for row in lines(100))
    printed = cli("fit-ivmm", "--key", "site", stdin=text).out
    (tmp_path / "old.json").write_text(printed.replace("New York", "New\\u00a0York"))
    (score,) = cli("score-ivmm", "--model", "old.json", "--key", "site", stdin=text).records
    assert score["typical"]


def test_several_key_columns(cli, tmp_path):
    places = ['"Ulm, north",ann,', "Ulm,bob,"]
    text = "site,user,time\n" + "".join(places[n % 2] + row for n, row in enumerate(lines(200)))
    keys = [{"site": "Ulm, north", "user": "ann"}, {"site": "Ulm", "user": "bob"}]
    fit = cli("fit-ivmm", "--key", "site,user", "--state", "m.json", stdin=text)
    assert [(r["keys"], r["n"]) for r in fit.records] == [(key, 100) for key in keys]
    (tmp_path / "printed.json").write_text(fit.out)
    cli("fit-ivmm", "--key", "user", "--state", "users.json", stdin=text)
    for model in ("m.json", "printed.json"):
        scores = cli("score-ivmm", "--model", model, "--key", "site", "--key", "user", stdin=text)
        assert [(r["keys"], r["typical"]) for r in scores.records] == [(key, True) for key in keys]
        assert [r["keys"] for r in cli("merge-ivmm", model).records] == keys
        for other in ("user", "user,site"):
            done = cli("score-ivmm", "--model", model, "--key", other, stdin=text)
            assert "the model was fitted with --key 'site,user'" in done.err
        assert "with one --key column into" in cli("merge-ivmm", model, "users.json").err


def test_each_key_is_fitted_and_scored_in_the_models_time_zone(cli, tmp_path):
    fit = cli("fit-ivmm", *LOCAL, "--state", "m.json", FLIGHTS)
    assert [(r["key"], r["n"]) for r in fit.records] == [("LAX", 1783), ("CLT", 1844)]
    assert fit.records[0]["components"][0]["peak"].startswith("07:0")
    (tmp_path / "printed.json").write_text(fit.out)

    events = "time,route\n2014-01-01T08:00Z,CLT\n,CLT\n2014-01-01T11:12Z,CLT\n2014-01-01T09:00Z,X\n"
    for model in ("m.json", "printed.json"):
        flags = ("--model", model, "--key", "route", "--each", "--exit-code")
        done = cli("score-ivmm", *flags, stdin=events)
        assert [(r["key"], r["index"], r["time"][-6:], r["typical"]) for r in done.records] == [
            ("CLT", 0, "08:00Z", False),
            ("CLT", 2, "11:12Z", True),
            ("X", 0, "09:00Z", None),
        ]
        assert done.code == 3
        assert "the model has no events for 1 key ('X')" in done.err

    unkeyed = cli("score-ivmm", "--model", "m.json", stdin=events)
    assert (unkeyed.code, "name their column with --key" in unkeyed.err) == (2, True)


def test_a_model_without_keys_serves_every_key(cli):
    cli("fit-ivmm", "--state", "m.json", stdin=table(lines()))
    usual = [f"007,{line}" for line in lines(100, seed=1)]
    text = "".join(["user,time\n", *usual, *(f"7,2026-01-01T13:{m}:00\n" for m in range(10, 20))])
    done = cli("score-ivmm", "--model", "m.json", "--key", "user", stdin=text)
    assert [(r["key"], r["n"], r["typical"]) for r in done.records] == [
        ("007", 100, True),
        ("7", 10, False),
    ]
    assert (done.code, done.err) == (0, "")


def test_shards_merge_and_the_result_can_grow(cli, tmp_path):
    rows = lines(3000)
    (tmp_path / "a.csv").write_text(table(rows[::2]))
    cli("fit-ivmm", "--state", "a.json", "a.csv")
    cli("fit-ivmm", "--state", "b.json", stdin=table(rows[1::2]))
    (merged,) = cli("merge-ivmm", "a.json", "b.json", "--state", "all.json").records
    assert (merged["n"], hours(merged)) == (3000, pytest.approx([7.5, 19, 23.75], abs=0.15))
    assert cli("fit-ivmm", "--state", "all.json", stdin=table(rows[:5])).records[0]["n"] == 3005

    assert "another job" in cli("merge-ivmm", "b.json", "--state", "a.json").err
    cli("merge-ivmm", "a.json", "b.json", "--state", "a.json")
    assert cli("fit-ivmm", "--state", "a.json", "a.csv").records == [merged]


def test_unlike_models_and_runs_are_refused(cli, tmp_path):
    cli("fit-ivmm", "--state", "day.json", stdin=table(lines(10)))
    cli("fit-ivmm", "--state", "week.json", "--period", "week", stdin=table(lines(10)))
    for arguments, code, message in [
        (("merge-ivmm", "day.json", "week.json"), 1, "period week into one with day"),
        (("merge-ivmm", "day.json", "./day.json"), 2, "named twice"),
        (("fit-ivmm", "--state", "week.json"), 1, "saved with period 'week'"),
        (("score-ivmm", "--model", FLIGHTS), 1, "not a file that --state saved"),
    ]:
        done = cli(*arguments)
        assert (done.code, done.out) == (code, "")
        assert message in done.err


@pytest.mark.parametrize(
    ("flags", "text", "peak"),
    [
        ((), "7:30 PM\n", "19:30:00"),
        ((), "time\n03/04/2026 07:30\n", "07:30:00"),
        (("--period", "week"), "time\n31/12/2026 07:30\n", "Thu 07:30:00"),
        (("--period", "week"), "1767252600000\n", "Thu 07:30:00"),
        (("--period", "year"), "2024-03-15\n2025-03-15\n", "Mar 15"),
        (("--period", "360"), "bearing\n-20\n0\n", "350"),
        (("--config", ROOT / "configs/paper/ivmm.yaml", "--batch-fit"), "07:30\n", "07:30:00"),
    ],
)
def test_peaks_are_printed_to_suit_the_period(cli, flags, text, peak):
    done = cli("fit-ivmm", *flags, stdin=text)
    assert ([c["peak"] for c in done.records[0]["components"]], done.err) == ([peak], "")


@pytest.mark.parametrize(
    ("flags", "text", "code", "message"),
    [
        ((), "time\n", 0, "the input has no events"),
        ((), "hour\n7.5\n8\n", 0, "for hours give --period 24"),
        (("--period", "360"), "time,bearing\n10:00,350\n", 0, "counts in seconds"),
        (("--half-life", "9d"), table([*lines(60), "2999-01-01T00:00:00\n"]), 0, "in the future"),
        (("--half-life", "9d"), "time\n03/04/2026 07:30\n", 1, "--time-format day-first"),
    ],
    ids=["empty", "hours", "bearings", "typo", "ambiguous"],
)
def test_a_likely_mistake_is_named(cli, flags, text, code, message):
    done = cli("fit-ivmm", *flags, stdin=text)
    assert (done.code, message in done.err) == (code, True)


def test_a_terminal_gets_a_table_and_a_chart(spawn):
    screen, terminal = pty.openpty()
    process = spawn("fit-ivmm", "--key", "user", stderr=terminal)
    process.communicate(b"user,time\n[red]\x1b,06:00\n")
    shown = b""
    while b"18:00" not in shown:
        shown += os.read(screen, 4096)
    os.close(screen)
    os.close(terminal)
    assert rb"'[red]\x1b': 1 event" in shown
    assert b"06:00:00  100.0%  45 min" in shown


def test_detect_finds_the_clock_changes_unless_the_zone_is_given(cli):
    def shifts(*flags):
        records = cli("detect", "-m", "ivmm", *flags, FLIGHTS).records
        return [(r["time"][:10], round(r["shift"] / 3600)) for r in records if big_shift(r)]

    def big_shift(record):
        return abs(record.get("shift", 0)) > 1800

    assert shifts("--key", "route") == [("2013-03-10", -1)] * 2 + [("2013-11-03", 1)] * 2
    assert shifts(*LOCAL) == []


@pytest.mark.parametrize("command", [("fit-ivmm",), ("score-ivmm", "--model", "m")])
def test_the_flags_about_values_are_refused_and_not_listed(cli, command):
    events = "time,route\n2026-03-01T10:00:00,a\n"
    cli("fit-ivmm", "--state", "m", stdin=events)
    listed = cli(*command, "--help").out
    assert "--skip-seen" in listed
    refused = {"--every": "1h", "--rate": "x", "--aggregate": "sum", "--categories": "route"}
    for flag, value in refused.items():
        done = cli(*command, flag, value, stdin=events)
        assert (done.code, flag in done.err, flag in listed) == (2, True, False)
