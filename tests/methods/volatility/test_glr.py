"""The likelihood ratio baseline."""

import numpy as np
import pytest

import cpdstream
from benchmarks.common import false_alarms_per_100k, score_streams
from cpdstream.evaluation import simulate
from tests.reference import volatility as reference


@pytest.mark.parametrize(("columns", "prefilter"), [(1, "centre"), (2, "whiten")])
def test_matches_the_reference(columns, prefilter):
    values = simulate("steps", segment=250, segments=3, columns=columns).values.copy()
    values[::9, 1:] = np.nan
    detector = cpdstream.create("glr", window=70, prefilter=prefilter, robust=False)
    detector.start(list("ab"[:columns]))
    found = detector.feed(values, trace=True)
    ratios, changes = reference.glr(values, detector.settings, found.trace["threshold"][0])
    np.testing.assert_allclose(found.trace["log_ratio"], ratios, atol=1e-6)
    assert [(change.index, change.detected_index) for _, change in found.changes] == changes
    assert len(changes) >= 2


def test_finds_nearly_every_change_of_the_papers_protocol():
    scores = score_streams((simulate("volatility", seed) for seed in range(30)), "glr", 300)
    assert scores.hit_rate >= 0.95
    assert scores.false_share <= 0.07


@pytest.mark.parametrize("columns", [1, 3, 10])
def test_false_alarms_hardly_depend_on_the_number_of_columns(columns):
    assert 3 < false_alarms_per_100k("glr", "gaussian", rows=300_000, columns=columns) < 20


def test_a_flat_stretch_has_a_finite_score_at_both_ends():
    values = simulate("noise", 1, rows=2400).values.copy()
    values[800:1600] = 0.7
    changes = cpdstream.detect(values, "glr", sensitivity=0.3)
    assert [change.index for change in changes] == [800, 1600]
    assert all(100 < change.score < np.inf for change in changes)


@pytest.mark.parametrize("row", [0, 3, 100, 600])
def test_a_lone_spike_is_no_change(row):
    values = simulate("steps", segments=2).values.copy()
    values[row] = 1e9
    changes = cpdstream.detect(values, "glr", sensitivity=0.3)
    assert [change.index for change in changes] == pytest.approx([800], abs=3)


def test_differencing_sees_through_a_random_walk():
    steps = simulate("steps", segments=2, shift=0).values
    changes = cpdstream.detect(steps.cumsum(), "glr", prefilter="difference", sensitivity=0.3)
    assert [change.index for change in changes] == pytest.approx([800], abs=3)


@pytest.mark.parametrize("scale", [1e-155, 1e-160, 1e-162])
def test_variances_that_underflow_give_finite_scores(scale):
    detector = cpdstream.create("glr")
    detector.start(["x"])
    found = detector.feed(simulate("steps").values * scale, trace=True)
    assert np.isfinite(found.trace["log_ratio"]).all()
    assert np.isfinite([change.score for _, change in found.changes]).all()
