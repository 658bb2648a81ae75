"""The posterior of what the knots carry, once time has been diagonalised.

At site i the knots are T ξᵢ. A priori each column of ξ (site, knot mode) is N(0, K). The data add
the precision Ωᵢ and the linear term bᵢ; Ωᵢ = diag(μ) for sites of the complete pattern.
"""

from functools import cached_property
from typing import Protocol

import numpy as np

from bayeswind.gaussian.corrections import CoupledCorrection, Sensitivity, SeparateCorrection, low_rank_root
from bayeswind.gaussian.gaps import Gaps
from bayeswind.gaussian.problem import Noise
from bayeswind.gaussian.space import Modes

SOLVE_TOLERANCE = 1e-9
# With this many modes, random deviations and quadratic forms are solved for in single precision.
MANY_MODES, ROUGH_TOLERANCE = 100, 1e-5
MOST_ITERATIONS = 2000


class Latent(Protocol):
    """What the likelihood and its gradient need to know of ξ."""

    @property
    def evidence(self) -> float:
        """½ [bᵀ E(ξ | y) − log|I + K ⊗ Ω|]: what ξ adds to the log-likelihood."""

    @property
    def mean(self) -> np.ndarray:
        """E(ξ | y), (site, knot mode)."""

    def squares(self) -> np.ndarray:
        """meanᵀ K⁻¹ mean."""

    def covariances(self) -> np.ndarray:
        """The covariance of ξᵢ, summed over each pattern's sites."""

    def by_range(self) -> float:
        """d evidence / d range."""

    def forms(self, linear: np.ndarray) -> np.ndarray:
        """cᵀ Cov(ξ | y) b and cᵀ Cov(ξ | y) c, for a linear term c given as (pattern, knot mode)."""


class SiteLevels:
    """K = I and one knot: a level for each site, independent of the others."""

    def __init__(self, gaps: Gaps, information: np.ndarray, linear: np.ndarray) -> None:
        self._gaps, self._variance = gaps, 1 / (1 + information)
        self.mean = linear * self._variance[gaps.pattern, 0]
        self.evidence = float(np.vdot(linear, self.mean) - gaps.counts @ np.log1p(information).ravel()) / 2

    def squares(self) -> np.ndarray:
        return self.mean.T @ self.mean

    def covariances(self) -> np.ndarray:
        return self._gaps.counts[:, None, None] * self._variance

    def by_range(self) -> float:
        return 0.0

    def forms(self, linear: np.ndarray) -> np.ndarray:
        own = linear[self._gaps.pattern]
        return np.array([np.vdot(own, self.mean), np.vdot(own**2, self._variance[self._gaps.pattern])])

    def draw(self, noise: Noise) -> np.ndarray:
        return self.mean[..., None] + np.sqrt(self._variance[self._gaps.pattern]) * noise(*self.mean.shape)

    def at_sites(self, coordinates: np.ndarray, sites: np.ndarray | slice = slice(None)) -> np.ndarray:
        return coordinates[sites]


