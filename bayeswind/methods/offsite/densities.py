"""The paper's two ways from a point forecast to a density.

Both take x as (row, site, regressor): the point forecast, then any off-site error.
"""

from dataclasses import dataclass

import numpy as np

from bayeswind.methods.parts.cases import first_known
from bayeswind.methods.parts.distribution import TWENTIETHS, CensoredNormal
from bayeswind.methods.parts.memory import Delay, latest_in_bins, power_bin
from bayeswind.methods.parts.quantile_regression import fit_quantiles, natural_spline
from bayeswind.methods.parts.regression import ConditionalRegression
from bayeswind.methods.parts.sampled import SampledErrors

LEAST_BANDWIDTH = 0.05
LEAST_SCALE = 0.002
UNLEARNT_SCALE = 0.2
VARIANCE_FLOOR = 0.25  # of the mean squared error at that power; least squares can go below zero
BINS, CASES_PER_BIN = 5, 400
MOST_KNOTS, CASES_PER_KNOT = 5, 60


class ConditionalArch:
    """Censored normals with σ² = α₀(p̂) + α₁(p̂) ε² + γ(p̂) ξ²: CP-ARCH, or with ξ CP-ARCHX."""

    def __init__(self, lead: int, power: np.ndarray) -> None:
        points = np.unique(np.nanquantile(power, np.delete(np.arange(21), 10) / 20).round(3))
        gaps = np.diff(points, prepend=points[0], append=points[-1])
        bandwidths = np.maximum(2 * np.maximum(gaps[1:], gaps[:-1]), LEAST_BANDWIDTH)
        self.arch, self.mean = (ConditionalRegression(lead, points, bandwidths, borrowed=5) for _ in range(2))
        self.earlier_point, self.earlier_scale = Delay(lead), Delay(lead)
        self.latest_square = np.empty(0)

    def learn(self, x: np.ndarray, measured: np.ndarray) -> np.ndarray:
        point, earlier = x[..., 0], self.earlier_point(x[..., 0])
        squares = (measured - earlier) ** 2
        self.latest_square = squares[-1]
        terms = _arch_terms(x, squares)
        scale = _scale(
            self.arch.learn(terms, squares, point), self.mean.learn(terms[..., :1], squares, point)
        )
        return CensoredNormal(earlier, self.earlier_scale(scale)).normal_scores(measured)

    def predict(self, x: np.ndarray) -> CensoredNormal:
        point, terms = x[..., 0], _arch_terms(x, self.latest_square)
        return CensoredNormal(
            point, _scale(self.arch.predict(terms, point), self.mean.predict(terms[..., :1], point))
        )


def _arch_terms(x: np.ndarray, squares: np.ndarray) -> np.ndarray:
    own = np.broadcast_to(squares, x.shape[:2])[..., None]
    return np.concatenate([np.ones_like(own), own, x[..., 1:] ** 2], axis=-1)


def _scale(arch: np.ndarray, mean: np.ndarray) -> np.ndarray:
    variance = first_known(np.maximum(arch, VARIANCE_FLOOR * mean), mean, np.array(UNLEARNT_SCALE**2))
    return np.sqrt(np.maximum(variance, LEAST_SCALE**2))


@dataclass(frozen=True)
class SplineQuantiles:
    knots: np.ndarray
    coefficients: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return _design(x, self.knots) @ self.coefficients


class AdaptiveQuantileRegression(SampledErrors):
    """Error quantiles g(p̂) + γξ with g a natural spline: QR, or QR-X with ξ (equations 18 to 20).

    A new case replaces the oldest in its own bin of power, so the whole range stays covered.
    """

    def estimate(self, x: np.ndarray, errors: np.ndarray, ages: np.ndarray) -> SplineQuantiles:
        kept = latest_in_bins(power_bin(x[:, 0], BINS), CASES_PER_BIN)
        x, errors = x[kept], errors[kept]
        count = min(MOST_KNOTS, 1 + len(kept) // CASES_PER_KNOT)
        knots = np.unique(np.quantile(x[:, 0], np.linspace(0.02, 0.98, count)).round(2))
        return SplineQuantiles(knots, fit_quantiles(_design(x, knots), errors, TWENTIETHS))


def _design(x: np.ndarray, knots: np.ndarray) -> np.ndarray:
    return np.hstack([natural_spline(x[:, 0], knots), x[:, 1:]])
