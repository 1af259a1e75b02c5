import numpy as np
import pytest

from tests.reference.segments import c, learned


def spread(scale):
    return scale.unit * scale.variance**0.5


def roughness(scale):
    return scale.unit * scale.roughness**0.5


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=1000)


def test_follows_the_plain_statistics(noise):
    values = 50 + 3 * np.convolve(noise, [1, 1, 1], "valid")
    scale = learned(values)
    assert scale.unit * scale.centre == pytest.approx(values.mean())
    assert spread(scale) == pytest.approx(values.std(), rel=1e-3)
    assert roughness(scale) == pytest.approx(np.sqrt(np.mean(np.diff(values) ** 2) / 2), rel=0.01)
    assert scale.unit * scale.resolution == pytest.approx(np.abs(np.diff(values)).min())


@pytest.mark.parametrize("row", [0, 10, 500])
def test_a_spike_leaves_little_mark(noise, row):
    noise[row] = 1e9
    assert spread(learned(noise)) == pytest.approx(1, abs=0.15)
    assert roughness(learned(noise)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("timeout", [-999, 30_000])
def test_timeouts_in_a_tenth_of_the_rows_leave_no_mark(noise, timeout):
    noise[np.random.default_rng(1).random(len(noise)) < 0.1] = timeout
    assert spread(learned(noise)) == pytest.approx(1, abs=0.3)
    assert roughness(learned(noise)) == pytest.approx(1, abs=0.3)


def test_a_step_in_the_warm_up_is_not_roughness(noise):
    noise[10:] += 1000
    assert roughness(learned(noise[:100])) == pytest.approx(1, abs=0.3)


def test_a_constant_sleeps():
    assert learned([7.0] * 100).unit == 0


@pytest.mark.parametrize("first_move", [1e9, 1e-9])
def test_recovers_from_a_misleading_first_move(noise, first_move):
    values = np.r_[np.zeros(100), noise[:300]]
    values[50] = first_move
    assert roughness(learned(values)) == pytest.approx(1, abs=0.2)


def test_counts_have_rounding_and_a_staircase_has_none():
    counts = learned(np.random.default_rng(0).poisson(0.3, 500))
    assert counts.unit**2 * counts.rounding() == pytest.approx(c.ROUNDING_VARIANCE)
    assert learned(np.repeat([1, 2, 3, 4], 50)).rounding() == 0
