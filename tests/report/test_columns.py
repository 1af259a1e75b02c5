"""`--each-column`, `--show`, `keys` and `--plot`."""

from itertools import pairwise

import numpy as np
import pytest

from tests.report.tables import DATED, HISTORY, hours, lines, stepped

TEXT = "".join(HISTORY)
EACH = ("detect", "--each-column")


def named(done):
    assert done.code == 0, done.err
    return [(record["column"], record["index"]) for record in done.records]


@pytest.mark.parametrize("method", ["auto", "bocpd", "glr", "mcpd"])
def test_each_column_is_like_a_run_on_that_column(cli, method):
    text = "".join(lines(time=hours(1200), a=stepped(600, 2, 1200), b=stepped(700, 3, 1200)))
    flags = ("-m", method, "--trace", "--alarms")
    together = cli(*EACH, *flags, stdin=text).records
    for column in "ab":
        alone = cli("detect", *flags, "--columns", column, stdin=text).records
        assert any(record["type"] == "change" for record in alone)
        assert [r for r in together if r["column"] == column] == [
            {**record, "column": column} for record in alone
        ]


def test_each_column_takes_more_columns_than_one_detector(cli):
    columns = {f"c{n}": np.full(80, 5) for n in range(1100)} | {"last": [5] * 50 + [9] * 30}
    assert named(cli(*EACH, stdin="".join(lines(**columns)))) == [("last", 50)]


def test_cuts_between_runs_change_nothing(cli):
    flags = (*EACH, "--show", "commit", "--alarms")
    cuts = (1, 30, 52, 101, 153, 201)
    parts = ("".join(HISTORY[:1] + HISTORY[a:b]) for a, b in pairwise(cuts))
    out = "".join(cli(*flags, "--state", "s", stdin=part).out for part in parts)
    whole = cli(*flags, stdin=TEXT)
    assert out == whole.out
    cells = [record["cells"] for record in whole.records if record["type"] == "change"]
    assert cells == [{"commit": f"rev{row}x"} for row in (50, 100, 150)]


def test_a_new_column_is_taken_up_with_the_streams_row_numbers(cli):
    times, old = hours(400), stepped(350, 2, 400)
    cli(*EACH, "--state", "s", stdin="".join(lines(time=times[:200], old=old[:200])))
    wider = lines(time=times[200:], new=stepped(100, 3), old=old[200:])
    assert named(cli(*EACH, "--state", "s", stdin="".join(wider[:103]))) == []
    done = cli(*EACH, "--state", "s", stdin="".join(wider[:1] + wider[103:]))
    assert named(done) == [("new", 300), ("old", 350)]
    assert done.records[0]["time"] == times[300]


@pytest.mark.parametrize(("first", "second"), [(EACH, EACH[:1]), (EACH[:1], EACH)])
def test_a_state_keeps_to_each_column_or_not(cli, tmp_path, first, second):
    cli(*first, "--state", "s", stdin=TEXT)
    saved = (tmp_path / "s").read_bytes()
    done = cli(*second, "--state", "s", stdin=TEXT)
    assert done.code
    assert "each-column" in done.err.replace("_", "-")
    assert "damaged" not in done.err
    assert (tmp_path / "s").read_bytes() == saved


def test_show_may_differ_between_runs(cli):
    cli("detect", "--state", "s", stdin="".join(HISTORY[:103]))
    rest = "".join(HISTORY[:1] + HISTORY[103:])
    done = cli("detect", "--state", "s", "--show", "1", "--show", "render", stdin=rest)
    assert [record["cells"] for record in done.records] == [
        {"commit": None, "render": None},
        {"commit": "rev150x", "render": HISTORY[151].split(",")[-1].strip()},
    ]


def test_shown_cells_follow_their_key_through_a_long_stream(cli):
    sites = ["a", "b"] * 30_000
    values = np.column_stack([stepped(20_000, 2, 30_000), stepped(25_000, 2, 30_000)]).ravel()
    text = "".join(lines(site=sites, note=[f"n{row}x" for row in range(60_000)], x=values))
    done = cli("detect", "-m", "bocpd", "--key", "site", "--show", "note", stdin=text)
    assert [record["cells"]["note"] for record in done.records] == ["n40000x", "n50001x"]


def test_several_key_columns_are_given_back(cli):
    text = "".join(lines(host=['"a,1"'] * 200, metric=["ms"] * 200, x=stepped(100, 2)))
    records = cli("detect", "--key", "host", "--key", "metric", "--alarms", stdin=text).records
    assert [record["keys"] for record in records] == 2 * [{"host": "a,1", "metric": "ms"}]
    assert "keys" not in cli("detect", "--key", "host", stdin=text).records[0]


@pytest.mark.parametrize("flags", [(), ("--each-column",), ("--state", "s")])
def test_a_plot_shows_the_reported_changes_and_alters_no_record(cli, tmp_path, flags):
    pytest.importorskip("matplotlib")
    text = "".join(DATED)
    done = cli("detect", "--direction", "up", "--plot", "p.svg", *flags, stdin=text)
    (tmp_path / "s").unlink(missing_ok=True)
    assert done.out == cli("detect", "--direction", "up", *flags, stdin=text).out
    picture = (tmp_path / "p.svg").read_text()
    assert ("+25%" in picture, "-20%" in picture) == (True, False)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [(("--follow",), "with --follow it never does"), (("-o", "p.png"), "is also the --output")],
)
def test_plot_refusals(cli, flags, reason):
    pytest.importorskip("matplotlib")
    done = cli("detect", "--plot", "p.png", *flags, stdin=TEXT)
    assert (done.code, done.out) == (2, "")
    assert reason in done.err
