"""What gaps take away from the field's posterior precision.

With complete data the coordinates u (mode, knot mode) have independent posterior variances c.
A gappy site i returns Δᵢ of its information, so the precision is diag(1 / c) − Σ ψᵢψᵢᵀ ⊗ Δᵢ.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from bayeswind.gaussian.space import Modes


class Sensitivity(NamedTuple):
    """A correction's share of what the gradient needs."""

    all_sites: np.ndarray  # added to the posterior covariance of knot modes, summed over all sites
    own_sites: np.ndarray  # that covariance at each of the correction's sites, in full
    by_range: float  # −d(log-determinant) / d range


class CoupledCorrection:
    """Exact, by Woodbury's identity on Δᵢ = Fᵢᵀ Fᵢ. Cubic in the total rank."""

    def __init__(
        self, modes: Modes, variances: np.ndarray, sites: np.ndarray, factors: list[np.ndarray]
    ) -> None:
        self._modes, self._variances, self._loadings = modes, variances, modes.loadings(sites)
        ranks = [len(factor) for factor in factors]
        self._owner = np.repeat(np.arange(len(sites)), ranks)
        self._factor = np.vstack(factors)
        self._rows = [slice(end - rank, end) for rank, end in zip(ranks, np.cumsum(ranks), strict=True)]
        between = (self._loadings * variances.T[:, None]) @ self._loadings.T
        inner = np.eye(len(self._owner))
        for site, rows in enumerate(self._rows):
            earlier = slice(rows.stop)
            reached = between[:, site, self._owner[earlier]] * self._factor[earlier].T
            inner[rows, earlier] -= self._factor[rows] @ reached
        self._root = linalg.cholesky(inner, lower=True, check_finite=False)
        self.log_determinant = 2 * np.log(self._root.diagonal()).sum()

    def add_to(self, solved: np.ndarray) -> np.ndarray:
        """The corrected solution, from the complete-data one of shape (mode, knot mode, column)."""
        at_sites = np.tensordot(self._loadings, solved, 1)
        reduced = np.vstack([self._factor[rows] @ at_sites[site] for site, rows in enumerate(self._rows)])
        weights = linalg.cho_solve((self._root, True), reduced, check_finite=False)
        back = np.stack([self._factor[rows].T @ weights[rows] for rows in self._rows])
        return solved + self._variances[..., None] * np.tensordot(self._loadings.T, back, 1)

    def sensitivity(self) -> Sensitivity:
        directions = self._loadings[self._owner][:, :, None] * self._factor[:, None] * self._variances
        flat = directions.reshape(len(directions), self._variances.size)
        flat = linalg.solve_triangular(self._root, flat, lower=True, check_finite=False)
        extra = np.ascontiguousarray(flat.T).reshape(
            *self._variances.shape, len(directions)
        )  # covariance gains extra extraᵀ
        at_sites = np.tensordot(self._loadings, extra, 1)
        complete = (self._loadings**2 @ self._variances)[:, None] * np.eye(extra.shape[1])
        return Sensitivity(
            all_sites=np.tensordot(self._modes.strengths, extra @ extra.mT, 1),
            own_sites=complete + at_sites @ at_sites.mT,
            by_range=float(np.vdot(extra, np.tensordot(self._modes.slope, extra, 1))),
        )


class SeparateCorrection:
    """The log-determinant as Σ log|I − Dᵢ Δᵢ|, with Dᵢ site i's complete-data variances. Linear in sites."""

    def __init__(self, modes: Modes, variances: np.ndarray, sites: np.ndarray, losses: np.ndarray) -> None:
        self._modes, self._variances, self._loadings, self._losses = (
            modes,
            variances,
            modes.loadings(sites),
            losses,
        )
        spread = np.sqrt(self._loadings**2 @ variances)
        self._scale = spread[:, :, None] * spread[:, None]
        self._inner = np.eye(variances.shape[1]) - self._scale * losses
        self.log_determinant = 2 * np.log(np.linalg.cholesky(self._inner).diagonal(0, 1, 2)).sum()

    def sensitivity(self) -> Sensitivity:
        own = self._scale * np.linalg.inv(self._inner)
        gains = self._losses + self._losses @ own @ self._losses
        by_mode = np.tensordot(self._loadings.T**2, gains, 1)
        by_range = 0.0
        for knot, variance in enumerate(self._variances.T):
            reached = self._loadings * variance * np.sqrt(np.abs(gains[:, knot, knot, None]))
            reached = reached.astype(np.float32)  # enough for a small part of one slope, at half the cost
            by_range += np.vdot(reached.T @ reached, self._modes.slope)
        weighted = self._modes.strengths[:, None] * self._variances
        return Sensitivity(np.einsum("mj,ml,mjl->jl", weighted, self._variances, by_mode), own, by_range)


def low_rank_root(loss: np.ndarray, scale: np.ndarray, most_rank: int) -> np.ndarray:
    """F with FᵀF = loss, by pivoted Cholesky, judging what is negligible against `scale`."""
    factor, order, rank, _ = linalg.lapack.dpstrf(loss / np.outer(scale, scale), tol=1e-14)
    root = np.empty((min(rank, most_rank), len(loss)))
    root[:, order - 1] = np.triu(factor[: len(root)])
    return root * scale
