"""Real signals and full disks: every record once."""

import gzip
import json
import resource
import shutil
import signal

import pytest

from tests.conftest import TIMEOUT, wait_until
from tests.streams import stamped_lines

DETECT = ("detect", "--method", "afcd", "--trace")
JOB = (*DETECT, "--state", "s.json", "--output", "out.jsonl")
HEADER, *ROWS = stamped_lines()
TEXT = HEADER + "".join(ROWS)
FOREIGN = '{"type":"note","text":"from another program"}\n'


@pytest.fixture
def expected(cli):
    return cli(*DETECT, "--state", "reference.json", stdin=TEXT).out


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log.csv"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.jsonl"


def append(path, text):
    with path.open("a") as file:
        file.write(text)


def wait_for_row(out, row):
    wait_until(
        lambda: out.exists() and f'"trace","method":"afcd","index":{row},' in out.read_text()
    )


def kill_at_row(spawn, out, row):
    process = spawn(*JOB, "--follow", "--checkpoint-every", 3600, "log.csv")
    wait_for_row(out, row)
    process.kill()
    process.wait()


def test_kills_between_checkpoints(cli, spawn, log, out, expected):
    log.write_text(HEADER + "".join(ROWS[:500]))
    kill_at_row(spawn, out, 499)  # Before there is any state.
    cli(*JOB, "log.csv")
    for start, stop in ((500, 1000), (1000, 1700)):
        append(log, "".join(ROWS[start:stop]))
        kill_at_row(spawn, out, stop - 1)
        append(out, FOREIGN)
    append(log, "".join(ROWS[1700:]))
    assert cli(*JOB, "log.csv").err == ""
    assert out.read_text().count(FOREIGN) == 2
    assert out.read_text().replace(FOREIGN, "") == expected
    assert not list(out.parent.glob("s.json.*"))


