"""The properties that the README states for `auto`, on generated histories."""

import numpy as np
import pytest

import cpdstream

HISTORIES = {
    "a long calm": lambda rng: rng.normal(size=4000),
    "a constant": lambda rng: np.r_[np.zeros(300), rng.normal(size=60)],
    "louder noise": lambda rng: np.r_[rng.normal(0, 50, 300), rng.normal(size=60)],
    "larger steps": lambda rng: rng.normal(np.repeat([0, 900, 200, 5000], [70, 130, 50, 90])),
    "a burst": lambda rng: rng.normal(np.repeat([0, 100, 0], [200, 20, 30])),
}
NUISANCES = {
    "none": lambda rng, x: x,
    "spikes": lambda rng, x: x + (rng.random(len(x)) < 0.03) * rng.exponential(300, len(x)),
    "timeouts": lambda rng, x: np.where(rng.random(len(x)) < 0.1, rng.uniform(1e4, 3e4, len(x)), x),
    "sentinels": lambda rng, x: np.where(rng.random(len(x)) < 0.1, -99999, x),
}


def starts(values, **params):
    return [change.index for change in cpdstream.detect(values, **params)]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("history", HISTORIES)
@pytest.mark.parametrize("nuisance", NUISANCES)
def test_a_plain_step_is_found_whatever_came_before(rng, history, nuisance):
    delays, errors = [], []
    for size in [10, -10] * 4:
        past = HISTORIES[history](rng)
        values = np.r_[past, rng.normal(np.median(past[-25:]) + size, 1, 60)]
        changes = cpdstream.detect(NUISANCES[nuisance](rng, values))
        [change] = [change for change in changes if change.index > len(past) - 10]
        assert change.after["1"]["mean"] - change.before["1"]["mean"] == pytest.approx(size, abs=4)
        delays.append(change.detected_index - change.index)
        errors.append(abs(change.index - len(past)))
    assert np.median(delays) <= (6 if nuisance == "none" else 9)
    # Timeouts at the step itself hide where it begins.
    assert np.median(errors) == 0
    assert max(errors) <= (0 if nuisance == "none" else 7)


def test_a_plain_step_is_found_in_a_trend(rng):
    rows = np.arange(500)
    [change] = cpdstream.detect(rng.normal(rows - 15 * (rows >= 300)))
    assert (change.index, change.detected_index) == (300, 305)
    assert change.after["1"]["mean"] < change.before["1"]["mean"]


def test_a_fall_that_undoes_the_last_rows_of_a_trend_is_found(rng):
    rows = np.arange(500)
    assert starts(rng.normal(rows - 20 * (rows >= 300), 0.5)) == [300]


def test_both_ends_of_a_short_regression_are_found(rng):
    assert starts(rng.normal(np.repeat([0, -8, 0], [33, 11, 30]))) == [33, 44]


def test_a_step_in_the_last_rows_is_found_at_the_end_of_input(rng):
    values = rng.normal(size=(100, 20))
    values[97:, 7] += 20
    [change] = cpdstream.detect(values)
    assert (change.index, list(change.after)) == (97, ["8"])


@pytest.mark.parametrize("holds", [(3, 4), (10, 11), (8, 21), (60, 61)])
def test_a_gauge_is_one_noisy_series(rng, holds):
    levels = rng.normal(np.repeat([100, 150], [150, 30]), 5)
    lengths = rng.integers(*holds, len(levels))
    assert starts(np.repeat(levels, lengths)) == [lengths[:150].sum()]


def test_a_slow_gauge_is_a_staircase_only_at_first(rng):
    found = starts(np.repeat(rng.normal(size=60), 300))
    assert found[:5] == [300, 600, 900, 1200, 1500]
    assert len(found) <= 7


def test_a_staircase_is_reported_while_the_input_goes_on():
    changes = cpdstream.create().update_many(np.repeat([1.0, 2, 5, 3], [30, 30, 30, 70]))
    assert [change.index for change in changes] == [30, 60, 90]


def test_counts_that_are_mostly_zero_still_work(rng):
    [start] = starts(rng.poisson(np.repeat([0.05, 1.5], 500)))
    assert start == pytest.approx(500, abs=5)


def test_a_step_that_no_plot_would_show_is_not_reported(rng):
    assert starts(rng.normal(np.repeat([500, 0, 1.5], 400))) == [400]
    assert starts(rng.normal(np.repeat([0, 0, 1.5], 400))) == pytest.approx([800], abs=10)


def test_flipping_between_two_levels_is_a_habit_until_it_stops(rng):
    flips = np.repeat(np.arange(900) % 2, rng.integers(2, 9, 900))[:4000]
    found = [row for row in starts(rng.normal(20 * np.r_[flips, [3] * 100])) if row > 100]
    assert found == [4000]


def visits(rng, stays, rows):
    """0 and 1 by turns, each for a random time with the given mean."""
    lengths = rng.geometric(np.tile(1 / np.array(stays), rows))
    return np.repeat(np.tile([0, 1], rows), lengths)[:rows]


