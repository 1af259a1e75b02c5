"""The ways in which users install the package. Run with `make test-install`."""

import json
import shutil
import sys

import pytest

from tests.conftest import ROOT
from tests.install.environments import CLEAN, new_environment, run
from tests.install.every_command import Program, check_every_command, traces


@pytest.fixture(scope="module")
def wheel():
    """What `make wheel` built."""
    [path] = ROOT.glob("dist/cpdstream-*manylinux*.whl")
    return path


@pytest.fixture(scope="module")
def from_wheel(wheel, tmp_path_factory):
    """The programs of an environment in which nothing could be compiled."""
    programs = new_environment(tmp_path_factory.mktemp("wheel"))
    assert not any(shutil.which(name, path=programs) for name in ("cc", "gcc", "clang"))
    without_compiler = {"PATH": str(programs), "CC": "false"}
    run(programs / "pip", "install", "--only-binary", ":all:", wheel, env=without_compiler)
    return programs


def test_the_wheel_runs_every_command_without_a_compiler(from_wheel, tmp_path):
    check_every_command(Program(from_wheel / "cpdstream", tmp_path, {"PATH": str(from_wheel)}))
    assert list(from_wheel.parent.glob("lib/*/site-packages/cpdstream/py.typed"))


def test_the_wheel_installs_through_pipx(wheel, tmp_path):
    folders = {f"PIPX_{name}": str(tmp_path / name) for name in ("HOME", "BIN_DIR", "MAN_DIR")}
    run(sys.executable, "-m", "pipx", "install", wheel, env={**folders, "CC": "false"})
    nile = run(
        tmp_path / "BIN_DIR/cpdstream", "detect", ROOT / "sample_data/nile.csv", cwd=tmp_path
    )
    assert json.loads(nile)["time"] == "1899"


def test_the_last_commit_built_with_clang_gives_the_records_of_gcc(from_wheel, tmp_path):
    programs = new_environment(tmp_path / "venv")
    compiler = "ccache clang" if shutil.which("ccache") else "clang"
    source = f"git+{ROOT.as_uri()}"
    run(programs / "pip", "install", "--no-cache-dir", source, env={"CC": compiler}, cwd=tmp_path)
    modules = list(programs.parent.glob("lib/*/site-packages/cpdstream/**/*.so"))
    assert modules
    assert all(b"clang version" in path.read_bytes() for path in modules)

    by_clang = traces(Program(programs / "cpdstream", tmp_path / "clang", CLEAN))
    by_gcc = traces(Program(from_wheel / "cpdstream", tmp_path / "gcc", CLEAN))
    assert [name for name in by_gcc if by_clang[name] != by_gcc[name]] == []
