"""What `detect --plot` keeps of a run, and draws."""

from xml.etree import ElementTree

import numpy as np
import pytest

from cpdstream import ConfigError, create
from cpdstream.io.options import InputOptions
from cpdstream.plot.recording import Recording
from tests.conftest import ROOT

pytest.importorskip("matplotlib")


@pytest.fixture
def recording(tmp_path):
    return Recording(tmp_path / "p.svg", create(), InputOptions(), ["logs/data.csv"])


def change(index, detected):
    return {"type": "change", "index": index, "detected_index": detected}


def test_a_resumed_run_keeps_its_row_numbers_and_shows_an_earlier_change_at_its_edge(recording):
    recording.add_rows(None, ["a"], 500, np.ones((20, 1)), None, None)
    recording.add_change(change(495, 505))
    scene = recording.scene()
    assert (scene.title, scene.limits) == ("data.csv", (500, 519))
    assert scene.panels[0].markers[0][:2] == (500, 505)


def test_a_key_that_starts_afresh_is_one_series(recording):
    for _ in range(2):
        recording.add_rows("k", ["a"], 0, np.ones((20, 1)), None, None)
        recording.add_change({**change(5, 8), "key": "k"})
    assert [marker.start for marker in recording.scene().panels[0].markers] == [5, 25]


def test_blocks_are_joined_with_their_times_expectations_and_new_columns(recording):
    days = np.array([f"2026-03-0{day}" for day in range(1, 7)], "S")
    recording.add_rows(None, ["a"], 0, np.ones((3, 1)), days[:3], None)
    trace = {"expected": np.tile([7, np.nan], (3, 1))}
    recording.add_rows(None, ["a", "b"], 3, np.full((3, 2), 2.0), days[3:], trace)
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
        Recording(tmp_path / "none" / "p.png", create(), InputOptions(), [])


def test_the_command_draws_the_reported_changes_of_a_pipe(cli, tmp_path):
    rows = (ROOT / "sample_data/history.csv").read_text()
    done = cli("detect", "--each-column", "--direction", "down", "--plot", "p.svg", stdin=rows)
    assert (len(done.records), done.err) == (1, "")
    texts = {*ElementTree.parse(tmp_path / "p.svg").getroot().itertext()}
    assert {"1 change found by auto, 120 rows", "sort_ms", "-20%", "median"} <= texts
