"""A platform on which the package cannot work is told so before anything is built."""

import subprocess
import sys

import pytest

from tests.conftest import ROOT


@pytest.mark.parametrize(
    ("disguise", "message"),
    [
        ("platform = 'win32'", "needs Linux or macOS; on Windows, install it inside WSL"),
        ("maxsize = 2**31 - 1", "needs a 64-bit Python, and this one has 32 bits"),
    ],
)
def test_an_unsupported_platform_gets_one_line(disguise, message):
    code = f"import pathlib, sys; sys.{disguise}; exec(pathlib.Path('setup.py').read_text())"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (1, f"cpdstream {message}\n")
