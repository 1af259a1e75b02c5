"""Locating and judging a change in the rows around an alarm."""

import numpy as np
import pytest

from cpdstream.evaluation import simulate
from cpdstream.methods.volatility import locators
from cpdstream.methods.volatility._stretch import Stretch
from tests.reference import volatility as reference


def noise(seed=0, columns=1, kind="gaussian"):
    return simulate("noise", seed, rows=450, columns=columns, kind=kind).values.copy()


def louder(factor, seed=0, columns=1):
    stretch = noise(seed, columns)
    stretch[240:] *= factor
    return stretch


def gains_of(stretch):
    return [stretch.best_split(place, place + 1)[1] for place in range(stretch.rows)]


def test_split_gains_match_the_reference_with_gaps_and_an_offset():
    stretch = louder(1.5, columns=2) + 1e6
    stretch[::7, 0] = stretch[:100, 1] = np.nan
    gains = gains_of(Stretch(stretch))
    np.testing.assert_allclose(gains, reference.split_gains(stretch), atol=1e-3)


def test_columns_that_never_vary_add_nothing():
    live = louder(2)
    padded = Stretch(np.column_stack([np.full(450, 0.1), live, np.full(450, np.nan)]))
    assert gains_of(padded) == gains_of(Stretch(live))
    assert padded.unrest(240, 30) == Stretch(live).unrest(240, 30)


@pytest.mark.parametrize("seed", range(4))
def test_both_locators_match_the_reference(seed):
    stretch = louder(1.3, seed)
    split = locators.likelihood_split(Stretch(stretch), 299, look_later=False)
    assert split.place == reference.median_split(stretch, 299)
    assert locators.volatility_change_estimate(Stretch(stretch[:449]), 299, 150) == reference.vce(
        stretch[:449, 0], 299, 150
    )


def test_vce_averages_the_columns_that_vary():
    stretch = np.resize([1.0, -1.0], (3, 450)).T.copy()
    stretch[200:, 0] *= 5
    stretch[260:, 1] *= 5
    stretch[:, 2] = 0.1
    assert locators.volatility_change_estimate(Stretch(stretch), 299, 150) == 230


@pytest.mark.parametrize(("shift", "spread"), [(4, 5), (10, 1), (1e9, 1), (0, 1e9), (5, 0)])
def test_the_split_finds_jumps_of_level_and_spread_either_way(shift, spread):
    stretch = louder(spread)
    stretch[240:] += shift
    for rows, place in ((stretch, 240), (stretch[::-1].copy(), 210)):
        assert (
            abs(locators.likelihood_split(Stretch(rows), 299, look_later=False).place - place) <= 2
        )


def test_a_split_after_the_alarm_is_returned_only_on_request():
    stretch = louder(10)
    assert locators.likelihood_split(Stretch(stretch), 200, look_later=False).place <= 200
    assert locators.likelihood_split(Stretch(stretch), 200, look_later=True).place == pytest.approx(
        240, abs=2
    )


def test_unrest_matches_the_reference():
    stretch = noise(columns=2, kind="ar")
    unrest = Stretch(stretch).unrest(240, 30)
    assert unrest == pytest.approx(reference.unrest(stretch, 240, 30), rel=1e-4)
    assert unrest > 3


def test_unrest_of_gaussian_noise_is_about_one():
    values = [Stretch(louder(3, seed)).unrest(240, 30) for seed in range(200)]
    assert np.mean(values) == pytest.approx(1, abs=0.1)
    assert np.std(values) == pytest.approx(0.3, abs=0.1)


def test_whitening_recovers_the_evidence_that_autocorrelation_hides():
    stretch = louder(2)
    for row in range(1, len(stretch)):
        stretch[row] += 0.9 * stretch[row - 1]
    plain = locators.likelihood_split(Stretch(stretch), 299, look_later=False)
    white = locators.whitened_split(Stretch(stretch), 299, look_later=False)
    assert plain.evidence < 2.5 < 20 < white.evidence
    assert abs(white.place - 240) <= 10


def test_spikes_of_any_size_are_dropped_and_a_loud_segment_is_kept():
    stretch = louder(100, columns=2)
    stretch[[3, 100, 300], 0] = 1e90, -1e9, 2000
    cleaned = Stretch(stretch, robust=True).array()
    assert np.argwhere(np.isnan(cleaned)).tolist() == [[3, 0], [100, 0], [300, 0]]


def test_describe_skips_missing_cells():
    stretch = np.array([[1e9 + 1, np.nan], [np.nan, np.nan], [1e9 + 5, np.nan]])
    assert Stretch(stretch).describe(0, 3, ["a", "b"]) == {
        "a": {"mean": 1e9 + 3, "std": 2.0},
        "b": {"mean": None, "std": None},
    }
