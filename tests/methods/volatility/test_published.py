"""configs/paper/afcd.yaml, cafcd.yaml and glr.yaml give the published methods."""

import numpy as np
import pytest

import cpdstream
from benchmarks.configs import from_config
from cpdstream.evaluation import simulate
from cpdstream.methods.volatility._stretch import Stretch
from cpdstream.methods.volatility.locators import volatility_change_estimate
from tests.reference import volatility as reference

PLAIN = {"prefilter": "centre", "robust": False}


def findings(method, values):
    detector = from_config(f"paper/{method}")
    detector.start(list("abc"[: values.shape[1]]))
    return detector.feed(values, trace=True)


def with_a_spike(columns):
    values = simulate("noise", 1, rows=900, columns=columns).values.copy()
    values[500] = 40
    return values


@pytest.mark.parametrize(("method", "columns"), [("afcd", 1), ("cafcd", 3)])
def test_the_filters_see_unwhitened_unclipped_rows_and_every_alarm_is_a_change(method, columns):
    values = with_a_spike(columns)
    windows = {"slow_window": 250, "fast_window": 20, "desired_window": 10}
    settings = cpdstream.create("cafcd", **PLAIN, **windows, threshold=0.8, confirm=False).settings
    weights, [(_, alarm), *_] = reference.cafcd(values, settings)
    found = findings(method, values)
    np.testing.assert_allclose(found.trace["weight"][: alarm + 1], weights[: alarm + 1], atol=1e-7)
    assert [c.detected_index for _, c in found.changes] == [a.detected_index for a in found.alarms]
    assert found.alarms[0].detected_index == alarm


@pytest.mark.parametrize("method", ["afcd", "cafcd"])
def test_no_alarm_is_dismissed(method):
    found = findings(method, simulate("noise", rows=20_000, kind="t3").values)
    alarms = [alarm.detected_index for alarm in found.alarms if alarm.detected_index < 19_850]
    assert [change.detected_index for _, change in found.changes] == alarms
    assert len(alarms) > 15


@pytest.mark.parametrize("method", ["afcd", "cafcd"])
def test_a_change_is_placed_by_vce(method):
    values = simulate("steps", segments=6, shift=0, spread=2).values
    found = [change for _, change in findings(method, values).changes]
    for change in found:
        around = Stretch(values[change.detected_index - 299 : change.detected_index + 150])
        place = volatility_change_estimate(around, alarm=299, window=150)
        assert change.index == change.detected_index - 299 + place
    split = cpdstream.detect(values, method, **PLAIN, confirm=False)
    assert [change.index for change in found] != [change.index for change in split]


def test_glr_tests_each_column_by_itself_at_the_threshold_5():
    values = with_a_spike(2)
    values[:, 1] = simulate("steps", segment=450, segments=2, shift=0).values[:, 0]
    found = findings("glr", values)
    settings = cpdstream.create("glr", **PLAIN, window=250).settings
    alone = [reference.glr(values[:, [column]], settings, 5) for column in (0, 1)]
    assert found.trace["threshold"] == pytest.approx(5)
    np.testing.assert_allclose(
        found.trace["log_ratio"], np.maximum(alone[0][0], alone[1][0]), atol=1e-6
    )
    for name, (_, changes) in zip("ab", alone, strict=True):
        ours = [(c.index, c.detected_index) for _, c in found.changes if c.column == name]
        assert ours == changes != []
