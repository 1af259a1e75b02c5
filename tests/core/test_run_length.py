import numpy as np
import pytest
from scipy.stats import norm

from cpdstream.core import snapshot
from cpdstream.core._run_length import PosteriorTrace, RunLengths
from cpdstream.errors import StateError


def holding(ages, weights, capacity=None):
    """Hypotheses of these ages, oldest first, with these relative weights."""
    runs = RunLengths(capacity or len(ages))
    for age in range(ages[0], 0, -1):
        if age in ages:
            runs.open(ages[0] - age, 0.0)
        runs.observe(np.zeros(runs.capacity))
    np.asarray(runs.log_weights)[: len(ages)] = np.log(weights)
    runs.discount(0, 0.0)
    return runs


def held(runs):
    return {runs.steps - runs.births[s]: runs.weights[s] for s in runs.order[: runs.count]}


@pytest.mark.parametrize("temper", [1.0, 0.4])
def test_unpruned_it_is_the_textbook_recursion(temper):
    values = np.random.default_rng(0).normal(np.repeat([0, 3], 20))
    hazard, runs, trace = 0.05, RunLengths(40), PosteriorTrace(40, 40)
    joint = np.array([1.0])  # By the number of earlier rows in the run.
    for row, value in enumerate(values):
        seen = np.arange(row + 1)
        means = np.array([values[row - n : row].sum() / (n + 1) for n in seen])
        log_predictive = norm.logpdf(value, means, np.sqrt(1 + 1 / (seen + 1)))
        joint = joint * np.exp(temper * log_predictive)

        runs.open(row, np.log(hazard / (1 - hazard)))
        runs.observe(np.concatenate([log_predictive[::-1], np.full(39 - row, np.nan)]), temper)
        trace.record(row, runs, row)

        np.testing.assert_allclose(trace.posterior[row, : row + 1], joint / joint.sum(), rtol=1e-11)
        assert list(trace.run_lengths[row, : trace.counts[row]]) == list(seen + 1)
        assert trace.run_length[row] == joint.argmax() + 1
        joint = np.concatenate([[hazard * joint.sum()], (1 - hazard) * joint])
    assert trace.run_length[39] == 20


def test_the_closest_ages_merge_into_the_heavier_and_spare_the_incumbent():
    runs = holding([41, 40, 20, 18, 2, 1], [0.1, 0.1, 0.1, 0.4, 0.1, 0.2])
    runs.merge_closest(4.0)
    assert held(runs) == pytest.approx({41: 0.1, 40: 0.1, 18: 0.5, 2: 0.1, 1: 0.2})
    assert runs.log_weights[3] == pytest.approx(np.log(0.5))
    assert runs.open(41, 0.0) == 2


def test_the_most_crowded_age_group_loses_its_lightest():
    runs = holding([600, 300, 15, 9, 8, 1], [0.3, 0.01, 0.3, 0.1, 0.29, 1e-99])
    runs.drop_crowded()
    assert list(held(runs)) == [600, 300, 15, 8, 1]
    runs.drop_crowded()
    assert list(held(runs)) == [600, 15, 8, 1]


def test_accepting_a_start_drops_the_older_and_discounts_the_younger():
    runs = holding([30, 12, 10, 2], [0.1, 0.4, 0.3, 0.2])
    assert runs.leader == 1
    assert runs.mass_near(1, 2) == pytest.approx(0.7)
    assert runs.mass_near(1, 100) == pytest.approx(0.9)
    runs.drop_older(1)
    runs.discount(1, np.log(0.2))
    assert held(runs) == pytest.approx({12: 0.8, 10: 0.12, 2: 0.08})
    assert runs.open_starts() == [18, 20, 28]


@pytest.mark.parametrize("likelihood", [np.nan, -np.inf, np.inf])
def test_weights_stay_a_distribution_whatever_the_likelihoods(likelihood):
    runs = holding([3, 2, 1], [0.2, 0.3, 0.5], capacity=5)
    runs.observe(np.full(5, likelihood))
    assert sum(runs.weights) == pytest.approx(1)
    assert list(runs.weights[3:]) == [0, 0]


def test_the_floor_lets_a_refuted_hypothesis_recover():
    runs = RunLengths(3, log_floor=-50.0)
    runs.open(0, 0.0)
    runs.open(0, 0.0)
    runs.observe(np.array([-1e6, 0, 0]))
    runs.observe(np.array([51.0, 0, 0]))
    assert runs.leader == 0


@pytest.mark.parametrize(
    "damage", [{"order": [0, 0, 1]}, {"births": [2, 1, 0]}, {"count": 2}, {"leader": 3}]
)
def test_a_damaged_state_is_refused(damage):
    state = snapshot.dump(holding([3, 2, 1], [0.5, 0.3, 0.2]))
    snapshot.load(RunLengths(3), state)
    with pytest.raises(StateError):
        snapshot.load(RunLengths(3), state | damage)
