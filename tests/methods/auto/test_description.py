import numpy as np
import pytest
from scipy.signal import lfilter

from cpdstream.methods.auto.description import Side, movements

ROWS = np.arange(200)
NOISE, OTHER = np.random.default_rng(0).normal(size=(2, 200))


def aspects(before, after):
    return movements(before[:, None], after[:, None], np.ones(1))[0].aspects


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        (NOISE, OTHER + 2, ["level"]),
        (NOISE, OTHER * 3, ["spread"]),
        (NOISE, OTHER + ROWS / 10, ["trend"]),
        (NOISE, lfilter([0.6], [1, 0.8], OTHER), ["pattern"]),
        (NOISE, OTHER * 3 + 5, ["level", "spread"]),
        (NOISE + ROWS, OTHER + ROWS + 220, ["level"]),
        (np.cumsum(NOISE), np.cumsum(NOISE)[::-1] + 15, ["level"]),
        (np.zeros(200), np.ones(200), ["level"]),
        (ROWS * 0.1, 20 - ROWS * 0.1, ["trend"]),
    ],
)
def test_names_what_moved(before, after, expected):
    assert aspects(before, after) == expected


@pytest.mark.parametrize("unit", [1e-200, 1, 1e99])
def test_statistics_are_the_plain_ones(unit):
    values = NOISE + ROWS / 50
    line = np.polyfit(ROWS, values, 1)
    errors = values - np.polyval(line, ROWS)
    shown = Side.of(values * unit).statistics
    assert [shown[name] / unit for name in ("mean", "std", "slope")] == pytest.approx(
        [values.mean(), values.std(ddof=1), line[0]]
    )
    assert shown["autocorrelation"] == pytest.approx(errors[1:] @ errors[:-1] / (errors @ errors))


def test_gaps_do_not_steepen_the_slope():
    values = ROWS * 2.0
    values[1::2] = np.nan
    assert Side.of(values).slope == pytest.approx(2)


def test_a_spike_does_not_show():
    values = np.where(ROWS == 50, 1e9, NOISE)
    assert Side.of(values).std == pytest.approx(1, abs=0.15)


def test_falls_back_on_the_most_suspect_column_that_has_values():
    before = np.column_stack([NOISE, NOISE, NOISE])
    after = np.column_stack([NOISE, NOISE, np.full(200, np.nan)])
    moved = movements(before, after, np.array([0.1, 0.5, 0.9]))
    assert {column: movement.aspects for column, movement in moved.items()} == {1: ["pattern"]}
