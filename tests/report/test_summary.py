"""The size of a change, and its words."""

import numpy as np
import pytest

import cpdstream
from cpdstream.core.findings import Change
from cpdstream.methods.registry import METHODS, method_class
from cpdstream.report.numbers import pair
from cpdstream.report.records import change_record
from cpdstream.report.table import record_rows

SIGNAL_METHODS = [name for name in METHODS if method_class(name).reads != "times"]


def change(before, after, **details):
    """A change at row 7. Each side gives a column's (mean, std), or all its statistics."""
    before, after = (
        {n: s if isinstance(s, dict) else {"mean": s[0], "std": s[1]} for n, s in side.items()}
        for side in (before, after)
    )
    return Change(index=7, detected_index=9, score=1, before=before, after=after, details=details)


def summary(*args, **details):
    return change_record({}, change(*args, **details))["summary"]


@pytest.mark.parametrize("method", SIGNAL_METHODS)
def test_every_method_sizes_a_step(method):
    noise = np.random.default_rng(0).normal(size=(1600, 2))
    noise[800:, 1] = 2 * noise[800:, 1] + 50
    found = [c for c in cpdstream.detect(100 + noise, method) if abs(c.index - 800) < 5]
    assert [list(c.size) for c in found] == [["2"]]
    assert found[0].size["2"] == pytest.approx({"from": 100, "to": 150, "percent": 50}, abs=5)
    assert change_record({}, found[0])["summary"].startswith("2 rose ")


@pytest.mark.parametrize("method", ["auto", "obks", "bocpd", "afcd", "cafcd", "glr"])
def test_a_wider_spread_is_not_taken_for_a_new_level(method):
    values = 100 + np.random.default_rng(0).normal(size=1600) * np.repeat([1, 6], 800)
    size = cpdstream.detect(values, method)[0].size["1"]
    assert (size["of"], size["from"]) == ("spread", pytest.approx(1, abs=0.2))
    assert size["to"] == pytest.approx(6, abs=2.5)


def test_a_change_of_habit_has_words_but_no_size():
    hours = np.random.default_rng(0).normal(9, 0.2, 400) + np.repeat([0.5, 3.5], 200)
    (found,) = cpdstream.detect(86_400 * np.arange(400) + 3600 * hours, "ivmm")
    record = change_record({}, found)
    assert "size" not in record
    assert record["summary"] == "the habit moved 3 h later at row 200"
    [row] = record_rows(record)
    assert (row["index"], row["from"], row["summary"]) == (200, None, record["summary"])


def test_words_for_habits():
    def words(before, after, **details):
        before, after = (
            {"components": [{"peak": peak, "weight": share} for peak, share in side.items()]}
            for side in (before, after)
        )
        found = Change(
            index=7, detected_index=9, score=1, before=before, after=after, details=details
        )
        return change_record({}, found)["summary"].removesuffix(" at row 7")

    three = {"03:00:00": 0.1, "09:00:00": 0.6, "18:00:00": 0.3}
    assert (
        words({None: 1}, {"09:00:00": 1}) == "the habit changed from no peak to a peak at 09:00:00"
    )
    assert words({None: 1}, three).endswith("to peaks at 09:00:00 (60%), 18:00:00 (30%) and 1 more")
    assert words(three, three, shift=-3300) == "the habit moved 55 min earlier"
    assert words({"10": 1}, {"100": 1}, shift=90) == "the habit moved 90 later"


@pytest.mark.parametrize(
    ("before", "after", "words"),
    [
        ((903.1, 5), (630.4, 5), "x fell 30% (903 to 630)"),
        ((1e6, 0), (1e6 + 1, 0), "x rose 0.0001% (1,000,000 to 1,000,001)"),
        ((0, 0), (4.25, 0), "x rose from 0 to 4.25"),
        ((0.01, 1), (8, 1), "x rose from 0.01 to 8"),
        ((-2, 1), (-8, 1), "x fell from -2 to -8"),
        ((1000, 1), (0.3, 0), "x fell 99.9% (1,000 to 0.3)"),
        ((50, 1), (0, 0), "x fell 100% (50 to 0)"),
        ((5, 1), (5.2, 3), "the spread of x rose 200% (1 to 3)"),
        ((5, 1), (5.01, 0), "the spread of x fell 100% (1 to 0)"),
        ((1e300, 1), (2e300, 1), "x rose 100% (1e+300 to 2e+300)"),
        ((5, 1), (None, None), "the stream changed"),
    ],
)
def test_words(before, after, words):
    assert summary({"x": before}, {"x": after}) == f"{words} at row 7"


def test_percent_is_signed_by_the_move_and_null_from_zero():
    size = change({"a": (0, 1), "b": (-10, 1)}, {"a": (5, 1), "b": (-5, 1)}).size
    assert [size[column]["percent"] for column in "ab"] == [None, 50]


def test_what_the_method_says_moved_decides():
    old = {"mean": 10, "std": 1, "slope": 0.0, "autocorrelation": 0.1}
    new = {"mean": 12, "std": 2, "slope": 0.05, "autocorrelation": 0.8}
    words = {
        "level": "x rose 20% (10 to 12)",
        "spread": "the spread of x rose 100% (1 to 2)",
        "trend": "the trend of x went from 0 to 0.05 a row (level 10 to 12)",
        "pattern": "the pattern of x changed (autocorrelation 0.10 to 0.80)",
    }
    for aspect, text in words.items():
        assert summary({"x": old}, {"x": new}, moved={"x": [aspect]}) == f"{text} at row 7"
    cyclic = summary({"x": old}, {"x": new}, moved={"x": ["level"]}, cycle="week")
    assert cyclic == "x rose 20% (10 to 12) at row 7, against the weekly cycle"


def test_the_largest_moves_are_named_and_text_stays_text():
    before = dict.fromkeys(("a", "b", "c\x1b[2J", "d", "e"), (100, 1))
    after = {name: (110 + 10 * place, 1) for place, name in enumerate(before)}
    assert summary(before, after) == (
        "e rose 50% (100 to 150), d rose 40% (100 to 140), c\\x1b[2J rose 30% (100 to 130) "
        "and 2 more moved at row 7"
    )


def test_different_numbers_never_read_alike():
    rng = np.random.default_rng(0)
    starts = rng.normal(size=5000) * 10.0 ** rng.integers(-12, 18, 5000)
    ends = starts * (1 + rng.choice([-1, 1], 5000) * 10.0 ** rng.uniform(-13, 0, 5000))
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        first, second = (float(text.replace(",", "")) for text in pair(start, end))
        assert first != second
        assert (first, second) == pytest.approx((start, end), rel=0.006)
