"""The recipes, run as they stand in the manual. Webhooks go to a mock on 127.0.0.1."""

import json
import os
import pty
import re
import select
import shutil
import subprocess
import termios
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread

import numpy as np
import pytest

from tests.conftest import TIMEOUT, wait_until
from tests.recipes.running import Shell, recipe


def needs(*programs):
    missing = [name for name in programs if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"needs {' and '.join(missing)}")


@pytest.fixture
def shell(tmp_path):
    return Shell(tmp_path)


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200:
            self.server.posts.append((self.path, self.headers["Authorization"], body))
        self.send_response(self.server.status)
        self.send_header("Location", "/login")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def mock():
    with HTTPServer(("127.0.0.1", 0), Webhook) as server:
        server.status, server.posts = 200, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        yield server
        server.shutdown()


@needs("jq", "curl")
@pytest.mark.parametrize("status", [503, 302])
def test_a_webhook_gets_the_alert_once_after_an_outage(shell, mock, status):
    shell.install("notify.sh", *recipe("Post to a Slack-style webhook"))
    job = "cpdstream detect --state s --min-change 10% --exec ./notify.sh sample_data/metrics.csv"
    metrics = shell.folder / "sample_data/metrics.csv"
    metrics.write_text(metrics.read_text().replace("latency_ms", "<!here>"))
    mock.status = status
    failed = shell.run(job, WEBHOOK=f"{mock.url}/hook")
    assert (failed.returncode, mock.posts) == (0, [])
    assert "it will be tried again" in failed.stderr
    mock.status = 200
    for _ in range(2):
        done = shell.run(job, WEBHOOK=f"{mock.url}/hook")
        assert (done.returncode, done.stderr) == (0, "")
    ((path, _, body),) = mock.posts
    assert path == "/hook"
    assert re.fullmatch(
        r"&lt;!here&gt; rose 3\d% \(120 to 16\d\) at 2026-03-02 14:30", body["text"]
    )


@needs("jq", "curl")
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d/%m/%Y %H:%M", "epoch"])
def test_grafana_gets_a_mark_where_the_change_began(shell, mock, form):
    if shell.run("date -d 2026-03-02").returncode:
        pytest.skip("needs GNU date")
    shell.install("annotate.sh", *recipe("Annotate a Grafana dashboard"))
    times = [datetime(2026, 2, 28, tzinfo=UTC) + timedelta(hours=row) for row in range(200)]
    cells = [f"{time.timestamp():.0f}" if form == "epoch" else f"{time:{form}}" for time in times]
    values = np.random.default_rng(0).normal(np.repeat([10, 50], 100))
    rows = "".join(f"{cell},{value:.2f}\n" for cell, value in zip(cells, values, strict=True))
    (shell.folder / "in.csv").write_text(f"time,<b>\n{rows}")
    job = "cpdstream detect --state s --exec ./annotate.sh in.csv"
    mock.status = 302
    assert "tried again" in shell.run(job, GRAFANA=mock.url, GRAFANA_TOKEN="made-up").stderr
    mock.status = 200
    done = shell.run(job, GRAFANA=mock.url, GRAFANA_TOKEN="made-up")
    assert (done.returncode, done.stderr) == (0, "")
    [(path, token, body)] = mock.posts
    assert (path, token) == ("/api/annotations", "Bearer made-up")
    assert body["time"] == 1000 * times[100].timestamp()
    assert body["text"].startswith("&lt;b&gt; rose")


def as_hyperfine(medians):
    return {"results": [{"command": name, "median": median} for name, median in medians.items()]}


def as_pytest(medians):
    return {"benchmarks": [{"name": name, "stats": {"median": m}} for name, m in medians.items()]}


