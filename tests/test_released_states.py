"""Files saved by any release still open, whole, and carry on as they would have."""

import json
import shutil

import numpy as np
import pytest

import cpdstream
from cpdstream.core.snapshot import STATE_FORMAT
from tests.conftest import ROOT

FOLDERS = sorted(ROOT.glob("tests/fixtures/format-*"))
CASES = [
    pytest.param(folder, case, id=f"{folder.name}/{name}")
    for folder in FOLDERS
    for name, case in json.loads((folder / "cases.json").read_text()).items()
]


def assert_includes(found, promised):
    """Later releases may add fields, and the last digits may differ between machines."""
    if isinstance(promised, dict):
        for name, value in promised.items():
            assert_includes(found[name], value)
    elif isinstance(promised, list):
        for pair in zip(found, promised, strict=True):
            assert_includes(*pair)
    else:
        assert found == (pytest.approx(promised, 1e-4) if type(promised) is float else promised)


@pytest.mark.parametrize(("folder", "case"), CASES)
def test_a_state_file_carries_on(cli, tmp_path, folder, case):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    done = cli(*case["args"])
    assert (done.code, done.err) == (0, "")
    assert done.records
    promised = case["records"]
    if folder.name in ("format-1", "format-2") and promised[0].get("method") == "auto":
        # It has been improved since, so its evidence differs, but not what it finds.
        kept = {"type", "key", "column", "index", "time", "moved"}
        promised = [{name: record[name] for name in kept & record.keys()} for record in promised]
    assert_includes(done.records, promised)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_states_from_python_carry_on(folder):
    states = json.loads((folder / "python.json").read_text())
    rest = np.loadtxt(folder / "signals.csv", delimiter=",", skiprows=601, usecols=(1, 2))
    [change] = cpdstream.restore(states["detector"]).update_many(rest)
    assert change.index == pytest.approx(800, abs=3)
    model = cpdstream.VonMisesMixture.restore(states["mixture"])
    assert (model.n, len(model.components)) == (400, 3)


def test_the_current_format_has_fixtures():
    assert ROOT / f"tests/fixtures/format-{STATE_FORMAT}" in FOLDERS
    assert (ROOT / f"tests/spark/checkpoints/format-{STATE_FORMAT}").is_dir()
