"""Which new lines repeat those that a killed run left in the output."""

import json

import pytest

from cpdstream.pipeline.resume.written import Written


def record(kind="change", index=100, detected_index=120, **fields):
    place = {"index": index, "detected_index": detected_index}
    return json.dumps({"type": kind, "key": "a", **place, **fields}, separators=(",", ":"))


@pytest.mark.parametrize(
    ("old", "new", "repeats"),
    [
        (record(score=600), record(score=41, iso_time="2026-03-01"), True),
        (record(), record(index=97, detected_index=99), True),
        (record(), record(index=115, detected_index=160), True),
        (record(), record(index=121, detected_index=160), False),
        (record(), record(key="b"), False),
        (record(column="x"), record(column="y"), False),
        (record(), record("alarm"), False),
        (record("trace", score=1), record("trace", score=2), True),
        (record("trace"), record("trace", index=101), False),
        ("a,x,100,,level,1,2,100,x rose", "a,x,101,,level,1,2.1,110,x rose a lot", True),
        ('"a,b",x,100,,level,1,2,100,x rose', "a,x,100,,level,1,2,100,x rose", False),
        ("| a | x | 100 |  | level | 1 | 2 |", "| a | x | 100 |  | level | 1 | 2.1 |", True),
        ("| a | x | 100 |  | level | 1 | 2 |", "| a | y | 100 |  | level | 1 | 2 |", False),
        ("a: x rose 9% (1 to 2) at row 100", "a: x rose 8% (1 to 2) at row 102 (commit f00)", True),
        ("a: x rose 9% (1 to 2) at row 100", "b: x rose 9% (1 to 2) at row 100", False),
        ("x fell at May 1, 10:00", "x froze at May 1, 10:00, against the daily cycle", True),
        ("x fell at May 1, 10:00", "x fell at May 1, 11:00", False),
        ('{"type":"change"', '{"type":"change"}', False),
    ],
)
def test_the_lines_of_another_release_are_known_by_their_subject(old, new, repeats):
    old, new = f"{old}\n".encode(), f"{new}\n".encode()
    assert Written((), [old]).take(new) == repeats
    assert not Written([old]).take(new)


@pytest.mark.parametrize("other_release", [False, True])
def test_each_line_answers_for_one(other_release):
    line = f"{record()}\n".encode()
    written = Written((), [line] * 2) if other_release else Written([line] * 2)
    assert [written.take(line) for _ in range(3)] == [True, True, False]
    assert not written
