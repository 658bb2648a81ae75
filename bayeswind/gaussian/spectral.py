"""The fast solver: diagonalise time at the knots and space at the sites.

With AR1(ρ2, σw) = L Lᵀ and Lᵀ Bᵀ R⁻¹ B L = E diag(μ) Eᵀ, put T = L E. The knot modes ξ = T⁻¹ z are
then independent a priori and, without gaps, a posteriori. The log-likelihood is

    −½ [n log 2π + Σᵢ log|Rᵢ| + Σᵢ yᵢᵀ Rᵢ⁻¹ yᵢ + log|I + K ⊗ Ω| − bᵀ E(ξ | y)],   bᵢ = Tᵀ Bᵀ Rᵢ⁻¹ yᵢ.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from bayeswind.gaussian import autoregression
from bayeswind.gaussian.gaps import EXACT_BUDGET, Gaps
from bayeswind.gaussian.latent import FieldPosterior, SiteLevels
from bayeswind.gaussian.local import LocalProcess
from bayeswind.gaussian.problem import Knots, Noise, Parameters
from bayeswind.gaussian.space import Space

CHUNK_VALUES = 100_000  # Small enough to stay in cache.


class SpectralSolver:
    """For the mask `observed` (time, site). Without a `space`, each site has a level of its own (K = I)."""

    def __init__(
        self, observed: np.ndarray, knots: Knots, space: Space | None, budget: float = EXACT_BUDGET
    ) -> None:
        self.observed, self.knots, self.space = observed, knots, space
        self.basis = knots.basis(len(observed))
        self.gaps = Gaps(observed, self.basis, budget)
        self.count = int(observed.sum())

    @property
    def is_exact(self) -> bool:
        """False if the log-determinant leaves out the products of some sites' gaps."""
        return self.space is None or len(self.gaps.gappy) < 2 or not len(self.gaps.separate)

    def condition(self, residuals: np.ndarray, parameters: Parameters) -> "SpectralPosterior":
        return SpectralPosterior(self, residuals, parameters)


