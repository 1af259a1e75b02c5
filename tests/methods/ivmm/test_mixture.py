"""The public mixture: fitting, forgetting, merging, scoring and saving."""

import json

import numpy as np
import pytest

from cpdstream import ConfigError, InputError, StateError, VonMisesMixture
from cpdstream.evaluation import simulate
from cpdstream.evaluation.simulating.protocols import DAY, HABITS, HOUR
from tests.mutation import mutated


def events(count, seed=0, **params):
    return simulate("habits", seed, segment=count, segments=1, **params).values[:, 0]


def fitted(times, **params):
    model = VonMisesMixture(**params)
    model.update(times)
    return model


def hours(model):
    return [component.mean / HOUR for component in model.components]


def assert_is(model, pattern):
    found = sorted(model.components, key=lambda component: component.kappa)
    truth = sorted(HABITS[pattern], key=lambda row: row[2])
    for component, (weight, hour, kappa) in zip(found, truth, strict=True):
        assert component.weight == pytest.approx(weight, abs=0.03)
        assert component.mean / HOUR == pytest.approx(hour, abs=1 / kappa**0.5)
        assert component.kappa == pytest.approx(kappa, rel=0.25)


@pytest.mark.parametrize("pattern", HABITS)
@pytest.mark.parametrize("params", [{}, {"batch_size": 200}, {"batch_fit": True}])
def test_finds_the_true_peaks(pattern, params):
    assert_is(fitted(events(12_000, pattern=pattern), **params), pattern)


def test_busy_days_in_time_order_fit_as_well():
    assert_is(fitted(events(15_000, daily=5000)), "three")


def test_the_published_rule_fits_separate_peaks_within_its_budget():
    model = fitted(events(6000), merge="ftest", batch_size=100, max_components=8)
    fresh = events(5000, seed=1)
    assert 3 < len(model.components) <= 8
    best = fitted(fresh).score(fresh).log_likelihood
    assert model.score(fresh).log_likelihood == pytest.approx(best, abs=0.02)


