"""afcd and cafcd: the filters against their reference, the paper's results, and real signals."""

import json

import numpy as np
import pytest

import cpdstream
from benchmarks.common import false_alarms_per_100k, score_streams
from cpdstream.evaluation import simulate
from tests.conftest import ROOT
from tests.reference import volatility as reference

SENSOR = ROOT / "sample_data" / "sensor.csv"
SHORT = {"slow_window": 70, "fast_window": 9, "desired_window": 4}


def noise(rows, columns=1, seed=1, **kind):
    return simulate("noise", seed, rows=rows, columns=columns, **kind).values.copy()


def starts(values, method="afcd", **params):
    return [change.index for change in cpdstream.detect(values, method, **params)]


def findings(values, method="afcd", **params):
    detector = cpdstream.create(method, **params)
    detector.start([f"c{number}" for number in range(values.shape[1])])
    return detector.feed(values, trace=True)


def assert_matches_reference(values, **params):
    params = {"confirm": False, "robust": False, **params}
    weights, changes = reference.cafcd(values, cpdstream.create("cafcd", **params).settings)
    found = findings(values, "cafcd", **params)
    np.testing.assert_allclose(found.trace["weight"], weights, atol=1e-7)
    assert [(change.index, change.detected_index) for _, change in found.changes] == changes
    return changes


@pytest.mark.parametrize("weights", ["triangular", "square"])
@pytest.mark.parametrize("prefilter", ["whiten", "centre"])
def test_matches_the_reference(weights, prefilter):
    values = simulate("steps", segment=200, segments=3, shift=1, spread=3).values
    assert len(assert_matches_reference(values, weights=weights, prefilter=prefilter, **SHORT)) >= 2


def test_matches_the_reference_on_columns_with_gaps():
    values = simulate("steps", segment=400, segments=2, columns=3).values.copy()
    values[::5, 0] = values[:50, 1] = np.nan
    assert assert_matches_reference(values, sensitivity=2)[0][0] == 400


@pytest.mark.parametrize("prefilter", ["whiten", "centre", "difference"])
def test_clipping_matches_the_reference(prefilter):
    values = noise(700, kind="ar", autocorrelation=0.5)
    values[:20, 0] = np.resize([1, 1, -1, -1], 20)  # Nothing to drop from the opening rows.
    values[[100, 400, 410, 420, 430, 440]] = 30
    assert_matches_reference(values, prefilter=prefilter, robust=True, threshold=1, sensitivity=0.1)


def test_windows_keep_no_trace_of_a_huge_value_that_has_left_them():
    values = noise(700)
    values[2] = 1e9  # Sums that add and subtract would be out by hundreds from here on.
    assert_matches_reference(values, prefilter="difference", sensitivity=0.01, threshold=1)


@pytest.fixture(scope="module")
def protocol():
    return [simulate("volatility", seed) for seed in range(40)]


def test_reaches_the_papers_hit_rate_at_half_the_delay_of_glr(protocol):
    afcd, glr = (score_streams(protocol, method, 300) for method in ("afcd", "glr"))
    assert afcd.hit_rate >= 0.8
    assert afcd.false_share <= 0.05
    assert afcd.mean_delay <= 0.58 * glr.mean_delay
    assert afcd.location_error <= 14
    assert afcd.location_error < score_streams(protocol, "afcd", 300, locator="vce").location_error


def test_columns_that_cooperate_find_more_and_sooner():
    streams = [simulate("volatility", seed, columns=5) for seed in range(20)]
    scores = score_streams(streams, "cafcd", 300)
    assert scores.hit_rate >= 0.89
    assert scores.mean_delay <= 49


def test_whitening_stops_the_false_alarms_of_autocorrelation():
    assert false_alarms_per_100k("afcd", "ar", prefilter="centre", confirm=False) > 150
    assert false_alarms_per_100k("afcd", "ar", confirm=False) < 20
    assert false_alarms_per_100k("afcd", "ar") < 15


def test_sensitivity_spans_false_alarms_from_none_to_nearly_every_hold_off():
    rates = [
        false_alarms_per_100k("afcd", "gaussian", sensitivity=s) for s in (0.01, 1, 4, 20, 100)
    ]
    assert rates == sorted(set(rates))
    assert rates[0] == 0 < rates[1] < 15 < 150 < rates[-1]


def test_differencing_sees_through_a_random_walk():
    steps = noise(1600) * np.repeat([1, 4], 800)[:, None]
    assert starts(steps.cumsum(), prefilter="difference") == pytest.approx([800], abs=3)


