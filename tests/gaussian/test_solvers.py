import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats

from bayeswind.gaussian import latent
from bayeswind.gaussian.censoring import beyond, redraw_censored
from bayeswind.gaussian.dense import DenseSolver
from bayeswind.gaussian.interpolation import nearest_shared_range
from bayeswind.gaussian.problem import Knots, Parameters, normals
from bayeswind.gaussian.space import Space
from bayeswind.gaussian.spectral import SpectralSolver
from bayeswind.spde.build import build_mesh
from bayeswind.spde.roots import SparseRoot

TRUTH = Parameters(0.2, 0.85, 0.3, 0.7, 0.6, 45.0)
STEPS, HORIZON = 14, 5
SQUARE = pd.DataFrame({"site": ["a", "b"], "x_km": [0.0, 60], "y_km": [0.0, 60], "capacity_mw": 1.0})


def mask(kind, sites, rng, steps=STEPS):
    observed = np.ones((steps, sites), bool)
    if kind in ("scattered", "mixed"):
        observed &= rng.random(observed.shape) > 0.15
    if kind in ("rows", "mixed"):
        observed[[0, 5, 6, -1]] = False
    if kind == "mixed":
        observed[:8, 0] = observed[:, 1] = False
    return observed


def case(model="ST+T", gaps="mixed", layout="sites", every=4, budget=np.inf):
    rng = np.random.default_rng(1)
    mesh = build_mesh(SQUARE, edge=25, extension=40)
    xy = rng.uniform(20, 40, (24, 2)) if layout == "nodes" else rng.uniform(0, 60, (7, 2))
    xy[3], xy[4] = xy[2], xy[2] + 1e-9
    projector, new = mesh.projector(xy), mesh.projector(np.vstack([rng.uniform(0, 60, (2, 2)), xy[5]]))
    space = Space(SparseRoot(mesh._elements) if layout == "sparse" else mesh.roots, projector)
    assert (space.size < len(xy)) == (layout == "nodes")
    observed = mask(gaps, len(xy), rng)
    parameters = TRUTH._replace(sigma_nu=0, rho_1=0) if model == "S-T" else TRUTH
    knots = Knots(every)
    if model == "T":
        knots, space, mesh, parameters = Knots(None), None, None, TRUTH._replace(rho_2=0)
    fast, dense = (
        SpectralSolver(observed, knots, space, budget),
        DenseSolver(observed, knots, mesh, projector),
    )
    return fast, dense, rng.normal(size=observed.shape), parameters, new


class UnitNoise:
    """Draw 0 has no noise and each other draw one unit shock, which lays bare a linear sampler's moments."""

    def __init__(self, draws):
        self.draws, self.used = draws, 0

    def __call__(self, *shape):
        size = int(np.prod(shape))
        self.used += size
        return np.eye(size, self.draws, 1 + self.used - size).reshape(*shape, self.draws)


def moments(sample):
    counter = UnitNoise(1)
    sample(counter)
    draws = sample(UnitNoise(counter.used + 1))
    root = (draws[..., 1:] - draws[..., :1]).reshape(-1, counter.used)
    return draws[..., 0], root @ root.T


def assert_same_forecast(fast, dense, new):
    mean, covariance = moments(lambda noise: fast.forecast(HORIZON, noise, new, noise))
    expected = moments(lambda noise: dense.forecast(HORIZON, noise, new, noise))
    np.testing.assert_allclose(mean, expected[0], atol=1e-8, rtol=0)
    np.testing.assert_allclose(covariance, expected[1], atol=1e-8, rtol=0)


@pytest.mark.parametrize("model", ["T", "S-T", "ST+T"])
@pytest.mark.parametrize("gaps", ["none", "rows", "scattered", "mixed"])
@pytest.mark.parametrize("layout", ["sites", "nodes", "sparse"])
def test_matches_the_dense_oracle(model, gaps, layout):
    fast, dense, residuals, parameters, new = case(model, gaps, layout)
    fast, dense = fast.condition(residuals, parameters), dense.condition(residuals, parameters)
    assert fast.log_likelihood == pytest.approx(dense.log_likelihood, abs=1e-8)
    assert_same_forecast(fast, dense, new)


