"""Intervals for a start hold the true row as often as they claim, and are not needlessly wide."""

import numpy as np
import pytest
from scipy.signal import lfilter

from cpdstream.finished.cycle import find_cycle
from cpdstream.finished.onset import Evidence, start_range

ROWS = np.arange(300)
AFTER = ROWS >= 150
WAVE = np.sin(2 * np.pi * ROWS / 24)
KINDS = {
    "level": (lambda r: r.normal(size=300) + 1.5 * AFTER, 12),
    "spread": (lambda r: r.normal(size=300) * (1 + 2 * AFTER), 12),
    "correlated": (lambda r: lfilter([0.8], [1, -0.6], r.normal(size=300)) + 2 * AFTER, 20),
    "heavy tails": (lambda r: r.standard_t(3, 300) + 2 * AFTER, 10),
    "cycle": (lambda r: r.normal(size=300) + 2 * AFTER + 6 * WAVE, 8),
    "zeros and ones": (lambda r: 1.0 * (r.random(300) < 0.05 + 0.55 * AFTER), 35),
    "rare events": (lambda r: 1.0 * (r.random(300) < 0.01 + 0.25 * AFTER), 40),
    "copies": (lambda r: (r.normal(size=300) + 1.5 * AFTER)[:, None].repeat(4, axis=1), 14),
    "gaps": (lambda r: np.where(r.random(300) < 0.2, np.nan, r.normal(size=300) + 2 * AFTER), 10),
}


def interval(values, start):
    columns = values.reshape(len(values), -1).T
    cycles = [find_cycle(column, None, [start]) for column in columns]
    evidence = [Evidence(v, c and c.heights) for v, c in zip(columns, cycles, strict=True)]
    return start_range(evidence, start)


@pytest.mark.parametrize("kind", KINDS)
def test_coverage_and_width_from_a_start_that_is_a_little_off(kind):
    rng, (make, widest) = np.random.default_rng(0), KINDS[kind]
    low, high = np.transpose([interval(make(rng), 150 + rng.choice([-2, 2])) for _ in range(60)])
    assert np.mean((low <= 150) & (high >= 150)) >= 0.9
    assert np.median(high - low) <= widest


def test_a_start_where_nothing_happened_is_vague():
    rng = np.random.default_rng(1)
    assert np.median([np.ptp(interval(rng.normal(size=300), 150)) for _ in range(20)]) > 200


def test_a_misplaced_start_is_joined_to_the_true_one():
    assert interval(np.random.default_rng(2).normal(size=300) + 20 * AFTER, 160) == (150, 160)


@pytest.mark.parametrize("unit", [1e-90, 1, 1e90])
def test_a_step_without_noise_is_exact(unit):
    assert interval(unit * (1.0 + AFTER), 150) == (150, 150)


def test_rows_without_values_before_a_step_could_be_its_start():
    values = 1.0 * AFTER
    values[145:150] = np.nan
    assert interval(values, 150) == (145, 150)


@pytest.mark.parametrize("values", [[1, 5], [1, np.nan], [np.nan, np.nan], [1, 1]])
def test_the_shortest_segments(values):
    assert interval(np.array(values, float), 1) == (1, 1)


def test_cycles_are_found_by_the_clock_and_not_in_noise():
    rng, hours = np.random.default_rng(3), np.arange(24 * 28)
    noise, day = rng.normal(size=len(hours)), 3 * np.sin(2 * np.pi * hours / 24)
    weekend = 5 * (hours // 24 % 7 >= 5)
    series = (noise, noise.cumsum(), noise + day, noise + day + weekend)
    found = [find_cycle(values, 3600.0 * hours, []) for values in series]
    assert [cycle and cycle.name for cycle in found] == [None, None, "day", "week"]
    assert find_cycle(noise + day, 3600.0 * hours, [], "none") is None
