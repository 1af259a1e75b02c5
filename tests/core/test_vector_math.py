import numpy as np
import pytest
from scipy.special import gammaln

from cpdstream.core._vector_math import both_ways

RNG = np.random.default_rng(0)
POSITIVE = np.concatenate([10 ** RNG.uniform(-323, 305, 20_000), RNG.uniform(0, 20, 20_001)])
INF, NAN = np.inf, np.nan


def evaluate(name, values):
    wide, single = both_ways(name, np.asarray(values, float))
    assert wide.tobytes() == single.tobytes()
    return wide


def test_log_is_within_two_last_places():
    np.testing.assert_array_max_ulp(evaluate("log", POSITIVE), np.log(POSITIVE), 2)


def test_exp_is_within_two_last_places():
    values = np.concatenate([RNG.uniform(-708, 709.78, 20_000), RNG.normal(size=20_001)])
    np.testing.assert_array_max_ulp(evaluate("exp", values), np.exp(values), 2)


def test_the_coarse_exp_has_eight_digits():
    values = np.concatenate([RNG.uniform(-708, 0, 20_000), RNG.uniform(-1, 0, 20_001)])
    np.testing.assert_allclose(evaluate("exp_coarse", values), np.exp(values), rtol=1e-8)


def test_lgamma_matches_scipy():
    values = POSITIVE[POSITIVE > 1e-300]
    np.testing.assert_allclose(evaluate("lgamma", values), gammaln(values), rtol=1e-14, atol=1e-14)


@pytest.mark.parametrize(
    ("name", "cases"),
    [
        ("log", {1: 0, 0: -INF, -1: NAN, INF: INF, -INF: NAN, NAN: NAN}),
        ("exp", {0: 1, -709: 0, -INF: 0, 709.8: INF, 1e300: INF, INF: INF, NAN: NAN}),
        ("exp_coarse", {0: 1, -709: 0, -1e300: 0, -INF: 0}),
        ("lgamma", {0: INF, -1.5: NAN, INF: INF, NAN: NAN}),
    ],
)
def test_special_values(name, cases):
    np.testing.assert_array_equal(evaluate(name, list(cases)), list(cases.values()))
