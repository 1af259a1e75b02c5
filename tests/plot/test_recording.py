"""What `detect --plot` keeps of a run, and draws."""

from xml.etree import ElementTree

import numpy as np
import pytest

from cpdstream import ConfigError, create
from cpdstream.io.layout import Layout
from cpdstream.pipeline.detecting.time_cells import Rows
from cpdstream.plot.recording import Recording
from tests.conftest import ROOT

pytest.importorskip("matplotlib")


@pytest.fixture
def recording(tmp_path):
    return Recording(tmp_path / "p.svg", create(), ["logs/data.csv"])


def add(recording, key, first, rows, trace=None):
    recording.held.start(Layout(("a", "b")[: rows.values.shape[1]]))
    recording.held.add_rows(key, first, rows, trace)


def change(index, detected):
    return {"type": "change", "index": index, "detected_index": detected}


def test_a_resumed_run_keeps_its_row_numbers_and_shows_an_earlier_change_at_its_edge(recording):
    add(recording, None, 500, Rows(np.ones((20, 1))))
    recording.held.add_change(change(495, 505))
    scene = recording.scene()
    assert (scene.title, scene.limits) == ("data.csv", (500, 519))
    assert scene.panels[0].markers[0][:2] == (500, 505)


def test_a_key_that_starts_afresh_is_one_series(recording):
    for _ in range(2):
        add(recording, "k", 0, Rows(np.ones((20, 1))))
        recording.held.add_change({**change(5, 8), "key": "k"})
    assert [marker.start for marker in recording.scene().panels[0].markers] == [5, 25]


def test_blocks_are_joined_with_their_times_expectations_and_new_columns(recording):
    days = np.array([f"2026-03-0{day}" for day in range(1, 7)], "S")
    times = 86400.0 * np.arange(20513, 20519)[:, None].repeat(2, axis=1)
    add(recording, None, 0, Rows(np.ones((3, 1)), days[:3], times[:3]))
    trace = {"expected": np.tile([7, np.nan], (3, 1))}
    add(recording, None, 3, Rows(np.full((3, 2), 2.0), days[3:], times[3:]), trace)
    scene = recording.scene()
    first, second = scene.panels
    assert (scene.unit, np.ptp(scene.limits)) == ("dates", 5 * 86400)
    assert np.nan_to_num(first.expected).tolist() == [0, 0, 0, 7, 7, 7]
    assert np.nan_to_num(second.values[:, 0]).tolist() == [0, 0, 0, 2, 2, 2]


def test_no_rows_give_no_file(recording, tmp_path):
    assert not recording.save()
    assert not list(tmp_path.iterdir())


def test_a_missing_folder_is_refused_before_the_run(tmp_path):
    with pytest.raises(ConfigError, match="there is no folder"):
        Recording(tmp_path / "none" / "p.png", create(), [])


def test_the_command_draws_the_reported_changes_of_a_pipe(cli, tmp_path):
    rows = (ROOT / "sample_data/history.csv").read_text()
    done = cli("detect", "--each-column", "--direction", "down", "--plot", "p.svg", stdin=rows)
    assert (len(done.records), done.err) == (1, "")
    texts = {*ElementTree.parse(tmp_path / "p.svg").getroot().itertext()}
    assert {"1 change found by auto, 120 rows", "sort_ms", "-20%", "median"} <= texts


def texts_of(path):
    return {text.strip() for text in ElementTree.parse(path).getroot().itertext()}


@pytest.mark.parametrize("saved", [False, True])
def test_the_axis_has_the_times_as_the_run_read_them(cli, tmp_path, saved):
    rows = [f"03/07/2026 {n // 6:02}:{n % 6}0,{10 + 9 * (n >= 60) + n % 3}" for n in range(144)]
    (tmp_path / "d.csv").write_text("\n".join(["time,x", *rows, ""]))
    flags = ("--time-format", "%m/%d/%Y %H:%M")
    done = cli("detect", *flags, "--plot", "p.svg", "d.csv")
    assert done.records[0]["iso_time"] == "2026-03-07T10:00:00"
    if saved:
        assert cli("plot", *flags, "--data", "d.csv", "-o", "p.svg", stdin=done.out).code == 0
    assert "07 Mar 2026" in texts_of(tmp_path / "p.svg")


def test_a_category_is_drawn_as_shares_beside_the_numbers(cli, tmp_path):
    rows = [f"{n % 5},{'$5' if n >= 400 and n % 2 else 'ok'}" for n in range(800)]
    text = "\n".join(["ms,code", *rows, ""])
    cli("detect", "--columns", "ms", "--categories", "code", "--plot", "p.svg", stdin=text)
    assert {"ms", "share of $5 in code, %", "share of ok in code, %"} <= texts_of(
        tmp_path / "p.svg"
    )
