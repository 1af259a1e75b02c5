import numpy as np
import pytest

from cpdstream.methods.auto._cycles import continues_cycle
from tests.reference.segments import c


def noisy(values):
    return values[:, None] + np.random.default_rng(0).normal(0, 0.1, (len(values), 1))


def sine(period, rows):
    return noisy(np.sin(2 * np.pi * np.arange(rows) / period))


@pytest.mark.parametrize("period", [24, 288, 1440])
def test_a_curve_is_a_cycle_after_two_turns(period):
    rows = sine(period, 2 * period + 20)
    assert continues_cycle(rows, 2 * period + 5)
    assert not continues_cycle(rows[: period + 20], period + 5)


def test_a_shift_breaks_the_cycle():
    rows = sine(100, 520)
    rows[500:] += 0.5
    assert not continues_cycle(rows, 500)


def test_a_segment_longer_than_the_period_is_no_turn_of_it():
    assert not continues_cycle(sine(100, 700), 500)


def test_steps_must_come_round_more_often():
    square = noisy(np.tile(np.repeat([0.0, 2.0], 50), 8))
    excused = [start for start in range(50, 700, 50) if continues_cycle(square[: start + 9], start)]
    assert excused == list(range(100 * c.STEP_CYCLES, 700, 50))


def test_noise_and_constants_are_no_cycle():
    assert not continues_cycle(noisy(np.zeros(3000)), 2990)
    assert not continues_cycle(np.ones((3000, 2)), 2990)


def test_missing_cells_and_constant_columns_do_not_hide_a_cycle():
    rows = np.column_stack([sine(100, 520), np.full(520, 0.1), np.full(520, np.nan)])
    rows[::7, 0] = np.nan
    assert continues_cycle(rows, 500)
    rows[500:, 1] = 5
    assert not continues_cycle(rows, 500)