def test_a_week_may_have_many_narrow_peaks():
    rng = np.random.default_rng(0)
    peaks = [24 * day + hour for day in range(5) for hour in (7.5, 18)]
    monday = np.datetime64("2026-01-05", "s").astype(float)
    weeks = monday + 7 * DAY * (np.arange(3000) // 30)
    model = fitted(weeks + HOUR * rng.normal(rng.choice(peaks, 3000), 0.3), period="week")
    assert hours(model) == pytest.approx(peaks, abs=0.1)
    assert model.components[0].peak.startswith("Mon 07:")


def test_bearings_wrap_around_north():
    (north,) = fitted(np.random.default_rng(0).normal(-2, 10, 2000), period=360).components
    assert north.mean == pytest.approx(358, abs=0.7)


def test_times_rounded_to_the_hour_give_no_spikes():
    model = fitted(np.round(events(5000) / HOUR) * HOUR)
    assert max(component.kappa for component in model.components) < 60  # Half an hour wide.
    assert model.density([7.5 * HOUR]) > 0.9 * model.density([7 * HOUR])


def test_the_same_second_again_and_again_is_one_typical_peak():
    times = 3 * HOUR + DAY * np.arange(1000)
    model = fitted(times)
    assert [(c.weight, c.mean, c.peak) for c in model.components] == [(1, 10_800, "03:00:00")]
    assert model.score(times[:200]).typical
    assert not model.score(times[:200] + 600).typical


@pytest.mark.parametrize("count", [100, 290, 300, 400, 1000])
@pytest.mark.parametrize(("jitter", "strays"), [(0, 0), (20, 0), (0, 0.03)])
@pytest.mark.parametrize("planned", [(300, 86_100), (450, 86_250), (3600, 7200), (600, 1200, 1800)])
def test_scheduled_times_give_one_peak_each_and_none_between(planned, jitter, strays, count):
    rng = np.random.default_rng(0)
    times = rng.normal(np.resize(planned, count), jitter)
    times = np.where(rng.random(count) < strays, rng.uniform(0, DAY, count), times)
    model = fitted(times + DAY * (1000 + np.arange(count) // len(planned)))
    peaks = [c.mean for c in model.components if c.weight > 2 * strays]
    assert peaks == pytest.approx(planned, abs=15)


def test_one_event_is_a_wide_peak():
    (only,) = fitted([27_000]).components
    assert (only.peak, round(only.kappa)) == ("07:30:00", 26)


@pytest.mark.parametrize("count", [200, 5000])
def test_uniform_times_have_no_peak(count):
    model = fitted(np.random.default_rng(0).uniform(0, 100 * DAY, count))
    assert model.components == [(1, 0, None, 0)]
    assert model.density([0, 5000]) == pytest.approx(1 / (2 * np.pi))
    assert model.score_each([123])[0].p_value == 1


def test_without_events_there_is_nothing_to_say():
    empty = fitted([np.nan, np.inf, None])
    assert (empty.n, empty.components) == (0, [])
    with pytest.raises(InputError, match="the model has no events"):
        empty.density([0])
    with pytest.raises(InputError, match="no events to score"):
        fitted([1]).score([])


@pytest.mark.parametrize(
    "params", [{}, {"half_life": "3d"}, {"merge": "ftest", "batch_size": 100}, {"period": "year"}]
)
def test_cuts_and_restores_change_nothing(params):
    times, model = events(1500), VonMisesMixture(**params)
    for piece in np.array_split(times, 170):
        model.update(piece)
        model = VonMisesMixture.restore(json.loads(json.dumps(model.state(), allow_nan=False)))
    assert model.state() == fitted(times, **params).state()


def test_the_state_does_not_grow():
    sizes = [len(json.dumps(fitted(events(n, daily=100)).state())) for n in (20_000, 200_000)]
    assert max(sizes) < 11_000


def test_an_event_counts_half_after_a_half_life_in_any_order():
    times = np.repeat([6 * HOUR, 10 * DAY + 18 * HOUR], 100)
    for order in (times, times[::-1]):
        model = fitted(order, half_life="10.5d")
        assert [c.weight for c in model.components] == pytest.approx([1 / 3, 2 / 3])
        assert (model.n, model.record()["effective_n"]) == (200, pytest.approx(150))


def test_a_half_life_forgets_an_old_habit():
    times = simulate("habits", segment=3000, segments=2, shift=3).values
    assert hours(fitted(times, half_life="20d")) == pytest.approx([2.75, 10.5, 22], abs=0.3)


@pytest.mark.parametrize("shards", [3, 100])
def test_merged_shards_are_as_good_as_one_fit(shards):
    model = VonMisesMixture()
    for shard in np.array_split(events(12_000, pattern="meals"), shards):
        model.merge(fitted(shard))
    assert model.n == 12_000
    assert_is(model, "meals")


def test_merging_ages_the_older_model():
    old, new = (fitted([t] * 100, half_life="10.5d") for t in (6 * HOUR, 10 * DAY + 18 * HOUR))
    new.merge(old)
    assert [c.weight for c in new.components] == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.parametrize("params", [{"period": "week"}, {"period": 86_400}, {"half_life": "1d"}])
def test_unlike_models_do_not_merge(params):
    with pytest.raises(ConfigError, match=f"cannot merge a model with {next(iter(params))}"):
        VonMisesMixture().merge(VonMisesMixture(**params))


@pytest.mark.parametrize("size", [1, 10, 100])
def test_p_values_are_uniform_on_samples_from_the_source(size):
    model = fitted(events(10_000))
    samples = np.random.default_rng(0).permutation(events(500 * size, seed=1)).reshape(500, size)
    p_values = np.array([model.score(sample).p_value for sample in samples])
    assert np.mean(p_values < 0.5) == pytest.approx(0.5, abs=0.07)
    assert np.mean(p_values < 0.1) == pytest.approx(0.1, abs=0.04)


def test_bursts_lower_the_p_value_but_stay_typical():
    model = fitted(events(5000))
    samples = np.random.default_rng(0).permutation(events(6000, seed=1)).reshape(200, 30)
    scores = [model.score(np.repeat(sample, 4)) for sample in samples]
    assert np.mean([score.p_value < 0.01 for score in scores]) > 0.2
    assert np.mean([score.typical for score in scores]) > 0.9


def test_a_shift_or_a_few_odd_hours_are_not_typical():
    model, sample = fitted(events(5000)), events(100, seed=1)
    assert model.score(sample).typical
    assert not model.score(sample + 1.5 * HOUR).typical
    assert not model.score(np.append(sample, HOUR * np.linspace(11, 14, 12))).typical
    assert [s and s.typical for s in model.score_each([13 * HOUR, np.nan, 7 * HOUR])] == [
        False,
        None,
        True,
    ]


def test_the_published_test_sees_a_shift():
    model, sample = fitted(events(3000), merge="ftest"), events(100, seed=1)
    assert [model.score(sample + shift).typical for shift in (0, 2 * HOUR)] == [True, False]


def test_a_record_gives_the_same_model():
    model = fitted(events(2000))
    again = VonMisesMixture.from_record(model.record())
    assert again.record() == model.record()
    assert hours(VonMisesMixture.restore(again.state())) == pytest.approx(hours(model), abs=0.01)


@pytest.mark.parametrize("half_life", [None, 1e-9, "1d"])
@pytest.mark.parametrize("period", ["day", "year", 1e-9, 1e15])
def test_extreme_times_give_finite_models(period, half_life):
    times = np.random.default_rng(0).choice([0, -1e-300, 9e99, -9e99, 1e18, 5e4], 400)
    model = fitted(times, period=period, half_life=half_life, batch_size=50)
    json.dumps([model.record(), model.score(times)], allow_nan=False)
    assert VonMisesMixture.restore(model.state()).record() == model.record()


def test_a_damaged_state_or_record_is_refused_or_works():
    model, rng, refused = fitted(events(400), half_life="30d"), np.random.default_rng(0), 0
    forms = (VonMisesMixture.restore, model.state()), (VonMisesMixture.from_record, model.record())
    for load, form in forms * 150:
        try:
            survivor = load(mutated(form, rng))
        except (StateError, ConfigError):
            refused += 1
            continue
        survivor.update([1e9])
        json.dumps([survivor.record(), survivor.score([0, 1])], allow_nan=False)
    assert refused > 100