@given(
    steps=st.integers(1, 12),
    every=st.integers(1, 15),
    rho=st.tuples(st.floats(-0.95, 0.99), st.floats(-0.95, 0.99)),
    sigma=st.tuples(*[st.floats(0.05, 2)] * 3),
    range_km=st.floats(5, 300),
    seed=st.integers(0, 99),
)
def test_matches_the_oracle_for_any_shape_and_parameters(steps, every, rho, sigma, range_km, seed):
    rng, mesh = np.random.default_rng(seed), build_mesh(SQUARE, edge=25, extension=40)
    projector = mesh.projector(rng.uniform(0, 60, (rng.integers(1, 5), 2)))
    observed = mask("scattered", projector.shape[0], rng, steps)
    observed[0, 0] = True
    residuals = rng.normal(size=observed.shape)
    parameters = Parameters(sigma[0], rho[0], sigma[1], rho[1], sigma[2], range_km)
    fast = SpectralSolver(observed, Knots(every), Space(mesh.roots, projector)).condition(
        residuals, parameters
    )
    dense = DenseSolver(observed, Knots(every), mesh, projector).condition(residuals, parameters)
    assert fast.log_likelihood == pytest.approx(dense.log_likelihood, rel=1e-9, abs=1e-8)
    assert_same_forecast(fast, dense, None)


@pytest.mark.parametrize("budget", [0, 2000])
def test_separate_gaps_change_only_the_determinant(budget):
    fast, dense, residuals, parameters, new = case(budget=budget)
    assert not fast.is_exact
    assert bool(len(fast.gaps.coupled)) == bool(budget)
    offsets = [
        fast.condition(scale * residuals, parameters).log_likelihood
        - dense.condition(scale * residuals, parameters).log_likelihood
        for scale in (1, 3)
    ]
    assert offsets[0] == pytest.approx(offsets[1], abs=1e-8)
    assert abs(offsets[0]) < 0.2
    assert_same_forecast(fast.condition(residuals, parameters), dense.condition(residuals, parameters), new)


@pytest.mark.parametrize("model", ["T", "S-T", "ST+T"])
@pytest.mark.parametrize("layout", ["sites", "nodes", "sparse"])
@pytest.mark.parametrize(("gaps", "budget"), [("none", 0), ("mixed", np.inf), ("mixed", 2000), ("mixed", 0)])
def test_gradient_matches_finite_differences(model, layout, gaps, budget):
    solver, _, residuals, parameters, _ = case(model, gaps, layout, budget=budget)
    gradient, by_mean = solver.condition(residuals, parameters).gradient()
    for name, value in parameters._asdict().items():
        if value:
            up, down = (
                solver.condition(residuals, parameters._replace(**{name: value * factor})).log_likelihood
                for factor in (1 + 1e-5, 1 - 1e-5)
            )
            assert getattr(gradient, name) == pytest.approx(
                (up - down) / (2e-5 * value), rel=1e-5, abs=1e-6
            ), name
    shift = np.random.default_rng(0).normal(size=residuals.shape)
    up, down = (
        solver.condition(residuals - step * shift, parameters).log_likelihood for step in (1e-4, -1e-4)
    )
    assert np.vdot(by_mean, shift) == pytest.approx((up - down) / 2e-4, rel=1e-6)


@pytest.mark.parametrize("model", ["T", "S-T", "ST+T"])
@pytest.mark.parametrize(("gaps", "budget"), [("none", 0), ("mixed", np.inf), ("mixed", 0)])
def test_the_parabola_in_the_level_matches_the_oracle(model, gaps, budget):
    fast, dense, residuals, parameters, _ = case(model, gaps, budget=budget)
    down, here, up = (dense.condition(residuals - level, parameters).log_likelihood for level in (-1, 0, 1))
    found = fast.condition(residuals, parameters).by_level()
    assert found == pytest.approx(((up - down) / 2, 2 * here - up - down), abs=1e-7)


@pytest.mark.parametrize("layout", ["sites", "nodes", "sparse"])
@pytest.mark.parametrize("range_km", [0.5, 8.0, np.exp(3.0), 45.0, 700.0])
def test_interpolating_in_range_is_all_but_exact(layout, range_km):
    fast, dense, residuals, parameters, _ = case(gaps="rows", layout=layout)
    parameters = parameters._replace(range_km=range_km)
    rough, exact = fast.interpolate(residuals, parameters), fast.condition(residuals, parameters)
    assert rough.log_likelihood == pytest.approx(
        dense.condition(residuals, parameters).log_likelihood, abs=2e-4
    )
    assert rough.by_level() == pytest.approx(exact.by_level(), abs=1e-3)
    for found, expected in zip(rough.gradient(), exact.gradient(), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)


