"""The compiled parts of the scale test, the profiles and hindsight against their references."""

import numpy as np
import pytest

from cpdstream.core.robust import without_spikes
from cpdstream.methods.auto._column_tests import ColumnTests
from cpdstream.methods.auto._despiker import Despiker
from cpdstream.methods.auto._fitting import Fit
from cpdstream.methods.auto._lags import best_lag, detrended
from cpdstream.methods.auto._levels import LevelTest
from cpdstream.methods.auto._partition import partition
from cpdstream.methods.auto._stretches import best_step, visits
from cpdstream.methods.auto.outliers import tame
from tests.reference import scales


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("kind", ["spiky", "flags"])
def test_spikes_are_clipped_as_the_reference_does(rng, kind):
    values = rng.standard_cauchy(400) if kind == "spiky" else 1.0 * (rng.random(400) < 0.2)
    despiker = Despiker()
    clipped = [despiker.value for row, value in enumerate(values) if despiker.take(value, row)]
    assert clipped == pytest.approx(scales.despiked(values))
    assert (clipped == values[3:-3].tolist()) == (kind == "flags")


def test_blocks_and_their_moves_match_the_reference(rng):
    values, test = rng.normal(size=1000).cumsum(), LevelTest(np.inf, 2)
    for row, value in enumerate(values):
        test.observe(value, row)
    for scale, blocks in enumerate(test.scales[:6]):
        means = scales.blocks(values, 2**scale)
        assert blocks.means.last()[:, 0] == pytest.approx(means[-128:])
        assert blocks.moves.last()[:, 0] == pytest.approx(scales.usual_moves(means), nan_ok=True)


@pytest.mark.parametrize("rows", [60, 400, 3000])
def test_a_shift_is_measured_as_the_reference_does(rng, rows):
    values = np.convolve(rng.normal(size=2 * rows + 1), [1, 0.7], "valid")
    values[rows:] += 6
    test = LevelTest(19, 2)
    now = next(row for row, value in enumerate(values) if test.observe(value, row))
    shift = test.found[0]
    expected = scales.shift(scales.blocks(values[: now + 1], shift["block"]))
    assert {name: shift[name] for name in expected} == pytest.approx(expected)
    assert shift["row"] == pytest.approx(rows, abs=shift["block"])


def test_a_column_hands_its_moves_and_its_turns_on(rng):
    values, rows, tests = rng.normal(size=240), np.arange(240.0), ColumnTests(1, 1)
    tests.start(24, 1, True)
    tests.replay(values, values, rows, rows)
    assert tests.turns.scales[0].means.last()[:, 0] == pytest.approx(scales.blocks(values, 24)[:-1])
    assert tests.spread.scales[0].means.last()[:, 0] == pytest.approx(
        np.log(abs(np.diff(values)))[-128:]
    )


@pytest.mark.parametrize(("turns", "slots"), [(3, 12), (7, 24), (7, 288)])
def test_a_profile_matches_its_reference(rng, turns, slots):
    table = rng.normal(5 * np.sin(2 * np.pi * np.arange(slots) / slots), 1, (turns, slots))
    fit = Fit(table, False, 0, 0)
    assert (fit.period, fit.floor, fit.turns) == (1, 0, turns)
    assert fit.shape == pytest.approx(scales.profile(table))
    assert Fit(rng.normal(size=(turns, slots)), False, 0, 0).period == 0


def test_a_week_that_grows_with_its_level_is_fitted_in_logarithms(rng):
    week = np.outer([1, 1, 1, 1, 1, 0.4, 0.3], 2 + np.sin(2 * np.pi * np.arange(24) / 24))
    fit = Fit(100 * np.tile(week, (5, 1)) * rng.lognormal(0, 0.02, (35, 24)), True, 0, 0)
    expected = np.log(100 * week + fit.floor).ravel()
    assert (fit.period, fit.floor) == (7, pytest.approx(3 * week.mean(), rel=0.01))
    assert fit.shape == pytest.approx(expected - expected.mean(), abs=0.05)


@pytest.mark.parametrize("degree", [0, 1])
def test_the_best_cuts_are_those_that_trying_all_gives(rng, degree):
    values = rng.normal(np.repeat([0, 7, -3], [8, 7, 9]) + degree * np.arange(24) ** 2 / 40)
    cuts, squares, _ = partition(values, degree, 15)
    assert (cuts, pytest.approx(squares)) == scales.partition(values, degree, 15)
    assert len(cuts) == 2


def test_the_best_lag_matches_the_reference(rng):
    values, rest = (
        rng.normal(np.sin(2 * np.pi * np.arange(70) / 20) + np.arange(70) / 30, 0.1),
        np.zeros(70),
    )
    detrended(values, rest)
    lag, correlation = best_lag(rest, np.correlate(rest, rest, "full")[69:].copy())
    assert (lag, correlation) == (20, pytest.approx(scales.correlation(values, 20)))


@pytest.mark.parametrize("count", [3, 10, 101, 1000])
def test_spikes_are_tamed_as_numpy_does(rng, count):
    values = rng.normal(size=count)
    values[count // 2] = 12
    assert tame(values) == pytest.approx(without_spikes(values))


def test_a_step_is_placed_by_least_squares(rng):
    values = rng.normal(np.repeat([0, 1], 40))
    squares = [np.sum((values - (np.arange(80) >= row)) ** 2) for row in range(81)]
    assert best_step(values, 0, 1, np.inf) == np.argmin(squares)


def test_only_visits_that_arrive_quickly_and_stay_near_count():
    quick, slow, far = [0, 10, 9, 11], [0, 5, 5, 5, 5, 5, 10, 10], [0, 90, 90]
    values = np.array([*quick, *slow, *far, 0, 10, -99, 10, 0], float)
    assert visits(values, 0, 10, 4) == [3, 2]
