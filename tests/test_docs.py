"""The manual stays true: its `sh` and `python` blocks run, and its links lead somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import pytest

from cpdstream.cli.main import COMMANDS
from docs.generate import pages
from tests.conftest import COMMAND, ENVIRONMENT, ROOT, TIMEOUT

PAGES = [ROOT / "README.md", ROOT / "sample_data/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def each(paths):
    return pytest.mark.parametrize("page", paths, ids=lambda path: str(path.relative_to(ROOT)))


def blocks(page, language):
    return [code for found, code in BLOCK.findall(page.read_text()) if found == language]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.fixture
def run(tmp_path):
    """Runs a program among copies of the samples, with `cpdstream` on its path."""
    for folder in ("sample_data", "configs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    launcher = tmp_path / "bin" / "cpdstream"
    launcher.parent.mkdir()
    launcher.write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    launcher.chmod(0o755)
    env = {**ENVIRONMENT, "PATH": f"{launcher.parent}{os.pathsep}{os.environ['PATH']}"}

    def run_program(*command):
        if "jq " in command[-1] and not shutil.which("jq"):
            pytest.skip("this page uses jq")
        options = {"cwd": tmp_path, "env": env, "text": True, "timeout": 5 * TIMEOUT}
        done = subprocess.run(command, input="", capture_output=True, **options)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run_program


@each([page for page in PAGES if blocks(page, "sh") or blocks(page, "python")])
def test_examples_run(page, run):
    printed = run("bash", "-euo", "pipefail", "-c", "\n".join(blocks(page, "sh")))
    run(sys.executable, "-W", "error", "-c", "\n".join(blocks(page, "python")))
    if page.name in ("README.md", "records.md"):  # Their records are real output.
        assert set("".join(blocks(page, "json")).splitlines()) <= set(printed.splitlines())
    if page.name == "README.md":
        assert set("".join(blocks(page, "text")).splitlines()) <= set(printed.splitlines())


@each(PAGES)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", BLOCK.sub("", page.read_text())):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), target


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_generated_pages_are_current():
    for path, text in pages().items():
        assert path.read_text(encoding="utf-8") == text, f"{path.name} is stale; run `make docs`"


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(cli, name):
    assert re.search(rf"Examples?:(.|\n)*cpdstream {name}", cli(name, "--help").out)