@given(range_km=st.floats(0.1, 5000))
def test_a_shared_range_is_within_its_stated_distance(range_km):
    assert nearest_shared_range(range_km) == pytest.approx(range_km, rel=0.013)


def test_single_precision_keeps_the_mean_and_barely_moves_the_covariance(monkeypatch):
    monkeypatch.setattr(latent, "MANY_MODES", 0)
    fast, dense, residuals, parameters, new = case(budget=0)
    posterior = fast.condition(residuals, parameters)
    mean, covariance = moments(lambda noise: posterior.forecast(HORIZON, noise, new, noise))
    expected = dense.condition(residuals, parameters).moments(HORIZON, new)
    np.testing.assert_allclose(mean, expected[0], atol=1e-8, rtol=0)
    np.testing.assert_allclose(covariance, expected[1], atol=1e-5, rtol=0)


def test_signal_inside_the_window_matches_the_oracle():
    fast, dense, residuals, parameters, _ = case()
    mean, covariance = moments(lambda noise: sum(fast.condition(residuals, parameters).draw_signal(noise)))
    full, seen = dense.covariance(STEPS, dense.projector, parameters), dense.observed.ravel()
    signal = full - parameters.sigma_e**2 * np.eye(len(full))
    gain = np.linalg.solve(full[np.ix_(seen, seen)], signal[seen]).T
    np.testing.assert_allclose(mean.ravel(), gain @ residuals.ravel()[seen], atol=1e-8)
    np.testing.assert_allclose(covariance, signal - gain @ signal[seen], atol=1e-8)


def test_new_sites_inside_the_window_match_the_oracle():
    fast, dense, residuals, parameters, new = case()
    mean, covariance = moments(lambda noise: fast.condition(residuals, parameters).draw_elsewhere(new, noise))
    full = dense.covariance(STEPS, sparse.vstack([dense.projector, new]), parameters)
    index = np.arange(len(full)).reshape(STEPS, -1)
    seen, wanted = index[:, :-3][dense.observed], index[:, -3:].ravel()
    gain = np.linalg.solve(full[np.ix_(seen, seen)], full[np.ix_(seen, wanted)]).T
    np.testing.assert_allclose(mean.ravel(), gain @ residuals[dense.observed], atol=1e-8)
    np.testing.assert_allclose(
        covariance, full[np.ix_(wanted, wanted)] - gain @ full[np.ix_(seen, wanted)], atol=1e-8
    )


def test_known_sites_draws_ignore_new_sites():
    fast, _, residuals, parameters, new = case()
    posterior = fast.condition(residuals, parameters)
    alone, together = (
        posterior.forecast(
            3, normals(np.random.default_rng(0), 4), extra, normals(np.random.default_rng(1), 4)
        )
        for extra in (None, new)
    )
    np.testing.assert_array_equal(alone, together[:, : alone.shape[1]])


@pytest.mark.parametrize("bound", [-30, -1, 2])
def test_truncated_draws_match_scipy(bound):
    size = np.ones(4000)
    draws = beyond(0 * size, 1.0, bound * size, -size, np.random.default_rng(0))
    assert stats.kstest(draws, stats.truncnorm(-np.inf, bound).cdf).pvalue > 0.01


@pytest.mark.parametrize("model", ["S-T", "ST+T"])
def test_censored_values_follow_their_truncated_conditional(model):
    fast, dense, residuals, parameters, _ = case(model, "none")
    rng, side = np.random.default_rng(0), np.zeros(residuals.shape)
    side[5:8, 0] = -1
    hidden = side.ravel() != 0
    precision = np.linalg.inv(dense.covariance(STEPS, dense.projector, parameters))
    covariance = np.linalg.inv(precision[np.ix_(hidden, hidden)])
    mean = -covariance @ precision[np.ix_(hidden, ~hidden)] @ residuals.ravel()[~hidden]
    free = rng.multivariate_normal(mean, covariance, 100_000)
    bounds = np.full(residuals.shape, mean.mean())
    expected, chain = free[(free < mean.mean()).all(axis=1)], []
    for _ in range(1200):
        residuals = redraw_censored(fast.condition(residuals, parameters), residuals, bounds, side, rng)
        chain.append(residuals[side != 0])
    np.testing.assert_allclose(np.mean(chain, axis=0), expected.mean(axis=0), atol=0.025)
    np.testing.assert_allclose(np.std(chain, axis=0), expected.std(axis=0), rtol=0.12)
