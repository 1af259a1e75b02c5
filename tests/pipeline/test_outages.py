"""A column or key that stops arriving is named once, however the rows are spread over runs."""

import json

import numpy as np
import pytest

import cpdstream
from cpdstream.io.options import InputOptions
from cpdstream.pipeline.detecting.detection import Detection
from cpdstream.pipeline.detecting.stream import StreamFactory
from cpdstream.pipeline.job import Job, Reporter
from cpdstream.pipeline.runner import run


class Warnings(list, Reporter):
    warn = list.append


@pytest.fixture
def runs(tmp_path):
    """`runs(header, parts)` appends each part to a log and runs; it gives warnings by part."""

    def run_parts(header, parts, key=None, **options):
        log, found = tmp_path / "log", {}
        job = Job(files=[str(log)], state=tmp_path / "s", output=tmp_path / "out")
        log.write_text(header)
        for number, part in enumerate(parts):
            with log.open("a") as file:
                file.write(part)
            warnings = Warnings()
            detection = Detection(StreamFactory(cpdstream.create("afcd")), warnings, **options)
            run(detection, job, InputOptions(key=key), warnings)
            if warnings:
                found[number] = list(warnings)
        return found

    return run_parts


def rows(pattern, count):
    return "".join(pattern.replace("#", f"{row * 37 % 11}.5") + "\n" for row in range(count))


def test_a_column_that_stops_is_named_once(runs):
    assert runs("flow,bar\n", [rows("#,#", 300), *[rows("#,", 60)] * 6]) == {
        2: ["column 'bar' has had no value in the last 120 rows"]
    }


def test_a_json_field_is_a_column(runs):
    parts = [rows('{"flow":#,"bar":#}', 300), *[rows('{"flow":#}', 60)] * 4]
    assert runs("", parts) == {2: ["column 'bar' has had no value in the last 120 rows"]}


def test_a_gap_that_has_ended_is_not_mentioned(runs):
    assert runs("flow,bar\n", [rows("#,#", 300) + rows("#,", 500) + rows("#,#", 1)]) == {}


def test_an_absence_every_night_is_mentioned_twice_and_a_longer_one_again(runs):
    days = [rows("#,#", 200), rows("#,", 200)] * 5
    assert list(runs("flow,bar\n", [*days, rows("#,", 300)])) == [1, 3, 10]


def test_a_sparse_column_is_given_longer(runs):
    sparse = (rows("#,#", 1) + rows("#,", 49)) * 20
    assert list(runs("flow,bar\n", [sparse, *[rows("#,", 400)] * 4])) == [3]


def test_a_column_that_never_had_a_value_is_named_once(runs):
    found = runs("flow,bar\n", [rows("#,", 60)] * 4)
    assert found[1] == ["every cell of 'bar' has been missing so far"]
    assert max(found) == 1


def test_a_column_of_one_key_is_named_with_it(runs):
    parts = [rows("a,#,#\nb,#,#\nc,#,", 50), *[rows("a,#,#\nb,#,\nc,#,", 60)] * 4]
    assert runs("id,flow,bar\n", parts, "id") == {
        2: ["column 'bar' has had no value in the last 120 rows of key 'b'"]
    }


def test_a_column_that_stops_for_keys_of_any_pace_is_named_once(runs):
    parts = [rows("a,#,#\nb,#,#", 50), *[rows("a,#,\na,#,\nb,#,", 30)] * 6]
    assert list(runs("id,flow,bar\n", parts, "id")) == [2]


@pytest.mark.parametrize(("keys", "run_number"), [(3, 3), (110, 2)])
def test_a_key_that_stops_is_named_once_for_each_outage(runs, keys, run_number):
    others = "\n".join(f"k{key},#" for key in range(1, keys))
    everyone, outage = rows(f"gone,#\n{others}", 20), [rows(others, 20)] * 4
    warning = ["rows have stopped arriving for key 'gone'"]
    found = runs("id,x\n", [everyone, *outage, rows(f"gone,#\n{others}", 200), *outage], "id")
    assert list(found.values()) == [warning, warning]
    assert min(found) == run_number


def test_keys_that_come_in_batches_or_at_random_are_not_missed(runs):
    stacked = rows("a,#", 500) + rows("b,#", 500) + rows("c,#", 500)
    keys = np.random.default_rng(0).choice(list("abcd"), (20, 300), p=[0.6, 0.29, 0.1, 0.01])
    mixed = ["".join(f"{key},1.5\n" for key in part) for part in keys]
    assert runs("id,x\n", [stacked, stacked, *mixed], "id") == {}


def test_keys_that_are_meant_to_expire_are_not_missed(runs, tmp_path):
    parts = [rows("a,#\nb,#", 50), *[rows("a,#", 200)] * 4]
    assert runs("id,x\n", parts, "id", expire_keys=400) == {}
    assert [each["key"] for each in json.loads((tmp_path / "s").read_text())["streams"]] == ["a"]
