"""Scores on cases worked by hand, and against their definitions."""

from dataclasses import asdict
from itertools import pairwise

import numpy as np
import pytest

from benchmarks.common import accuracy, pool
from cpdstream import Change, ConfigError, InputError
from cpdstream.evaluation import evaluate


def change(index, detected, column=None):
    return {"type": "change", "index": index, "detected_index": detected, "column": column}


def test_one_hit_one_miss_and_one_false_alarm():
    scores = evaluate([change(52, 60), change(150, 170)], [50, 100], 200)
    covering = (50 * 50 / 52 + 50 * 48 / 100 + 100 * 50 / 100) / 200
    assert asdict(scores) == pytest.approx(
        {
            **dict.fromkeys(["f1", "precision", "recall"], 2 / 3),
            "covering": covering,
            "mean_delay": 10,
            "location_error": 2,
            **dict.fromkeys(["hits", "false_alarms", "misses"], 1),
        }
    )


def test_row_zero_counts_for_both_sides():
    scores = evaluate([], [50], 200)
    assert (scores.precision, scores.recall, scores.f1) == (1, 0.5, pytest.approx(2 / 3))
    assert scores.covering == (50 * 0.25 + 150 * 0.75) / 200
    assert (scores.mean_delay, scores.location_error) == (None, None)
    assert evaluate([0], [0, 50], 200) == scores
    assert evaluate([], [], 200).f1 == evaluate([], [], 200).covering == 1


@pytest.mark.parametrize(("index", "hits"), [(94, 0), (95, 1), (105, 1), (106, 0)])
def test_the_margin_is_inclusive(index, hits):
    assert evaluate([index], [100], 200).hits == hits
    assert evaluate([index], [100], 200, margin=6).hits == 1


def test_matching_is_one_to_one_and_nearest():
    scores = evaluate([96, 101], [100], 200)
    assert (scores.precision, scores.location_error, scores.false_alarms) == (2 / 3, 1, 1)
    assert evaluate([101], [100, 102], 200).recall == 2 / 3


def test_precision_pools_annotators_and_recall_averages_them():
    scores = evaluate([change(50, 60), change(120, 150)], {"a": [50], "b": [52, 90], "c": []}, 200)
    assert scores.precision == 2 / 3
    assert scores.recall == pytest.approx((1 + 2 / 3 + 1) / 3)
    assert (scores.mean_delay, scores.location_error, scores.misses) == (9, 1, 1 / 3)


def test_a_window_counts_the_first_alarm_after_the_change():
    changes = [change(90, 99), change(130, 140), change(101, 160), change(300, 400)]
    scores = evaluate(changes, [100, 300], 500, window=100)
    assert (scores.hits, scores.false_alarms, scores.misses) == (1, 3, 1)
    assert (scores.mean_delay, scores.location_error) == (40, 30)
    assert scores.f1 == evaluate(changes, [100, 300], 500).f1


def test_columns_that_see_one_change_count_once_with_the_first_alarm():
    changes = [change(99, 150, "x"), change(102, 120, "y"), change(103, 130, "z")]
    scores = evaluate([*changes, change(104, 160, "x")], [100], 200)
    assert (scores.hits, scores.false_alarms, scores.mean_delay) == (1, 1, 20)


def test_changes_come_as_objects_records_or_rows():
    found = Change(index=50, detected_index=50, score=1, before={}, after={})
    forms = [[found], [{"index": 50}, {"type": "trace", "index": 3}], np.array([50])]
    assert {evaluate(form, np.array([51]), 100) for form in forms} == {evaluate([50], [51], 100)}


def test_covering_equals_its_definition():
    rng = np.random.default_rng(0)
    for _ in range(50):
        cuts = [rng.integers(60, size=rng.integers(8)) for _ in range(2)]
        true, found = ([{*range(*e)} for e in pairwise(sorted({0, 60, *c}))] for c in cuts)
        expected = sum(len(a) * max(len(a & b) / len(a | b) for b in found) for a in true) / 60
        assert evaluate(cuts[1], cuts[0], 60).covering == pytest.approx(expected)


@pytest.mark.parametrize(
    ("changes", "labels", "message"),
    [
        ([], [200], "a label at row 200 lies beyond the 200 rows"),
        ([250], [], "a change at row 250 lies beyond"),
        ([], [-1], "a label must be a row number"),
        ([], [1.5], "a label must be a row number"),
        ([], [True], "a label must be a row number"),
        ([], [np.nan], "a label must be a row number"),
        ([], {}, "labels must be a list"),
        ([], {"a": 5}, "labels must be a list"),
        ([], "12", "labels must be a list"),
        ([{"index": "5"}], [], "index must be a row number"),
        ([{"index": 5, "key": "a"}, {"index": 5, "key": "b"}], [], "several keys"),
    ],
)
def test_bad_changes_and_labels_are_refused(changes, labels, message):
    with pytest.raises(InputError, match=message):
        evaluate(changes, labels, 200)


@pytest.mark.parametrize("argument", [{"length": 0}, {"margin": -1}, {"window": 0.5}])
def test_bad_arguments_are_refused(argument):
    with pytest.raises(ConfigError, match=f"{next(iter(argument))} must be an integer"):
        evaluate([], [], **{"length": 10, **argument})


def test_benchmarks_pool_delays_over_hits():
    first = evaluate([change(10, 20), change(50, 60)], [10, 50], 100)
    pooled = pool([first, evaluate([change(10, 50), change(80, 90)], [10, 50], 100)])
    assert (pooled.hit_rate, pooled.false_share, pooled.mean_delay) == (0.75, 0.25, 20)


def test_accuracy_gives_each_true_segment_one_reported_segment():
    assert accuracy([20, 60], [50], 100) == 0.7
