"""`detect` as a filter in a pipe."""

import gzip
import json
import os
import pty
import re
import select
from contextlib import suppress

import pytest

import cpdstream
from cpdstream.methods.registry import METHODS
from tests.conftest import TIMEOUT
from tests.streams import stamp, stamped_lines

AFCD = ("detect", "--method", "afcd")
LINES = stamped_lines()
TEXT = "".join(LINES)


def with_lines(replacements):
    """The text with some lines, numbered from 1, replaced."""
    return "".join(replacements.get(number, line) for number, line in enumerate(LINES, 1))


def test_a_change_record(cli):
    done = cli(*AFCD, stdin=TEXT)
    assert (done.code, done.err) == (0, "")
    levels = [float(line.split(",")[1]) for line in LINES[1:]]
    assert [r["index"] for r in done.records] == [c.index for c in cpdstream.detect(levels, "afcd")]
    first = done.records[0]
    assert " ".join(first) == (
        "type method index detected_index time detected_time iso_time "
        "column score before after size summary"
    )
    assert (first["type"], first["method"], first["column"]) == ("change", "afcd", "level")
    assert first["index"] == pytest.approx(800, abs=3)
    assert first["time"] == stamp(first["index"])
    assert first["detected_time"] == stamp(first["detected_index"])
    assert first["before"]["level"]["std"] == pytest.approx(1, rel=0.2)
    assert first["after"]["level"]["std"] == pytest.approx(5, rel=0.2)


def test_files_pipes_and_gzip_give_the_same(cli, tmp_path):
    expected = cli(*AFCD, stdin=TEXT).out
    (tmp_path / "a.csv").write_text("".join(LINES[:820]).rstrip("\n"))
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress("".join(LINES[:1] + LINES[820:]).encode()))
    assert cli(*AFCD, "a.csv", "b.csv.gz").out == expected
    assert cli(*AFCD, "a.csv", "-", stdin=(tmp_path / "b.csv.gz").read_bytes()).out == expected


def test_a_cut_gzip_file_gives_its_changes_and_an_error(cli):
    done = cli(*AFCD, stdin=gzip.compress(TEXT.encode())[:-2000])
    assert (done.code, done.err) == (1, "cpdstream: stdin: the gzip data is cut short\n")
    assert done.records[0]["index"] == pytest.approx(800, abs=3)


def test_traces_alarms_and_changes_come_in_the_order_they_were_known(cli):
    records = cli(*AFCD, "--trace", "--alarms", stdin=TEXT).records
    traces = [record for record in records if record["type"] == "trace"]
    assert [(r["index"], r["time"]) for r in traces] == [(row, stamp(row)) for row in range(2400)]
    kinds = [record["type"] for record in records]
    alarm, change = kinds.index("alarm"), kinds.index("change")
    assert alarm < change
    assert records[alarm - 1]["index"] == records[alarm]["detected_index"]
    assert records[alarm]["detected_index"] == records[change]["detected_index"]


def test_a_change_arrives_while_the_pipe_is_open(spawn):
    process = spawn(*AFCD)
    process.stdin.write("".join(LINES[:1200]).encode())
    assert select.select([process.stdout], [], [], TIMEOUT)[0]
    assert json.loads(process.stdout.readline())["index"] == pytest.approx(800, abs=3)


def test_each_row_of_a_slow_pipe_is_answered(spawn):
    process = spawn(*AFCD, "--trace")
    process.stdin.write("".join(LINES[:101]).encode())
    for row in range(103):
        if row >= 100:
            process.stdin.write(LINES[row + 1].encode())
        assert select.select([process.stdout], [], [], TIMEOUT)[0]
        assert json.loads(process.stdout.readline())["index"] == row


@pytest.mark.parametrize("args", [(*AFCD, "--trace", "in.csv"), ("methods",), ("--help",)])
def test_a_closed_pipe_is_a_quiet_success(spawn, tmp_path, args):
    (tmp_path / "in.csv").write_text(TEXT)
    process = spawn(*args)
    process.stdout.close()
    assert (process.wait(TIMEOUT), process.stderr.read()) == (0, b"")


def test_following_ends_when_the_reader_leaves(spawn, tmp_path):
    (tmp_path / "in.csv").write_text("".join(LINES[:1200]))
    process = spawn(*AFCD, "--follow", "in.csv")
    process.stdout.readline()
    process.stdout.close()
    assert (process.wait(TIMEOUT), process.stderr.read()) == (0, b"")


def test_output_is_appended(cli, tmp_path):
    (tmp_path / "out").write_text("someone's unfinished line")
    assert cli(*AFCD, "-o", "out", stdin=TEXT).out == ""
    expected = "someone's unfinished line\n" + cli(*AFCD, stdin=TEXT).out
    assert (tmp_path / "out").read_text() == expected


def test_exit_code(cli):
    assert cli(*AFCD, "--exit-code", stdin=TEXT).code == 3
    assert cli(*AFCD, "--exit-code", stdin="".join(LINES[:700])).code == 0


