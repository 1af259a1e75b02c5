"""Runs with a state on files that grow, move and get rotated: every row once, in order."""

import gzip
import json
import os
import resource
import shutil
import time
from pathlib import Path

import numpy as np
import pytest

from cpdstream.core.settings import Settings
from cpdstream.errors import InputError
from cpdstream.io.options import InputOptions
from cpdstream.io.source import Source
from cpdstream.pipeline.consumer import Resumable
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.resume.bookmark import Bookmark
from cpdstream.pipeline.runner import run

HEADER = "level\n"
LOG = Path("log.csv")
NOT_FOUND = "log.csv: was replaced, and the old file is not in or near its folder"


class Collector(Resumable, Reporter):
    kind, method, settings = "test", "test", Settings()

    def __init__(self):
        self.rows, self.warnings = [], []

    def warn(self, message):
        self.warnings.append(message)

    def start(self, layout):
        assert layout.signals == ("level",)

    def consume(self, block):
        self.rows += (block.values[:, 0] - 0.5).tolist()
        return ()

    def finish(self, resumable):
        return ()

    def dump_state(self):
        return self.rows

    def load_state(self, data):
        self.rows = data


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(start, stop):
    return "".join(f"{row}.5\n" for row in range(start, stop))


def append(path, text):
    with Path(path).open("a") as file:
        file.write(text)


def read(*names, warnings=(), **options):
    """Run once; check that the rows of all runs so far are 0, 1, 2, ... and count them."""
    collector = Collector()
    job = Job(files=[str(name) for name in names or [LOG]], state=Path("log.state"), **options)
    run(collector, job, InputOptions(), collector)
    assert len(collector.warnings) == len(warnings), collector.warnings
    for text, part in zip(collector.warnings, warnings, strict=True):
        assert part in text
    assert collector.rows == list(range(len(collector.rows)))
    return len(collector.rows)


def pack(path):
    Path(f"{path}.gz").write_bytes(gzip.compress(Path(path).read_bytes()))
    Path(path).unlink()


def age(path, seconds):
    os.utime(path, (time.time() - seconds,) * 2)


def by_rename():
    LOG.rename("log.csv.1")


def by_rename_to_another_stem():
    LOG.rename("yesterday")


def by_copy_and_truncation():
    shutil.copy(LOG, "log.csv-20260301")
    LOG.write_text("")


def by_adding_an_extension():
    LOG.rename("log.csv.1.old")


def by_moving_to_a_subfolder():
    Path("attic").mkdir()
    pack(LOG.rename("attic/log.csv.1"))


def by_compression():
    by_rename()
    pack("log.csv.1")


def test_a_file_that_grows_by_any_number_of_bytes():
    text = HEADER + rows(0, 3000)
    cuts = sorted([0, 3, 6, 8, *np.random.default_rng(0).integers(len(text), size=20), len(text)])
    for start, stop in zip([0, *cuts], cuts, strict=False):
        append(LOG, text[start:stop])
        assert read() == max(text[:stop].count("\n") - 1, 0)


@pytest.mark.parametrize(
    "rotate",
    [
        by_rename,
        by_rename_to_another_stem,
        by_copy_and_truncation,
        by_adding_an_extension,
        by_moving_to_a_subfolder,
        by_compression,
    ],
)
@pytest.mark.parametrize("header", [HEADER, ""])
def test_the_tail_of_a_rotated_file_is_finished(rotate, header):
    LOG.write_text(HEADER + rows(0, 50) + "5")
    assert read() == 50
    append(LOG, "0.5\n" + rows(51, 60).rstrip("\n"))
    rotate()
    append(LOG, header + rows(60, 200))
    assert read() == read() == 200


def test_a_writer_may_stay_with_the_old_file_for_a_while():
    LOG.write_text(HEADER + rows(0, 50))
    read()
    by_rename()
    append("log.csv.1", rows(50, 60))
    assert read() == 60
    LOG.touch()
    append("log.csv.1", rows(60, 70))
    assert read() == 70
    append(LOG, HEADER)
    assert read() == 70
    append("log.csv.1", rows(70, 80))
    append(LOG, rows(80, 90))
    assert read() == read() == 90


def test_several_rotations_between_runs():
    LOG.write_text(HEADER + rows(0, 50))
    read()
    append(LOG, rows(50, 60))
    LOG.rename("log.csv.3")
    for name, start in (("log.csv.2", 60), ("log.csv.1", 70), (LOG, 80)):
        append(name, HEADER + rows(start, start + 10))
    pack("log.csv.3")
    pack("log.csv.2")
    assert read() == 90


