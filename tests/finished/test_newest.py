"""The verdict on the newest rows."""

import numpy as np
import pytest

from cpdstream.core.findings import Change
from cpdstream.finished.newest import KEPT_ROWS, NewestRows, judge


def stream(values, count=1, starts=(), clock=None):
    rows = NewestRows(count)
    rows.feed(["ms"], np.array(values, float)[:, None], clock)
    for start in starts:
        rows.note(Change(index=start, detected_index=start, score=1, before={}, after={}))
    return rows


def flagged(*args, **options):
    return [change.index for change in judge([stream(*args, **options)])[0].changes]


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(100, 2, rows)


def test_a_slow_build_is_a_provisional_change():
    [change] = judge([stream([*noise(40), 300])])[0].changes
    assert (change.index, change.details["provisional"]) == (40, True)
    assert change.size["ms"] == pytest.approx({"from": 100, "to": 300, "percent": 200}, rel=0.01)


def test_a_row_is_judged_against_its_own_segment():
    history = [*noise(60), *noise(30) + 100]
    assert flagged([*history, 201], starts=[60]) == []
    assert flagged([*history, 100], starts=[60]) == [90]


@pytest.mark.parametrize("starts", [[], [40]])
@pytest.mark.parametrize("builds", [2, 3, 5])
def test_a_regression_of_some_builds_ago_still_fails(builds, starts):
    assert flagged([*noise(40), *noise(builds) + 20], starts=starts) == [39 + builds]


@pytest.mark.parametrize("clean", [5, 8, 12, 20])
@pytest.mark.parametrize("builds", [2, 3, 5])
def test_so_does_one_after_a_short_history(clean, builds):
    assert flagged([*noise(clean), *noise(builds) + 100]) == [clean + builds - 1]


def test_a_run_of_departures_is_one_change_and_a_known_one_is_not_told_again():
    values = [*noise(40), *noise(4) + 50]
    assert flagged(values, count=10) == [40]
    assert flagged(values, count=10, starts=[40]) == []


def test_several_mild_departures_add_up():
    assert flagged([*noise(80), 106.5]) == []
    assert flagged([*noise(80), 106.5, 107, 106.5, 107]) == [83]


def test_usual_spikes_pass_but_not_larger_or_lasting_ones():
    history = noise(90)
    history[[10, 35, 70]] = 150, 160, 155
    assert flagged([*history, 158]) == []
    assert flagged([*history, 300]) == [90]
    assert flagged([*history, 150, 150, 150]) == [92]
    assert flagged([*history, 60]) == [90]


def test_a_trend_is_followed():
    values = noise(61) + 5 * np.arange(61)
    assert flagged(values) == []
    assert flagged(values + 30 * (np.arange(61) == 60)) == [60]


@pytest.mark.parametrize("dated", [False, True])
def test_the_cycle_is_allowed_for(dated):
    hours = np.arange(24 * 10)
    values, clock = noise(len(hours)) + 80 * (hours % 24 >= 20), 3600.0 * hours if dated else None
    assert flagged(values, count=24, clock=clock) == []
    values[-1] = 100  # Usual by day, but not at this hour.
    [change] = judge([stream(values, clock=clock)])[0].changes
    assert change.size["ms"]["from"] == pytest.approx(180, abs=3)
    assert change.details["cycle"] == ("day" if dated else 24)


def test_a_clean_suite_passes_and_one_slow_benchmark_is_named():
    suite = [noise(60, seed) for seed in range(200)]
    suite[7][-1] *= 1.2
    verdicts = judge([stream(values) for values in suite])
    assert [n for n, verdict in enumerate(verdicts) if verdict.changes] == [7]


def test_two_usual_spikes_in_a_row_do_not_fail_a_large_suite():
    suite = np.array([noise(60, seed) for seed in range(100)])
    suite[:, [5, 20, 41]] += 50
    suite[3, -2:] += 50
    suite[7, -2:] += 200
    verdicts = judge([stream(values) for values in suite])
    assert [n for n, verdict in enumerate(verdicts) if verdict.changes] == [7]


def test_constants_and_ticks():
    assert flagged([5] * 30) == []
    assert flagged([5] * 30 + [5.01]) == [30]
    assert flagged([0] * 30 + [1]) == [30]
    assert flagged([5] * 30 + [6] + [5] * 30 + [6]) == []


def test_what_cannot_be_judged_is_named():
    short, gap, least = judge(
        [stream(v) for v in ([1, 1, 1, 9], [*noise(30), np.nan], [*noise(5), 300])]
    )
    assert short == ([], ["ms"], [])
    assert gap == ([], [], ["ms"])
    assert [change.index for change in least.changes] == [5]


def test_a_long_stream_keeps_its_row_numbers_however_it_is_cut():
    values, rows = np.r_[noise(3 * KEPT_ROWS), 300], NewestRows(1)
    for piece in np.array_split(values, 17):
        rows.feed(["ms"], piece[:, None])
    [change] = judge([rows])[0].changes
    assert change.index == 3 * KEPT_ROWS
    assert [change] == judge([stream(values)])[0].changes
