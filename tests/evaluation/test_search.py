"""The search, on rates that are known exactly."""

import numpy as np
import pytest

from cpdstream.evaluation.calibrating.search import Count, search

EVERY = 10_000


def find(rate, seed=0):
    rng = np.random.default_rng(seed)

    def trial(setting, quota):
        return Count(int(rng.poisson(rate(setting) * quota * EVERY)), quota * EVERY)

    return search(trial, EVERY, 0.01, 100)


@pytest.mark.parametrize("steepness", [0.7, 2, 6])
@pytest.mark.parametrize("answer", [0.03, 0.8, 40])
def test_the_rate_found_is_near_the_target(answer, steepness):
    def rate(setting):
        return min((setting / answer) ** steepness / EVERY, 0.01)

    ratios = np.array([rate(find(rate, seed)[0]) * EVERY for seed in range(30)])
    assert np.median(ratios) == pytest.approx(1, abs=0.12)
    assert np.mean(np.abs(np.log(ratios)) < np.log(1.5)) >= 0.9


def test_at_a_jump_it_stays_on_the_quiet_side():
    setting, count = find(lambda setting: 0.01 * (setting >= 3))
    assert 2.7 < setting < 3
    assert count.alarms == 0


def test_one_burst_in_a_short_trial_does_not_cap_the_setting():
    bursts = [Count(4, EVERY / 7)]

    def trial(setting, quota):
        if setting == 10 and bursts:
            return bursts.pop()
        return Count(round(quota * setting / 60), quota * EVERY)

    assert search(trial, EVERY, 0.01, 100)[0] == pytest.approx(60, rel=0.2)
    assert not bursts


def test_it_stops_at_the_ends_of_the_range():
    assert find(lambda _: 0)[0] == 100
    setting, count = find(lambda _: 0.01)
    assert setting == 0.01
    assert count.rows / count.alarms == pytest.approx(100, rel=0.1)
