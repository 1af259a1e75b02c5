"""The oldest versions that pyproject.toml allows do work. Run with `make test-minimums`."""

import re
import shutil
import tomllib

from tests.conftest import ROOT
from tests.install.environments import CLEAN, new_environment, run
from tests.install.every_command import Program, check_every_command


def oldest_versions():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, extras = declared["project"], declared["project"]["optional-dependencies"]
    needed = [*declared["build-system"]["requires"], *project["dependencies"]]
    for requirement in [*needed, *extras["plot"], *extras["excel"], *extras["spark"]]:
        name, version = re.match(r"(.+?)>=([\d.]+)", requirement).groups()
        yield f"{name}=={version}"


def test_every_command_runs_with_the_oldest_versions(tmp_path):
    programs = new_environment(tmp_path / "venv")
    pinned = list(oldest_versions())
    run(programs / "pip", "install", *pinned)

    # A copy, so that the build cannot use C files that another Cython left in the checkout.
    source = tmp_path / "source"
    shutil.copytree(ROOT / "cpdstream", source / "cpdstream", ignore=shutil.ignore_patterns("*.so"))
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, source)
    package = f"{source}[plot,excel,spark]"
    run(programs / "pip", "install", "--no-build-isolation", package, *pinned)
    run(programs / "pip", "check")

    check_every_command(Program(programs / "cpdstream", tmp_path / "work", CLEAN), extras=True)
