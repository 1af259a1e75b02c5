"""No flag, config key, name, argument or field of a release is ever taken away."""

import subprocess
import sys
from pathlib import Path

import cpdstream
from benchmarks.releases import ROOT, environment
from tests.conftest import TIMEOUT

HERE = Path(__file__).parent


def surface(tree):
    command = [sys.executable, HERE / "surface.py"]
    output = subprocess.check_output(command, env=environment(tree), timeout=5 * TIMEOUT, text=True)
    return output.splitlines()


def frozen(release):
    return (HERE / f"release-{release}.txt").read_text().splitlines()


def test_every_promise_of_every_release_is_kept():
    releases = range(1, int(cpdstream.__version__.partition(".")[0]) + 1)
    now = set(surface(ROOT))
    broken = [f"{n}: {line}" for n in releases for line in frozen(n) if line not in now]
    assert not broken, "\n".join(broken)
