"""The compiled parts of obks and bocpd, against plain NumPy."""

import numpy as np
import pytest

import cpdstream
from benchmarks.configs import paper_params
from cpdstream.evaluation import simulate
from cpdstream.methods.obks._dependence import Tempering
from tests.reference import bocpd, obks, online_kde

HAZARD = 0.001


def components_of(estimate):
    held = estimate.components
    return list(zip(held.weights, held.means, held.covariances, strict=True))[: estimate.count]


def kernel_density(estimate, row):
    return online_kde.density(row, components_of(estimate), estimate.bandwidth)[0]


@pytest.mark.parametrize(
    ("column", "stride"),
    [
        (simulate("noise", rows=1500).values, 1),
        (simulate("noise", kind="ar", rows=1500, autocorrelation=0.9).values, 6),
        (np.sin(np.arange(1500) / 50)[:, None], 16),
    ],
    ids=["independent", "autoregressive", "smooth"],
)
def test_thinning_uses_the_same_rows(column, stride):
    rows = np.hstack([simulate("noise", 1, rows=1500).values, column])
    detector, used = cpdstream.create("bocpd"), []
    for number, row in enumerate(rows):
        detector.update(row)
        if number >= 30 and detector.segmenter.thinning.waited == 0:
            used.append(number)
    assert used == [number for number in obks.admitted(rows) if number >= 30]
    assert used[-1] - used[-2] == pytest.approx(stride, rel=0.35)


@pytest.mark.parametrize(("autocorrelation", "typical"), [(0, 1), (0.7, 0.25), (-0.7, 1)])
def test_tempering_gives_the_same_powers(autocorrelation, typical):
    errors = np.random.default_rng(0).normal(size=(600, 2))
    for t in range(1, 600):
        errors[t, 1] += autocorrelation * errors[t - 1, 1]
    tempering, powers = Tempering(2), []
    for row in errors:
        for column, error in enumerate(row):
            tempering.note(column, error)
        powers.append(tempering.temper())
    np.testing.assert_allclose(powers, obks.tempers(errors), rtol=1e-10)
    assert np.median(powers) == pytest.approx(typical, abs=0.1)


def test_the_scale_is_the_same_through_outliers_and_restarts():
    rows = simulate("binormal", case=4, segment=800).values
    rows[[10, 100], 0] = 1e4  # Outliers, in the warm-up and after it.
    rows[2100:, 0] += 1e3  # The level leaves the scale,
    rows[2200:, 1] *= 1e-5  # the spread collapses,
    rows[2300:, 1] *= 1e9  # and then it explodes.
    detector, expected = cpdstream.create("bocpd", stride=1), obks.Scale(rows[:30])
    for number, row in enumerate(rows):
        detector.update(row)
        expected.take(row)
        if number >= 29:
            scale = detector.segmenter.model.scale
            for name in ("weight", "mean", "covariance", "ridge"):
                np.testing.assert_allclose(
                    getattr(scale, name), getattr(expected, name), 1e-7, 1e-20
                )
    assert expected.weight < 200


@pytest.mark.parametrize("columns", [1, 2, 3])
def test_the_blended_predictive_is_the_same(columns):
    rows = simulate("noise", rows=70, columns=columns).values
    rows[:, 0] += np.resize([-3, 3], 70)
    rows[55] += 40
    detector = cpdstream.create("obks", hypotheses=80, stride=1, confirmation=100)
    detector.update_many(rows[:30])
    runs, model = detector.segmenter.runs, detector.segmenter.model
    # Nothing is pruned, so the hypothesis that starts at a row has the slot of that number.
    pasts, trust = [rows[start:30] for start in range(30)], list(model.trust[:30])
    for number, row in enumerate(rows[30:], 30):
        pasts, trust = [*pasts, rows[:0]], [*trust, 1]
        weights = [*np.multiply(runs.weights[:number], 1 - HAZARD), HAZARD]
        estimates = [
            kernel_density(estimate, row) if len(past) >= 24 else None
            for estimate, past in zip(model.estimates, pasts, strict=False)
        ]
        mean, covariance = np.array(model.scale.mean), np.array(model.scale.covariance)
        detector.update(row)
        prior = mean, covariance, np.array(model.scale.ridge)
        blended = [
            obks.blend(row, *hypothesis, *prior)
            for hypothesis in zip(pasts, estimates, trust, strict=True)
        ]
        joint, trust = weights * np.array(blended)[:, 0], [odds for _, odds in blended]
        pasts = [np.vstack([past, obks.learned_row(row, past, *prior)]) for past in pasts]
        np.testing.assert_allclose(runs.weights[: number + 1], joint / joint.sum(), rtol=1e-6)
        np.testing.assert_allclose(model.trust[: number + 1], trust, rtol=1e-6)
        if number == 55:  # The old hypotheses are clipped, and the young ones take it as it is.
            assert pasts[0][-1, 0] < 30 < pasts[-1][-1, 0]
            break


@pytest.mark.parametrize("columns", [1, 2, 3])
def test_the_papers_predictive_is_the_kernel_estimate_of_each_hypothesis(columns):
    """Without compression, it is the textbook estimate with a plug-in bandwidth."""
    rows = simulate("noise", rows=33, columns=columns).values
    rows[31] += 4
    detector = cpdstream.create(
        "obks", **{**paper_params("obks"), "tolerance": 0, "hypotheses": 40}
    )
    detector.update_many(rows[:30])
    runs, model = detector.segmenter.runs, detector.segmenter.model
    for number, row in enumerate(rows[30:], 30):
        weights = [*np.multiply(runs.weights[:number], 1 - HAZARD), HAZARD]
        mean, covariance = np.array(model.scale.mean), np.array(model.scale.covariance)
        densities = []
        for start in range(number):
            points = [(1, point, 0 * covariance) for point in rows[start:number]]
            bandwidth = model.estimates[start].bandwidth
            if number - start in (1, 2, 9):
                own = len(points) * online_kde.pool(points)[2]
                spread = (own + covariance) / (len(points) + 1)
                expected = online_kde.plug_in(points, spread, np.array(model.scale.ridge))
                np.testing.assert_allclose(bandwidth, expected, rtol=1e-8)
            densities.append(online_kde.density(row, points, bandwidth)[0])
        detector.update(row)
        # A hypothesis that has no rows yet predicts from the prior.
        first = bocpd.log_predictive(row, rows[:0], mean, covariance, np.array(model.scale.ridge))
        joint = weights * np.array([*densities, np.exp(first)])
        np.testing.assert_allclose(runs.weights[: number + 1], joint / joint.sum(), rtol=1e-6)


def test_the_student_density_is_the_same_past_its_table_of_constants():
    rows = simulate("noise", rows=2060, columns=2).values
    detector = cpdstream.create("bocpd", stride=1)
    detector.update_many(rows[:2040])
    runs, scale = detector.segmenter.runs, detector.segmenter.model.scale
    for number, row in enumerate(rows[2040:], 2040):
        mean, covariance = np.array(scale.mean), np.array(scale.covariance)
        before = runs.log_weights[runs.order[0]]
        detector.update(row)
        prior = mean, covariance, np.array(scale.ridge)
        oldest, newest = runs.order[0], runs.order[runs.count - 1]
        evidence = [bocpd.log_predictive(row, past, *prior) for past in (rows[:number], rows[:0])]
        expected = before - np.log(HAZARD / (1 - HAZARD)) + evidence[0] - evidence[1]
        assert runs.log_weights[oldest] - runs.log_weights[newest] == pytest.approx(expected)
