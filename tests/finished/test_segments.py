"""`cpdstream segments` and `cpdstream.segments`."""

import csv
import io
import os
import pty
from xml.etree import ElementTree

import numpy as np
import pytest

import cpdstream
from cpdstream.pipeline.detecting import segmenting
from tests.conftest import ROOT

HISTORY = ROOT / "sample_data/history.csv"
STEPS = np.random.default_rng(0).normal(size=900).round(3) + np.repeat([100, 120, 90], 300)
DAYS = np.datetime64("2026-01-01") + np.arange(900)
TEXT = "day,sales\n" + "".join(f"{day},{x:.3f}\n" for day, x in zip(DAYS, STEPS, strict=True))


@pytest.mark.parametrize("method", ["auto", "bocpd"])
def test_segments_tile_the_rows_with_statistics_of_the_whole(cli, method):
    found = cli("segments", "-m", method, stdin=TEXT).records
    assert [(s["start"], s["end"]) for s in found] == [(0, 300), (300, 600), (600, 900)]
    rows = STEPS[300:600]
    expected = {"mean": rows.mean(), "median": np.median(rows), "std": rows.std(ddof=1)}
    expected["slope"] = np.polyfit(np.arange(300), rows, 1)[0]
    assert found[1] == {
        "type": "segment",
        "start": 300,
        "end": 600,
        "start_range": [300, 300],
        "time": "2026-10-28",
        "end_time": "2027-08-23",
        "iso_time": "2026-10-28T00:00:00",
        "columns": {"sales": pytest.approx(expected, rel=1e-4)},
    }


def test_a_change_that_is_filtered_out_makes_no_cut(cli):
    found = cli("segments", "--direction", "down", stdin=TEXT).records
    assert [(s["start"], s["end"]) for s in found] == [(0, 600), (600, 900)]


def test_each_key_is_tiled_however_short_or_empty(cli):
    rows = [f"a,{x}" for x in STEPS] + ["b,7", "c,", "c,"]
    found = cli("segments", "--key", "k", stdin="k,x\n" + "\n".join(rows)).records
    assert [(s["key"], s["end"]) for s in found[2:]] == [("a", 900), ("b", 1), ("c", 2)]
    assert found[3]["columns"]["x"] == {"mean": 7, "median": 7, "std": None, "slope": None}
    assert found[4]["columns"]["x"]["mean"] is None


def test_each_column_has_its_own_segments_and_the_cuts_of_detect(cli):
    flags = ("--each-column", "--show", "commit", HISTORY)
    cuts = {(r["column"], r["index"], r["cells"]["commit"]) for r in cli("detect", *flags).records}
    found = cli("segments", *flags).records
    assert {(s["column"], s["start"], s["cells"]["commit"]) for s in found if s["start"]} == cuts
    assert all(list(s["columns"]) == [s["column"]] for s in found)


def test_every_format_keeps_names_as_text(cli):
    text = TEXT.replace("sales", "=a|b")
    table = list(csv.DictReader(cli("segments", "--format", "csv", stdin=text).out.splitlines()))
    assert [(row["column"], row["start"], row["latest"]) for row in table][1] == (
        "'=a|b",
        "300",
        "300",
    )
    assert float(table[1]["mean"]) == pytest.approx(STEPS[300:600].mean())
    markdown = cli("segments", "--format", "markdown", stdin=text).out.splitlines()
    assert markdown[3].startswith(
        r"|  | =a\|b | 300 | 600 | 300 | 300 | 2026-10-28 | 2027-08-23 | 120 |"
    )
    lines = cli("segments", "--format", "text", stdin=text).out.splitlines()
    assert lines[1] == "2026-10-28 to 2027-08-23, rows 300 to 599: =a|b averaged 120"


@pytest.mark.parametrize(("flags", "start"), [((), b"column"), (("--format", "jsonl"), b'{"type"')])
def test_a_terminal_gets_a_table_unless_it_asks_for_json(spawn, flags, start):
    screen, terminal = pty.openpty()
    process = spawn("segments", *flags, ROOT / "sample_data/nile.csv", stdout=terminal)
    assert process.wait() == 0
    assert start in os.read(screen, 4096)[:16]
    os.close(screen)
    os.close(terminal)


def test_a_category_has_its_shares(cli):
    text = "code\n" + "200\n" * 300 + "500\n200\n" * 150
    first, second = cli("segments", "--categories", "code", stdin=text).records
    assert first["columns"] == {"code": {"shares": {"200": 1}}}
    assert second["columns"] == {"code": {"shares": {"200": 0.5, "500": 0.5}}}
    assert second["start"] == second["start_range"][1] == 300


def test_the_picture_has_levels_and_intervals_under_a_cycle(cli, tmp_path):
    pytest.importorskip("matplotlib")
    assert cli("segments", "--plot", "p.svg", ROOT / "sample_data/pedestrians.csv").code == 0
    texts = {*ElementTree.parse(tmp_path / "p.svg").getroot().itertext()}
    assert {"mean", "expected", "95% interval", "-88%"} <= texts


def test_a_method_for_times_is_refused(cli):
    done = cli("segments", "-m", "ivmm", stdin=TEXT)
    assert (done.code, done.out) == (2, "")
    assert "ivmm reads only times of events" in done.err


def test_python_gives_the_same_with_its_own_times_and_keys(cli):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"day": DAYS, "site": 7, "sales": STEPS})
    found = cpdstream.segments(frame, key="site", min_change="22%")
    assert [(s.key, s.start, s.start_range, s.time, s.end_time) for s in found] == [
        (7, 0, (0, 0), frame.day[0], frame.day[599]),
        (7, 600, (600, 600), frame.day[600], frame.day[899]),
    ]
    written = cli("segments", "--min-change", "22%", stdin=TEXT).records
    assert found[1].columns["sales"] == pytest.approx(written[1]["columns"]["sales"], rel=1e-4)
    assert cpdstream.segments([]) == []
    with pytest.raises(cpdstream.ConfigError, match="exec does not apply to segments"):
        cpdstream.segments(frame, exec="true")


def test_rows_beyond_the_limit_are_refused(monkeypatch):
    monkeypatch.setattr(segmenting, "MOST_ROWS", 900)
    assert len(cpdstream.segments(STEPS)) == 3
    with pytest.raises(cpdstream.InputError, match="takes at most 900;"):
        cpdstream.segments(np.r_[STEPS, 90])


def test_to_frame_gives_the_table_of_the_command(cli):
    pd = pytest.importorskip("pandas")
    table = cpdstream.to_frame(cpdstream.segments(pd.read_csv(io.StringIO(TEXT))))
    assert table["start"].tolist() == [0, 300, 600]
    assert table.to_csv(index=False) == cli("segments", "--format", "csv", stdin=TEXT).out
