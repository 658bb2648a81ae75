"""R = σe² I + AR1(ρ, σν) at each site, on the steps observed there, in time linear in the steps.

With M the 0/1 mask, Q the AR(1)'s precision at unit innovations and s = σe² / σν², the matrix
H = s Q + M is tridiagonal. The process's conditional mean is u = H⁻¹ M v, and R⁻¹ v = Q u / σν²,
which is zero at the gaps.
"""

import numpy as np

from bayeswind.gaussian import autoregression, recursions
from bayeswind.gaussian.problem import Parameters


class LocalProcess:
    """R for each column of `masks` (time, pattern). Gradients are in (σe, ρ, σν)."""

    def __init__(self, masks: np.ndarray, parameters: Parameters) -> None:
        self.sigma_e, self.rho, self.sigma_nu = parameters[:3]
        self._white = self.sigma_nu == 0
        if self._white:  # White noise is the sum of two white halves, so the same algebra serves.
            self.sigma_e = self.sigma_nu = self.sigma_e / np.sqrt(2)
            self.rho = 0.0
        self._masks = masks
        self._ratio = (self.sigma_e / self.sigma_nu) ** 2
        self._precision = 1 + self.rho**2 * autoregression.interior(len(masks))
        self._diagonal = self._ratio * self._precision[:, None] + masks
        self._beside = -self._ratio * self.rho
        self._inverse = recursions.inverse_pivots(self._diagonal, self._beside)

    def smooth(self, values: np.ndarray, patterns: np.ndarray) -> np.ndarray:
        """u, for values (time, series, column) whose series have these patterns."""
        if values.shape[1] > 1 and self._masks.shape[1] == 1:  # One pattern: series are just more columns.
            return self.smooth(values.reshape(len(values), 1, -1), patterns[:1]).reshape(values.shape)
        inverse, masks = self._inverse.take(patterns, 1), self._masks.take(patterns, 1)
        return recursions.solve(inverse, self._beside, masks, np.ascontiguousarray(values))

    def weigh(self, smoothed: np.ndarray) -> np.ndarray:
        """R⁻¹ v, from u."""
        scale, flat = self.sigma_nu**-2, smoothed.reshape(len(smoothed), -1)
        return recursions.multiply(scale * self._precision, -scale * self.rho, flat).reshape(smoothed.shape)

    def log_determinants(self) -> np.ndarray:
        steps, seen = len(self._masks), self._masks.sum(axis=0)
        scales = (seen - steps) * np.log(self.sigma_e**2) + steps * np.log(self.sigma_nu**2)
        return scales - np.log(self._inverse).sum(axis=0) - np.log1p(-(self.rho**2))

    def log_determinant_gradients(self) -> np.ndarray:
        """Shape (3, pattern)."""
        backward = recursions.inverse_pivots(self._diagonal[::-1].copy(), self._beside)[::-1]
        variance = 1 / (1 / self._inverse + 1 / backward - self._diagonal)
        lagged = -self._beside * self._inverse[:-1] * variance[1:]
        fitted = (variance * self._masks).sum(axis=0)
        trace = 2 * self.rho * autoregression.interior(len(variance)) @ variance - 2 * lagged.sum(axis=0)
        by_rho = self._ratio * trace + 2 * self.rho / (1 - self.rho**2)
        by_noise = 2 * (self._masks.sum(axis=0) - fitted) / self.sigma_e
        return self._as_given(np.array([by_noise, by_rho, 2 * fitted / self.sigma_nu]))

    def form_gradient(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Σ (R⁻¹x)ᵀ dR (R⁻¹y) over all columns, from the smoothed a of x and b of y."""
        weighed = self.weigh(a)
        by_noise = 2 * self.sigma_e * np.vdot(weighed, weighed if b is a else self.weigh(b))
        by_rho = -autoregression.precision_slope(a, b, self.rho) / self.sigma_nu**2
        return self._as_given(np.array([by_noise, by_rho, 2 * np.vdot(weighed, b) / self.sigma_nu]))

    def last_sd(self) -> np.ndarray:
        """The process's conditional standard deviation at the last step, for each pattern."""
        return self.sigma_e * np.sqrt(self._inverse[-1])

    @property
    def stationary_sd(self) -> float:
        return self.sigma_nu / np.sqrt(1 - self.rho**2)

    def continue_from(self, last: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Process plus noise on the steps after `last` (site, draw), from normals (lead, site, draw)."""
        horizon = len(shocks)
        responses = self.sigma_nu * autoregression.responses(horizon, self.rho)
        root = np.linalg.cholesky(responses @ responses.T + self.sigma_e**2 * np.eye(horizon))
        future = np.tensordot(root, shocks, 1)
        for lead in range(horizon):
            future[lead] += self.rho ** (lead + 1) * last
        return future

    def _as_given(self, gradient: np.ndarray) -> np.ndarray:
        if self._white:
            gradient[0] = (gradient[0] + gradient[2]) / np.sqrt(2)
            gradient[1:] = 0
        return gradient
