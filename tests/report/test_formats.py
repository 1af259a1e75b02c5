"""`--format`, and the table in a terminal."""

import csv
import os
import pty
import re
from contextlib import suppress

import pytest

from tests.conftest import TIMEOUT, wait_until
from tests.report.tables import HISTORY, lines, stepped

TEXT = "".join(HISTORY)
EXACT = "".join(
    lines(commit=[f"r{row}x" for row in range(200)], cost=[80] * 100 + [100] * 100, kb=[5] * 200)
)
OUTPUTS = {
    "text": "cost rose 25% (80 to 100) at row 100 (commit r100x)\n",
    "csv": "key,column,index,time,commit,of,from,to,percent,summary\n"
    ",cost,100,,r100x,level,80.0,100.0,25.0,cost rose 25% (80 to 100) at row 100\n",
    "markdown": "| key | column | index | time | commit | of | from | to | percent |\n"
    "|---|---|--:|---|---|---|--:|--:|--:|\n"
    "|  | cost | 100 |  | r100x | level | 80 | 100 | +25% |\n",
}


@pytest.mark.parametrize("name", OUTPUTS)
def test_formats(cli, name):
    done = cli("detect", "--format", name, "--show", "commit", stdin=EXACT)
    assert (done.code, done.out, done.err) == (0, OUTPUTS[name], "")


def test_a_shown_cell_never_stands_under_another_column(cli):
    text = "".join(lines(a=["ax"] * 200, b=["bx"] * 200, ms=stepped(100, 2)))

    def cells(show):
        out = cli("detect", "--format", "csv", "--show", show, stdin=text).out
        return [next(csv.DictReader(out.splitlines()))[name] for name in show.split(",")]

    assert cells("2,a") == ["bx", "ax"]
    assert cells("a,1,b") == ["ax", "", "bx"]


def test_a_table_has_a_row_for_each_column_that_passes(cli):
    text = "".join(lines(a=stepped(100, 2), b=stepped(100, 0.5, seed=1)))

    def columns(*flags):
        out = cli("detect", "--format", "csv", *flags, stdin=text).out
        return [(row["index"], row["column"]) for row in csv.DictReader(out.splitlines())]

    assert columns() == [("100", "a"), ("100", "b")]
    assert columns("--direction", "down") == [("100", "b")]


def awkward(cli, name, key):
    cell = '"' + key.replace('"', '""') + '"'
    text = "".join(lines(site=[cell] * 200, index=[cell] * 200, x=stepped(100, 2)))
    return cli("detect", "--format", name, "--key", "site", "--show", "index", stdin=text).out


@pytest.mark.parametrize(
    ("key", "cell"),
    [("=1+1", "'=1+1"), ("@a,b", "'@a,b"), ('-x "y"', '\'-x "y"'), ("é\x1b[2J", "é\\x1b[2J")],
)
def test_a_csv_cell_is_never_a_formula(cli, key, cell):
    (row,) = csv.DictReader(awkward(cli, "csv", key).splitlines())
    assert (row["key"], row["cells.index"], row["index"]) == (cell, cell, "100")
    assert row["summary"].startswith(cell)


def test_markdown_and_text_stay_text(cli):
    key = "a|b <i>*c* [d](e) \\| \x1b"
    header, _, row = awkward(cli, "markdown", key).splitlines()
    cells = re.findall(r"\| ((?:\\.|[^|\\])*) (?=\|)", row)
    assert len(cells) == header.count("|") - 1
    assert cells[0] == r"a\|b \<i\>\*c\* \[d\](e) \\\| \\x1b"
    assert awkward(cli, "text", key).startswith("a|b <i>*c* [d](e) \\| \\x1b: x rose 100%")


@pytest.mark.parametrize("name", OUTPUTS)
def test_runs_on_a_state_append_one_table(cli, tmp_path, name):
    flags = ("detect", "--format", name, "--show", "commit")
    for end in (20, 52, 120, 120, 201):
        (tmp_path / "in.csv").write_text("".join(HISTORY[:end]))
        assert cli(*flags, "--state", "s", "-o", "out", "in.csv").code == 0
    assert (tmp_path / "out").read_text() == cli(*flags, "in.csv").out


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_killed_run_repeats_no_row_and_no_header(cli, spawn, tmp_path, name):
    out = tmp_path / "out"
    (tmp_path / "in.csv").write_text(TEXT)
    flags = ("detect", "--format", name, "--state", "s", "-o", "out", "in.csv")
    process = spawn(*flags, "--follow", "--checkpoint-every", "1000")
    wait_until(lambda: out.exists() and "render" in out.read_text())
    process.kill()
    process.wait()
    assert cli(*flags).code == 0
    assert out.read_text() == cli("detect", "--format", name, "in.csv").out


def test_a_rotated_output_gets_a_header(spawn, tmp_path):
    source, out = tmp_path / "in.csv", tmp_path / "out"
    source.write_text("".join(HISTORY[:90]))
    spawn("detect", "--format", "csv", "--follow", "-o", "out", "in.csv")
    wait_until(lambda: out.exists() and "parse" in out.read_text())
    out.rename(tmp_path / "out.1")
    with source.open("a") as file:
        file.writelines(HISTORY[90:])
    wait_until(lambda: out.exists() and "render" in out.read_text())
    assert [row["index"] for row in csv.DictReader(out.read_text().splitlines())] == ["100", "150"]


@pytest.mark.parametrize(("name", "header_lines"), [("text", 0), ("csv", 1), ("markdown", 2)])
def test_no_changes(cli, name, header_lines):
    quiet = "".join(HISTORY[:45])
    assert cli("detect", "--format", name, stdin=quiet).out.count("\n") == header_lines
    assert cli("detect", "--format", name, "--state", "s", stdin=quiet).out == ""


def test_a_file_with_other_content(cli, tmp_path):
    out = tmp_path / "out"
    out.write_text("# Benchmarks\n")
    refused = cli("detect", "--format", "csv", "-o", "out", stdin=EXACT)
    assert (refused.code, out.read_text()) == (2, "# Benchmarks\n")
    assert "does not start with this table's header" in refused.err
    cli("detect", "--format", "markdown", "--show", "commit", "-o", "out", stdin=EXACT)
    assert out.read_text() == "# Benchmarks\n\n" + OUTPUTS["markdown"]


@pytest.mark.parametrize("flag", ["--trace", "--alarms"])
def test_only_json_lines_hold_other_records(cli, flag):
    done = cli("detect", "--format", "csv", flag, stdin=TEXT)
    assert (done.code, done.out) == (2, "")
    assert f"--format csv lists only changes; {flag} needs jsonl" in done.err


def test_a_terminal_gets_a_closing_table(spawn):
    ours, theirs = pty.openpty()
    process = spawn("detect", "--show", "commit", stderr=theirs)
    os.close(theirs)
    out, _ = process.communicate(EXACT.replace("r100x", "[red]\x1b[2J").encode(), TIMEOUT)
    screen = b""
    with suppress(OSError):
        while piece := os.read(ours, 4096):
            screen += piece
    os.close(ours)
    *_, header, row = re.sub(r"\x1b\[[\d;]*m", "", screen.decode()).splitlines()
    assert header.split() == ["column", "index", "commit", "from", "to", "percent"]
    assert row.split() == ["cost", "100", "[red]\\x1b[2J", "80", "100", "+25%"]
    assert out.startswith(b'{"type":"change"')