def test_missed_rotations_named_by_date():
    Path("log-2026-02-28.csv").write_text(HEADER + rows(900, 990))
    LOG.write_text(HEADER + rows(0, 50))
    read()
    LOG.rename("log-2026-03-01.csv")
    Path("log-2026-03-02.csv").write_text(rows(50, 60))
    Path("log-2026-03-02.csv.gz").write_bytes(gzip.compress(rows(50, 60).encode())[:20])
    LOG.write_text(rows(60, 70))
    assert read() == 70


@pytest.mark.parametrize("first", [0, 50])
def test_missed_rotations_after_a_file_that_cannot_be_found(first):
    Path("log.csv.9").write_text(HEADER + rows(900, 990))
    LOG.write_text(HEADER + rows(0, first))
    read()
    Path("log.csv.1").write_text(HEADER + rows(first, 60))
    Path("log.csv.2.xz").touch()
    age("log.csv.1", -1)
    age("log.csv.2.xz", -1)
    LOG.write_text(HEADER + rows(60, 70))
    assert read(warnings=[NOT_FOUND] * bool(first) + ["log.csv.2.xz: not gzip"]) == 70


def test_a_writer_that_does_not_append_leaves_a_hole():
    with LOG.open("w", buffering=1) as writer:
        writer.write(HEADER + rows(0, 5000))
        read()
        by_copy_and_truncation()
        writer.write(rows(5000, 5010))
    assert read() == 5010


def test_a_mended_file_carries_on_beside_the_editors_backup():
    LOG.write_text(HEADER + rows(0, 50))
    read()
    append(LOG, "oops\n" + rows(51, 60))
    LOG.rename("log.csv.bak")
    LOG.write_text(HEADER + rows(0, 60))
    assert read() == 60


def test_a_file_rotated_when_it_had_only_a_header():
    Path("log.csv.2").write_text(HEADER + rows(900, 990))
    LOG.write_text(HEADER)
    assert read() == 0
    append(LOG, rows(0, 10))
    by_rename()
    LOG.write_text(HEADER + rows(10, 20))
    assert read() == 20


def test_a_file_overwritten_each_night_is_mentioned_once():
    for night in range(4):
        LOG.write_text(HEADER + rows(3 * night, 3 * night + 3))
        assert read(warnings=[NOT_FOUND] * (night == 1)) == 3 * night + 3


def test_half_a_line_of_a_lost_file_is_dropped_aloud():
    LOG.write_text(HEADER + rows(0, 50) + "5")
    read()
    LOG.write_text(HEADER + rows(50, 60))
    assert read(warnings=[NOT_FOUND, "is dropped"]) == 60


@pytest.mark.parametrize("keep_backup", [False, True])
def test_a_longer_copy_put_in_place_carries_on(keep_backup):
    LOG.write_text(HEADER + rows(0, 50))
    read()
    Path("new").write_text(HEADER + rows(0, 90))
    if keep_backup:
        by_rename()
    Path("new").replace(LOG)
    assert read() == 90


@pytest.mark.parametrize("order", [sorted, lambda names: sorted(names, reverse=True)])
def test_naming_the_rotated_files_too_counts_nothing_twice(order):
    for day in range(4):
        for number in range(day - 1, 0, -1):
            Path(f"log.csv.{number}").rename(f"log.csv.{number + 1}")
        if day:
            by_rename()
        LOG.write_text(HEADER + rows(20 * day, 20 * day + 10))
        assert read(*order(Path().glob("log.csv*"))) == 20 * day + 10
        append(LOG, rows(20 * day + 10, 20 * day + 20))


def test_files_that_were_read_before_add_nothing_even_if_packed_or_moved():
    for day in range(3):
        Path(f"day{day}.csv").write_text(HEADER + rows(10 * day, 10 * day + 10))
        assert read(f"day{day}.csv") == 10 * day + 10
    pack("day0.csv")
    Path("archive").mkdir()
    Path("day1.csv").rename("archive/monday")
    assert read("day0.csv.gz", "archive/monday", "day2.csv") == 30


def test_a_copy_counts_nothing_twice_whatever_its_name():
    LOG.write_text(HEADER + rows(0, 50))
    read()
    Path("copy.csv").write_text(HEADER + rows(0, 60))
    assert read("copy.csv", warnings=["the 50 rows already read"]) == 60
    pack(Path("copy.csv").rename("other"))
    assert read("other.gz") == 60


def test_a_first_file_too_short_to_settle_is_not_lost():
    Path("a.csv").write_text(HEADER + "0.5\n")
    read("a.csv")
    LOG.write_text(HEADER + rows(1, 50))
    assert read() == 50


def test_half_a_line_waits_in_any_file_that_was_just_written():
    Path("a.csv").write_text(HEADER + rows(0, 50) + "5")
    LOG.write_text(HEADER)
    assert read("a.csv", LOG) == 50
    append("a.csv", "0.5\n")
    assert read("a.csv", LOG) == 51