@pytest.mark.parametrize("stays", [(3, 3), (5, 5), (3, 12), (30, 3), (50, 5)], ids=str)
def test_neither_end_of_a_habitual_visit_is_reported(rng, stays):
    late = [
        row
        for _ in range(5)
        for row in starts(rng.normal(15 * visits(rng, stays, 3000)))
        if row > 500
    ]
    assert len(late) <= 4


def test_a_step_under_flips_is_found(rng):
    values = rng.normal(15 * visits(rng, (3, 3), 1500) + 50 * (np.arange(1500) >= 1000))
    assert next(row for row in starts(values) if row > 300) == 1000


def test_a_smooth_column_is_not_named_for_the_step_of_another(rng):
    for _ in range(10):
        smooth = np.convolve(rng.normal(size=699), np.hanning(100), "valid")
        values = np.c_[rng.normal(20 * (np.arange(600) >= 500)), smooth]
        [change] = [change for change in cpdstream.detect(values) if change.index == 500]
        assert "pattern" not in change.details["moved"].get("2", [])


def test_rises_at_even_intervals_are_no_schedule(rng):
    assert starts(rng.normal(12 * (np.arange(2000) // 200))) == list(range(200, 2000, 200))


def test_a_few_old_bursts_hardly_delay_a_step(rng):
    values = rng.normal(10 * (np.arange(1300) >= 1100))
    for row in (700, 800, 900):
        values[row : row + 3] += 10
    [change] = cpdstream.detect(values)
    assert change.index == 1100
    assert change.detected_index <= 1111


@pytest.mark.parametrize("hold", [45, 60])
def test_a_gauge_of_whole_numbers_stays_a_gauge_when_readings_repeat(rng, hold):
    found = starts(np.repeat(rng.normal(50 + 10 * (np.arange(400) >= 350)).round(), hold))
    assert [row for row in found if row > 40 * hold] == [350 * hold]


def test_a_column_that_steps_soon_after_many_others_is_named(rng):
    values = rng.normal(size=(1000, 10))
    values[700:, 1:6] += 10
    values[704:, 0] += 10
    first, second = cpdstream.detect(values)
    assert (first.index, second.index, list(second.after)) == (700, 704, ["1"])


def test_axes_that_step_a_row_apart_give_one_record(rng):
    [change] = cpdstream.detect(rng.normal(10 * (np.arange(900)[:, None] >= [700, 701, 702])))
    assert (change.index, list(change.after)) == (700, ["1", "2", "3"])


def test_many_missing_cells_raise_no_warning(rng):
    for _ in range(10):
        values = rng.normal(10 * (np.arange(1000) >= 700))
        values[rng.random(1000) < 0.3] = np.nan
        assert starts(values) == pytest.approx([700], abs=5)


def test_a_square_wave_goes_quiet(rng):
    assert max(starts(rng.normal(20 * (np.arange(20_000) // 1700 % 2)))) <= 6 * 1700


def test_a_step_in_two_stages_ends_with_its_true_level_told(rng):
    first, second = cpdstream.detect(rng.normal(np.repeat([0, 20, 35], [200, 9, 100])))
    assert (first.index, second.index) == (200, 209)
    assert second.size["1"]["to"] == pytest.approx(35, abs=1)


def test_columns_do_not_hide_each_other(rng):
    values = rng.normal(size=(300, 50))
    values[:, 0], values[:, 1] = np.arange(300), rng.poisson(5, 300).cumsum()
    values[:, 2] = np.where(rng.random(300) < 0.1, 1e4, values[:, 2])
    truth = {60: 10, 64: 20, 150: 30, 151 + 80: 49}
    for row, column in truth.items():
        values[row:, column] += 10
    changes = cpdstream.detect(values)
    assert [change.index for change in changes] == list(truth)
    assert all(str(truth[change.index] + 1) in change.after for change in changes)


@pytest.mark.parametrize("noise", [0, 1])
def test_a_step_is_not_blamed_on_a_quiet_column_afterwards(rng, noise):
    for _ in range(20):
        step = rng.normal(12 * (np.arange(240) >= 120)).round()
        assert starts(np.c_[rng.normal(32, noise, 240), step]) == [120]


def test_a_large_step_leaves_no_pattern_in_a_noisy_column(rng):
    for _ in range(60):
        step = rng.normal(1 + 4 * (np.arange(120) >= 60), 0.09)
        found = cpdstream.create().update_many(np.c_[rng.normal(50, 1, 120), step])
        assert [change.index for change in found if change.index >= 60] == [60]


def test_a_steady_count_does_not_hide_a_small_step(rng):
    values = np.c_[rng.normal(np.repeat([0, 2.5], [30, 70])), 0.37 * np.arange(100)]
    assert starts(values) == pytest.approx([30], abs=2)


def test_axes_that_change_together_give_one_record(rng):
    values = rng.normal(size=(300, 3)) + np.outer(np.arange(300) >= 200, [30, -12, 4])
    [change] = cpdstream.detect(values)
    assert (change.index, list(change.after)) == (200, ["1", "2", "3"])