def test_bad_rows_keep_their_numbers_and_warnings_are_rationed(cli):
    done = cli(*AFCD, stdin=with_lines(dict.fromkeys(range(50, 550, 10), "oops\n")))
    warnings = done.err.splitlines()
    assert len(warnings) == 11
    assert warnings[0].startswith("cpdstream: warning: stdin: line 50: ")
    assert warnings[-1] == "cpdstream: warning: 50 malformed rows skipped in all"
    assert done.records[0]["index"] == pytest.approx(800, abs=3)


def test_failing_at_a_bad_row_keeps_what_came_before(cli):
    done = cli(*AFCD, "--on-error", "fail", "--trace", stdin=with_lines({1200: "oops\n"}))
    assert done.code == 1
    assert done.err.startswith("cpdstream: stdin: line 1200: ")
    assert done.records[-1]["index"] == 1197


@pytest.mark.parametrize("rows", [500, 2400])
def test_mostly_bad_rows_are_an_error(cli, rows):
    done = cli(*AFCD, stdin="".join(LINES[:201]) + "a,b,c\n" * (rows - 200))
    assert done.code == 1
    assert "cannot be read, such as line" in done.err.splitlines()[-1]


def test_input_without_a_single_value_is_an_error(cli):
    text = "time,level\n" + "".join(f"{stamp(row)},NA\n" for row in range(500))
    resumable, done = cli(*AFCD, "--state", "s.json", stdin=text), cli(*AFCD, stdin=text)
    assert resumable.code == 0
    assert "warning: every cell of 'level' has been missing so far" in resumable.err
    assert done.code == 1
    assert done.err == "cpdstream: no usable column: every cell of 'level' is missing\n"


def test_an_end_inside_the_warm_up_is_mentioned_unless_a_state_carries_on(cli):
    short = "".join(LINES[:31])
    assert "ended after 30 rows, inside the warm-up of afcd" in cli(*AFCD, stdin=short).err
    assert cli(*AFCD, "--state", "s.json", stdin=short).err == ""


@pytest.mark.parametrize(
    ("args", "code", "message"),
    [
        (("detect", "-m", "nope"), 2, "unknown method 'nope'; choose from auto, obks"),
        ((*AFCD, "-s", "nope=1"), 2, "unknown parameter 'nope'; choose from sensitivity"),
        ((*AFCD, "-s", "slow_window"), 2, "--set takes NAME=VALUE"),
        ((*AFCD, "--sensitivity", "0"), 2, "sensitivity must be a number from 0.01 to 100"),
        ((*AFCD, "--columns", "nope"), 2, "level"),
        ((*AFCD, "--tarce"), 2, "--trace"),
        ((*AFCD, "-c", "none.yaml"), 2, "none.yaml: No such file"),
        ((*AFCD, "none\x1b[2J.csv"), 1, r"none\x1b[2J.csv: No such file"),
        ((*AFCD, "."), 1, "is a folder"),
        ((*AFCD, "-o", "no/where"), 1, "no/where: No such file"),
        ((*AFCD, "-o", "/dev/full"), 1, "/dev/full: No space left"),
        ((*AFCD, "--state", "no/where"), 1, "no/where: cannot write"),
        ((*AFCD, "-o", "a.csv", "a.csv"), 2, "--output a.csv is also an input"),
        (("detcet",), 2, "unknown command 'detcet'; choose from detect"),
    ],
)
def test_a_fault_gets_one_line(cli, args, code, message):
    done = cli(*args, stdin=TEXT)
    assert (done.code, done.out, done.err.count("\n")) == (code, "", 1)
    assert message in done.err


def test_a_terminal_gets_a_summary_in_plain_text(spawn, tmp_path):
    rows = (line.replace("\n", ",Leeds\n") for line in LINES[1:])
    (tmp_path / "in.csv").write_text("time,[red]x\x1b[2J,site\n" + "".join(rows))
    ours, theirs = pty.openpty()
    assert spawn(*AFCD, "in.csv", stderr=theirs).wait(TIMEOUT) == 0
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while data := os.read(ours, 4096):
            shown += data
    os.close(ours)
    assert rb"read 2,400 rows of [red]x\x1b[2J; time in time; left out site" in shown
    assert b"afcd found 2 changes" in shown


def test_methods(cli):
    assert re.findall(r"^(\w+) ", cli("methods").out, re.MULTILINE) == list(METHODS)
    assert "slow_window = 250" in cli("methods", "afcd").out


def test_version(cli):
    assert cli("--version").out == f"cpdstream {cpdstream.__version__}\n"


def test_shell_completion(cli):
    words = {"COMP_WORDS": "cpdstream detect -m a", "COMP_CWORD": "3"}
    done = cli(env={"_CPDSTREAM_COMPLETE": "bash_complete", **words})
    assert done.out.split() == ["plain,auto", "plain,afcd"]
