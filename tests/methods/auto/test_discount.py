import numpy as np
import pytest

from cpdstream.methods.auto._discount import Discount
from tests.reference.segments import c


def factor(errors):
    errors = errors.reshape(len(errors), -1)
    discount = Discount(errors.shape[1])
    for row in errors:
        discount.learn(row)
    return discount.factor


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=(4000, 4))


def test_independent_errors_count_in_full(noise):
    assert 0.8 < factor(noise) <= 1


def test_copies_of_a_column_count_about_once(noise):
    assert factor(np.repeat(noise[:, :1], 4, axis=1)) == pytest.approx(4**-c.DISCOUNT_POWER, 0.25)


def test_copies_of_a_row_count_about_once(noise):
    assert factor(np.repeat(noise[:1000, 0], 4)) == pytest.approx(4**-c.DISCOUNT_POWER, 0.4)


def test_skewed_errors_count_for_less(noise):
    assert factor(np.exp(noise[:, 0]) - 1) < 0.5


def test_missing_errors_are_passed_over(noise):
    noise[:, 1:] = np.nan
    assert factor(noise) == pytest.approx(factor(noise[:, 0].copy()), abs=0.05)