def test_a_line_torn_by_a_kill_is_completed(cli, spawn, log, out, expected):
    log.write_text(TEXT)
    kill_at_row(spawn, out, 2399)
    out.write_text(expected[: len(expected) // 2].rstrip("\n"))
    cli(*JOB, "log.csv")
    assert out.read_text() == expected


@pytest.mark.parametrize("style", ["rename", "copytruncate", "compress"])
@pytest.mark.parametrize("saved_rows", [0, 900])
def test_the_output_is_rotated_after_a_kill(cli, spawn, log, out, expected, style, saved_rows):
    log.write_text(HEADER + "".join(ROWS[:saved_rows]))
    cli(*JOB, "log.csv")
    append(log, "".join(ROWS[saved_rows:1000]))
    kill_at_row(spawn, out, 999)
    earlier = out.read_text()
    if style == "rename":
        out.rename(out.with_name("yesterday"))
    elif style == "copytruncate":
        shutil.copy(out, f"{out}.1")
        out.write_text("")
    else:
        out.with_suffix(".jsonl.1.gz").write_bytes(gzip.compress(earlier.encode()))
        out.unlink()
    log.write_text(TEXT)
    cli(*JOB, "log.csv")
    assert earlier + out.read_text() == expected


def test_the_note_of_a_killed_run_of_release_1_is_heeded(cli, log, out, expected):
    log.write_text(TEXT)
    out.write_text(FOREIGN + "".join(expected.splitlines(True)[:500]))
    note = [str(out), out.stat().st_ino, len(FOREIGN)]
    out.with_name("s.json.lock").write_text(f"\n{json.dumps(note)}")
    cli(*JOB, "log.csv")
    assert out.read_text() == FOREIGN + expected


def test_a_first_run_that_failed_goes_on_in_the_mended_file(cli, log, out, expected):
    log.write_text(TEXT.replace(ROWS[1500], "oops\n"))
    assert cli(*JOB, "--on-error", "fail", "log.csv").code == 1
    log.rename(log.with_suffix(".csv~"))
    log.write_text(TEXT)
    assert cli(*JOB, "--on-error", "fail", "log.csv").code == 0
    assert out.read_text() == expected


@pytest.mark.parametrize("room", [10, 1000, 100_000])
def test_a_full_disk(cli, log, out, expected, room):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    log.write_text(TEXT)
    full = cli(*JOB, "log.csv", preexec_fn=limit_files, env={"PYTHONDONTWRITEBYTECODE": "1"})
    assert (full.code, full.err.count("\n")) == (1, 1)
    assert out.read_text()[-1:] in ("", "\n")
    assert cli(*JOB, "log.csv").code == 0
    assert out.read_text() == expected


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_state_of_a_silent_pipe(cli, spawn, out, expected, number):
    process = spawn(*JOB)
    process.stdin.write((HEADER + "".join(ROWS[:830]) + ROWS[830][:-3]).encode())
    wait_for_row(out, 829)
    process.send_signal(number)
    assert (process.wait(TIMEOUT), process.stderr.read()) == (128 + number, b"")
    cli(*JOB, stdin=HEADER + "".join(ROWS[830:]))
    assert out.read_text() == expected


def test_a_signal_ends_a_run_whose_reader_has_stalled(cli, spawn, log, expected):
    log.write_text(TEXT)
    process = spawn(*DETECT, "--state", "s.json", "log.csv")
    process.stdout.read(1)
    process.terminate()
    assert process.wait(TIMEOUT) == 143
    first = "{" + process.stdout.read().decode()
    second = cli(*DETECT, "--state", "s.json", "log.csv").out
    assert expected.startswith(first)
    assert expected.endswith(second)
    assert len(first) + len(second) >= len(expected)


def test_follow_waits_for_the_file_and_outlives_its_rotation(spawn, log, out, expected):
    process = spawn(*JOB, "--follow", "log.csv")
    assert b"log.csv: no such file; waiting for it" in process.stderr.readline()
    log.write_text(HEADER + "".join(ROWS[:600]) + ROWS[600][:22])
    wait_for_row(out, 599)
    with log.open("a") as writer:
        log.unlink()
        writer.write(ROWS[600][22:] + "".join(ROWS[601:900]))
    log.write_text(HEADER + "".join(ROWS[900:1500]))
    wait_for_row(out, 1499)
    log.write_text("".join(ROWS[1500:]))
    wait_for_row(out, 2399)
    process.terminate()
    assert process.wait(TIMEOUT) == 143
    [warning] = process.stderr.read().splitlines()  # Only of the file that was overwritten.
    assert warning.endswith(b"anything written to it after 600 rows is left out")
    assert out.read_text() == expected


def test_follow_carries_on_in_a_longer_gzip_file_put_in_place(spawn, log, out, expected):
    log.write_bytes(gzip.compress((HEADER + "".join(ROWS[:600])).encode()))
    process = spawn(*JOB, "--follow", "log.csv")
    wait_for_row(out, 599)
    longer = log.with_name("longer")
    longer.write_bytes(gzip.compress(TEXT.encode()))
    longer.replace(log)
    wait_for_row(out, 2399)
    process.terminate()
    assert (process.wait(TIMEOUT), process.stderr.read()) == (143, b"")
    assert out.read_text() == expected


@pytest.mark.parametrize("source", ["log.csv", "-"])
def test_after_a_kill_stdout_goes_on_from_the_checkpoint(cli, spawn, log, expected, source):
    job = (*DETECT, "--state", "s.json", "--checkpoint-every", 3600, source)
    opening = HEADER + "".join(ROWS[:500])
    log.write_text(opening)
    saved = cli(*job, stdin=opening).out

    append(log, "".join(ROWS[500:600]))
    process = spawn(*job, "--follow")
    process.stdin.write((HEADER + "".join(ROWS[500:600])).encode())
    assert b'"index":500,' in process.stdout.readline()
    process.kill()
    process.wait()

    log.write_text(TEXT)  # A file is read again by itself; a pipe's rows must be sent again.
    assert saved + cli(*job, stdin=HEADER + "".join(ROWS[500:])).out == expected