class FieldPosterior:
    """ξ = Ψ u, where the coordinates u (mode, knot mode) are standard normal a priori."""

    def __init__(self, modes: Modes, gaps: Gaps, information: np.ndarray, linear: np.ndarray) -> None:
        self.modes, self._gaps, self._information = modes, gaps, information
        self._strengths = information[0].diagonal()
        self._variances = 1 / (1 + modes.strengths[:, None] * self._strengths)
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

        determinant = sum(each.log_determinant for each in self._corrections) - np.log(self._variances).sum()
        projected = modes.from_sites(linear)
        self.coordinates = self._solve(projected[..., None])[..., 0]
        self.evidence = float(np.vdot(projected, self.coordinates) - determinant) / 2

    @cached_property
    def mean(self) -> np.ndarray:
        return self.modes.to_sites(self.coordinates)

    def squares(self) -> np.ndarray:
        return self.coordinates.T @ self.coordinates

    def covariances(self) -> np.ndarray:
        gaps, parts = self._gaps, self._sensitivities
        covariances = np.zeros_like(self._information)
        if parts:
            own_sites = np.concatenate([part.own_sites for part in parts])
            np.add.at(covariances, gaps.pattern[gaps.gappy], own_sites)
        everywhere = np.diag(self.modes.strengths @ self._variances) + sum(part.all_sites for part in parts)
        covariances[0] = everywhere - covariances.sum(axis=0)
        return covariances

    def by_range(self) -> float:
        fit, diagonal = self.modes.slope_forms(self.coordinates)
        penalty = (self.modes.strengths * diagonal) @ self._variances @ self._strengths
        return float(fit - penalty + sum(part.by_range for part in self._sensitivities)) / 2

    def forms(self, linear: np.ndarray) -> np.ndarray:
        gappy, projected = self._gaps.gappy, np.outer(self.modes.totals, linear[0])
        if len(gappy):
            projected += self._gappy_loadings.T @ (linear[self._gaps.pattern[gappy]] - linear[0])
        solved = self._solve(projected[..., None], roughly=True)
        return np.array([np.vdot(projected, self.coordinates), np.vdot(projected, solved)])

    def draw(self, noise: Noise) -> np.ndarray:
        """Draws of u, (mode, knot mode, draw)."""
        prior = noise(*self._variances.shape)
        if not len(self._gaps.gappy):
            return self.coordinates[..., None] + np.sqrt(self._variances)[..., None] * prior
        # A right-hand side whose covariance is the precision solves to a draw.
        shocks = noise(*self.mean.shape)
        perturbed = np.sqrt(self._strengths)[:, None] * shocks
        perturbed[self._gaps.gappy] = self._information_roots @ shocks[self._gaps.gappy]
        return self.coordinates[..., None] + self._solve(
            prior + self.modes.from_sites(perturbed), roughly=True
        )

    def draw_combinations(self, weights: np.ndarray, noise: Noise) -> np.ndarray:
        """`weights` @ u for complete data, (mode, combination, draw), from as few normals as it has rows."""
        # The triangle of a QR factorisation is a root even where the combinations are dependent.
        roots = np.asarray(np.linalg.qr(np.sqrt(self._variances)[..., None] * weights.T, mode="r")).mT
        return (self.coordinates @ weights.T)[..., None] + roots @ noise(len(roots), roots.shape[2])

    def at_sites(self, coordinates: np.ndarray, sites: np.ndarray | slice = slice(None)) -> np.ndarray:
        return self.modes.to_sites(coordinates, sites)

    @cached_property
    def _sensitivities(self) -> list[Sensitivity]:
        return [correction.sensitivity() for correction in self._corrections]

    @cached_property
    def _gappy_loadings(self) -> np.ndarray:
        return self.modes.loadings(self._gaps.gappy)

    @cached_property
    def _information_roots(self) -> np.ndarray:
        values, vectors = np.linalg.eigh(self._information)
        roots = (vectors * np.sqrt(np.maximum(values, 0))[:, None]) @ vectors.mT
        return roots[self._gaps.pattern[self._gaps.gappy]]

    @cached_property
    def _rough_variances(self) -> np.ndarray:
        """As if every site had lost an equal part of what the gaps hide."""
        mean_loss = self._losses.sum(axis=0).diagonal() / len(self._gaps.pattern)
        return 1 / (1 + self.modes.strengths[:, None] * np.maximum(self._strengths - mean_loss, 0))

    def _precondition(self, right: np.ndarray) -> np.ndarray:
        if self._coupled is not None:
            return self._coupled.add_to(self._variances[..., None] * right)
        return (self._rough_variances if len(self._losses) else self._variances)[..., None] * right

    def _solve(self, right: np.ndarray, roughly: bool = False) -> np.ndarray:
        """The precision's inverse on each column; by conjugate gradients if some sites are separate."""
        direction = self._precondition(right)
        if not len(self._gaps.separate):
            return direction
        roughly = roughly and len(right) > MANY_MODES
        tolerance = ROUGH_TOLERANCE if roughly else SOLVE_TOLERANCE
        kind: type[np.floating] = np.float32 if roughly else np.float64
        loadings, losses = self._gappy_loadings.astype(kind), self._losses.astype(kind)
        solution, remainder = np.zeros_like(right), right.copy()
        size = _dot(remainder, direction)
        goal = tolerance**2 * size
        for _ in range(MOST_ITERATIONS):
            if (size <= goal).all():
                return solution
            lost = losses @ np.tensordot(loadings, direction.astype(kind), 1)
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