@pytest.mark.parametrize("size", [8, 1e3, 1e9, 1e99])
@pytest.mark.parametrize("row", [0, 3, 19, 20, 100, 700])
def test_a_lone_spike_is_no_change_and_hides_none(row, size):
    values = noise(2000) * np.repeat([1, 4], [1200, 800])[:, None]
    expected = starts(values)
    values[row] = size
    assert starts(values) == expected == pytest.approx([1200], abs=3)


def test_a_spike_in_a_constant_is_no_change():
    values = np.full(2000, 0.1)
    values[[500, 1200]] = 7
    assert starts(values) == []


def test_a_spike_beside_a_change_moves_neither_its_place_nor_its_statistics():
    values = noise(1400) * np.repeat([1, 4], 700)[:, None]
    values[[650, 780]] = 1e6
    (change,) = cpdstream.detect(values, "afcd")
    assert abs(change.index - 700) <= 3
    assert change.before["1"]["std"] == pytest.approx(1, rel=0.15)
    assert change.after["1"]["std"] == pytest.approx(4, rel=0.15)


def test_a_stuck_sensor_gives_one_change_on_entry_and_one_on_exit():
    values = noise(3000)
    values[1000:2000] = 0.7
    assert starts(values) == [1000, 2000]


@pytest.mark.parametrize("shift", [10, 1e6])
def test_a_jump_of_level_gives_one_change_and_no_echo(shift):
    assert starts(noise(2000) + np.repeat([0, shift], 1000)[:, None]) == [1000]


def test_a_short_burst_raises_an_alarm_that_is_dismissed():
    values = noise(1500)
    values[700:740] *= 3
    found = findings(values)
    assert 700 < found.alarms[0].detected_index < 760
    assert not found.changes
    assert starts(values, confirm=False)


def test_a_change_during_the_wait_gets_an_alarm_of_its_own():
    values = noise(1500)
    values[700:740] *= 3
    values[820:] *= 50
    found = findings(values)
    ((completed, change),) = found.changes
    first, second = (alarm.detected_index for alarm in found.alarms)
    assert (change.index, change.detected_index) == (820, second)
    assert (second, completed) == (first + 149, second + 149)


def test_a_change_near_the_end_is_reported_by_finish():
    detector = cpdstream.create("afcd")
    assert detector.update_many(noise(740) * np.repeat([1, 10], [700, 40])[:, None]) == []
    assert [change.index for change in detector.finish()] == [700]


def test_afcd_treats_each_column_as_a_stream_of_its_own():
    values = noise(2000, columns=2)
    values[1200:, 0] *= 5
    values[600:, 1] *= 5
    values[::3, 1] = np.nan
    found = findings(values)
    assert [(c.column, c.index) for _, c in found.changes] == [
        ("c1", *starts(values[:, 1])),
        ("c0", *starts(values[:, 0])),
    ]
    for completed, change in found.changes:
        assert list(change.before) == list(change.after) == [change.column]
        assert found.trace["run_length"][completed] == completed - change.index + 1


def test_dead_columns_do_not_slow_cafcd():
    live = noise(1400) * np.repeat([1, 3], 700)[:, None]
    padded = np.column_stack([np.zeros(1400), live, np.full(1400, np.nan)])
    (alone,), (change,) = (cpdstream.detect(values, "cafcd") for values in (live, padded))
    assert (change.index, change.detected_index) == (alone.index, alone.detected_index)
    assert change.after["3"] == {"mean": None, "std": None}


def test_rows_without_values_only_shift_the_row_numbers():
    values = noise(1400) * np.repeat([1, 3], 700)[:, None]
    sparse = np.full((14_000, 1), np.nan)
    sparse[::10] = values
    assert starts(sparse) == [10 * start for start in starts(values)] != []


@pytest.mark.parametrize("name", ["fast_window", "desired_window"])
def test_the_slow_window_must_be_the_longest(name):
    with pytest.raises(cpdstream.ConfigError, match=rf"{name} \(250\) must be less than slow_w"):
        cpdstream.create("afcd", **{name: 250})


def test_windows_too_large_for_the_columns_are_refused():
    with pytest.raises(cpdstream.InputError, match="100 columns are too many for windows of"):
        cpdstream.create("afcd", slow_window=100_000).update(np.zeros(100))


def test_the_sample_recording_changes_at_its_splices_only(cli):
    splices = json.loads(SENSOR.with_suffix(".labels.json").read_text())["splices"]
    records = cli("detect", "--method", "afcd", stdin=SENSOR.read_text()).records
    for axis in "xyz":
        found = [record["index"] for record in records if record["column"] == axis]
        assert found == pytest.approx(splices, abs=50)
    assert [r["index"] for r in cli("detect", "--method", "cafcd", SENSOR).records] == splices
