"""`--check-last` through the command and from Python."""

import numpy as np
import pytest

import cpdstream

GATE = ("detect", "--each-column", "--show", "commit", "--check-last", "1", "--since", "-1")
GATE += ("--direction", "up", "--min-change", "5%", "--exit-code")


def history(rows=40, slow=0, factor=3):
    values = np.random.default_rng(0).normal(100, 2, (rows, 2))
    values[rows - slow :, 1] *= factor
    return "commit,load,parse\n" + "".join(f"c{n},{a},{b}\n" for n, (a, b) in enumerate(values))


def test_a_clean_build_passes_in_silence(cli):
    done = cli(*GATE, stdin=history())
    assert (done.code, done.out, done.err) == (0, "", "")


@pytest.mark.parametrize("slow", [1, 2, 3, 6, 9])
def test_a_regression_fails_the_gate_at_the_newest_build(cli, slow):
    done = cli(*GATE, stdin=history(slow=slow))
    [record] = done.records
    assert (done.code, record["index"], record["provisional"]) == (3, 39, True)
    assert (record["column"], record["cells"]) == ("parse", {"commit": "c39"})
    assert record["size"]["parse"]["percent"] == pytest.approx(200, abs=15)


def test_a_regression_is_accepted_by_a_filter_or_by_lasting(cli, tmp_path):
    (tmp_path / "c.yaml").write_text("report: {columns: {parse: {min_change: 250%}}}")
    assert cli(*GATE, "-c", "c.yaml", stdin=history(slow=2)).code == 0
    assert cli(*GATE, stdin=history(slow=11)).code == 0


def test_a_faster_build_is_filtered_out(cli):
    assert cli(*GATE, stdin=history(slow=1, factor=0.3)).code == 0


def test_what_was_not_judged_is_said(cli):
    short = cli(*GATE, stdin=history(rows=4, slow=1))
    assert "did not judge 'load', 'parse': fewer than 5 earlier values" in short.err
    gap = cli(*GATE, stdin=history() + "c40,100,\n")
    assert "did not judge 'parse': no value in the newest rows" in gap.err


def test_a_history_too_short_for_the_method_is_still_judged(cli):
    assert cli(*GATE, stdin=history(rows=7, slow=1)).code == 3


@pytest.mark.parametrize("flags", [("--state", "s.json"), ("--follow",), ("-m", "ivmm")])
def test_runs_that_it_does_not_suit_are_refused(cli, tmp_path, flags):
    (tmp_path / "h.csv").write_text(history())
    done = cli("detect", "--check-last", "1", *flags, "h.csv")
    assert (done.code, "--check-last" in done.err) == (2, True)


def test_python_judges_each_key_and_names_the_columns_that_moved():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame(np.random.default_rng(1).normal(100, 2, (80, 2)), columns=["a", "b"])
    frame["site"] = [1, 2] * 40
    frame.loc[77, "b"] = 150
    [change] = cpdstream.detect(frame, key="site", check_last=3)
    assert (change.key, change.index, list(change.size)) == (2, 38, ["b"])
    assert change.details["provisional"]
