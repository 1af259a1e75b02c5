"""What a user of the default method sees."""

import numpy as np
import pytest

import cpdstream
from cpdstream.evaluation import evaluate, simulate
from tests.streams import csv_lines


def starts(values, **params):
    return [change.index for change in cpdstream.detect(values, **params)]


def near(found, expected, margin):
    return len(found) == len(expected) and np.allclose(found, expected, rtol=0, atol=margin)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("kind", ["gaussian", "t3", "ar", "poisson", "cycle"])
def test_stationary_noise_has_no_change(kind):
    assert starts(simulate("noise", kind=kind, rows=20_000).values) == []


def test_lines_rare_events_and_lone_spikes_are_no_change(rng):
    burst = rng.normal(size=600)
    burst[300:303] += 20
    spike = np.where(np.arange(300) == 100, 5.0, 0.0)
    lines = np.arange(500) * 0.1, np.round(np.arange(500) * 0.103, 1)
    for values in *lines, rng.poisson(0.01, 10_000), burst, spike:
        assert starts(values) == []


@pytest.mark.parametrize(
    ("levels", "length"),
    [([1, 2, 5, 3], 30), (range(4), 500), ([1, 2, 5, 3, 9, 8], 15), ([0, 1000, 900, 950], 60)],
)
def test_finds_every_noiseless_step(levels, length):
    values = np.repeat(levels, length)
    assert starts(values) == list(range(length, len(values), length))


def test_finds_a_jump_in_a_random_walk(rng):
    walk = np.cumsum(rng.normal(size=400))
    walk[250:] += 15
    assert [change.index for change in cpdstream.create().update_many(walk)] == [250]


@pytest.mark.parametrize("rows", [12, 20, 40])
def test_finds_a_step_in_a_very_short_series(rng, rows):
    assert starts(rng.normal(np.repeat([100, 120], rows // 2))) == [rows // 2]


@pytest.mark.parametrize(
    ("scenario", "least_recall"), [("bends", 0.8), ("walk", 0.75), ("seasonal", 0.7)]
)
def test_finds_most_changes_in_short_smooth_series(scenario, least_recall):
    streams = [simulate(scenario, seed) for seed in range(30)]
    scores = [evaluate(starts(s.values), s.changes, len(s.values)) for s in streams]
    assert sum(s.hits for s in scores) >= least_recall * 60
    assert sum(s.false_alarms for s in scores) <= 15


@pytest.mark.parametrize("spikes", [[10], [0], [10, 50, 51, 150]])
def test_spikes_in_a_constant_start_do_not_blind(rng, spikes):
    steps = np.repeat([0.0, 5.0, 2.0], 100)
    noise = np.r_[np.zeros(100), rng.normal(size=300), rng.normal(4, 1, 300)]
    steps[spikes] = noise[spikes] = 1e9
    assert near(starts(steps), [100, 200], 1)
    assert near(starts(noise), [100, 400], 3)


@pytest.mark.parametrize("off", [10, 100])
def test_sees_small_changes_after_a_sensor_is_switched_on(rng, off):
    values = np.r_[np.zeros(off), rng.normal(1000, 1, 200), rng.normal(1004, 1, 200)]
    assert near(starts(values), [off, off + 200], 1)


def test_a_cycle_with_flat_stretches_goes_quiet_until_it_stops(rng):
    day = np.r_[np.zeros(15), 10 + 5 * np.sin(np.arange(25) / 4)]
    values = np.r_[np.tile(day, 60), np.zeros(200)]
    found = starts(values + rng.normal(0, 0.1, len(values)) * (values > 0))
    assert [row for row in found if row > 6 * len(day)] == [60 * len(day) + 15]


def test_finds_a_change_of_shape_alone(rng):
    """Reversing a signal keeps its mean, spread and every autocorrelation."""
    phase = 2 * np.pi * np.arange(1000) / 40
    wave = np.sin(phase) + 0.5 * np.sin(2 * phase)
    values = np.r_[wave, -wave] + rng.normal(0, 0.05, 2000)
    # Within the first turn, any wave is a trend that bends.
    [change] = [change for change in cpdstream.detect(values, period="none") if change.index > 40]
    assert abs(change.index - 1000) <= 40
    assert change.details == {"moved": {"1": ["pattern"]}}
    assert near([row for row in starts(values) if row > 40], [1000], 40)


def test_finds_one_changed_column_among_many(rng):
    values = rng.normal(size=(700, 24))
    values[500:, 3] += 2
    [change] = cpdstream.detect(values)
    assert abs(change.index - 500) <= 3
    assert change.details == {"moved": {"4": ["level"]}}


def test_a_column_may_start_late(rng):
    values = rng.normal(size=(900, 2))
    values[:200, 1] = np.nan
    values[600:, 1] *= 3
    assert near(starts(values), [600], 5)


def test_false_alarms_rise_with_sensitivity():
    noise = simulate("noise", rows=20_000).values
    counts = [len(starts(noise, sensitivity=value)) for value in (1, 25, 50, 100)]
    assert counts[0] == 0 < counts[1] < counts[2] < counts[3]
    assert counts[3] > len(noise) / 400


def test_the_record_says_what_moved(cli, rng):
    values = rng.normal(size=(400, 3))
    values[200:] = values[200:] * [1, 6, 1] + [10, 0, 0]
    result = cli("detect", stdin="".join(csv_lines(values, ["cpu", "latency", "disk"])))
    [record] = result.records
    assert (record["method"], record["index"]) == ("auto", 200)
    assert record["moved"] == {"cpu": ["level"], "latency": ["spread"]}
    assert list(record["before"]) == list(record["after"]) == ["cpu", "latency"]
    assert record["before"]["cpu"]["mean"] == pytest.approx(values[:200, 0].mean(), abs=1e-5)
    seen = values[200 : record["detected_index"] + 1]
    assert record["after"]["latency"]["std"] == pytest.approx(seen[:, 1].std(ddof=1), abs=1e-5)
