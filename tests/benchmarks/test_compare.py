"""`make compare`, with this checkout on both sides."""

from contextlib import closing

from benchmarks.common import labelled
from benchmarks.compare import generated
from benchmarks.compare.__main__ import show, summary
from benchmarks.compare.differences import Difference
from benchmarks.compare.runs import Build, Outcome
from benchmarks.releases import ROOT


def test_reports_are_kept_gained_and_lost(tmp_path):
    folder = generated.write("steps", 0, tmp_path)
    series = next(each for each in labelled(folder) if each.name == "gaussian_10sd_0")
    [row] = series.labels["truth"]
    with closing(Build(ROOT, [], remembers=False)) as build:
        new = build.detect(series.path)
        assert "missing.csv" in build.detect(tmp_path / "missing.csv").error
    [found] = new.changes
    assert found["index"] == row

    def earlier(*rows):
        return Outcome([found | {"index": each, "summary": "was"} for each in rows], 1, None)

    kept = Difference.between(series, earlier(row - 4, row + 2), new)
    assert (kept.kept, kept.gained, [each["index"] for each in kept.lost]) == (
        [found],
        [],
        [row - 4],
    )
    moved = Difference.between(series, earlier(100), new)
    assert summary("steps", [moved])[2] == "0.500 → 1.000"
    assert summary("steps", [moved])[4:7] == ["1 → 1", "1 (1)", "1"]
    show("steps", [moved], tmp_path, panels=3)
    assert (tmp_path / "steps.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "steps.txt").read_text().splitlines() == [
        "gaussian_10sd_0 - row 100: was",
        f"gaussian_10sd_0 + row {row} (marked): {found['summary']}",
    ]
