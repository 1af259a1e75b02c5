"""The parts of the mixture: compiled maths, periods, merging rules and the CUSUM bank."""

import numpy as np
import pytest
from scipy.special import i0e, logsumexp

from cpdstream.methods.ivmm import _von_mises
from cpdstream.methods.ivmm._cusum_bank import UNIT, CusumBank
from cpdstream.methods.ivmm.merging import equal_means_p, merge_equal_means, merge_least_loss
from cpdstream.methods.ivmm.period import Period, parse_duration
from cpdstream.methods.ivmm.von_mises import Peaks, event_sums
from tests.reference import von_mises as reference

ANGLES = np.random.default_rng(0).vonmises(np.repeat([1.0, -2.0], 150), 8) % (2 * np.pi)
EVENTS = event_sums(ANGLES, np.ones(len(ANGLES)))


def component(count, mean, kappa):
    return Peaks(np.ones(1), np.array([mean], float), np.array([kappa], float)).sums(count)


def seconds(*texts):
    return np.array(texts, "datetime64[s]").astype(float)


@pytest.mark.parametrize("kappa", [1e-3, 0.5, 3, 19.9, 20.1, 700, 50_000])
def test_concentration_and_gain_agree_with_scipy(kappa):
    sums = component(1000, 0, kappa)
    assert reference.concentration(*sums[0, :2]) == pytest.approx(kappa, rel=1e-8)
    assert _von_mises.concentrations(sums) == pytest.approx([kappa], rel=1e-8)
    gain = kappa * (sums[0, 1] - 1000) - 1000 * np.log(i0e(kappa))
    assert _von_mises.gains(sums) == pytest.approx([gain], rel=1e-6)


def test_log_density_agrees_with_scipy_far_into_the_tails():
    peaks = Peaks(np.array([0.3, 0.7]), np.array([1.0, 1.2]), np.array([40_000.0, 900.0]))
    expected = logsumexp(reference.weighted_log_densities(ANGLES, *peaks), axis=1)
    assert peaks.log_density(ANGLES) == pytest.approx(expected, abs=1e-8)


def test_em_agrees_with_the_reference():
    sums = expected = np.vstack([component(100, 0, 1), component(200, 3, 2)])
    for _ in range(4):
        expected, likelihood = reference.em_step(ANGLES, expected)
    assert _von_mises.refine(EVENTS, sums, np.empty(300), 1, 0, 4) == pytest.approx(likelihood)
    assert sums == pytest.approx(expected)


def test_the_best_trial_agrees_with_the_reference():
    flat = np.full(300, -np.log(2 * np.pi))
    means, kappas = np.array([3.0, 1.0, 1.0]), np.array([12.0, 12.0, 400.0])
    trials = [reference.trial(ANGLES, flat, *pair) for pair in zip(means, kappas, strict=True)]
    centres = np.column_stack([np.cos(means), np.sin(means)])
    best = _von_mises.best_trial(EVENTS, flat, centres, kappas)
    assert best == pytest.approx(max(trials, key=lambda trial: trial[0])[1], rel=1e-3)


def test_watson_williams_on_a_case_worked_by_hand():
    # R1 = R2 = 9 and R = 18 cos(0.25), so F = 18 * 0.5596 / 2 = 5.036 on 1 and 18 degrees.
    first, second = (np.array([10, 9 * np.cos(mean), 9 * np.sin(mean)]) for mean in (0, 0.5))
    assert equal_means_p(first, second) == pytest.approx(0.0376, abs=1e-4)


def test_the_published_rule_joins_equal_means_across_midnight():
    model = np.vstack([component(100, 0.02, 20), component(100, 3, 20)])
    new = np.vstack([component(50, -0.02, 20), component(30, 1.5, 20)])
    assert merge_equal_means(model, new, 0.1)[:, 0].tolist() == [150, 30, 100]
    neighbours = np.vstack([model, component(50, -0.02, 20)])
    assert sorted(merge_equal_means(np.empty((0, 3)), neighbours, 0.1)[:, 0]) == [100, 150]


