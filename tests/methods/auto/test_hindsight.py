"""What `auto` adds when the input has ended."""

import numpy as np
import pytest
from scipy.signal import lfilter

import cpdstream


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def starts(values):
    return [change.index for change in cpdstream.detect(values)]


def test_there_and_back_in_a_short_file_is_found_at_its_last_row(rng):
    values = rng.normal(np.repeat([50, 53.5, 50], 9))
    detector = cpdstream.create()
    assert detector.update_many(values) == []
    changes = detector.finish()
    assert [(change.index, change.detected_index) for change in changes] == [(9, 26), (18, 26)]
    assert [change.after["1"]["mean"] for change in changes] == pytest.approx(
        [values[9:18].mean(), values[18:].mean()]
    )


@pytest.mark.parametrize(("rows", "least"), [(24, 0.7), (36, 0.9), (60, 0.95)])
def test_steps_of_three_deviations_are_found_in_short_series(rng, rows, least):
    truth = np.array([rows // 3, 2 * rows // 3])
    runs = (
        np.array([-9, *starts(rng.normal(np.repeat([0, 3, 0], rows // 3)))]) for _ in range(100)
    )
    assert np.mean([abs(run[:, None] - truth).min(axis=0) <= 2 for run in runs]) >= least


@pytest.mark.parametrize(
    ("memory", "slope", "most"),
    [(0, 0, 5), (0, 0.3, 5), (0.6, 0, 30)],
    ids=["noise", "trend", "ar"],
)
def test_noise_and_steady_trends_stay_mostly_uncut(rng, memory, slope, most):
    noises = lfilter([1], [1, -memory], rng.normal(size=(100, 48)))
    assert sum(bool(starts(noise + slope * np.arange(48))) for noise in noises) <= most


def test_a_smooth_series_is_cut_at_its_bend(rng):
    rows = np.arange(40)
    values = lfilter([1], [1, -0.9], rng.normal(0, 1.5, 40)) + 3 * np.maximum(rows - 25, 0)
    assert starts(values) == pytest.approx([25], abs=3)


def test_nothing_written_is_repeated_or_taken_back(rng):
    levels = rng.uniform(20, 90, 40).cumsum() ** 1.5
    values = rng.normal(np.repeat(levels, rng.integers(18, 30, 40)))
    detector = cpdstream.create()
    written = [change.index for change in detector.update_many(values)]
    assert len(written) > 32
    assert not {change.index for change in detector.finish()} & {*written}


def test_a_series_too_short_to_judge_says_so(cli):
    done = cli("detect", stdin="x\n" + "1\n2\n" * 4)
    assert (done.code, done.out) == (0, "")
    assert "the input ended after 8 rows, inside the warm-up of auto" in done.err


def test_a_series_that_merely_wanders_is_not_cut_into_lines(rng):
    noises = lfilter([1], [1, -0.9], rng.normal(size=(50, 200)))
    assert sum(len(starts(noise)) for noise in noises) <= 6
