"""An established stream outlasts malformed rows and new columns, and says so once."""

import pytest

JOB = ("detect", "--method", "afcd", "--trace", "--state", "s.json", "log.csv")


@pytest.fixture
def extend(tmp_path):
    """Appends lines made from a template to the log."""
    (tmp_path / "log.csv").write_text("time,level\n")
    rows = iter(range(10**6))

    def append(count, template="{time},{level}"):
        with (tmp_path / "log.csv").open("a") as file:
            for _, row in zip(range(count), rows, strict=False):
                print(template.format(time=1_700_000_000 + row, level=row * 7 % 11 / 10), file=file)

    return append


def traced(done):
    assert done.code == 0, done.err
    return [record["index"] for record in done.records if record["type"] == "trace"]


@pytest.mark.parametrize("bad", ["{time},E41", "sensor offline"])
def test_a_stretch_is_reported_at_its_start_and_its_end(cli, extend, bad):
    extend(300)
    cli(*JOB)
    extend(1500, bad)
    start = cli(*JOB)
    assert traced(start) == list(range(300, 1800))
    assert "log.csv: line 302: " in start.err
    assert "no more warnings until 100 rows in a row are good" in start.err

    extend(500, bad)
    assert cli(*JOB).err == ""
    extend(150)
    end = cli(*JOB)
    assert traced(end) == list(range(2300, 2450))
    assert end.err.endswith("log.csv: rows are well formed again, after 2,000 malformed ones\n")
    extend(1, bad)
    assert "line 2452: " in cli(*JOB).err


def test_a_first_run_outlasts_a_stretch_too_but_not_without_a_state(cli, extend):
    extend(1200)
    extend(3000, "sensor offline")
    extend(200)
    assert traced(cli(*JOB)) == list(range(4400))
    stateless = cli("detect", "log.csv")
    assert stateless.code == 1
    assert "rows cannot be read" in stateless.err


def test_on_error_fail_still_stops(cli, extend):
    extend(300)
    cli(*JOB)
    extend(1, "{time},E41")
    done = cli(*JOB, "--on-error", "fail")
    assert done.code == 1
    assert "log.csv: line 302: " in done.err


@pytest.mark.parametrize("header", ["", "time,level,flow\n", "time,flow,level\n"])
def test_a_column_added_in_mid_file(cli, tmp_path, extend, header):
    extend(300)
    cli(*JOB)
    with (tmp_path / "log.csv").open("a") as file:
        file.write(header)
    template = "{time},99,{level}" if "flow,level" in header else "{time},{level},99"
    extend(1500, template)
    done = cli(*JOB)
    assert traced(done) == list(range(300, 1800))
    assert "log.csv" in done.err
    assert "no value" not in done.err

    extend(200, template)
    later = cli(*JOB)
    assert (traced(later), later.err) == (list(range(1800, 2000)), "")
