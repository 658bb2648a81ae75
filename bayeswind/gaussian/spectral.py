"""The fast solver, and exact joint draws from the independent coordinates that its likelihood finds."""

from functools import partial

import numpy as np
from scipy import sparse

from bayeswind.gaussian import autoregression
from bayeswind.gaussian.gaps import EXACT_BUDGET, Gaps
from bayeswind.gaussian.interpolation import InterpolatedField
from bayeswind.gaussian.latent import FieldPosterior, SiteLevels
from bayeswind.gaussian.likelihood import Likelihood
from bayeswind.gaussian.problem import Knots, Noise, Parameters
from bayeswind.gaussian.space import Space


class SpectralSolver:
    """For the mask `observed` (time, site). Without a `space`, each site has a level of its own (K = I)."""

    def __init__(
        self, observed: np.ndarray, knots: Knots, space: Space | None, budget: float = EXACT_BUDGET
    ) -> None:
        self.knots, self.space = knots, space
        self.basis = knots.basis(len(observed))
        self.gaps = Gaps(observed, self.basis, budget)

    @property
    def is_exact(self) -> bool:
        """False if the log-determinant leaves out the products of some sites' gaps."""
        return self.space is None or len(self.gaps.gappy) < 2 or not len(self.gaps.separate)

    def condition(self, residuals: np.ndarray, parameters: Parameters) -> "SpectralPosterior":
        return SpectralPosterior(self, residuals, parameters)

    @property
    def gains_by_interpolating(self) -> bool:
        """Corrections for gaps would have to be made at each of the lattice's ranges."""
        return self.space is not None and not self.space.is_cheap and not len(self.gaps.gappy)

    def interpolate(self, residuals: np.ndarray, parameters: Parameters) -> Likelihood[InterpolatedField]:
        """The likelihood alone, from eigenproblems that other ranges share."""
        assert self.space is not None
        infer = partial(InterpolatedField, self.space, parameters.range_km, self.gaps)
        return Likelihood(self.gaps, self.basis, residuals, parameters, infer)


class SpectralPosterior(Likelihood[SiteLevels | FieldPosterior]):
    def __init__(self, solver: SpectralSolver, residuals: np.ndarray, parameters: Parameters) -> None:
        self._knots, self._basis, space = solver.knots, solver.basis, solver.space
        infer = SiteLevels if space is None else partial(FieldPosterior, space.modes(parameters.range_km))
        super().__init__(solver.gaps, solver.basis, residuals, parameters, partial(infer, solver.gaps))

    def forecast(
        self, horizon: int, noise: Noise, new: sparse.sparray | None, new_noise: Noise
    ) -> np.ndarray:
        steps, latent, local = len(self.residuals), self.latent, self.local
        first = max(0, len(self.to_knots) - 2)  # Earlier knots do not reach the horizon.
        last_knots, state = self._last_state(self.to_knots[first:], noise)
        known = local.continue_from(state, noise(horizon, len(state)))

        ahead = self._knots.basis(steps + horizon, steps)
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
        local, shape = self.local, (len(self.residuals), new.shape[0])
        knots = self._knots_elsewhere(self.to_knots @ self.latent.draw(noise), new, noise)
        own = local.sigma_nu * autoregression.paths(noise(*shape), local.rho) + local.sigma_e * noise(*shape)
        return _in_time(self._basis, knots) + own

    def draw_signal(self, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
        """Joint draws (time, site, draw) of the knots' part and of the local process, inside the window."""
        local, shape = self.local, self.residuals.shape
        shared = _in_time(self._shapes, self.latent.at_sites(self.latent.draw(noise)))
        prior = local.sigma_nu * autoregression.paths(noise(*shape), local.rho)
        unexplained = self.residuals[..., None] - shared - prior - local.sigma_e * noise(*shape)
        return shared, prior + local.smooth(unexplained, self.gaps.pattern)

    def _last_state(self, to_last_knots: np.ndarray, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
        """Joint draws of the last knots (mode, knot, draw), and of the local process at the last step."""
        gaps, latent = self.gaps, self.latent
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
            path.append(self.parameters.rho_2 * path[-1] + self.parameters.sigma_w * noise(len(knots)))
        return np.stack(path, axis=1)

    def _knots_elsewhere(self, knots: np.ndarray, new: sparse.sparray, noise: Noise) -> np.ndarray:
        """What the known sites' modes explain at new sites, plus the rest from its prior."""
        prior_root = self.parameters.sigma_w * autoregression.root(knots.shape[1], self.parameters.rho_2)
        if isinstance(self.latent, SiteLevels):
            return prior_root @ noise(new.shape[0], knots.shape[1])
        loadings, rest = self.latent.modes.extend(new)
        unexplained = np.tensordot(rest, noise(rest.shape[1], knots.shape[1]), 1)
        return np.tensordot(loadings, knots, 1) + prior_root @ unexplained


def _in_time(basis: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """(time, knot) and (site, knot, draw) to (time, site, draw)."""
    return np.tensordot(basis, weights, (1, 1))
