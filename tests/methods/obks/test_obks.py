"""obks and bocpd. What they share with every method is in the conformance suite."""

import numpy as np
import pytest

import cpdstream
from benchmarks.common import accuracy, false_alarms_per_100k
from cpdstream.evaluation import simulate
from tests.reference import bocpd as reference

both = pytest.mark.parametrize("method", ["obks", "bocpd"])


def starts(values, method, **params):
    return [change.index for change in cpdstream.detect(values, method, **params)]


def near(rows, within=5):
    return pytest.approx(rows, abs=within)


def steps(columns=1, seed=0):
    """Changes at 400 and 800."""
    return simulate("steps", seed, segment=400, segments=3, columns=columns, spread=1).values


@pytest.mark.parametrize("gap", [None, 0, 1])
def test_unpruned_bocpd_is_the_textbook_recursion(gap):
    rows = simulate("binormal", case=4, segment=20).values[:34] @ [[1, 0, 1], [0, 1, 1]]
    rows[:, 2] += np.random.default_rng(0).normal(size=34)
    if gap is not None:
        rows[-1, gap] = np.nan
    detector = cpdstream.create("bocpd", hypotheses=64, stride=1)
    detector.start(["x", "y", "z"])
    posterior = detector.feed(rows[:30], trace=True).trace["posterior"].values[-1, :30][::-1]
    scale = detector.segmenter.model.scale
    for end in range(31, 35):
        prior = np.array(scale.mean), np.array(scale.covariance)
        ours = detector.feed(rows[end - 1 : end], trace=True).trace["posterior"].values[0, :end]
        posterior = np.exp(
            reference.advance(np.log(posterior), rows[:end], 0.001, *prior, np.array(scale.ridge))
        )
        np.testing.assert_allclose(ours[::-1], posterior, rtol=1e-8)


@both
@pytest.mark.parametrize(("case", "least"), [(1, 0.997), (2, 0.997), (3, 0.96), (4, 0.995)])
def test_segments_the_papers_series(method, case, least):
    streams = [simulate("binormal", seed, case=case) for seed in range(10)]
    assert np.mean([accuracy(starts(s.values, method), s.changes, 900) for s in streams]) > least


@pytest.mark.parametrize(
    "widen",
    [
        lambda x: x,
        lambda x: np.hstack([x, x]),
        lambda x: np.hstack([0 * x + 3, x]),
        lambda x: np.hstack([x * np.nan, x]),
    ],
    ids=["alone", "duplicated", "beside a constant", "beside an empty column"],
)
def test_only_obks_sees_one_mode_become_two(widen):
    streams = [widen(simulate("shape", seed).values) for seed in range(10)]
    assert sum(starts(values, "obks") == near([500], 50) for values in streams) >= 9
    assert not any(starts(values, "bocpd") for values in streams)


@pytest.mark.parametrize(
    ("kind", "most"), [("gaussian", 0), ("t3", 10), ("ar", 20), ("poisson", 5)]
)
def test_noise_raises_few_alarms(kind, most):
    assert false_alarms_per_100k("obks", kind, rows=100_000) <= most


def test_one_dependent_column_among_independent_ones_is_allowed_for():
    slow = simulate("noise", kind="ar", rows=20_000).values
    values = np.hstack([simulate("noise", 1, rows=20_000, columns=2).values, slow])
    assert len(starts(values, "bocpd")) <= 3
    assert len(starts(values, "bocpd", stride=1)) > 100


@both
def test_thinning_does_not_blur_a_jump(method):
    values = simulate("noise", kind="ar", rows=3000, autocorrelation=0.95).values
    values[2003:] += 30
    assert starts(values, method)[-1] == 2003


@both
def test_noiseless_steps_are_placed_within_a_row(method):
    assert starts(np.repeat([0.1, 0.3, 0.2, 5], 203), method) == near([203, 406, 609], 1)


@both
@pytest.mark.parametrize("shift", [30, 1e3, 1e9])
def test_huge_jumps_are_placed_exactly(method, shift):
    stream = simulate("steps", segment=200, segments=8, shift=shift, spread=1)
    assert starts(stream.values, method) == stream.changes


