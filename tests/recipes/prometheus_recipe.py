"""The recipes for Prometheus and its Alertmanager, against real servers on 127.0.0.1.

Only `make test-recipes` names this file, so that the other tests need neither.
"""

import json
import shlex
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from http.client import HTTPConnection

import numpy as np
import pytest

from tests.conftest import TIMEOUT, parse_lines, wait_until
from tests.recipes.running import Shell, recipe

HOUR = 3600
SCRAPE_INTERVAL = 60  # Prometheus's default.
START = int(time.time()) // HOUR * HOUR - 14 * HOUR
DROP, RECOVERY, DEATH, RETURN = (START + hours * HOUR for hours in (7, 8, 10, 11))
HOSTILE = "<b>'$(touch made)"
# The command, on a wall clock that shows the time of the poll.
AT_THE_POLL = (
    "import os, time; time.time = lambda: float(os.environ['NOW']); "
    "from cpdstream.cli.main import main; main()"
)


def counters():
    """Request counters. Two jobs slow down for an hour, and later a third is down for an hour."""
    rng = np.random.default_rng(0)
    times = np.arange(START, START + 13 * HOUR, SCRAPE_INTERVAL) + 17
    slow, down = (times > DROP) & (times < RECOVERY), (times > DEATH) & (times < RETURN)
    for job, rates in {"api": 100 - 60 * slow, "db": 200 - 100 * slow, HOSTILE: 50 * ~down}.items():
        totals = rng.poisson(SCRAPE_INTERVAL * rates).cumsum()
        for moment, total in zip(times[rates > 0], totals[rates > 0], strict=True):
            yield f'http_requests_total{{job="{job}"}} {total} {moment}\n'
    yield "# EOF\n"


def get(url, path):
    connection = HTTPConnection(url.removeprefix("http://"), timeout=TIMEOUT)
    try:
        connection.request("GET", path)
        answer = connection.getresponse()
        return answer.status, answer.read()
    finally:
        connection.close()


@contextmanager
def serving(folder, *command):
    """Gives the URL of a server, once it is ready."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    url, log = f"http://{address}", folder / f"{command[0]}.log"

    def ready():
        assert server.poll() is None, log.read_text()
        with suppress(ConnectionError):
            return get(url, "/-/ready")[0] == 200

    command = [*command, f"--web.listen-address={address}"]
    with log.open("w") as stderr, subprocess.Popen(command, cwd=folder, stderr=stderr) as server:
        try:
            wait_until(ready)
            yield url
        finally:
            server.kill()


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    """A server that holds the counters, and scrapes nothing."""
    folder = tmp_path_factory.mktemp("prometheus")
    (folder / "samples").write_text("".join(counters()))
    (folder / "empty.yml").write_text("scrape_configs: []\n")
    load = ["promtool", "tsdb", "create-blocks-from", "openmetrics", "samples", "data"]
    subprocess.run(load, cwd=folder, check=True, capture_output=True, timeout=TIMEOUT)
    with serving(
        folder, "prometheus", "--config.file=empty.yml", "--storage.tsdb.path=data"
    ) as url:
        yield url


@pytest.fixture
def alertmanager(tmp_path):
    """A lone server that notifies nobody."""
    (tmp_path / "nobody.yml").write_text("route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
    flags = ["--config.file=nobody.yml", "--storage.path=alerts", "--cluster.listen-address="]
    with serving(tmp_path, "prometheus-alertmanager", *flags) as url:
        yield url


@pytest.fixture
def poll(prometheus, tmp_path):
    """`poll(now, notify)` runs the recipe at some time, with a script as `notify.sh`."""
    shell = Shell(tmp_path)
    shell.install("bin/date", '#!/bin/sh\necho "$NOW"\n')
    command = shlex.join([sys.executable, "-c", AT_THE_POLL])
    shell.install("bin/cpdstream", f'#!/bin/sh\nexec {command} "$@"\n')

    def run(now, notify, **variables):
        shell.install("notify.sh", notify)
        done = shell.run(
            *recipe("Poll Prometheus"), PROMETHEUS=prometheus, NOW=str(now), **variables
        )
        assert done.returncode == 0, done.stderr
        assert "--exec" not in done.stderr

    return run


def test_overlapping_polls_tell_of_each_thing_once(poll, tmp_path):
    sent = tmp_path / "sent"

    def news(now):
        sent.write_text("")
        poll(now, "#!/bin/sh\ncat >> sent\n")
        return parse_lines(sent.read_text())

    assert news(DROP - 600) == news(DROP + 150) == []
    [fired] = news(DROP + 3000)
    assert (fired["type"], fired["status"]) == ("incident", "firing")
    percents = {change["key"]: change["size"]["rps"]["percent"] for change in fired["changes"]}
    assert percents == pytest.approx({"api": -60, "db": -50}, abs=2)
    assert fired["time"] == f"{datetime.fromtimestamp(DROP + 60, UTC):%Y-%m-%dT%H:%M:%SZ}"
    assert news(DROP + 3000) == []
    assert [(r["id"], r["status"]) for r in news(RECOVERY + HOUR)] == [(fired["id"], "resolved")]
    for now, status in ((DEATH + 1800, "firing"), (RETURN + 1800, "resolved")):
        assert [(r["type"], r["key"], r["status"]) for r in news(now)] == [
            ("silence", HOSTILE, status)
        ]
    assert not (tmp_path / "made").exists()


def test_alerts_fire_and_resolve_in_alertmanager(poll, alertmanager):
    def active(now):
        poll(now, *recipe("Fire and resolve"), ALERTMANAGER=alertmanager)
        return json.loads(get(alertmanager, "/api/v2/alerts")[1])

    assert active(DROP - 600) == []
    [incident] = active(DROP + 3000)
    assert incident["labels"] == {"alertname": "cpdstream_incident", "id": "1"}
    assert "api" in incident["annotations"]["summary"]
    assert active(RECOVERY + HOUR) == []
    [silence] = active(DEATH + 1800)
    assert silence["labels"] == {"alertname": "cpdstream_silence", "key": HOSTILE}
    assert active(RETURN + 1800) == []
