"""Each scenario draws what it says."""

import numpy as np
import pytest

from cpdstream import ConfigError
from cpdstream.evaluation import simulate
from cpdstream.evaluation.simulating.simulation import SCENARIOS


def segments(scenario, **params):
    stream = simulate(scenario, **params)
    return np.split(stream.values, stream.changes)


def autocorrelation(x, lag):
    return np.corrcoef(x[lag:], x[:-lag])[0, 1]


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_seed_fixes_the_stream(scenario):
    first, again, other = (simulate(scenario, seed) for seed in (1, 1, 2))
    assert np.array_equal(first.values, again.values)
    assert first.changes == again.changes
    assert not np.array_equal(first.values, other.values)
    assert first.values.shape[1] == len(first.columns)
    assert first.values.size <= SCENARIOS[scenario]().size


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_ends_of_every_range_give_finite_values_or_a_clear_error(scenario):
    declared = SCENARIOS[scenario].parameters()
    small = {name: 2 for name in ("segment", "segments", "rows") if name in declared}
    for name, parameter in declared.items():
        for value in {parameter.low, parameter.high} - {-np.inf, np.inf}:
            if name not in small or value == parameter.low:
                try:
                    values = simulate(scenario, **small | {name: value}).values
                except ConfigError:
                    assert name in ("eta", "floor")
                else:
                    assert np.isfinite(values).all(), name


def test_steps_move_level_and_spread():
    parts = segments("steps", segment=5000, shift=-2, spread=3)
    assert [part.mean() for part in parts] == pytest.approx([0, -2, 0, -2], abs=0.15)
    assert [part.std() for part in parts] == pytest.approx([1, 3, 1, 3], rel=0.05)


def test_kinds_of_noise():
    def noise(kind):
        return simulate("noise", kind=kind, rows=50_000).values[:, 0]

    assert autocorrelation(noise("ar"), 10) == pytest.approx(0.9**10, abs=0.03)
    assert autocorrelation(noise("cycle"), 24) == pytest.approx(0.5 / 0.59, abs=0.01)
    assert np.mean(np.abs(noise("t3")) > 5.841) == pytest.approx(0.01, rel=0.15)
    assert np.mean(noise("poisson") == 0) == pytest.approx(np.exp(-0.2), abs=0.01)
    assert np.log(noise("lognormal")).std() == pytest.approx(1, abs=0.02)


def test_autocorrelated_noise_is_stationary_from_its_first_row():
    values = simulate("noise", kind="ar", rows=40, columns=5000).values
    assert values.var(axis=1) == pytest.approx(np.full(40, 1 / (1 - 0.9**2)), rel=0.1)


def test_volatility_follows_the_paper():
    parts = segments("volatility", rows=30_000, columns=40, correlation=0.2)
    assert sum(map(len, parts)) == 30_000
    assert all(300 <= len(part) <= 700 for part in parts[:-1])
    assert len(parts[-1]) >= 300
    factors = np.exp(np.diff(np.log([part.std() for part in parts])))
    assert ((np.abs(factors - 0.675) < 0.21) | (np.abs(factors - 1.45) < 0.31)).all()
    assert np.corrcoef(parts[0].T)[np.triu_indices(40, 1)].mean() == pytest.approx(0.2, abs=0.04)


def test_binormal_follows_the_table():
    part = segments("binormal", case=4, segment=50_000)[1]
    assert part.mean(axis=0) == pytest.approx([-1, 1], abs=0.05)
    assert np.cov(part.T) == pytest.approx(np.array([[5, 3.6], [3.6, 4]]), abs=0.1)


@pytest.mark.parametrize(("kind", "kurtosis"), [("bimodal", 1.37), ("uniform", 1.8)])
def test_shape_keeps_mean_and_variance(kind, kurtosis):
    part = segments("shape", kind=kind, segment=50_000)[1]
    assert [np.mean(part**n) for n in (1, 2, 4)] == pytest.approx([0, 1, kurtosis], abs=0.03)


def test_class_rows_are_probabilities_of_the_promised_kind():
    flat, peaked = simulate("posteriors").values, simulate("peaked").values
    held = simulate("persistent", segment=5000, classes=100, stay=4).values
    for values in (flat, peaked, held):
        assert values.sum(axis=1) == pytest.approx(np.ones(len(values)))
    assert flat.max(axis=1).mean() < 0.2 < 0.95 < peaked.max(axis=1).mean()
    assert np.mean(np.diff(held.argmax(axis=1)) != 0) == pytest.approx(1 / 4, abs=0.02)


def test_habits_are_ordered_and_shift():
    assert (np.diff(simulate("habits", segment=25).values[:, 0]) >= 0).all()
    hours = [part[:, 0] % 86400 / 3600 for part in segments("habits", pattern="background")]
    assert [np.median(part) for part in hours] == pytest.approx([12, 16, 12, 16], abs=0.3)


def test_short_series_change_slope_drift_or_level():
    for scenario, least in (("bends", 0.2), ("walk", 0.7)):
        slopes = [np.polyfit(range(60), part[:, 0], 1)[0] for part in segments(scenario)]
        assert np.abs(np.diff(slopes)).min() > least
    assert np.abs(np.diff([part.mean() for part in segments("seasonal")])).min() > 2.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "stairs"}, "unknown scenario 'stairs'; choose from steps"),
        ({"scenario": "steps", "rows": 5}, "unknown parameter 'rows'"),
        ({"scenario": "steps", "seed": -1}, "seed must be an integer of 0 or more"),
        ({"scenario": "noise", "rows": 10**8, "columns": 2}, "at most 100,000,000 values"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ConfigError, match=message):
        simulate(**arguments)