@needs("jq")
@pytest.mark.parametrize(("place", "shaped"), [(0, as_hyperfine), (1, as_pytest)])
def test_the_gate_fails_from_the_first_slow_build_until_it_is_accepted(shell, place, shaped):
    *appends, gate, accept = recipe("Fail CI")
    rng = np.random.default_rng(0)
    gates = {}
    for build in range(75):
        medians = {"sort -n, big": 0.2 if build < 35 else 0.1, "parse": 0.05 + 0.01 * (build >= 55)}
        noisy = {name: median * rng.normal(1, 0.005) for name, median in medians.items()}
        (shell.folder / "results.json").write_text(json.dumps(shaped(noisy)))
        assert shell.run(appends[place], COMMIT=f"c{build}f").returncode == 0
        if build in (35, 54, 55, 57, 74):
            gates[build] = shell.run(gate)
        if build == 57:
            gates["accepted"] = shell.run(f"{accept}\n{gate}")
            (shell.folder / "gate.yaml").unlink()
    statuses = {build: done.returncode for build, done in gates.items()}
    assert statuses == {35: 0, 54: 0, 55: 3, 57: 3, "accepted": 0, 74: 0}
    assert {done.stderr for done in gates.values()} == {""}
    (row,) = gates[55].stdout.splitlines()[2:]
    assert re.fullmatch(r"\| parse \| ms \| 55 \|  \| c55f \| level \| 50.* \+(19|20|21)% \|", row)


@needs("jq", "hyperfine")
def test_real_hyperfine_output_becomes_a_row(shell):
    assert (
        shell.run("hyperfine -N --runs 2 --export-json results.json 'sleep 0.01'").returncode == 0
    )
    shell.run(recipe("Fail CI")[0], COMMIT="abc")
    _, row = (shell.folder / "history.csv").read_text().splitlines()
    assert row.startswith('"abc","sleep 0.01",')
    assert float(row.split(",")[-1]) >= 10


def test_an_access_log_gives_changes_in_traffic_and_in_errors(shell):
    rng = np.random.default_rng(0)
    with (shell.folder / "access.log").open("w") as log:
        for minute in range(300):
            for second in np.sort(rng.integers(60, size=rng.poisson(60 if minute < 100 else 150))):
                time = datetime(2026, 3, 2) + timedelta(minutes=minute, seconds=int(second))
                failed = rng.random() < (0.2 if minute >= 200 else 0.05 if minute < 100 else 0.02)
                log.write(
                    f'192.0.2.7 - - [{time:%d/%b/%Y:%H:%M:%S} +0000] "GET /a HTTP/1.1" '
                    f'{503 if failed else 200} {rng.integers(400, 900)} "-" "curl/8.0"\n'
                )
    for script, began in zip(recipe("Watch an access log"), ("01:40", "03:20"), strict=True):
        done = shell.run(script)
        assert (done.returncode, done.stderr) == (0, "")
        assert re.fullmatch(rf"count rose .* at 2026-03-02T{began}:00\S*\n", done.stdout)
        assert shell.run(script).stdout == ""


def test_a_serial_sensor_is_reported_while_it_sends(shell):
    (script,) = recipe("Watch a serial sensor")
    board, port = pty.openpty()
    env = shell.env | {"PORT": os.ttyname(port)}
    rng = np.random.default_rng(0)
    with subprocess.Popen(["bash", "-c", script], env=env, stdout=subprocess.PIPE) as process:
        try:
            wait_until(lambda: not termios.tcgetattr(port)[3] & termios.ECHO)
            for row in range(160):
                temp, hum = rng.normal(20 if row < 100 else 30, 0.05), rng.normal(44, 0.5)
                os.write(board, f"temp:{temp:.2f},hum:{hum:.1f}\r\n".encode())
            assert select.select([process.stdout], [], [], TIMEOUT)[0]
            line = process.stdout.readline().decode()
        finally:
            process.kill()
            os.close(board)
            os.close(port)
    assert re.fullmatch(r"temp rose 50% \(20 to 30\) at \d{4}-\d\d-\d\dT.*\n", line)
