"""`--categories` through the command and from Python."""

import json

import numpy as np
import pyarrow as pa
import pytest

import cpdstream

FLAGS = ("detect", "--key", "host", "--categories", "code")


def log(odd="500"):
    rng = np.random.default_rng(0)
    lines = []
    for n in range(4000):
        host = "ab"[n % 2]
        share = 0.3 if host == "b" and n >= 2000 else 0.01
        code = odd if rng.random() < share else "200"
        lines.append(f"{1_700_000_000 + n},{host},{code},{100 + 50 * (n >= 3000) + n % 7}\n")
    return ["time,host,code,ms\n", *lines]


def test_the_change_is_named_sized_and_filtered(cli):
    text = "".join(log())
    [record] = cli(*FLAGS, stdin=text).records
    assert (record["method"], record["key"], record["column"]) == ("mcpd", "b", "code")
    assert record["time"] == str(1_700_000_001 + 2 * record["index"])
    assert record["index"] == pytest.approx(1000, abs=10)
    assert record["size"]["code"]["to"] == pytest.approx(0.3, abs=0.1)
    assert "the share of 500 in code rose from " in record["summary"]
    filters = [("--min-change", "0.1"), ("--min-change", "0.5"), ("--direction", "down")]
    assert [len(cli(*FLAGS, *each, stdin=text).records) for each in filters] == [1, 0, 0]


def test_numbers_are_watched_beside_it(cli):
    found = cli(*FLAGS, "--columns", "ms", stdin="".join(log())).records
    assert [(r["method"], *r["size"]) for r in found] == [("mcpd", "code"), *[("auto", "ms")] * 2]


def test_runs_with_a_state_write_what_one_run_does(cli, tmp_path):
    lines, written = log(), ""
    for end in (30, 1999, 2040, 2100, 4001):
        (tmp_path / "log.csv").write_text("".join(lines[:end]))
        written += cli(*FLAGS, "--state", "s.json", "log.csv").out
    assert written == cli(*FLAGS, "log.csv").out != ""


def test_a_growing_file_is_followed(spawn, tmp_path):
    lines, path = log(), tmp_path / "log.csv"
    path.write_text("".join(lines[:2000]))
    process = spawn(*FLAGS, "--follow", path)
    with path.open("a") as file:
        file.writelines(lines[2000:])
    assert json.loads(process.stdout.readline())["after"]["code"]["value"] == "500"


def test_a_value_stays_text(cli):
    text = "".join(log("<b>é\x1b[2J|"))
    assert cli(*FLAGS, stdin=text).records[0]["size"]["code"]["value"] == "<b>é\x1b[2J|"
    assert r"the share of <b>é\x1b[2J| in" in cli(*FLAGS, "--format", "text", stdin=text).out


def test_python_finds_the_same(cli, tmp_path):
    pd = pytest.importorskip("pandas")
    (tmp_path / "log.csv").write_text("".join(log()))
    [record] = cli(*FLAGS, "log.csv").records
    frame = pd.read_csv(tmp_path / "log.csv")
    [change] = cpdstream.detect(frame, key="host", time="time", categories="code")
    assert (change.key, change.index, change.summary) == ("b", record["index"], record["summary"])


@pytest.mark.parametrize("form", [list, np.array, lambda codes: np.c_[codes].astype(int)])
def test_an_array_or_a_list_can_be_a_category(form):
    [change] = cpdstream.detect(form(["200"] * 200 + ["500", "200"] * 100), categories="1")
    assert change.index == 200
    assert change.summary.startswith("the share of 500 in 1 rose from 0% to 5")


@pytest.mark.parametrize(("direction", "rows"), [("up", [200]), ("down", [])])
def test_a_category_can_have_filters_of_its_own(direction, rows):
    table = pa.table({"code": ["ok"] * 200 + ["bad", "ok"] * 100})
    found = cpdstream.detect(table, categories="code", columns={"code": {"direction": direction}})
    assert [change.index for change in found] == rows
