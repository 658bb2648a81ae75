"""The likelihood and its gradient, by diagonalising time at the knots and space at the sites.

With AR1(ρ2, σw) = L Lᵀ and Lᵀ Bᵀ R⁻¹ B L = E diag(μ) Eᵀ, put T = L E. The knot modes ξ = T⁻¹ z are
then independent a priori and, without gaps, a posteriori. The log-likelihood is

    −½ [n log 2π + Σᵢ log|Rᵢ| + Σᵢ yᵢᵀ Rᵢ⁻¹ yᵢ + log|I + K ⊗ Ω| − bᵀ E(ξ | y)],   bᵢ = Tᵀ Bᵀ Rᵢ⁻¹ yᵢ.
"""

from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

import numpy as np

from bayeswind.gaussian import autoregression
from bayeswind.gaussian.gaps import Gaps
from bayeswind.gaussian.latent import Latent
from bayeswind.gaussian.local import LocalProcess
from bayeswind.gaussian.problem import Parameters

CHUNK_VALUES = 100_000  # Small enough to stay in cache.

LatentKind = TypeVar("LatentKind", bound=Latent)


class Likelihood(Generic[LatentKind]):
    """`infer` gives ξ's posterior from Ω (pattern, knot mode, knot mode) and b (site, knot mode)."""

    def __init__(
        self,
        gaps: Gaps,
        basis: np.ndarray,
        residuals: np.ndarray,
        parameters: Parameters,
        infer: Callable[[np.ndarray, np.ndarray], LatentKind],
    ) -> None:
        self.gaps, self.residuals, self.parameters = gaps, residuals, parameters
        self.local = local = LocalProcess(gaps.masks, parameters)

        prior_root = parameters.sigma_w * autoregression.root(basis.shape[1], parameters.rho_2)
        seen = basis.T @ local.weigh(local.smooth(basis[:, None], np.zeros(1, int)))[:, 0]
        strengths, rotation = np.linalg.eigh(prior_root.T @ seen @ prior_root)
        self.to_knots = prior_root @ (rotation * np.where(rotation.sum(axis=0) < 0, -1, 1))
        self._shapes = basis @ self.to_knots

        information = [np.diag(np.maximum(strengths, 0))[None]]
        for _, smoothed in self._smoothed_shapes(first=1):
            information.append(np.tensordot(self._shapes.T, local.weigh(smoothed), 1).transpose(1, 0, 2))
        self._information = np.concatenate(information)

        self._smoothed = self._smooth(residuals)
        self._weighed = local.weigh(self._smoothed)
        self.latent = infer(self._information, self._weighed.T @ self._shapes)
        determinant = gaps.counts @ (gaps.masks.sum(axis=0) * np.log(2 * np.pi) + local.log_determinants())
        self.log_likelihood = (
            self.latent.evidence - float(determinant + np.vdot(self._weighed, residuals)) / 2
        )

    def by_level(self) -> tuple[float, float]:
        """1ᵀΣ⁻¹y and 1ᵀΣ⁻¹1: the slope and curvature of the log-likelihood in a mean shared by all."""
        local, gaps = self.local, self.gaps
        smoothed = local.smooth(np.ones((len(gaps.masks), 1, 1)), np.arange(len(gaps.counts)))
        ones = local.weigh(smoothed)[..., 0]
        with_data, with_itself = self.latent.forms(ones.T @ self._shapes)
        return self._weighed.sum() - with_data, ones.sum(axis=0) @ gaps.counts - with_itself

    def gradient(self) -> tuple[Parameters, np.ndarray]:
        """Of the log-likelihood: by each parameter, and by the mean at each (time, site).

        By Fisher's identity, these are posterior means of the gradient with ξ known.
        """
        local, (_, _, _, rho_2, sigma_w, _) = self.local, self.parameters
        covariances, by_range = self.latent.covariances(), self.latent.by_range()

        left = self._smooth(self.residuals - self._shapes @ self.latent.mean.T)
        by_local = local.form_gradient(left, left) - local.log_determinant_gradients() @ self.gaps.counts
        for patterns, smoothed in self._smoothed_shapes():
            spread = np.empty_like(smoothed)
            np.matmul(smoothed.transpose(1, 0, 2), covariances[patterns], out=spread.transpose(1, 0, 2))
            by_local += local.form_gradient(smoothed, spread)

        excess = self.latent.squares() - (covariances @ self._information).sum(axis=0)
        by_rho = -autoregression.precision_slope(self.to_knots, self.to_knots @ excess, rho_2) / sigma_w**2
        gradient = Parameters._make([*by_local / 2, by_rho / 2, np.trace(excess) / sigma_w, by_range])
        return gradient, local.weigh(left)

    def _smooth(self, values: np.ndarray) -> np.ndarray:
        return self.local.smooth(values[..., None], self.gaps.pattern)[..., 0]

    def _smoothed_shapes(self, first: int = 0) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The knot modes' shapes in time, smoothed under each pattern, a few patterns at a time."""
        count, chunk = len(self.gaps.counts), max(1, CHUNK_VALUES // self._shapes.size)
        for start in range(first, count, chunk):
            patterns = np.arange(start, min(start + chunk, count))
            yield patterns, self.local.smooth(self._shapes[:, None], patterns)
