"""`--min-change`, `--direction` and `--since`."""

import numpy as np
import pytest

from cpdstream.report.filters import Filters
from cpdstream.report.options import ReportOptions
from tests.report.tables import DATED, HISTORY, hours, indexes, lines, signals, stepped

TEXT = "".join(DATED)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--min-change 5%", [100, 150]),
        ("--min-change 22", [150]),
        ("--direction up", [50, 150]),
        ("--direction down --min-change 30%", []),
        ("--since 100", [100, 150]),
        ("--since 101", [150]),
        ("--since -50", [150]),
        ("--since -49", []),
        ("--since -5000 --direction up", [50, 150]),
        ("--since 2026-03-05T04:00", [100, 150]),
        ("--since 2026-03-05T04:00:01", [150]),
        ("--since 2026-03-06", [150]),
        ("--since 2026-03-05T06:00+02:00", [100, 150]),
        ("--since 2026-03-05T04:00Z --timezone Europe/Paris", [150]),
        ("--until 100", [50, 100]),
        ("--until 99", [50]),
        ("--until -51", [50, 100]),
        ("--since 2026-03-04 --until 2026-03-05T04:00", [100]),
        ("--until 2026-03-05T03:59", [50]),
        ("--since 49h", [150]),
        ("--since 2d", []),
        ("--since 5d --until 50h", [100]),
        ("--since 1772683200", [100, 150]),
        ("--since 1772683201000", [150]),
    ],
)
def test_filters_and_the_exit_code(cli, flags, expected):
    done = cli("detect", "--exit-code", *flags.split(), stdin=TEXT)
    assert [record["index"] for record in done.records] == expected
    assert (done.code, done.err) == (3 if expected else 0, "")


@pytest.mark.parametrize("method", ["auto", "obks"])
@pytest.mark.parametrize(
    ("kinds", "expected"), [("level", [300]), ("spread", [600]), ("spread,level", [300, 600])]
)
def test_only_some_kinds(cli, method, kinds, expected):
    noise = np.random.default_rng(0).normal(size=900)
    text = "".join(lines(x=noise * np.repeat([1, 1, 8], 300) + np.repeat([50, 70, 70], 300)))
    found = indexes(cli("detect", "-m", method, "--only", kinds, stdin=text))
    assert found == pytest.approx(expected, abs=5)


def test_a_percentage_of_a_negative_level_is_of_its_magnitude(cli):
    text = "".join(lines(x=[-100] * 100 + [-104] * 100 + [-120] * 100))
    assert indexes(cli("detect", "--min-change", "10%", stdin=text)) == [200]


def test_the_filter_of_a_key_overrules_that_of_a_column():
    by_name = {"columns": {"x": {"direction": "up"}}, "keys": {"a": {"direction": "down"}}}
    filters = Filters(ReportOptions.parse(by_name))
    fall = {"index": 5, "size": {"x": {"from": 2, "to": 1}}}
    assert [filters.passed({**fall, "key": key}) for key in "ab"] == [["x"], []]


def test_a_record_that_passes_is_unaltered(cli):
    everything = cli("detect", stdin=TEXT).out.splitlines()
    assert cli("detect", "--direction", "down", stdin=TEXT).out.splitlines() == everything[1:2]


@pytest.mark.parametrize(
    ("old", "new", "least", "passes"),
    [(1_000_000, 1_000_001, "1%", False), (0.2, 0.21, "5%", True), (0, 1, "900%", True)],
)
def test_exact_steps(cli, old, new, least, passes):
    text = "".join(lines(x=[old] * 100 + [new] * 100))
    assert indexes(cli("detect", "--min-change", least, stdin=text)) == [100] * passes


@pytest.mark.parametrize(
    ("times", "flags"),
    [
        (hours(pattern="%d/%m/%Y %H:%M"), "--time-format day-first --since 2026-03-06"),
        (hours(pattern="%m/%d/%Y %H:%M"), "--since 2026-03-06"),
        (hours(pattern="%Y%m%d%H%M"), "--since 2026-03-06"),
        (hours(pattern="%Hh%Y_%m_%d"), "--time-format %Hh%Y_%m_%d --since 2026-03-06"),
        ([1772323200 + 3600 * row for row in range(200)], "--since 2026-03-06"),
        ([1800 + row for row in range(200)], "--since 1920.0"),
    ],
)
def test_since_reads_times_as_the_input_does(cli, times, flags):
    text = "".join(lines(time=times, **signals()))
    assert indexes(cli("detect", *flags.split(), stdin=text)) == [150]


