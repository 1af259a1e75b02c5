import numpy as np
import pytest

from cpdstream.methods.mcpd._latent_classes import ColumnType, LatentClasses
from cpdstream.methods.mcpd.latent_classes import column_levels, infer_type, initialise
from tests.reference import mcpd as reference

GAUSSIAN, LOG, BERNOULLI = ColumnType
TYPES = [GAUSSIAN] * 4 + [LOG] * 4 + [BERNOULLI] * 4
WEIGHTS = [0.55, 0.3, 0.15]
MEANS = np.array(
    [
        [0, 0, 0, 0, 5, 5, 5, 5, 0.9, 0.9, 0.1, 0.5],
        [4, -4, 0, 3, 7, 5, 3, 5, 0.1, 0.9, 0.8, 0.5],
        [-4, 0, 5, -3, 3, 7, 5, 6, 0.5, 0.1, 0.9, 0.2],
    ]
)
SPREADS = np.array([[1.0], [0.7], [1.3]]) * np.repeat([1, 0.4], 4)
FOR_EVER = 10**9


def draw(rows, seed=0, weights=WEIGHTS, missing=0.0):
    """Rows of the known mixture, and their classes."""
    rng = np.random.default_rng(seed)
    classes = rng.choice(3, rows, p=weights)
    normal = rng.normal(MEANS[classes, :8], SPREADS[classes])
    flags = rng.random((rows, 4)) < MEANS[classes, 8:]
    values = np.hstack([normal[:, :4], np.exp(normal[:, 4:]), flags])
    return np.where(rng.random(values.shape) < missing, np.nan, values), classes


def initialised(values, types=TYPES, capacity=20, memory=250):
    model = LatentClasses(types, capacity, memory)
    initialise(model, values[:28])
    return model


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("seed", range(3))
def test_recovers_a_known_mixture(seed, missing):
    values, classes = draw(6000, seed, missing=missing)
    model = initialised(values, memory=FOR_EVER)
    posteriors = model.learn(values)
    found = [posteriors[classes == k].sum(axis=0).argmax() for k in range(3)]
    assert np.asarray(model.weights)[found] / len(values) == pytest.approx(WEIGHTS, abs=0.03)
    levels = np.array([column_levels(model, np.eye(20)[[k, k]])[0][0] for k in found])
    levels[:, 4:8] = np.log(levels[:, 4:8])
    assert levels == pytest.approx(MEANS, abs=0.15)
    assert np.sqrt(model.variances)[found, :4] == pytest.approx(SPREADS[:, :4], rel=0.1)


def test_each_step_matches_the_reference():
    values, _ = draw(300, missing=0.5)
    model = initialised(draw(28)[0], capacity=5, memory=100)
    arrays = ("types", "units", "pooled_variances", "pooled_counts")
    by_class = ("weights", "counts", "means", "variances")
    for row in values:
        opened = model.opened
        state = {name: np.array(getattr(model, name)) for name in arrays}
        state |= {name: np.array(getattr(model, name))[:opened] for name in by_class}
        [posterior] = model.learn(row[None])
        assert model.opened == opened == 3
        expected = reference.em_step({**state, "dispersion": model.dispersion}, row, 100)
        actual = (posterior, model.counts, model.means, model.variances)
        for ours, theirs in zip(actual, expected, strict=True):
            assert np.asarray(ours)[:opened] == pytest.approx(theirs, abs=1e-4)


def test_a_class_keeps_its_number_through_a_long_absence():
    parts = [draw(300), draw(3000, 1, weights=[0, 0.2, 0.8]), draw(300, 2)]
    model = initialised(parts[0][0])
    first, _, last = (model.learn(values).argmax(axis=1) for values, _ in parts)
    numbers = np.array([np.bincount(first[parts[0][1] == k]).argmax() for k in range(3)])
    assert len(set(numbers)) == 3
    assert np.mean(last == numbers[parts[2][1]]) > 0.97


def test_a_new_kind_of_row_opens_one_class():
    known, new = draw(450, weights=[0.7, 0.3, 0])[0], draw(100, 1, weights=[0, 0, 1])[0]
    model = initialised(known)
    model.learn(known)
    opened = model.opened
    assert np.mean(model.learn(new).argmax(axis=1) == opened) > 0.95


def test_a_full_model_replaces_a_rare_class_but_never_a_common_one():
    values = draw(300, weights=[0.6, 0.4, 0])[0]
    odd, odder = np.array([[50.0] * 8 + [0] * 4]), np.array([[-50.0] * 4 + [1e9] * 4 + [1] * 4])
    roomy, full = initialised(values, capacity=3), initialised(values, capacity=2)
    for model in (roomy, full):
        model.learn(values)
    assert [roomy.learn(row).argmax() for row in (odd, odder)] == [2, 2]
    full.learn(np.vstack([values, odd]))
    assert np.sort(np.asarray(full.means)[:, 0]) == pytest.approx([0, 4], abs=0.4)


def test_a_row_without_values_has_no_posterior_and_teaches_nothing():
    values = draw(50)[0]
    model = initialised(values)
    weights = np.array(model.weights)
    assert np.isnan(model.learn(np.full((1, 12), np.nan))).all()
    assert np.array_equal(model.weights, weights)


def test_a_spike_in_the_first_rows_sets_no_scale():
    values = draw(28, weights=[1, 0, 0])[0]
    values[5, 0] = 1e9
    assert 0.3 < initialised(values).pooled_variances[0] < 3


def test_infers_the_types_of_the_known_mixture():
    assert list(initialised(draw(28)[0], [None] * 12).types) == TYPES
    assert infer_type(np.array([np.nan, 0, 0])) == BERNOULLI


@pytest.mark.parametrize(
    ("declared", "value", "expected"),
    [(None, 40, LOG), (None, -2, GAUSSIAN), (BERNOULLI, 40, BERNOULLI)],
)
def test_a_column_that_only_looked_like_flags_takes_another_type(declared, value, expected):
    values = draw(200, weights=[1, 0, 0])[0]
    values[100:, 8] = value
    model = initialised(values, [*TYPES[:8], declared, *TYPES[9:]], capacity=1, memory=20)
    model.learn(values)
    levels, _ = column_levels(model, np.ones((2, 1)))
    assert model.types[8] == expected
    assert levels[0, 8] == pytest.approx(1 if declared else value, rel=0.05)
