"""The oracle: the covariance written out in full. Cubic in sites × steps, so for small cases only."""

import numpy as np
from scipy import linalg, sparse, stats

from bayeswind.gaussian import autoregression
from bayeswind.gaussian.problem import Knots, Noise, Parameters
from bayeswind.spde.mesh import Mesh


class DenseSolver:
    """For the mask `observed` (time, site). Without a mesh K = I, and only the projector's height counts."""

    def __init__(
        self, observed: np.ndarray, knots: Knots, mesh: Mesh | None, projector: sparse.sparray
    ) -> None:
        self.observed, self.knots, self.mesh, self.projector = observed, knots, mesh, projector

    def condition(self, residuals: np.ndarray, parameters: Parameters) -> "DensePosterior":
        return DensePosterior(self, residuals, parameters)

    def covariance(self, steps: int, projector: sparse.sparray, parameters: Parameters) -> np.ndarray:
        """R ⊗ I + Z ⊗ K, for values ordered by time and then site."""
        sigma_e, rho_1, sigma_nu, rho_2, sigma_w, range_km = parameters
        basis, own = self.knots.basis(steps), np.eye(projector.shape[0])
        local = sigma_e**2 * np.eye(steps) + sigma_nu**2 * autoregression.covariance(steps, rho_1)
        shared = sigma_w**2 * basis @ autoregression.covariance(basis.shape[1], rho_2) @ basis.T
        if self.mesh is None:
            return np.kron(local + shared, own)
        spatial = projector @ linalg.solve(self.mesh.precision(range_km).toarray(), projector.toarray().T)
        return np.kron(local, own) + np.kron(shared, spatial)


class DensePosterior:
    def __init__(self, solver: DenseSolver, residuals: np.ndarray, parameters: Parameters) -> None:
        self._solver, self._parameters, self._values = solver, parameters, residuals[solver.observed]
        seen = solver.observed.ravel()
        covariance = solver.covariance(len(residuals), solver.projector, parameters)[np.ix_(seen, seen)]
        self._root = linalg.cholesky(covariance, lower=True)
        normal = stats.multivariate_normal(cov=stats.Covariance.from_cholesky(self._root))
        self.log_likelihood = float(normal.logpdf(self._values))

    def moments(self, horizon: int, new: sparse.sparray | None) -> tuple[np.ndarray, np.ndarray]:
        """The predictive mean (lead, site), and the covariance of its entries in that order."""
        solver, (steps, known) = self._solver, self._solver.observed.shape
        projector = solver.projector if new is None else sparse.vstack([solver.projector, new])
        covariance = solver.covariance(steps + horizon, projector, self._parameters)
        index = np.arange(len(covariance)).reshape(steps + horizon, -1)
        past, future = index[:steps, :known][solver.observed], index[steps:].ravel()
        cross = covariance[np.ix_(past, future)]
        gain = linalg.cho_solve((self._root, True), cross).T
        return (gain @ self._values).reshape(horizon, -1), covariance[np.ix_(future, future)] - gain @ cross

    def forecast(
        self, horizon: int, noise: Noise, new: sparse.sparray | None, new_noise: Noise
    ) -> np.ndarray:
        mean, covariance = self.moments(horizon, new)
        return mean[..., None] + (linalg.cholesky(covariance, lower=True) @ noise(mean.size)).reshape(
            *mean.shape, -1
        )
