"""Each paper's own estimators, against a known truth or another library."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit
from sklearn.mixture import GaussianMixture

from bayeswind.data.portfolio import make_portfolio
from bayeswind.methods.awpf import totals
from bayeswind.methods.awpf.clusters import cluster_sites
from bayeswind.methods.awpf.mixtures import fit_mixture
from bayeswind.methods.awpf.selection import EPISODES, learn_q_table
from bayeswind.methods.dayahead import network
from bayeswind.methods.kalman import bias
from bayeswind.methods.kalman.curve import SpeedCurve
from bayeswind.methods.kalman.intervals import grown_window
from bayeswind.methods.offsite.correction import Correction, stepwise
from bayeswind.methods.offsite.densities import AdaptiveQuantileRegression, ConditionalArch
from bayeswind.methods.parts.cases import History
from bayeswind.methods.parts.distribution import TWENTIETHS
from bayeswind.methods.parts.point import LocalPoint
from bayeswind.methods.scenarios.resampling import AdaptedResampling


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def cases_of(power, **known):
    """Cases at lead 1 from every origin, with some arrays set."""
    sites = pd.DataFrame({"capacity_mw": 1.0}, [str(each) for each in range(power.shape[1])])
    cases = History(make_portfolio(power, "2024-01-01", pd.Timedelta("1h"), sites)).cases(
        np.arange(len(power)), 1
    )
    vars(cases).update(known)
    return cases


def a_step_later(values):
    return np.roll(values, 1, axis=0)


@pytest.mark.parametrize("make", [lambda: LocalPoint(1), lambda: SpeedCurve(1, 1, 1000)])
def test_point_forecasts_learn_the_power_curve(make, rng):
    speed, angle = rng.uniform(1, 16, (3000, 1)), rng.uniform(0, 2 * np.pi, (3000, 1))
    truth = 0.05 + 0.9 * expit((speed - 8) / 1.5)
    power = a_step_later(truth) + 0.02 * rng.normal(size=truth.shape)
    points = make().learn(cases_of(power, u=speed * np.cos(angle), v=speed * np.sin(angle)))
    assert np.abs(points - truth)[-500:].mean() < 0.012


def test_stepwise_picks_as_refitting_would_and_stops_at_the_true_terms(rng):
    groups = rng.normal(size=(800, 10, 3)) + rng.normal(size=(800, 1, 3))
    y = groups[:, 7] @ [1, 0.5, 0] - 0.5 * groups[:, 2, 2] + 0.3 * groups[:, 4, 0] + rng.normal(size=800)
    chosen = []
    for _ in range(3):
        left = {
            each: np.linalg.lstsq(groups[:, [*chosen, each]].reshape(800, -1), y)[1][0]
            for each in set(range(10)) - set(chosen)
        }
        chosen.append(min(left, key=left.get))
    assert stepwise(groups, y, 800) == chosen
    assert sorted(chosen) == [2, 4, 7]


def test_the_correction_listens_to_whichever_neighbour_is_upwind(rng):
    errors, u = 0.1 * rng.normal(size=(4000, 4)), np.tile(rng.choice([-5.0, 5.0], (4000, 1)), 4)
    coming = 0.8 * np.where(u[:, 0] > 0, errors[:, 1], errors[:, 3])
    errors[:, 0] = a_step_later(coming) + 0.3 * errors[:, 0]
    point = np.full(errors.shape, 0.5)
    cases = cases_of(point + errors, u=u, v=0 * u, point=point, error=errors, fresh_error=errors)
    correction = Correction(1)
    corrected = correction.learn(cases)
    assert sorted(correction.neighbours(0)) == [1, 3]
    assert correction.neighbours(2) == []
    assert np.std((corrected[:, 0] - 0.5 - coming)[-1000:]) < 0.2 * coming.std()


def test_cp_archx_recovers_its_variance_function(rng):
    point, neighbour, errors = rng.uniform(0.3, 0.7, 20_000), 0.05 * rng.normal(size=20_000), np.zeros(20_000)
    for row, noise in enumerate(rng.normal(size=19_999)):
        errors[row + 1] = noise * np.sqrt(
            0.004 * point[row] + 0.3 * errors[row] ** 2 + 0.4 * neighbour[row] ** 2
        )
    measured, model = (a_step_later(point) + errors)[:, None], ConditionalArch(1, np.linspace(0.3, 0.7, 99))
    scores = model.learn(np.column_stack([point, neighbour])[:, None], measured)
    x = np.array([[0.35, 0], [0.65, 0], [0.5, 0.08]])
    truth = np.sqrt(0.004 * x[:, 0] + 0.3 * errors[-1] ** 2 + 0.4 * x[:, 1] ** 2)
    np.testing.assert_allclose(model.predict(x[:, None]).scale[:, 0], truth, rtol=0.12)
    assert scores[2000:].std() == pytest.approx(1, abs=0.05)


def test_qr_x_recovers_quantiles_that_bend_with_power_and_shift_with_a_neighbour(rng):
    def truth(x, normal):
        return x[:, :1] + 0.5 * x[:, 1:] + (0.01 + 0.2 * x[:, :1] * (1 - x[:, :1])) * normal

    x, new = (
        np.column_stack([rng.random(3000), 0.05 * rng.normal(size=3000)]),
        np.array([[0.15, 0], [0.5, 0.1]]),
    )
    model = AdaptiveQuantileRegression(1, 24)
    model.learn(x[:, None], a_step_later(truth(x, rng.normal(size=(3000, 1)))))
    np.testing.assert_allclose(
        model.predict(new[:, None]).values[:, 0], truth(new, stats.norm.ppf(TWENTIETHS)), atol=0.015
    )


def test_adapted_resampling_matches_a_plain_bootstrap_of_the_latest_errors(rng):
    point = rng.choice([0.3, 0.5], 2000)
    errors = (
        rng.normal(size=2000) * np.where(point == 0.3, 0.02, 0.1) * np.where(np.arange(2000) < 1000, 3, 1)
    )
    table = AdaptedResampling(1, 24, rng).estimate(point[:, None], errors, np.zeros(2000))
    mixed = np.r_[errors[point == 0.3][-300:], errors[point == 0.5][-300:]]
    expected = np.quantile(rng.choice(mixed, (500, 300)), TWENTIETHS, axis=1).mean(axis=1)
    np.testing.assert_allclose(table(np.array([[0.4]]))[0], expected, atol=0.006)


def test_q_learning_reaches_the_values_of_the_bellman_equation(rng):
    ranks = np.array([2.0, 0, 3, 1])
    table = learn_q_table(np.tile(ranks, (300, 1)), rng.random((EPISODES, 300, 2)))
    np.testing.assert_allclose(table, ranks[:, None] - ranks + 0.8 * ranks, atol=0.01)
    assert (table.argmax(axis=1) == 1).all()


def test_mixtures_match_scikit_learn_and_bic_finds_the_components(rng):
    values = np.r_[rng.normal(0.1, 0.03, 1500), rng.normal(0.45, 0.08, 2000), rng.normal(0.9, 0.04, 1000)]
    ours, peer = fit_mixture(values), GaussianMixture(3, tol=1e-6, random_state=0).fit(values[:, None])
    order = peer.means_[:, 0].argsort()
    expected = peer.weights_[order], peer.means_[order, 0], np.sqrt(peer.covariances_.ravel()[order])
    np.testing.assert_allclose([ours.weights, ours.means, ours.scales], expected, atol=0.002)
    assert len(fit_mixture(values, "aic").weights) >= 3
    np.testing.assert_allclose(ours.from_normal(ours.to_normal(values[:20])), values[:20], atol=0.002)


def test_clustering_finds_the_groups_and_their_number(rng):
    groups = np.array([0, 1, 2, 0, 1, 2, 2])
    power = rng.normal(size=(500, 3))[:, groups] + 0.6 * rng.normal(size=(500, 7))
    power[rng.random(power.shape) < 0.1] = np.nan
    labels = cluster_sites(power, 0)
    np.testing.assert_array_equal(labels == labels[:, None], groups == groups[:, None])


def test_the_conditional_total_recovers_a_gaussian_copula_with_skewed_margins(rng):
    normals, margin = rng.normal(size=(5000, 2, 2)), stats.beta(2, 4)
    location = 0.7 * normals[:, 0, 0] + 0.5 * normals[:, 1, 1]
    total = margin.ppf(stats.norm.cdf(location + np.sqrt(0.26) * rng.normal(size=5000)))
    model, at = totals.ConditionalTotal(expit(normals), total, np.full(2, 0.5), "bic"), np.array([-1.0, 0, 1])
    truth = margin.ppf(stats.norm.cdf(location[:20, None] + np.sqrt(0.26) * at))
    np.testing.assert_allclose(model.values(expit(normals[:20]), at), truth, atol=0.025)


@pytest.mark.parametrize("kind", [totals.ConditionalTotal, totals.ErrorMixtureTotal, totals.RegressedTotal])
def test_dependent_clusters_add_up_to_the_true_spread(kind, rng):
    errors = rng.multivariate_normal([0, 0], 0.05**2 * np.array([[1, 0.8], [0.8, 1]]), 3000)
    point = rng.normal(0.5, 0.08, (3000, 2))
    cases = cases_of(a_step_later(point) + errors, point=point, next_point=point)
    margin = totals.TotalMargin(1, totals.Layout(kind, np.arange(2), np.full(2, 0.5), "bic"), rng)
    margin.learn(cases)
    cases.point = cases.next_point = np.full((1, 2), 0.5)
    levels = np.array([0.1, 0.5, 0.9])
    truth = stats.norm(0.5, 0.05 * np.sqrt(0.9)).ppf(levels)
    np.testing.assert_allclose(margin.predict(cases).at(levels)[0, 0], truth, atol=0.007)


def test_the_kalman_filter_without_adaptation_is_bayesian_regression(rng):
    point, measured = rng.uniform(0.3, 0.4, (200, 1)), rng.random((200, 1))
    model = bias.BiasFilter(1, 1, adaptation=0)
    model.learn(point, measured)
    x, y = np.vander(point[:-1, 0], 3, increasing=True), (point[:-1] - measured[1:])[:, 0]
    expected = np.linalg.solve(x.T @ x + bias.FIRST_NOISE / bias.FIRST_VARIANCE * np.eye(3), x.T @ y)
    np.testing.assert_allclose(model.coefficients[0, 3], expected)


def test_the_kalman_filter_removes_a_bias_that_changes(rng):
    point = rng.uniform(0.2, 0.8, (6000, 1))
    truth = point - np.where(np.arange(6000) < 3000, 0.2, -0.2)[:, None] * point**2
    corrected = bias.BiasFilter(1, 1).learn(point, a_step_later(truth) + 0.03 * rng.normal(size=point.shape))
    assert np.abs(corrected - truth)[np.r_[2000:3000, 5000:6000]].mean() < 0.008


@pytest.mark.parametrize(("calm_days", "wild", "days"), [(0, 0.5, 20), (30, 0.55, 43), (30, 0.31, 100)])
def test_the_window_grows_until_the_errors_spread_to_30_per_cent(calm_days, wild, days):
    ages = np.arange(2400)[::-1] // 24
    errors = np.where(ages < calm_days, 0, wild) * (-1) ** np.arange(2400)
    assert len(grown_window(errors, ages)) == 24 * days


def test_the_network_gradient_matches_finite_differences(rng):
    layers = [(rng.normal(0, 0.3, shape), rng.normal(0, 0.1, shape[1])) for shape in ((3, 5), (5, 2))]
    x, y, base, levels = rng.normal(size=(40, 3)), rng.random(40), np.full((40, 1), 0.5), np.array([0.2, 0.9])
    slopes = [(np.empty_like(matrix), np.empty_like(offset)) for matrix, offset in layers]
    network.pinball_gradient(layers, x, y, base, levels, slopes)

    def loss():
        misses = y[:, None] - base - network.activations(layers, x)[-1]
        return np.maximum(levels * misses, (levels - 1) * misses).sum() / 40

    for values, slope in zip((*layers[0], *layers[1]), (*slopes[0], *slopes[1]), strict=True):
        before = loss()
        values.flat[1] += 1e-7
        assert (loss() - before) / 1e-7 == pytest.approx(slope.flat[1], abs=1e-5)


def test_the_network_recovers_censored_quantiles(rng):
    def truth(x, normal):
        return (expit(2 * x) * 1.2 - 0.1 + 0.1 * normal).clip(0, 1)

    x, levels, new = rng.normal(size=(8000, 1)), np.array([0.1, 0.5, 0.9]), np.linspace(-1.5, 1.5, 7)[:, None]
    trained = network.train_network(x, truth(x, rng.normal(size=x.shape))[:, 0], levels, rng, hidden=(32, 32))
    np.testing.assert_allclose(trained.predict(new), truth(new, stats.norm.ppf(levels)), atol=0.03)
