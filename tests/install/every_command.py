"""Run every command of an installed cpdstream, outside the checkout, and check what it says.

Usage: python every_command.py PROGRAM. This needs nothing but the standard library.
"""

import json
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

SAMPLES = Path(__file__).resolve().parents[2] / "sample_data"
SAMPLE_OF_METHOD = {"mcpd": "days.csv", "hcpd": "days.csv", "ivmm": "times.csv"}


class Program:
    """Calling it runs a command line in a scratch folder, and gives its stdout."""

    def __init__(self, path, folder, env=None):
        self.path, self.folder, self._env = path, Path(folder), env
        self.used = set()
        shutil.copytree(SAMPLES, folder, dirs_exist_ok=True)

    def __call__(self, line, stdin=""):
        self.used.add(line.split()[0])
        options = {"cwd": self.folder, "env": self._env, "capture_output": True, "text": True}
        done = subprocess.run([self.path, *line.split()], input=stdin, **options)
        assert done.returncode == 0, f"{line}: {done.stderr}"
        assert "Warning" not in done.stderr, f"{line}: {done.stderr}"
        return done.stdout

    def records(self, line, stdin=""):
        return [json.loads(record) for record in self(line, stdin).splitlines()]


def traces(program):
    """All that each method writes about a sample, by method."""
    methods = re.findall(r"^(\w+) {2}", program("methods"), re.MULTILINE)
    found = {
        name: program(f"detect -m {name} --trace {SAMPLE_OF_METHOD.get(name, 'sensor.csv')}")
        for name in methods
    }
    found["auto, on a cycle"] = program("detect --trace pedestrians.csv")
    assert len(methods) >= 9
    assert [name for name, text in found.items() if '{"type":"change"' not in text] == []
    return found


def check_every_command(program, extras=False):
    """With `extras`, also those that need matplotlib, python-calamine and Spark."""
    nile = program("detect --state nile.json nile.csv")
    assert json.loads(nile)["time"] == "1899"
    assert program("detect --state nile.json nile.csv") == ""
    assert program.records("state show nile.json")[-1]["rows"] == 100
    assert "1899" in program("detect --format markdown nile.csv")
    assert "1 change" in program("plot --data nile.csv", stdin=nile)
    traces(program)
    assert [each["start"] for each in program.records("segments nile.csv")] == [0, 28]
    (program.folder / "nile.yaml").write_text(program("inspect nile.csv"))
    assert program.records("detect -c nile.yaml nile.csv")[0]["time"] == "1899"
    _check_paging(program)

    steps = program("simulate steps --labels labels.json")
    rows = steps.count("\n") - 1
    found = program("detect", stdin=steps)
    scores = program.records(f"evaluate --labels labels.json --length {rows}", stdin=found)
    assert scores[-1]["f1"] > 0.5
    noise = program("simulate noise -s rows=3000")
    assert "afcd" in program("calibrate -m afcd --false-alarm-every 500", stdin=noise)

    assert program.records("fit-ivmm --state habits.json times.csv")
    assert program.records("score-ivmm --model habits.json times.csv")
    few = "".join((program.folder / "times.csv").read_text().splitlines(True)[:500])
    assert program.records("fit-ivmm --state few.json", stdin=few)
    assert program.records("merge-ivmm habits.json few.json --state both.json")

    if extras:
        program("plot --data nile.csv -o nile.png", stdin=nile)
        assert (program.folder / "nile.png").read_bytes().startswith(b"\x89PNG")
        _check_workbook(program)
        _check_spark(program)
    else:
        assert "--checkpoint" in program("spark --help")
    commands = re.findall(r"^  (\S+)", program("--help").partition("Commands:")[2], re.MULTILINE)
    assert "detect" in commands
    assert set(commands) <= program.used


def _check_paging(program):
    """A zone, a mix of values and an incident."""
    rows = (
        f"2026-03-02T{n // 60:02}:{n % 60:02}:00Z,{500 if n >= 200 and n % 2 else 200}\n"
        for n in range(400)
    )
    flags = "--timezone Asia/Tokyo --categories status --incidents 10m"
    incident = program.records(f"detect {flags}", stdin="time,status\n" + "".join(rows))[0]
    assert (incident["status"], abs(incident["changes"][0]["index"] - 200) < 5) == ("firing", True)


def _check_workbook(program):
    cells = (f"<row><c><v>{(n >= 100) * 50 + n * 7 % 11}.5</v></c></row>" for n in range(200))
    links = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationships><Relationship Id="s" Type="{}/{}" Target="{}"/></Relationships>'.format
    sheets = '<sheets><sheet name="a" r:id="s"/></sheets>'
    parts = {
        "_rels/.rels": link(links, "officeDocument", "xl/workbook.xml"),
        "xl/workbook.xml": f'<workbook xmlns:r="{links}">{sheets}</workbook>',
        "xl/_rels/workbook.xml.rels": link(links, "worksheet", "worksheets/a.xml"),
        "xl/worksheets/a.xml": f"<worksheet><sheetData>{''.join(cells)}</sheetData></worksheet>",
    }
    with zipfile.ZipFile(program.folder / "book.xlsx", "w") as book:
        for name, text in parts.items():
            book.writestr(name, text)
    assert [change["index"] for change in program.records("detect book.xlsx")] == [100]


def _check_spark(program):
    rows = (f"{1_700_000_000 + n},a,{(n >= 200) * 50 + n * 7 % 11}\n" for n in range(400))
    (program.folder / "in").mkdir()
    (program.folder / "in/a.csv").write_text("time,device,level\n" + "".join(rows))
    for name, flags in (("batch", ""), ("stream", "--checkpoint checkpoint --once")):
        program(f"spark --key device --master local[1] --partitions 1 {flags} -o {name} in")
        files = (program.folder / name).glob("[!._]*")
        lines = [line for path in files for line in path.read_text().splitlines()]
        assert [json.loads(line)["index"] for line in lines] == [200]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        check_every_command(Program(sys.argv[1], scratch))