class SpectralPosterior:
    def __init__(self, solver: SpectralSolver, residuals: np.ndarray, parameters: Parameters) -> None:
        self._solver, self._gaps, self._residuals, self._parameters = (
            solver,
            solver.gaps,
            residuals,
            parameters,
        )
        self.local = local = LocalProcess(solver.gaps.masks, parameters)

        prior_root = parameters.sigma_w * autoregression.root(solver.basis.shape[1], parameters.rho_2)
        seen = solver.basis.T @ local.weigh(local.smooth(solver.basis[:, None], np.zeros(1, int)))[:, 0]
        strengths, rotation = np.linalg.eigh(prior_root.T @ seen @ prior_root)
        self.to_knots = prior_root @ (rotation * np.where(rotation.sum(axis=0) < 0, -1, 1))
        self._shapes = solver.basis @ self.to_knots

        information = [np.diag(np.maximum(strengths, 0))[None]]
        for _, smoothed in self._smoothed_shapes(first=1):
            information.append(np.tensordot(self._shapes.T, local.weigh(smoothed), 1).transpose(1, 0, 2))
        self._information = np.concatenate(information)

        self._smoothed = self._smooth(residuals)
        weighed = local.weigh(self._smoothed)
        linear = weighed.T @ self._shapes
        self.latent = (
            SiteLevels(self._gaps, self._information, linear)
            if solver.space is None
            else FieldPosterior(
                solver.space.modes(parameters.range_km), self._gaps, self._information, linear
            )
        )
        determinant = self._gaps.counts @ local.log_determinants() + self.latent.log_determinant
        form = np.vdot(weighed, residuals) - np.vdot(linear, self.latent.mean)
        self.log_likelihood = float(-(solver.count * np.log(2 * np.pi) + determinant + form) / 2)

    def gradient(self) -> tuple[Parameters, np.ndarray]:
        """Of the log-likelihood: by each parameter, and by the mean at each (time, site).

        By Fisher's identity, these are posterior means of the gradient with ξ known.
        """
        local, (_, _, _, rho_2, sigma_w, _) = self.local, self._parameters
        covariances, by_range = self.latent.sensitivity()

        left = self._smooth(self._residuals - self._shapes @ self.latent.mean.T)
        by_local = local.form_gradient(left, left) - local.log_determinant_gradients() @ self._gaps.counts
        for patterns, smoothed in self._smoothed_shapes():
            spread = np.empty_like(smoothed)
            np.matmul(smoothed.transpose(1, 0, 2), covariances[patterns], out=spread.transpose(1, 0, 2))
            by_local += local.form_gradient(smoothed, spread)

        coordinates = self.latent.coordinates
        excess = coordinates.T @ coordinates - (covariances @ self._information).sum(axis=0)
        by_rho = -autoregression.precision_slope(self.to_knots, self.to_knots @ excess, rho_2) / sigma_w**2
        gradient = Parameters._make([*by_local / 2, by_rho / 2, np.trace(excess) / sigma_w, by_range])
        return gradient, local.weigh(left)

    def forecast(
        self, horizon: int, noise: Noise, new: sparse.sparray | None, new_noise: Noise
    ) -> np.ndarray:
        steps, latent, local = len(self._residuals), self.latent, self.local
        first = max(0, len(self.to_knots) - 2)  # Earlier knots do not reach the horizon.
        last_knots, state = self._last_state(self.to_knots[first:], noise)
        known = local.continue_from(state, noise(horizon, len(state)))

        ahead = self._solver.knots.basis(steps + horizon, steps)
        knots = self._continue_knots(last_knots, ahead.shape[1] - first, noise)
        known += _in_time(ahead[:, first:], latent.at_sites(knots))
        if new is None:
            return known

        count = new.shape[0]
        unseen = local.continue_from(local.stationary_sd * new_noise(count), new_noise(horizon, count))
        unseen += _in_time(ahead[:, first:], self._knots_elsewhere(knots, new, new_noise))
        return np.concatenate([known, unseen], axis=1)

    def draw_elsewhere(self, new: sparse.sparray, noise: Noise) -> np.ndarray:
        """Joint draws (time, site, draw) inside the window, at the rows of the projector `new`."""
        local, shape = self.local, (len(self._residuals), new.shape[0])
        knots = self._knots_elsewhere(self.to_knots @ self.latent.draw(noise), new, noise)
        own = local.sigma_nu * autoregression.paths(noise(*shape), local.rho) + local.sigma_e * noise(*shape)
        return _in_time(self._solver.basis, knots) + own

    def draw_signal(self, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
        """Joint draws (time, site, draw) of the knots' part and of the local process, inside the window."""
        local, shape = self.local, self._residuals.shape
        shared = _in_time(self._shapes, self.latent.at_sites(self.latent.draw(noise)))
        prior = local.sigma_nu * autoregression.paths(noise(*shape), local.rho)
        unexplained = self._residuals[..., None] - shared - prior - local.sigma_e * noise(*shape)
        return shared, prior + local.smooth(unexplained, self._gaps.pattern)

    def _smooth(self, values: np.ndarray) -> np.ndarray:
        return self.local.smooth(values[..., None], self._gaps.pattern)[..., 0]

    def _smoothed_shapes(self, first: int = 0) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The knot modes' shapes in time, smoothed under each pattern, a few patterns at a time."""
        count, chunk = len(self._gaps.counts), max(1, CHUNK_VALUES // self._shapes.size)
        for start in range(first, count, chunk):
            patterns = np.arange(start, min(start + chunk, count))
            yield patterns, self.local.smooth(self._shapes[:, None], patterns)

    def _last_state(self, to_last_knots: np.ndarray, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
        """Joint draws of the last knots (mode, knot, draw), and of the local process at the last step."""
        gaps, latent = self._gaps, self.latent
        pull = np.concatenate([smoothed[-1] for _, smoothed in self._smoothed_shapes()])
        wanted = np.vstack([to_last_knots, pull[0]])
        if isinstance(latent, FieldPosterior) and not len(gaps.gappy):
            combinations = latent.draw_combinations(wanted, noise)
        else:
            combinations = wanted @ (coordinates := latent.draw(noise))
        explained = latent.at_sites(combinations[:, -1])
        if len(gaps.gappy):
            at_gappy = latent.at_sites(coordinates, gaps.gappy)
            explained[gaps.gappy] = np.einsum("sk,skd->sd", pull[gaps.pattern[gaps.gappy]], at_gappy)
        spread = self.local.last_sd()[gaps.pattern, None]
        return combinations[:, :-1], self._smoothed[-1, :, None] - explained + spread * noise(len(explained))

    def _continue_knots(self, knots: np.ndarray, count: int, noise: Noise) -> np.ndarray:
        """Knots (mode, knot, draw), run on by their AR(1) until there are `count`."""
        path = list(knots.transpose(1, 0, 2))
        while len(path) < count:
            path.append(self._parameters.rho_2 * path[-1] + self._parameters.sigma_w * noise(len(knots)))
        return np.stack(path, axis=1)

    def _knots_elsewhere(self, knots: np.ndarray, new: sparse.sparray, noise: Noise) -> np.ndarray:
        """What the known sites' modes explain at new sites, plus the rest from its prior."""
        prior_root = self._parameters.sigma_w * autoregression.root(knots.shape[1], self._parameters.rho_2)
        if isinstance(self.latent, SiteLevels):
            return prior_root @ noise(new.shape[0], knots.shape[1])
        loadings, rest = self.latent.modes.extend(new)
        unexplained = np.tensordot(rest, noise(rest.shape[1], knots.shape[1]), 1)
        return np.tensordot(loadings, knots, 1) + prior_root @ unexplained


def _in_time(basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(time, knot) and (site, knot, draw) to (time, site, draw)."""
    return np.tensordot(basis, weights, (1, 1))