def test_a_year_taken_for_a_row_is_pointed_out(cli):
    text = "".join(lines(year=range(1800, 2000), **signals()))
    done = cli("detect", "--since", "1920", stdin=text)
    assert (done.code, done.out) == (0, "")
    assert "the last row is 199; if it is a time, write 1920.0" in done.err


def test_each_key_has_its_own_end(cli):
    keys = ["long"] * 400 + ["short"] * 200
    text = "".join(lines(site=keys, x=[*stepped(150, 2, 400), *stepped(150, 2)]))
    done = cli("detect", "--key", "site", "--since", "-60", stdin=text)
    assert [(record["key"], record["index"]) for record in done.records] == [("short", 150)]


def test_filters_may_differ_between_runs_on_a_state(cli):
    """The change at row 150 begins in the first run, and is found in the second."""
    first = cli("detect", "--state", "s", "--min-change", "10%", stdin="".join(DATED[:153]))
    rest = "".join(DATED[:1] + DATED[153:])
    second = cli("detect", "--state", "s", "--since", "2026-03-07T06:00", stdin=rest)
    assert (indexes(first), indexes(second)) == ([100], [150])


def test_the_most_specific_filter_counts(cli, tmp_path):
    (tmp_path / "c.yaml").write_text(
        """
        report:
          direction: up
          min_change: 10%
          columns: {sort: {direction: down}}
          keys:
            "007": {min_change: 1%}
            b: {since: 120, columns: {render: {direction: down}, sort: {since: 0}}}
        """
    )
    rows = [f"{key},{line}" for line in HISTORY[1:] for key in ("a", "007", "b")]
    text = "".join([f"site,{HISTORY[0]}", *rows])

    def found(*flags):
        done = cli("detect", "-c", "c.yaml", "--key", "site", *flags, stdin=text)
        return {k: [r["index"] for r in done.records if r["key"] == k] for k in ("a", "007", "b")}

    assert found() == {"a": [100, 150], "007": [50, 100, 150], "b": [100]}
    assert found("--min-change", "22%") == {"a": [150], "007": [50, 100, 150], "b": []}


def test_a_filter_for_an_unknown_column_or_key_is_pointed_out(cli, tmp_path):
    (tmp_path / "c.yaml").write_text(
        "report: {columns: {srot: {direction: up}}, keys: {eu: {since: 5}}}"
    )
    done = cli("detect", "-c", "c.yaml", stdin=TEXT)
    assert len(done.records) == 3
    assert "filters for 'srot', but the columns watched are 'parse', 'sort', 'render'" in done.err
    assert "filters for keys that never came: 'eu'" in done.err


@pytest.mark.parametrize(
    ("flags", "text", "reason"),
    [
        ("--min-change -5%", TEXT, "min_change must be a percentage such as 5%"),
        ("--min-change nan", TEXT, "min_change must be a percentage such as 5%"),
        ("--direction left", TEXT, "direction must be up or down"),
        ("--only size", TEXT, "only must be one or more of level, spread"),
        ("--since yesterday", TEXT, "since must be a row such as 500"),
        ("--since -10 --state s", TEXT, "a stream with --state has no end"),
        ("--since -10 --follow", TEXT, "a stream with --follow has no end"),
        ("--until 2h --state s", TEXT, "--until 2h counts from the end"),
        ("--since 2h", "".join(HISTORY), "the input has no time column"),
        ("--since 1h --until 2h", TEXT, "--since 1h is later than --until 2h"),
        ("--since 44.5", TEXT, "give a row, or a date"),
        ("--since 2026-03-05", "".join(HISTORY), "the input has no time column"),
        ("--since 2026-03-05", "".join(lines(t=range(200), **signals())), "with a decimal point"),
        ("-m ivmm --direction up", TEXT, "its changes have no size"),
        ("-m ivmm --each-column", TEXT, "it reads one column of times"),
        ("-m obks --period day", TEXT, "obks takes no period"),
    ],
    ids=lambda value: value[:24],
)
def test_refusals(cli, flags, text, reason):
    done = cli("detect", *flags.split(), stdin=text)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert reason in done.err
