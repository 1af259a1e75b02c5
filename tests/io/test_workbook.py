"""Excel workbooks."""

import zipfile
from datetime import datetime, timedelta

import pytest

from cpdstream.errors import InputError
from cpdstream.io import limits
from cpdstream.io.source import Source
from tests.io.reading import read

openpyxl = pytest.importorskip("openpyxl")
pytest.importorskip("python_calamine")

START = datetime(2026, 3, 1)
ROWS = [[START + timedelta(hours=n), n % 5 + 90 * (n >= 50)] for n in range(99)]


def save(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def unpacked(path, sheet=None):
    with Source(str(path), sheet=sheet) as source:
        return b"".join(iter(lambda: source.read(1000), b""))


def test_every_kind_of_cell_keeps_its_value_and_every_row_its_number(tmp_path):
    rows = [
        [],
        [None, "Pump 4"],
        [None, "at", "site", "level\n(m)", "took", "ok"],
        [None, START + timedelta(minutes=90), 'Ulm, "n"', 1.234, timedelta(seconds=90), True],
        [],
        [None, START + timedelta(days=1), 7, 987, timedelta(days=2), False],
        [None, START + timedelta(days=2), "a", "high", None, True],
    ]
    text = unpacked(save(tmp_path / "in.xlsx", Empty=[], Data=rows))
    result = read(text, key="site", columns="level (m),took,ok", cuts=[2, 40], restore=True)
    assert result.values == [[1.234, 90, 1], [987, 172800, 0], [None, None, 1]]
    assert (result.keys, result.times[0]) == (['Ulm, "n"', "7", "a"], "2026-03-01 01:30:00")
    assert [line for _, line, _ in result.bad] == [7]
    assert result.dialect == "a workbook, header on line 3"


def test_two_columns_of_whole_numbers_are_no_decimal_commas(tmp_path):
    rows = [[20 + n % 3, n % 7] for n in range(40)]
    assert read(unpacked(save(tmp_path / "in.xlsx", Data=rows))).values == rows


def test_sheets_by_name_through_a_pipe_and_with_a_state(cli, tmp_path):
    notes = [["x"], *[[n % 2] for n in range(40)]]
    path = save(tmp_path / "in.xlsx", Notes=notes, Data=[["time", "x"], *ROWS[:40]])
    assert "and not Data; give --sheet Notes if" in cli("detect", path.name).err
    job = ("detect", "--sheet", "data", "--state", "state", path.name)
    assert cli(*job).out == ""
    save(path, Notes=notes * 2, Data=[["time", "x"], *ROWS])
    whole = cli("detect", "--sheet", "Data", stdin=path.read_bytes())
    assert ([change["index"] for change in whole.records], whole.err) == ([50], "")
    assert cli(*job).out == whole.out
    (tmp_path / "in.yaml").write_text(cli("inspect", "--sheet", "Data", path.name).out)
    assert cli("detect", "-c", "in.yaml", path.name).out == whole.out


def test_refusals(tmp_path, monkeypatch):
    path = save(tmp_path / "in.xlsx", Data=ROWS)
    with pytest.raises(InputError, match=r"in.xlsx: unknown sheet 'x'; choose from 'Data'"):
        unpacked(path, "x")
    book = openpyxl.load_workbook(path)
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="sheet 'Data' spans more than 20,000,000 cells"):
        unpacked(tmp_path / "far.xlsx")
    (tmp_path / "cut.xlsx").write_bytes(path.read_bytes()[:-99])
    with pytest.raises(InputError, match="the workbook is damaged or still being written"):
        unpacked(tmp_path / "cut.xlsx")
    with zipfile.ZipFile(tmp_path / "in.zip", "w") as archive:
        archive.writestr("a.csv", "x\n1\n")
    with pytest.raises(InputError, match="it is a zip archive"):
        unpacked(tmp_path / "in.zip")
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="the workbook unpacks to more than"):
        unpacked(path)
