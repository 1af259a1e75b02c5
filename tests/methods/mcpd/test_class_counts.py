import numpy as np
import pytest

from cpdstream.core import snapshot
from cpdstream.evaluation import simulate
from cpdstream.methods.mcpd._class_counts import (
    AdaptiveCounts,
    ExpectedCounts,
    SampledCounts,
    TopCounts,
)
from tests.reference import mcpd as reference

MIX = np.array([0.5, 0.0, 0.3, 0.2, 0.0])


def worth(posteriors, most=100):
    return AdaptiveCounts(posteriors.shape[1], most).count_all(posteriors).sum(axis=1)


@pytest.mark.parametrize("scenario", ["posteriors", "peaked", "persistent"])
def test_adaptive_weights_match_the_reference(scenario):
    posteriors = simulate(scenario, segments=3).values
    assert worth(posteriors) == pytest.approx(list(reference.adaptive_weights(posteriors)))


def test_a_dirichlet_row_is_worth_its_concentration_plus_one_up_to_a_limit():
    posteriors = np.random.default_rng(0).dirichlet(np.full(10, 3), 3000)
    assert worth(posteriors)[500:].mean() == pytest.approx(31, rel=0.05)
    assert np.median(worth(posteriors, most=3)) == 3


@pytest.mark.parametrize(("repeats", "expected"), [(1, 1), (2, 1 / 3), (5, 1 / 9)])
def test_repeated_classes_count_for_less(repeats, expected):
    rows = np.eye(5)[np.random.default_rng(0).integers(5, size=2000).repeat(repeats)]
    assert worth(rows)[1000:].mean() == pytest.approx(expected, rel=0.35)
    assert TopCounts(5, discount=False).count_all(rows).tolist() == rows.tolist()
    assert TopCounts(5, discount=True).count_all(rows).sum(axis=1) == pytest.approx(worth(rows))


@pytest.mark.parametrize(
    "classes", [np.repeat([0, 1, 0, 2], 60), np.tile([0, 0, 0, 0, 0, 1, 2], 100)]
)
def test_neither_lasting_changes_nor_the_week_pass_for_persistence(classes):
    assert worth(np.eye(3)[classes])[100:] == pytest.approx(1)


def test_expected_counts_scale_the_posterior():
    assert ExpectedCounts(5, 10).count_all(MIX[None]).tolist() == [[5, 0, 3, 2, 0]]


def test_sampled_counts_are_multinomial():
    counts = SampledCounts(5, 50, seed=0).count_all(np.tile(MIX, (5000, 1)))
    assert (counts.sum(axis=1) == 50).all()
    assert not counts[:, MIX == 0].any()
    assert counts.mean(axis=0) == pytest.approx(50 * MIX, abs=0.15)
    assert np.cov(counts.T) == pytest.approx(50 * (np.diag(MIX) - np.outer(MIX, MIX)), abs=0.6)


def test_sampling_depends_on_the_seed_and_resumes_from_its_position():
    rows = np.tile(MIX, (10, 1))
    first, resumed = SampledCounts(5, 50, seed=7), SampledCounts(5, 50, seed=7)
    counts = first.count_all(rows)
    assert (counts != SampledCounts(5, 50, seed=8).count_all(rows)).any()
    assert snapshot.dump(first) == {"draws": 500}
    snapshot.load(resumed, {"draws": 200})
    assert resumed.count_all(rows[4:]).tolist() == counts[4:].tolist()
