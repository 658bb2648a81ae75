"""The shared estimators, against closed forms and other libraries."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.interpolate import CubicSpline
from sklearn.linear_model import QuantileRegressor

from bayeswind.methods.parts.copula import Copula, TrackedCovariance, strata
from bayeswind.methods.parts.distribution import TWENTIETHS, CensoredNormal, Quantiles
from bayeswind.methods.parts.quantile_regression import fit_quantiles, natural_spline
from bayeswind.methods.parts.regression import ConditionalRegression


def test_regression_is_weighted_least_squares_with_kernel_and_forgetting():
    rng = np.random.default_rng(0)
    x, z, y = rng.normal(size=(300, 1, 3)), rng.random((300, 1)), rng.normal(size=(300, 1))
    model = ConditionalRegression(2, np.array([0.5]), 0.4, forgetting=0.98, shrinkage=0)
    model.learn(x, y, z)
    kernel = (1 - (np.abs(z[:-2, 0] - 0.5) / 0.4).clip(max=1) ** 3) ** 3
    fading = np.r_[np.cumprod((1 - 0.02 * kernel)[:0:-1])[::-1], 1]
    root = np.sqrt(kernel * fading)
    expected = np.linalg.lstsq(x[:-2, 0] * root[:, None], y[2:, 0] * root)[0]
    np.testing.assert_allclose(model.predict(np.eye(3)[:, None], np.array(0.5))[:, 0], expected, atol=1e-7)


def test_regression_recovers_a_coefficient_that_turns_with_direction():
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(6000, 1, 1)), rng.uniform(0, 360, (6000, 1))
    y = np.roll(np.cos(np.radians(z)) * x[..., 0], 1, axis=0) + 0.1 * rng.normal(size=z.shape)
    model = ConditionalRegression(1, np.arange(0, 360, 20), 25, period=360)
    model.learn(x, y, z)
    angles = np.array([[0.0], [90], [170], [355], [-5]])
    np.testing.assert_allclose(
        model.predict(np.ones((5, 1, 1)), angles), np.cos(np.radians(angles)), atol=0.05
    )


@given(st.integers(1, 59))
def test_regression_learns_the_same_in_two_batches_and_skips_gaps(cut):
    rng = np.random.default_rng(cut)
    x, z, y = rng.normal(size=(60, 2, 2)), rng.random((60, 2)), rng.normal(size=(60, 2))
    y[rng.random(y.shape) < 0.2] = np.nan
    whole, split = (ConditionalRegression(3, np.array([0.0, 1]), borrowed=2) for _ in range(2))
    parts = [split.learn(x[rows], y[rows], z[rows]) for rows in (slice(cut), slice(cut, None))]
    np.testing.assert_array_equal(np.vstack(parts), whole.learn(x, y, z))
    assert np.isfinite(np.vstack(parts)[-1]).all()


@pytest.mark.parametrize("tied", [False, True])
def test_quantile_regression_reaches_the_loss_of_a_general_solver(tied):
    rng = np.random.default_rng(2)
    point = rng.random(300).round(1) if tied else rng.random(300)
    y = point + 0.3 * rng.normal(size=300)
    x = natural_spline(point, np.linspace(0, 1, 4))
    if tied:  # zeros, equal rows, and columns that add nothing
        y, x = y.clip(0, 1), np.column_stack([x, x[:, 1], np.zeros(300)])
    levels = np.array([0.05, 0.5, 0.9])
    for level, beta in zip(levels, fit_quantiles(x, y, levels).T, strict=True):
        peer = QuantileRegressor(quantile=level, alpha=0, fit_intercept=False).fit(x, y)
        ours, theirs = (
            np.maximum(level * r, (level - 1) * r).mean() for r in (y - x @ beta, y - peer.predict(x))
        )
        assert ours == pytest.approx(theirs, rel=1e-5)


def test_the_spline_basis_spans_the_natural_cubic_splines():
    knots, values, x = np.array([0, 0.1, 0.5, 0.6, 1]), np.array([1.0, -1, 2, 0, 3]), np.linspace(0, 1, 50)
    ours = natural_spline(x, knots) @ np.linalg.solve(natural_spline(knots, knots), values)
    np.testing.assert_allclose(ours, CubicSpline(knots, values, bc_type="natural")(x), atol=1e-9)


def test_exponential_tails_are_exact_for_a_laplace_distribution():
    truth, rare = stats.laplace(0.5, 0.03), np.array([0.001, 0.02, 0.97, 0.9995])
    np.testing.assert_allclose(Quantiles(TWENTIETHS, truth.ppf(TWENTIETHS)).at(rare), truth.ppf(rare))


@given(st.integers(0, 1000), st.floats(0.001, 0.999))
def test_the_cdf_brackets_the_probability_of_each_quantile(seed, probability):
    margin = Quantiles.rearranged(TWENTIETHS, np.random.default_rng(seed).normal(0.4, 0.5, (5, 19)))
    x = margin.at(np.array([probability]))[:, 0]
    assert (margin.cdf(x - 1e-9, strict=True) <= probability + 1e-6).all()
    assert (margin.cdf(x + 1e-9) >= probability - 1e-6).all()


def test_a_measured_zero_scores_as_the_mean_of_the_censored_part():
    margin = CensoredNormal(np.full(3, 0.1), np.full(3, 0.2))
    scores = margin.normal_scores(np.array([0, 0.3, np.nan]))
    np.testing.assert_allclose(scores, [stats.truncnorm(-np.inf, -0.5).mean(), 1, np.nan], atol=0.01)


def test_tracked_covariance_is_the_recursion_of_the_paper():
    scores, expected = np.random.default_rng(3).normal(size=(50, 3)), np.eye(3)
    tracked = TrackedCovariance(3, 0.9, prior=1 / (1 - 0.9))
    tracked.observe(scores[:20])
    tracked.observe(scores[20:])
    for row in scores:
        expected = 0.9 * expected + 0.1 * np.outer(row, row)
    np.testing.assert_allclose(tracked.covariance, expected)


def test_scenarios_keep_their_margins_and_recover_dependence_across_sites_and_leads():
    rng, truth = np.random.default_rng(4), np.array([[1, 0.7], [0.7, 1]])
    scores = rng.multivariate_normal([0, 0], truth, 8000)
    for row in range(1, len(scores)):
        scores[row] = 0.8 * scores[row - 1] + 0.6 * scores[row]
    scores[rng.random(scores.shape) < 0.1] = np.nan
    copula = Copula(2, [1], 3, forgetting=1)
    copula.across_sites[1].observe(scores)
    copula.across_leads.observe(np.lib.stride_tricks.sliding_window_view(scores, 3, axis=0))
    copula.observe_series(scores)

    margin = stats.norm.ppf(strata(4000, rng))
    draws = copula.join(np.tile(margin, (40, 2, 1)), rng)
    np.testing.assert_array_equal(np.sort(draws[:, 7, 1]), margin)
    for lead in (0, 2, 35):
        found = np.corrcoef(draws[:, lead : lead + 3].reshape(4000, 6).T)
        np.testing.assert_allclose(
            found, np.kron(0.8 ** np.abs(np.arange(3) - np.arange(3)[:, None]), truth), atol=0.06
        )
    assert copula.rank_correlation(1)[0, 1] == pytest.approx(stats.spearmanr(draws[:, 0]).statistic, abs=0.03)
