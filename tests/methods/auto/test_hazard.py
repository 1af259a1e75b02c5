import numpy as np
import pytest

from cpdstream.methods.auto._hazard import Hazard
from tests.reference.segments import c, learned

NOISE = np.random.default_rng(0).normal(size=100)


def test_young_smooth_streams_are_expected_to_change_soonest():
    rough, smooth = Hazard([learned(NOISE)], 1), Hazard([learned(NOISE + np.arange(100))], 1)
    assert smooth.expected_run(100) < rough.expected_run(100) / 4
    assert rough.expected_run(100) < rough.expected_run(1000) < rough.expected_run(1e6)
    assert rough.expected_run(1e6) == smooth.expected_run(1e6) == c.LONGEST_EXPECTED_RUN


def test_sensitivity_multiplies_the_odds():
    assert Hazard([learned(NOISE)], 10).log_odds(np.zeros(1), 500, 1) == pytest.approx(-np.log(50))


def test_only_columns_that_have_moved_cost_anything():
    def log_odds(*columns):
        return Hazard([*map(learned, columns)], 1).log_odds(np.zeros(len(columns)), 1, 1)

    assert log_odds(NOISE, np.zeros(100)) == 0
    assert log_odds(NOISE, NOISE) == -c.COLUMN_PENALTY / 2


def test_nothing_starts_while_every_column_stands_still():
    hazard = Hazard([learned(np.ones(100)), learned(NOISE)], 1)
    assert hazard.log_odds(np.array([1, np.nan]), 500, 1) == -np.inf
    assert hazard.log_odds(np.array([2, np.nan]), 500, 1) == pytest.approx(-np.log(500))