def test_a_folder_may_be_copied_with_its_state(tmp_path, tmp_path_factory, monkeypatch):
    LOG.write_text(HEADER + rows(0, 50))
    read()
    monkeypatch.chdir(shutil.copytree(tmp_path, tmp_path_factory.mktemp("other") / "copy"))
    append(LOG, rows(50, 60))
    assert read() == 60


def test_a_last_line_without_a_break_is_taken_when_the_stream_moves_on():
    for day in range(4):
        Path(f"day{day}.csv").write_text(HEADER + rows(10 * day, 10 * day + 10).rstrip("\n"))
        age(f"day{day}.csv", 3600)
    assert read("day0.csv") == 9
    assert read("day1.csv") == 19
    assert read("day0.csv", "day1.csv", "day2.csv", "day3.csv") == 39


def test_a_file_that_is_gone_is_an_error():
    LOG.write_text(HEADER + rows(0, 50))
    read()
    LOG.unlink()
    with pytest.raises(InputError, match=r"log\.csv: no such file"):
        read()


@pytest.mark.parametrize("kept", range(5))
def test_a_line_that_truncation_split_is_joined(kept):
    LOG.write_text(HEADER + rows(0, 50) + "50.5\n"[:kept])
    assert read() == 50
    by_copy_and_truncation()
    append(LOG, "50.5\n"[kept:] + rows(51, 90))
    assert read() == read() == 90


@pytest.mark.parametrize("in_place", [False, True])
def test_a_log_rotated_out_of_reach_is_missed_aloud_and_can_be_named(tmp_path_factory, in_place):
    LOG.write_text(HEADER + rows(0, 40))
    read()
    append(LOG, rows(40, 50))
    read()
    append(LOG, rows(50, 60))
    far = shutil.copy(LOG, tmp_path_factory.mktemp("far") / "log.csv.1")
    if not in_place:
        LOG.rename("gone").write_text("")
    LOG.write_text(HEADER)
    assert read(warnings=[f"{NOT_FOUND}; anything written to it after 50 rows is left out"]) == 50
    assert read() == 50
    append(LOG, rows(60, 90))
    assert read(far, LOG) == 90


def test_a_rotation_that_was_deleted_unread_is_missed_aloud():
    LOG.write_text(HEADER + rows(0, 50))
    read()
    by_rename()
    LOG.write_text(HEADER)
    assert read() == 50
    Path("log.csv.1").unlink()
    Path("log.csv.1.gz").write_bytes(gzip.compress((HEADER + rows(50, 60)).encode()))
    age("log.csv.1.gz", -1)
    Path("new").write_text(HEADER + rows(60, 90))
    Path("new").replace(LOG)
    assert read(warnings=[NOT_FOUND]) == 90


def test_an_export_whose_rows_are_meant_to_come_again_is_replaced_silently():
    for night in range(3):
        LOG.write_text(HEADER + rows(30 * night, 30 * night + 30) + "9")
        assert read(expects_repeats=True) == 30 * night + 30


def test_a_file_whose_earlier_rows_changed_is_read_again_aloud():
    LOG.write_text(HEADER + rows(0, 3000))
    read()
    LOG.write_text(HEADER + rows(0, 3000).replace("2999.5", "2999.7"))
    collector = Collector()
    run(collector, Job(files=[str(LOG)], state=Path("log.state")), InputOptions(), collector)
    assert collector.warnings == ["log.csv: earlier rows have changed; reading it from the start"]
    assert len(collector.rows) == 6000


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(b"level\n")[:-8] + bytes(8), "damaged gzip"),
        (b"\x7fELF\0\1\n" * 9, "log.csv.1"),
    ],
    ids=["gzip", "binary"],
)
def test_a_ruined_rotation_does_not_block_the_newer_files(content, cause):
    LOG.write_text(HEADER + rows(0, 50))
    read()
    LOG.rename("log.csv.2")
    Path("log.csv.1").write_bytes(content)
    LOG.write_text(HEADER + rows(50, 90))
    assert read(warnings=[cause]) == read() == 90


def test_another_log_with_a_number_in_its_name_is_no_rotation():
    LOG.write_text(HEADER + rows(0, 50))
    read()
    LOG.rename("log.csv.3")
    Path("log-2.csv").write_text(HEADER + rows(900, 990))
    Path("log.2.txt").write_text(HEADER + rows(900, 990))
    Path("log.csv.2").write_text(HEADER + rows(50, 60))
    LOG.write_text(HEADER + rows(60, 90))
    assert read() == 90


