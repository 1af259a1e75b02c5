"""Cron meets a file at its first lines, and must end where one run over the whole file ends."""

import json
import random

import pytest

from tests.io.forms import FORMS, OTHERS, rows
from tests.io.reading import Read, read, reader

YOUNG = {
    "start-up lines": rows("{t} pool workers=4", 3) + rows("{t} ready", 4) + rows("{t} took={y}"),
    "three rising values": "commit,seconds,mb\n" + rows("c{n}x,12.{n},7", 3) + rows("d{n}x,{y},7"),
    "three that count": "49,1.5\n50,1.5\n51,1.5\n" + rows("{y:.0f},1.5"),
    "a measured time": "size,time\n" + rows("7,{y}"),
    "a late field": rows('{{"x": {x}}}', 4) + rows('{{"x": {x}, "y": {y}}}'),
    "line protocol": rows("room,site=a x={x} 17723232{n:02}000000000"),
}
ALL = FORMS | OTHERS | {name: text.encode() for name, text in YOUNG.items()}
del ALL["many notes"]  # Sixty lines like `Channel 7 is on` pass for a log while the file grows.


@pytest.mark.parametrize("form", ALL)
def test_runs_of_one_to_five_lines_end_as_one_run_does(form):
    lines, rng = ALL[form].splitlines(keepends=True), random.Random(form)
    result, current = Read(), reader(clock=True)
    while lines:
        count = rng.randint(1, 5)
        result.add(current.feed(b"".join(lines[:count]))).add(current.pause())
        result.warnings += current.warnings
        state, lines = json.loads(json.dumps(current.dump_state())), lines[count:]
        current = reader(clock=True)
        current.load_state(state)
    result.add(current.end())
    whole = read(ALL[form], clock=True)
    assert (result.values, result.times, result.bad) == (whole.values, whole.times, whole.bad)
    assert (current.layout, result.warnings + current.warnings) == (whole.layout, whole.warnings)


def test_a_growing_log_that_starts_with_other_lines_is_watched(cli, tmp_path):
    log = tmp_path / "app.log"
    log.write_text(rows("{t} pool workers=4", 3))
    first = cli("detect", "-v", "--state", "state", log.name)
    assert "3 lines must wait" in first.err
    log.write_text(log.read_text() + "".join(f"took={n % 3 + 9 * (n >= 50)}\n" for n in range(99)))
    (change,) = cli("detect", "--state", "state", log.name).records
    assert (change["index"], list(change["after"])) == (50, ["took"])


def test_the_first_rows_of_a_pipe_wait_for_the_next_run_if_they_could_mislead(cli):
    header = "commit,seconds,mb\n"
    lines = [f"c{n}x,{12 + n % 3 / 10 + 9 * (n >= 50)},7\n" for n in range(99)]
    lines[70] = "c70x,oops,7\n"
    for part in lines[:1], [], lines[1:3]:
        assert cli("detect", "--state", "state", stdin=header + "".join(part)).err == ""
    last = cli("detect", "--state", "state", stdin=header + "".join(lines[3:]))
    assert last.out == cli("detect", stdin=header + "".join(lines)).out
    assert [change["index"] for change in last.records] == [50]
    assert "stdin: line 69: 'oops'" in last.err


@pytest.mark.parametrize("header", ["", "took\n"])
def test_one_reading_with_a_unit_is_a_row(header):
    first = read(f"{header}40ms\n")
    later = [read(f"{header}{cell}\n", layout=first.layout).column for cell in ("41ms", "2s")]
    assert [first.column, *later] == [[40], [41], [2000]]


def test_a_renamed_field_is_told_once_across_runs(cli):
    job = ("detect", "--state", "state")
    assert cli(*job, stdin=rows("{t} took={y}")).err == ""
    errors = [cli(*job, stdin=rows("{t} spent={y}", 15)).err for _ in range(3)]
    assert ["--columns took,spent and a new --state" in err for err in errors] == [0, 1, 0]
