import numpy as np
import pytest
from cpdstream.methods.obks.kde._bandwidth import PlugIn
from cpdstream.methods.obks.kde._hellinger import Hellinger
from scipy.stats import norm

from cpdstream.errors import ConfigError, InputError
from cpdstream.methods.obks.kde._gaussians import Gaussians
from cpdstream.methods.obks.online_kde import OnlineKDE
from tests.reference import online_kde as reference

each_refresh = pytest.mark.parametrize("refresh", ["every_row", "scheduled"])


def gaussians(components):
    held = Gaussians(len(components), len(components[0][1]))
    held.weights[:], held.means[:], held.covariances[:] = zip(*components, strict=True)
    return held


def two_modes(rows, dimension, seed=0):
    rng = np.random.default_rng(seed)
    mixing = np.eye(dimension) + 0.5 * np.tri(dimension, k=-1)
    return (rng.normal(size=(rows, dimension)) + rng.choice([-2, 3], (rows, 1))) @ mixing


def fitted(rows, **arguments):
    kde = OnlineKDE(rows.shape[1], **arguments)
    kde.update(rows)
    return kde


def test_roughness_equals_its_integral():
    spread = np.array([[2, 0.5], [0.5, 1]])
    components = [(1, np.zeros(2), np.diag([1, 0.25])), (1, np.array([1, 2]), np.zeros((2, 2)))]
    step = 0.1
    grid = np.mgrid[-9:10:step, -7:9:step].reshape(2, -1).T

    def curvature(smoothing):
        """tr(spread · Hessian), which by the heat equation is twice a derivative in the kernel."""
        wider, narrower = (
            reference.density(grid, components, (smoothing + h) * spread) for h in (1e-5, -1e-5)
        )
        return (wider - narrower) / 1e-5

    integral = (curvature(0.25) ** 2).sum() * step**2
    ours = PlugIn(2, 2).roughness(gaussians(components), spread, 0.5)
    assert ours == pytest.approx(integral, rel=1e-6)
    assert ours == pytest.approx(2.011434, abs=1e-6)


def test_unscented_hellinger_is_near_its_integral():
    components = [(1, np.array([mean]), np.zeros((1, 1))) for mean in (-1.0, 1.0)]
    bandwidth, grid = np.array([[0.25]]), np.arange(-9, 9, 0.01)[:, None]
    f, g = reference.density(grid, components, bandwidth), norm.pdf(grid[:, 0], 0, 1.25**0.5)
    integral = np.sqrt(((np.sqrt(f) - np.sqrt(g)) ** 2).sum() * 0.01 / 2)
    ours = Hellinger(2, 1).between(gaussians(components), bandwidth)
    assert ours == pytest.approx(0.27165, abs=1e-5)
    assert 0.7 < ours / integral < 1.5


@pytest.mark.parametrize("dimension", [1, 2, 3, 5])
def test_a_refresh_matches_the_reference(dimension):
    rows = two_modes(90, dimension)
    kde = fitted(rows[:80], max_components=6)
    for row in rows[80:]:
        held = kde._mixture.details
        parts = list(zip(held.weights, held.means.copy(), held.covariances.copy(), strict=True))
        details = [[p for p in parts[2 * i : 2 * i + 2] if p[0]] for i in range(kde._mixture.count)]
        details.append([(1, row, np.zeros((dimension, dimension)))])
        details, bandwidth = reference.refresh(details, 0.02, 6)

        kde.update(row)
        np.testing.assert_allclose(kde.bandwidth, bandwidth, rtol=1e-9)
        expected = reference.density(rows, [reference.pool(p) for p in details], bandwidth)
        np.testing.assert_allclose(np.exp(kde.logpdf(rows)), expected, rtol=1e-4)
        weights = held.weights[held.weights > 0]
        assert sorted(weights) == pytest.approx(sorted(p[0] for parts in details for p in parts))


@each_refresh
def test_compression_keeps_the_moments_in_few_components(refresh):
    rows = two_modes(1000, 3)
    kde = fitted(rows, max_components=8, refresh=refresh)
    weight, mean, covariance = reference.pool(list(zip(*kde.components, strict=True)))
    assert (kde.rows, weight) == (1000, pytest.approx(1))
    np.testing.assert_allclose(mean, rows.mean(0))
    np.testing.assert_allclose(covariance, np.cov(rows.T, bias=True))
    assert 2 <= len(kde.components.weights) < 16


@each_refresh
def test_the_estimate_is_close_to_the_truth(refresh):
    kde, fresh = fitted(two_modes(3000, 1), refresh=refresh), two_modes(5000, 1, seed=1)
    truth = np.log((norm.pdf(fresh[:, 0], -2) + norm.pdf(fresh[:, 0], 3)) / 2)
    assert np.mean(truth - kde.logpdf(fresh)) < 0.02


def test_revitalisation_finds_modes_inside_an_old_component():
    rng = np.random.default_rng(0)
    kde = fitted(rng.normal(size=(50, 1)), refresh="scheduled")
    kde.update(rng.normal(rng.choice([-0.5, 0.5], 20_000), 0.1))
    left, middle, right = kde.logpdf([-0.5, 0, 0.5])
    assert min(left, right) > middle + 3


def test_units_only_rescale_the_density():
    rows, units = two_modes(200, 2), np.array([1e-40, 1e30])
    rescaled = fitted(rows * units).logpdf(rows * units) + np.log(units).sum()
    np.testing.assert_allclose(rescaled, fitted(rows).logpdf(rows), atol=1e-6)


def test_gaps_are_left_out_of_learning_and_integrated_out_of_scoring():
    rows = two_modes(100, 2)
    kde = fitted(np.vstack([[[np.nan, 1], [2, np.inf]], rows]))
    assert (kde.logpdf(rows) == fitted(rows).logpdf(rows)).all()
    grid = np.arange(-20, 20, 0.02)
    joint = np.exp(kde.logpdf(np.column_stack([grid, np.ones_like(grid)])))
    assert np.exp(kde.logpdf([None, 1])) == pytest.approx([joint.sum() * 0.02])


@each_refresh
def test_degenerate_columns_and_far_points_stay_finite(refresh):
    x = two_modes(150, 1)
    rows = np.hstack([x, x, 1 - 2 * x, 0 * x, 0 * x + 7])
    near, far = fitted(rows, refresh=refresh).logpdf([rows[0], rows[0] + 1e99])
    assert -np.inf < far < near < np.inf


def test_misuse_is_explained():
    with pytest.raises(ConfigError, match="dimension must be an integer from 1 to 16, not 17"):
        OnlineKDE(17)
    with pytest.raises(InputError, match=r"expected shape \(rows, 2\), got \(3,\)"):
        OnlineKDE(2).update([1, 2, 3])
    with pytest.raises(InputError, match="no rows yet"):
        OnlineKDE(1).logpdf(0)
