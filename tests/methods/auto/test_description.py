import numpy as np
import pytest
from scipy.signal import lfilter

from cpdstream.methods.auto.description import Side, describe

ROWS = np.arange(200)
NOISE, OTHER = np.random.default_rng(0).normal(size=(2, 200))


def aspects(before, after):
    return describe(before, after).aspects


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


def test_timeouts_do_not_steepen_the_slope():
    assert Side.of(np.where(ROWS % 9 == 4, -1e9, ROWS * 2.0)).slope == pytest.approx(2)


def test_a_spike_does_not_show():
    values = np.where(ROWS == 50, 1e9, NOISE)
    assert Side.of(values).std == pytest.approx(1, abs=0.15)


def test_timeouts_do_not_show():
    values = np.where(ROWS % 7 == 0, 30_000, NOISE)
    assert Side.of(values).mean == pytest.approx(NOISE[ROWS % 7 > 0].mean())


def test_with_nothing_clear_it_is_the_pattern():
    movement = describe(NOISE, NOISE)
    assert (movement.aspects, movement.likeliest, movement.size) == ([], "pattern", 0)
    assert describe(NOISE, NOISE[:1]) is None
