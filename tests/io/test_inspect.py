"""The config that `inspect` prints is the whole reading."""

import pytest
import yaml

from cpdstream.io.inspection import as_config, pinned
from cpdstream.io.sniff import delimiters, guess, logs, sniffer, time_column
from tests.io.forms import FORMS, OTHERS, rows
from tests.io.reading import Read, read, reader

ODD = {
    "odd names": 'no,"a: b, c",007,\x1b[2J,\U0001f600\u200b,none\n' + rows("a,{x},{y},{x},{y},{x}"),
    "no time": "t,x\n" + rows("{y},{x}"),
    "levels": "Price,Close,High\nTicker,A,A\nDate,,\n" + rows(),
    "late unit": "x,y\n" + rows("{x},") + rows("{x},{y} ms"),
    "second time": rows("log.2026-03-05_23:10:44 {t} x={x}"),
    "line protocol": rows("room,site=a x={x} 17723232{n:02}000000000"),
    "lists": rows("a:20{y:.0f},1{n:02},485".replace("20{y:.0f}", "2{y:02.0f}")),
    "footer under a counter": "n,x\n" + rows("{n},{x}") + "Total,7\n",
}
ALL = FORMS | OTHERS | {name: text.encode() for name, text in ODD.items()}


def inspected(data, **settings):
    current = reader(clock=True, **settings)
    result = Read().add(current.feed(data)).add(current.end())
    text = "\n".join(as_config(current, {}, len(result.values), current.warnings))
    return result, current, yaml.load(text, yaml.BaseLoader)["input"]


@pytest.mark.parametrize("form", ALL)
def test_the_config_gives_the_same_rows_and_nothing_is_guessed(form, monkeypatch):
    guessed, first, config = inspected(ALL[form])
    for module, name in [
        (delimiters, "_are_stamped_lists"),
        (sniffer, "is_json"),
        (logs.LogSample, "form"),
        (time_column.TimeChoice, "find"),
        (guess.Roles, "_leave_out"),
        (guess, "column_unit"),
        (guess, "mark_by_proof"),
    ]:
        monkeypatch.delattr(module, name)
    given, second, _ = inspected(ALL[form], **config)
    for field in ("values", "times", "keys", "clock", "bad"):
        assert getattr(given, field) == getattr(guessed, field)
    assert (second.layout.signals, pinned(second)) == (first.layout.signals, pinned(first))


def test_a_pinned_table_follows_its_header_if_the_columns_move():
    _, _, config = inspected(FORMS["clean"])
    assert read("y,time,x\n" + rows("{y},{t},{x}"), **config).values == read(FORMS["clean"]).values


def test_the_command_accounts_for_every_line_and_its_config_runs(cli, tmp_path):
    body = "".join(
        f"{n};{13 + n // 24}.03.2026 {n % 24}:00;a;{n % 5 + 90 * (n >= 50)},5 ms;1\n"
        for n in range(99)
    )
    (tmp_path / "in.csv").write_text(f"Pump 4\nNr;Zeit;Ort;Dauer;b\n{body}oops\n")
    done = cli("inspect", "--key", "Ort", "--every", "1h", "in.csv")
    assert (done.err, done.out.splitlines()) == ("", [
        "# in.csv: utf-8 or else cp1252, separated by semicolon, decimal comma, header on line 2",
        "# 99 of 102 lines are used as rows",
        "# passed over line 1 (above the header)",
        "# missing cells in 99 rows: none",
        "# the times are dates, read as day-first",
        "# doubt: line 102: expected 5 cells, found 1; row skipped",
        "#",
        "# Nr     left out: row counter",
        "# Zeit   time",
        "# Ort    key",
        "# Dauer  signal, in ms",
        "# b      signal",
        "input:",
        "  columns: [Dauer, b]",
        "  time_column: Zeit",
        "  key: Ort",
        "  form: table",
        "  delimiter: semicolon",
        "  decimal: comma",
        "  header_line: 2",
        "  first_line: 3",
        "  units: {Dauer: ms}",
        "  time_format: day-first",
        "  every: 3600s",
    ])  # fmt: skip
    (tmp_path / "in.yaml").write_text(done.out)
    guessed = cli("detect", "--key", "Ort", "--every", "1h", "in.csv")
    assert [change["index"] for change in guessed.records] == [50]
    assert cli("detect", "-c", "in.yaml", "in.csv").out == guessed.out
