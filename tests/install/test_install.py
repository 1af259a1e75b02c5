"""The ways in which users install the package. Run with `make test-install`."""

import json
import subprocess
import sys

import pytest

from tests.conftest import ROOT


def run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def wheel_from_sdist(folder):
    run(sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT)
    return str(next((folder / "dist").glob("*.whl")))


def git_url(_folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("requirement", [wheel_from_sdist, git_url])
def test_runs_outside_the_checkout(tmp_path, requirement):
    scripts = tmp_path / "venv" / "bin"
    run(sys.executable, "-m", "venv", scripts.parent)
    run(scripts / "pip", "install", requirement(tmp_path), cwd=tmp_path)

    nile = run(scripts / "cpdstream", "detect", ROOT / "sample_data" / "nile.csv", cwd=tmp_path)
    assert [json.loads(line)["time"] for line in nile.splitlines()] == ["1899"]
    assert "spark" in run(scripts / "cpdstream", "--help", cwd=tmp_path)  # Imports every command.
    assert "ivmm" in run(scripts / "cpdstream", "methods", cwd=tmp_path)  # And every method.
    assert list(scripts.parent.glob("lib/*/site-packages/cpdstream/py.typed"))
