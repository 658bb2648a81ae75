"""The posterior of what the knots carry, once time has been diagonalised.

At site i the knots are T ξᵢ. A priori each column of ξ (site, knot mode) is N(0, K). The data add
the precision Ωᵢ and the linear term bᵢ; Ωᵢ = diag(μ) for sites of the complete pattern.
"""

from functools import cached_property

import numpy as np

from bayeswind.gaussian.corrections import CoupledCorrection, SeparateCorrection, low_rank_root
from bayeswind.gaussian.gaps import Gaps
from bayeswind.gaussian.problem import Noise
from bayeswind.gaussian.space import Modes

SOLVE_TOLERANCE = 1e-11
MOST_ITERATIONS = 2000


class SiteLevels:
    """K = I and one knot: a level for each site, independent of the others."""

    def __init__(self, gaps: Gaps, information: np.ndarray, linear: np.ndarray) -> None:
        self._gaps, self._variance = gaps, 1 / (1 + information)
        self.log_determinant = float(gaps.counts @ np.log1p(information).ravel())
        self.mean = self.coordinates = linear * self._variance[gaps.pattern, 0]

    def sensitivity(self) -> tuple[np.ndarray, float]:
        return self._gaps.counts[:, None, None] * self._variance, 0.0

    def draw(self, noise: Noise) -> np.ndarray:
        return self.mean[..., None] + np.sqrt(self._variance[self._gaps.pattern]) * noise(*self.mean.shape)

    def at_sites(self, coordinates: np.ndarray, sites: np.ndarray | slice = slice(None)) -> np.ndarray:
        return coordinates[sites]


class FieldPosterior:
    """ξ = Ψ u, where the coordinates u (mode, knot mode) are standard normal a priori."""

    def __init__(self, modes: Modes, gaps: Gaps, information: np.ndarray, linear: np.ndarray) -> None:
        self.modes, self._gaps, self._information = modes, gaps, information
        self._strengths = information[0].diagonal()
        signal = np.outer(modes.strengths, self._strengths)
        self._variances = 1 / (1 + signal)
        losses = information[0] - information
        self._losses = losses[gaps.pattern[gaps.gappy]]

        self._coupled: CoupledCorrection | None = None
        self._corrections: list[CoupledCorrection | SeparateCorrection] = []
        if len(gaps.coupled):
            scale, patterns = np.sqrt(self._strengths + 1 / modes.strengths[-1]), gaps.pattern[gaps.coupled]
            roots = {each: low_rank_root(losses[each], scale, gaps.most_rank[each]) for each in set(patterns)}
            self._coupled = CoupledCorrection(
                modes, self._variances, gaps.coupled, [roots[p] for p in patterns]
            )
            self._corrections.append(self._coupled)
        if len(gaps.separate):
            separate = self._losses[len(gaps.coupled) :]
            self._corrections.append(SeparateCorrection(modes, self._variances, gaps.separate, separate))

        self.log_determinant = float(
            np.log1p(signal).sum() + sum(c.log_determinant for c in self._corrections)
        )
        self.coordinates = self._solve(modes.from_sites(linear)[..., None])[..., 0]
        self.mean = modes.to_sites(self.coordinates)

    def sensitivity(self) -> tuple[np.ndarray, float]:
        """The covariance of ξᵢ summed over each pattern's sites, and d log-likelihood / d range."""
        gaps, modes = self._gaps, self.modes
        parts = [correction.sensitivity() for correction in self._corrections]
        covariances = np.zeros_like(self._information)
        if parts:
            np.add.at(
                covariances, gaps.pattern[gaps.gappy], np.concatenate([part.own_sites for part in parts])
            )
        everywhere = np.diag(modes.strengths @ self._variances) + sum(part.all_sites for part in parts)
        covariances[0] = everywhere - covariances.sum(axis=0)

        fit, diagonal = modes.slope_forms(self.coordinates)
        penalty = (modes.strengths * diagonal) @ self._variances @ self._strengths
        return covariances, float(fit - penalty + sum(part.by_range for part in parts)) / 2

    def draw(self, noise: Noise) -> np.ndarray:
        """Draws of u, (mode, knot mode, draw)."""
        prior = noise(*self._variances.shape)
        if not len(self._gaps.gappy):
            return self.coordinates[..., None] + np.sqrt(self._variances)[..., None] * prior
        # A right-hand side whose covariance is the precision solves to a draw.
        shocks = noise(*self.mean.shape)
        perturbed = np.sqrt(self._strengths)[:, None] * shocks
        perturbed[self._gaps.gappy] = self._information_roots @ shocks[self._gaps.gappy]
        return self.coordinates[..., None] + self._solve(prior + self.modes.from_sites(perturbed))

    def draw_combinations(self, weights: np.ndarray, noise: Noise) -> np.ndarray:
        """`weights` @ u for complete data, (mode, combination, draw), from as few normals as it has rows."""
        # The triangle of a QR factorisation is a root even where the combinations are dependent.
        roots = np.asarray(np.linalg.qr(np.sqrt(self._variances)[..., None] * weights.T, mode="r")).mT
        return (self.coordinates @ weights.T)[..., None] + roots @ noise(len(roots), roots.shape[2])

    def at_sites(self, coordinates: np.ndarray, sites: np.ndarray | slice = slice(None)) -> np.ndarray:
        return self.modes.to_sites(coordinates, sites)

    @cached_property
    def _information_roots(self) -> np.ndarray:
        values, vectors = np.linalg.eigh(self._information)
        roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.mT
        return roots[self._gaps.pattern[self._gaps.gappy]]

    def _precondition(self, right: np.ndarray) -> np.ndarray:
        solved = self._variances[..., None] * right
        return solved if self._coupled is None else self._coupled.add_to(solved)

    def _solve(self, right: np.ndarray) -> np.ndarray:
        """The precision's inverse on each column; by conjugate gradients if some sites are separate."""
        direction = self._precondition(right)
        if not len(self._gaps.separate):
            return direction
        loadings = self.modes.loadings(self._gaps.gappy)
        solution, remainder = np.zeros_like(right), right.copy()
        size = _dot(remainder, direction)
        goal = SOLVE_TOLERANCE**2 * size
        for _ in range(MOST_ITERATIONS):
            if (size <= goal).all():
                return solution
            lost = self._losses @ np.tensordot(loadings, direction, 1)
            image = direction / self._variances[..., None] - np.tensordot(loadings.T, lost, 1)
            step = size / np.maximum(_dot(direction, image), 1e-300)
            solution += step * direction
            remainder -= step * image
            preconditioned = self._precondition(remainder)
            size, previous = _dot(remainder, preconditioned), size
            direction = preconditioned + size / np.maximum(previous, 1e-300) * direction
        raise np.linalg.LinAlgError("Conjugate gradients did not converge.")


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.einsum("mkd,mkd->d", a, b)
