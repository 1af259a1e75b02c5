import numpy as np
import pytest

from cpdstream.methods.auto._column import Column
from tests.reference.segments import Segment, c, opening_density

LEVEL, TREND, WALK, AUTOREGRESSION = range(4)
SPARE = c.SLOTS - 1


def follow(values):
    """A column whose slot 0 began at the first value, after all of them."""
    column, densities = Column(), np.empty(c.SLOTS)
    column.scale.start(values[: c.WARM_UP])
    for row, value in enumerate(values):
        column.observe(value, np.full(c.SLOTS, float(row)), SPARE if row else 0, 0, densities)
    return column


@pytest.fixture
def noise():
    return np.random.default_rng(0).normal(size=300)


def test_every_slot_matches_the_reference(noise):
    values = np.cumsum(noise[:70]) / 2 + noise[70:140]
    values[40] += 50
    values[55:] += 30
    column, densities = Column(), np.empty(c.SLOTS)
    column.scale.start(values[: c.WARM_UP])
    segments, births = {}, np.zeros(c.SLOTS)
    for row, raw in enumerate(values):
        newest = 1 + row % 5 * 3 if row else 0
        value, births[newest] = column.scale.standardise(raw), row
        expected = {s: segments[s].observe(value, column.scale, column.jump_size) for s in segments}
        expected[newest] = opening_density(value, column.scale), np.nan
        segments[newest] = Segment(value, column.scale)
        surprise = column.observe(raw, row - births, newest, 0, densities)
        # The compiled t has an approximate constant.
        assert densities[list(expected)] == pytest.approx([d for d, _ in expected.values()], 5e-3)
        assert surprise == pytest.approx(expected[0][1], rel=5e-3, abs=1e-3, nan_ok=True)


def test_each_kind_of_segment_picks_its_model(noise):
    rows = np.arange(len(noise))
    kinds = {
        LEVEL: noise,
        TREND: noise + rows / 10,
        WALK: np.cumsum(noise + 0.5),
        AUTOREGRESSION: noise / 5 + np.sin(rows),
    }
    for model, values in kinds.items():
        assert np.argmax(np.asarray(follow(values).shares)[:, 0]) == model


def test_learns_the_slope_through_a_spike(noise):
    values = noise + np.arange(len(noise)) / 10
    values[100] = 1e9
    column = follow(values)
    assert column.scale.unit * column.trend.coefficients[1, 0] == pytest.approx(0.1, abs=0.002)


def test_a_jump_is_believed_only_after_some_rows(noise):
    walk = np.cumsum(noise)
    walk[200:] += 100

    def gap(rows):
        column = follow(walk[: 200 + rows])
        believed = column.scale.unit * (column.origins[0] + column.regressors[1, 0])
        return walk[199 + rows] - believed

    assert gap(c.DISBELIEF_ROWS) == pytest.approx(100, abs=10)
    assert gap(c.DISBELIEF_ROWS + 1) == pytest.approx(0, abs=1e-9)


def test_a_segment_that_starts_at_a_shift_keeps_the_pattern(noise):
    values = noise / 20 + np.sin(np.arange(len(noise)))
    values[250:] += 3
    column, densities, ages = follow(values[:250]), np.empty(c.SLOTS), np.zeros(c.SLOTS)
    column.observe(values[250], ages, 1, 0, densities)
    coefficients = np.asarray(column.autoregression.coefficients)[:, 1]
    predicted = column.origins[1] + coefficients @ np.asarray(column.regressors)[:, 1]
    assert column.scale.unit * predicted == pytest.approx(values[251], abs=0.2)


def test_habitual_jumps_raise_the_bar(noise):
    beats = np.cumsum(noise) + 100 * (np.arange(len(noise)) // 25 % 2)
    assert follow(beats).jump_size > 2 * follow(np.cumsum(noise)).jump_size


def test_a_missing_value_favours_no_slot(noise):
    densities = np.empty(c.SLOTS)
    assert np.isnan(follow(noise).observe(np.nan, np.zeros(c.SLOTS), SPARE, 0, densities))
    assert (densities == 1).all()