def test_only_least_loss_keeps_a_peak_apart_from_its_background():
    sums = np.vstack([component(30, 2, 150), component(70, 2, 1.5), component(20, 2.02, 120)])
    assert merge_least_loss(sums, 2)[:, 0].tolist() == [50, 70]
    assert merge_equal_means(sums[:2], sums[2:], 0.1)[:, 0].tolist() == [120]


@pytest.mark.parametrize(
    ("period", "time", "label"),
    [
        ("hour", "2026-03-01T10:07:30", ":07:30"),
        ("day", "1969-12-31T23:59:59", "23:59:59"),
        ("week", "2026-12-14T07:30", "Mon 07:30:00"),
        ("week", "2026-12-20T23:00", "Sun 23:00:00"),
        ("year", "2023-03-01", "Mar 01"),
        ("year", "2024-03-01", "Mar 01"),
        ("year", "2024-02-29", "Feb 28"),
        ("year", "2024-12-31T12:00", "Dec 31"),
        ("year", "1900-03-01", "Mar 01"),
    ],
)
def test_a_time_has_its_place_in_the_period(period, time, label):
    cycle = Period.of(period)
    assert cycle.label(cycle.offsets(seconds(time))[0]) == label


@pytest.mark.parametrize("length", [86_400, 360, 1, 6.283, 1e-9, 1e15])
def test_offsets_and_cycle_starts_agree_with_numpy_to_the_bit(length):
    rng = np.random.default_rng(0)
    edges = length * rng.integers(-9, 10**6, 500)
    scattered = rng.normal(size=2000) * 10.0 ** rng.integers(-20, 25, 2000)
    times = np.concatenate([edges, np.nextafter(edges, -np.inf), scattered, [np.nan]])
    np.testing.assert_array_equal(Period.of(length).offsets(times), times % length)
    cycles = np.floor(times / length)
    expected = (cycles[1:] != cycles[:-1]) | ((np.diff(times) < 0) & (abs(times[:-1]) <= length))
    np.testing.assert_array_equal(Period.of(length).cycle_starts(times[1:], times[0]), expected)


def test_cycles_start_on_a_new_date_or_without_dates_on_a_step_back():
    day = Period.of("day")
    dated = seconds("2026-01-01T09:00", "2026-01-01T08:59", "2026-01-02T10:00")
    assert day.cycle_starts(dated, dated[0]).tolist() == [False, False, True]
    assert day.cycle_starts(np.array([10.0, 10, 20, 5]), 0).tolist() == [False, False, False, True]


@pytest.mark.parametrize("text", ["", "soon", "-1d", "0", "3 months", "1e99y", "nan", True])
def test_a_wrong_duration_is_refused(text):
    with pytest.raises(ValueError):  # noqa: PT011
        parse_duration(text)


def scan(watch, cells, starts):
    statistics, rows = np.empty(len(cells)), np.arange(len(cells))
    watch.scan(rows * 1.0, cells, starts.astype(np.uint8), rows, statistics, 0, 2**50, np.inf)
    return statistics


def test_the_bank_agrees_with_plain_cusums():
    rng = np.random.default_rng(0)
    watch = CusumBank(capacity=64, cycle_limit=16, size=10, alternatives=4, cycle_evidence=2)
    watch.ratios = ratios = rng.integers(-1000, 1000, (10, 4), np.int16)
    watch.weight = 0.8
    cells = rng.integers(10, size=(40, 5))
    expected = reference.cusums(UNIT * ratios, cells[:-1], 0.8, 2)
    statistics = scan(watch, cells.ravel(), np.arange(200) % 5 == 0)
    assert statistics == pytest.approx(np.repeat(expected.max(axis=1), 5))
    assert np.asarray(watch.evidence) == pytest.approx(expected[-1])


def test_a_busy_cycle_is_thinned_evenly_and_without_bias():
    watch = CusumBank(capacity=4096, cycle_limit=16, size=1, alternatives=1, cycle_evidence=1)
    scan(watch, np.zeros(200_001, np.int64), np.arange(200_001) % 1000 == 0)
    rows = np.asarray(watch.rows)[: watch.kept]
    assert (rows[:15] // 64).tolist() == list(range(15))
    assert len(set(rows[:15] % 64)) > 10
    assert np.mean(rows % 1000) == pytest.approx(499.5, abs=4)