@both
@pytest.mark.parametrize("copies", [0, 1])
def test_many_constant_or_duplicated_columns_are_no_change(method, copies):
    x = simulate("noise", rows=2000).values
    assert starts(np.hstack([x, *[copies * x] * 5]), method) == []


@both
def test_collinear_and_constant_columns_hide_nothing(method):
    x, y = steps(2).T
    assert starts(np.column_stack([x, y, x, x - 2 * y, 0 * x]), method) == near([400, 800])


@both
def test_scattered_gaps_hide_nothing(method):
    values = steps(3)
    values[np.random.default_rng(0).random(values.shape) < 0.3] = np.nan
    assert starts(values, method) == near([400, 800])


@both
@pytest.mark.parametrize("absent", [slice(0, 200), slice(100, 300), slice(600, None)])
def test_a_column_that_comes_or_goes_is_no_change(method, absent):
    values = np.hstack([steps(), 1e6 + simulate("noise", 1, rows=1200).values])
    values[absent, 1] = np.nan
    assert starts(values, method) == near([400, 800])


@both
@pytest.mark.parametrize("before", [0, 1e-9, 1e9])
def test_the_scale_follows_a_stream_that_leaves_it(method, before):
    opening = before * simulate("noise", 1, rows=3000).values
    found = starts(np.vstack([opening, steps()]), method)
    assert found[0] == near(3000, 20)
    assert found[-2:] == near([3400, 3800])
    assert len(found) <= 4


def test_obks_ignores_spikes():
    values = steps()
    values[[10, 200, 600]] = 1e9
    assert starts(values, "obks") == near([400, 800])


@both
def test_a_change_describes_both_sides(method):
    values = simulate("steps", segment=500, segments=2, shift=10, spread=1).values
    (change,) = cpdstream.detect(np.hstack([values, values * np.nan]), method)
    old, new = values[:500], values[500 : change.detected_index + 1]
    assert change.index == 500
    assert change.before["1"] == pytest.approx({"mean": old.mean(), "std": old.std()})
    assert change.after["1"] == pytest.approx({"mean": new.mean(), "std": new.std()})
    assert change.before["2"] == change.after["2"] == {"mean": None, "std": None}


@both
def test_the_end_of_the_stream_confirms_a_change_but_not_an_outlier(method):
    values = simulate("steps", segment=500, segments=2, shift=10, spread=1).values
    assert starts(values[:507], method) == [500]
    assert starts(values[:501], method) == []


def test_min_gap_joins_close_changes():
    values = simulate("noise", rows=600).values
    values[300:340] += 10
    assert starts(values, "bocpd") == [300, 340]
    assert starts(values, "bocpd", min_gap=50) == [300]


def test_sensitivity_spans_never_to_often():
    rates = [
        false_alarms_per_100k("bocpd", "gaussian", 30_000, sensitivity=s) for s in (1, 30, 60, 100)
    ]
    assert 0 == rates[0] < rates[1] < rates[2] < rates[3]
    assert rates[3] > 500


@pytest.mark.parametrize(("method", "limit"), [("obks", 16), ("bocpd", 32)])
def test_works_up_to_its_column_limit_and_then_points_to_mcpd(method, limit):
    assert starts(steps(limit), method) == near([400, 800])
    with pytest.raises(cpdstream.InputError, match=f"at most {limit} columns.*mcpd"):
        starts(steps(limit + 1), method)


def test_the_command_traces_the_posterior(cli):
    text = "x\n" + "".join(f"{value}\n" for value in steps()[:500, 0])
    last = cli("detect", "-m", "obks", "--trace", stdin=text).records[-1]
    assert last["run_length"] == near(100, 2)
    assert last["run_lengths"][np.argmax(last["posterior"])] == last["run_length"]
    assert len(last["posterior"]) == 12
    assert sum(last["posterior"]) == pytest.approx(1, abs=1e-5)