@pytest.mark.parametrize(
    "names",
    [
        ("log-9.csv", "log-10.csv", "log-11.csv"),
        ("log.csv-30-01-2026", "log.csv-31-01-2026", "log.csv-01-02-2026"),
    ],
)
def test_rotations_whose_names_do_not_tell_their_order_go_by_their_times(names):
    LOG.write_text(HEADER + rows(0, 50))
    read()
    LOG.rename(names[0])
    for day, name in enumerate(names[1:], 5):
        Path(name).write_text(HEADER + rows(10 * day, 10 * day + 10))
        age(name, -day)
    LOG.write_text(HEADER + rows(70, 90))
    assert read() == 90


def test_more_missed_rotations_than_files_may_be_open():
    LOG.write_text(HEADER + rows(0, 50))
    read()
    LOG.rename("log.csv.300")
    for number in range(1, 300):
        Path(f"log.csv.{300 - number}").write_text(HEADER + rows(49 + number, 50 + number))
    LOG.write_text(HEADER + rows(349, 400))
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        assert read() == 400
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_no_file_is_compared_with_every_other(monkeypatch):
    names = [f"day.{day:03}.csv" for day in range(200)]
    for day, name in enumerate(names):
        Path(name).write_text(HEADER + rows(25 * day, 25 * day + 25))
    seeks, seek = [], Source.seek
    monkeypatch.setattr(Source, "seek", lambda *args: seeks.append(1) or seek(*args))
    assert read(*names) == 5000
    assert len(seeks) < 5 * len(names)


def test_a_place_saved_in_format_1_is_kept(monkeypatch):
    added = ("modified_ns", "log_inode", "rotated", "continued", "loss_reported")
    as_dict = Bookmark.as_dict
    with monkeypatch.context() as patch:
        patch.setattr(
            Bookmark,
            "as_dict",
            lambda *args: {
                name: value for name, value in as_dict(*args).items() if name not in added
            },
        )
        LOG.write_text(HEADER + rows(0, 50) + "5")
        read()
    assert "modified_ns" not in json.loads(Path("log.state").read_text())["reading"]["files"][0]
    append(LOG, "0.5\n" + rows(51, 60))
    LOG.rename("log.csv.2")
    Path("log.csv.1").write_text(HEADER + rows(60, 70))
    LOG.write_text(HEADER + rows(70, 90))
    assert read() == 90


@pytest.mark.parametrize("order", [list, reversed])
def test_rotations_in_a_far_folder_can_be_named(tmp_path_factory, order):
    far = tmp_path_factory.mktemp("far")
    for day in range(4):
        LOG.write_text(HEADER + rows(50 * day, 50 * day + 30))
        assert read(*order([*sorted(far.iterdir()), LOG])) == 50 * day + 30
        append(LOG, rows(50 * day + 30, 50 * day + 50))
        pack(shutil.move(LOG, far / f"log.csv-2026030{day + 1}"))


def test_only_the_newest_of_the_files_no_longer_named_are_remembered(monkeypatch):
    monkeypatch.setattr("cpdstream.pipeline.resume.bookmark_index.REMEMBERED_FILES", 2)
    for day in range(5):
        Path(f"day{day}.csv").write_text(HEADER + rows(10 * day, 10 * day + 10))
        read(f"day{day}.csv")
    files = json.loads(Path("log.state").read_text())["reading"]["files"]
    assert [file["path"] for file in files] == ["day2.csv", "day3.csv", "day4.csv"]


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("name", ["log.csv{}", "log{}.csv"])
@pytest.mark.parametrize(
    "date",
    ["%Y%m%d%H%M%S", ".%Y-%m-%d_%H:%M:%S", "-%Y-W%V-%s", "-%s", "_%Y%m%dT%H%M%SZ", "-%Y%m%d%H%z"],
)
def test_rotations_with_any_usual_date_in_their_names(name, date, packed):
    LOG.write_text(HEADER + rows(0, 30))
    read()
    rotated = []
    for day in range(4):  # Over the end of a year, where the number of the week falls.
        append(LOG, rows(30 + 30 * day, 60 + 30 * day))
        moment = time.gmtime(1_798_632_000 + 2 * 86400 * day)
        rotated.append(LOG.rename(name.format(time.strftime(date, moment))))
        LOG.write_text(HEADER)
    for path in reversed(rotated):  # Copies lose their times, so only the names give the order.
        pack(path) if packed else path.touch()
    append(LOG, rows(150, 160))
    assert read() == 160
    assert read(*sorted(Path().glob("log*[0-9]*")), LOG) == 160


def test_a_later_file_whose_name_is_not_understood_is_named():
    LOG.write_text(HEADER + rows(0, 30))
    read()
    append(LOG, rows(30, 40))
    age(LOG.rename("log.csv.week9"), 60)
    Path("log.csv.week10").write_text(HEADER + rows(900, 930))
    LOG.write_text(HEADER + rows(40, 50))
    assert read(warnings=["log.csv.week10: may be a rotation of"]) == 50
