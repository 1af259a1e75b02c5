"""The real command, real signals and the real logrotate: the records of one clean run."""

import gzip
import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest

from tests.conftest import TIMEOUT, wait_until

LOGROTATE = shutil.which("logrotate", path=f"{os.environ['PATH']}:/usr/sbin")
pytestmark = pytest.mark.skipif(not LOGROTATE, reason="logrotate is not installed")

# Each day has a label of its own, since a test cannot wait for the date to change.
STYLES = [
    "create",
    "nocreate; compress",
    "create; compress; delaycompress; start 0",
    "copytruncate",
    "copytruncate; compress; olddir old; createolddir",
    "create; dateext; dateformat -2026030{day}; compress",
    "create; extension .csv; olddir ../archive; createolddir",
    "create; addextension .old",
    "renamecopy; olddir old; createolddir",
]
HEADER = "time,device,level\n"
DETECT = ("detect", "--method", "afcd", "--key", "device", "--trace")
DAYS, ROWS_A_DAY = 6, 3000


def rotate(path, directives):
    config = path.parents[1] / "logrotate.conf"
    config.write_text(f'"{path}" {{\nrotate 99\n' + directives.replace("; ", "\n") + "\n}\n")
    config.chmod(0o644)
    time.sleep(0.02)  # Lets the file system's clock tick.
    subprocess.run([LOGROTATE, "-f", "-s", config.with_suffix(".status"), config], check=True)


def append(path, text):
    with path.open("a") as file:
        file.write(text)


@pytest.mark.parametrize("seed", range(len(STYLES)), ids=STYLES)
def test_rotations_pile_up_between_kills(cli, spawn, tmp_path, seed):
    rng, style = np.random.default_rng(seed), STYLES[seed]
    devices = 150 if seed % 2 else 3  # The state of many keys is a database.
    values = rng.normal(size=DAYS * ROWS_A_DAY)
    rows = [f"{1_700_000_000 + n},d{n % devices},{x:.3f}\n" for n, x in enumerate(values)]
    (tmp_path / "logs").mkdir(0o755)
    log, out = tmp_path / "logs/log.csv", tmp_path / "logs/out.jsonl"
    job = (*DETECT, "--state", "s.state", "--output", out, "--checkpoint-every", 0.05, log)

    log.write_text(HEADER + "".join(rows[:500]))
    cli(*job)
    unwritten = "".join(rows[500:ROWS_A_DAY])
    for day in range(1, DAYS):
        # A writer that is not told of the rotation may be in the middle of a line.
        cut = len(unwritten) - (rng.integers(20) if "copytruncate" in style else 0)
        append(log, unwritten[:cut])
        process = None
        if day in (3, 5):
            size = out.stat().st_size
            process = spawn(*job, "--follow")
            wait_until(lambda size=size: out.stat().st_size > size)
        rotate(log, style.format(day=day))
        if process:
            process.send_signal(rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM]))
            process.wait(TIMEOUT)
            assert process.stderr.read() == b""
            rotate(out, "copytruncate; compress" if seed % 3 else "create")
        opening = unwritten[cut:] if "copytruncate" in style else HEADER
        unwritten = opening + "".join(rows[day * ROWS_A_DAY : (day + 1) * ROWS_A_DAY])
    append(log, unwritten)
    assert cli(*job).err == ""

    texts = [path.read_bytes() for path in sorted(out.parent.glob("out.jsonl*"), reverse=True)]
    texts = [gzip.decompress(text) if text.startswith(b"\x1f") else text for text in texts]
    written = b"".join(text[: text.rfind(b"\n") + 1] for text in texts).decode()
    expected = cli(*DETECT, "--state", "clean.state", stdin=HEADER + "".join(rows)).out
    assert written.splitlines() == expected.splitlines()
