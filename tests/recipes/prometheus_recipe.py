"""The Prometheus recipe, against a real server on 127.0.0.1.

Only .ci/run names this file, so that the other tests need no Prometheus.
"""

import socket
import subprocess
import time
from datetime import UTC, datetime

import numpy as np
import pytest

from tests.conftest import TIMEOUT, wait_until
from tests.recipes.running import Shell, recipe

HOUR = 3600
START = int(time.time()) // HOUR * HOUR - 12 * HOUR
DROP = START + 7 * HOUR


def counters():
    """Ten hours of two jobs' request counters, of which one slows by 40%."""
    rng = np.random.default_rng(0)
    times = np.arange(START, START + 10 * HOUR, 15)
    for job, rates in (("api", np.where(times > DROP, 60, 100)), ("web", np.full(len(times), 50))):
        for moment, total in zip(times, rng.poisson(15 * rates).cumsum(), strict=True):
            yield f'http_requests_total{{job="{job}"}} {total} {moment}\n'
    yield "# EOF\n"


@pytest.fixture
def prometheus(tmp_path):
    """The URL of a server that holds the counters, and scrapes nothing."""
    (tmp_path / "samples").write_text("".join(counters()))
    (tmp_path / "empty.yml").write_text("scrape_configs: []\n")
    load = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "samples", "data"]
    subprocess.run(load, cwd=tmp_path, check=True, capture_output=True, timeout=TIMEOUT)
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    flags = ["--config.file=empty.yml", "--storage.tsdb.path=data"]
    log = tmp_path / "log"
    with (
        log.open("w") as stderr,
        subprocess.Popen(
            ["prometheus", *flags, f"--web.listen-address={address}"], cwd=tmp_path, stderr=stderr
        ) as server,
    ):
        try:
            wait_until(lambda: "Server is ready" in log.read_text() or server.poll() is not None)
            assert server.poll() is None, log.read_text()
            yield f"http://{address}"
        finally:
            server.kill()


def test_overlapping_polls_report_a_change_once(prometheus, tmp_path):
    (script,) = recipe("Poll Prometheus")
    shell = Shell(tmp_path)
    shell.install("bin/date", '#!/bin/sh\necho "$NOW"\n')
    printed = []
    for now in (START + 6 * HOUR + 600, DROP + 150, DROP + HOUR, DROP + HOUR, DROP + 2 * HOUR):
        done = shell.run(script, PROMETHEUS=prometheus, NOW=str(now))
        assert (done.returncode, done.stderr) == (0, "")
        printed.append(done.stdout)
    began = f"{datetime.fromtimestamp(DROP + 60, UTC):%Y-%m-%dT%H:%M:%SZ}"
    assert printed[:2] + printed[3:] == [""] * 4
    assert printed[2].startswith(("api: rps fell 40% (", "api: rps fell 39% ("))
    assert printed[2].endswith(f") at {began}\n")
