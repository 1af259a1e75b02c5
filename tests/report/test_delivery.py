"""`--exec`, and its queue."""

import signal
from itertools import pairwise

import pytest

from cpdstream.report import delivery
from tests.conftest import TIMEOUT, parse_lines, wait_until
from tests.report.tables import HISTORY, lines, stepped

TEXT = "".join(HISTORY)
WHEN_UP = "test -e up && cat >> sent"


@pytest.fixture
def held(tmp_path):
    """`held(name)` gives the rows of the changes in a file of the scratch folder."""
    (tmp_path / "in.csv").write_text(TEXT)

    def read(name):
        path = tmp_path / name
        return [r["index"] for r in parse_lines(path.read_text())] if path.exists() else []

    return read


def test_the_command_gets_the_json_line_of_each_reported_change(cli, tmp_path):
    flags = ("detect", "--direction", "up", "--exec", "cat >> sent; echo done")
    done = cli(*flags, "--trace", "--alarms", stdin=TEXT)
    changes = [line for line in done.out.splitlines(True) if '"type":"change"' in line]
    assert (done.code, done.err, len(changes)) == (0, "done\ndone\n", 2)
    assert cli(*flags, "--format", "csv", stdin=TEXT).code == 0
    assert (tmp_path / "sent").read_text() == 2 * "".join(changes)


def test_no_data_reaches_the_shell(cli, tmp_path):
    key = "$(touch made)`touch made`';touch made"
    text = "".join(lines(site=[key] * 200, x=stepped(100, 2)))
    cli("detect", "--key", "site", "--delimiter", ",", "--exec", "cat > sent", stdin=text)
    assert parse_lines((tmp_path / "sent").read_text())[0]["key"] == key
    assert not (tmp_path / "made").exists()


def test_with_no_state_a_failure_gives_exit_1_and_the_rest_go_out(cli, held):
    done = cli("detect", "--exit-code", "--exec", "grep -v sort >> sent", stdin=TEXT)
    assert (done.code, len(done.records), held("sent")) == (1, 3, [50, 150])
    assert "the --exec command exited with 1" in done.err
    assert "--exec failed for 1 change; with --state" in done.err


def test_the_time_limit_ends_all_that_the_command_started(cli):
    """A survivor would hold stderr open, and the run would not be seen to end."""
    slow = f"sleep {2 * TIMEOUT} & sleep {2 * TIMEOUT}"
    done = cli("detect", "--since", "150", "--exec", slow, "--exec-timeout", "0.2", stdin=TEXT)
    assert done.code == 1
    assert "was stopped at the time limit of 0.2 s" in done.err


def test_failures_are_kept_and_retried_in_order(cli, tmp_path, held):
    job = ("detect", "--state", "s", "--exec", WHEN_UP, "in.csv")
    (tmp_path / "in.csv").write_text("".join(HISTORY[:140]))
    failed = cli(*job)
    assert (failed.code, held("s.queue")) == (0, [50, 100])
    assert "s.queue keeps 2 changes for the next run" in failed.err
    assert "keeps 2 undelivered changes" in cli("detect", "--state", "s", "in.csv").err
    (tmp_path / "up").touch()
    (tmp_path / "in.csv").write_text(TEXT)
    for new in ([150], []):
        done = cli(*job)
        assert (done.code, done.err, [r["index"] for r in done.records]) == (0, "", new)
        assert held("sent") == [50, 100, 150]
    assert not (tmp_path / "s.queue").exists()


def test_a_full_queue_drops_the_oldest_and_fails(cli, held):
    done = cli("detect", "--state", "s", "--exec", "false", "--exec-queue", "2", "in.csv")
    assert (done.code, held("s.queue")) == (1, [100, 150])
    assert "was full, and lost its oldest 1 change" in done.err


def test_the_limit_drops_nothing_while_the_command_works(cli, held):
    done = cli("detect", "--state", "s", "--exec", "cat >> sent", "--exec-queue", "1", "in.csv")
    assert (done.code, held("sent")) == (0, [50, 100, 150])


@pytest.mark.parametrize("source", ["in.csv", "-"])
@pytest.mark.parametrize("column", ["parse", "sort", "render"])
def test_a_kill_during_a_delivery_loses_nothing(cli, held, source, column):
    """The command kills the run that started it. A pipe cannot be read a second time."""
    job = ("detect", "--state", "s", source, "--exec")
    killed = cli(*job, f"grep -v {column} >> sent || kill -9 $PPID", stdin=TEXT)
    assert killed.code == -signal.SIGKILL
    before = held("sent")
    assert cli(*job, "cat >> sent", stdin=HISTORY[0]).code == 0
    assert held("sent")[len(before) :][-1] == 150
    assert list(dict.fromkeys(held("sent"))) == [50, 100, 150]
    assert len(held("sent")) <= 3 + len(before)


def test_a_following_run_retries_by_itself(spawn, tmp_path, held):
    spawn("detect", "--state", "s", "--follow", "--exec", f"{WHEN_UP} || ! touch up", "in.csv")
    wait_until(lambda: held("sent") == [50, 100, 150])
    wait_until(lambda: not (tmp_path / "s.queue").exists())


def test_a_signal_cuts_a_slow_command_short_and_keeps_its_change(cli, spawn, tmp_path, held):
    slow = f"touch started; sleep {2 * TIMEOUT}"
    process = spawn("detect", "--state", "s", "--exec", slow, "--exec-timeout", "999", "in.csv")
    wait_until((tmp_path / "started").exists)
    process.terminate()
    process.communicate(timeout=TIMEOUT)
    assert process.returncode == 128 + signal.SIGTERM
    done = cli("detect", "--state", "s", "--exec", "cat >> sent", "in.csv")
    assert (done.out, held("sent")) == ("", [50, 100, 150])


def test_retries_wait_ever_longer_and_a_success_starts_them_over(tmp_path, monkeypatch):
    now, tried = 0, []

    def run_command(*_):
        tried.append(now)
        return None if len(tried) == 11 else "failed"

    monkeypatch.setattr(delivery, "run_command", run_command)
    monkeypatch.setattr(delivery.time, "monotonic", lambda: now)
    queue = delivery.QueuedDelivery("notify", 1, print, tmp_path / "s", 10)
    queue.add([b"1\n", b"2\n"])
    while len(tried) < 14 and now < 2000:
        queue.deliver(lambda: False)
        now += 1
    waits = [later - earlier for earlier, later in pairwise(tried)]
    assert waits == [2, 4, 8, 16, 32, 64, 128, 256, 300, 300, 0, 2, 4]
