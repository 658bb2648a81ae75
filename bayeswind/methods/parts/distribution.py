"""Distributions of a share, from its quantiles."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

TWENTIETHS = np.arange(1, 20) / 20
FINE_LEVELS = np.r_[0.002, 0.005, np.arange(1, 100) / 100, 0.995, 0.998]
RAREST = 5e-4  # one wild measurement must not outweigh the rest of a covariance


@dataclass(frozen=True)
class Quantiles:
    """A quantile function that is linear between `levels`, with exponential tails, clipped to [0, 1].

    `values` is (…, level). Each tail has the scale of the exponential through the two outer quantiles.
    """

    levels: np.ndarray
    values: np.ndarray

    @classmethod
    def rearranged(cls, levels: np.ndarray, values: np.ndarray) -> "Quantiles":
        """From estimates that may cross or leave [0, 1]. Sorting never raises their pinball loss."""
        return cls(levels, np.sort(values.clip(0, 1), axis=-1))

    def at(self, probabilities: np.ndarray) -> np.ndarray:
        """Quantiles at the same probabilities for every distribution, (…, probability)."""
        levels, values, (low, high) = self.levels, self.values, self._tail_scales()
        above = np.searchsorted(levels, probabilities).clip(1, len(levels) - 1)
        part = ((probabilities - levels[above - 1]) / np.diff(levels)[above - 1]).clip(0, 1)
        result = (1 - part) * values[..., above - 1] + part * values[..., above]
        result += low[..., None] * np.log(np.minimum(probabilities / levels[0], 1))
        result -= high[..., None] * np.log(np.minimum((1 - probabilities) / (1 - levels[-1]), 1))
        return result.clip(0, 1)

    def cdf(self, x: np.ndarray, strict: bool = False) -> np.ndarray:
        """P(X ≤ x), or P(X < x), with one x for each distribution."""
        levels, values, (low, high) = self.levels, self.values, self._tail_scales()
        passed = (values < x[..., None] if strict else values <= x[..., None]).sum(axis=-1)
        above = passed.clip(1, len(levels) - 1)
        left, right = (np.take_along_axis(values, k[..., None], -1)[..., 0] for k in (above - 1, above))
        inner = levels[above - 1] + np.diff(levels)[above - 1] * (x - left) / np.maximum(right - left, 1e-12)
        lower = levels[0] * np.exp(np.minimum(x - left, 0) / (low + 1e-12))
        upper = 1 - (1 - levels[-1]) * np.exp(np.minimum(right - x, 0) / (high + 1e-12))
        result = np.select([passed == 0, passed == len(levels)], [lower, upper], inner)
        result = np.where(x <= 0, 0, result) if strict else np.where(x >= 1, 1, result)
        return np.where(np.isnan(x + left), np.nan, result)

    def normal_scores(self, measured: np.ndarray) -> np.ndarray:
        """Φ⁻¹(F(measured)); NaN where either is missing."""
        return interval_scores(self.cdf(measured, strict=True), self.cdf(measured))

    def _tail_scales(self) -> tuple[np.ndarray, np.ndarray]:
        levels, values = self.levels, self.values
        return (
            (values[..., 1] - values[..., 0]) / np.log(levels[1] / levels[0]),
            (values[..., -1] - values[..., -2]) / np.log((1 - levels[-2]) / (1 - levels[-1])),
        )


def interval_scores(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """The mean of a standard normal between two of its quantiles: a measured 0 fills a range of them."""
    lower, upper = lower.clip(RAREST, 1 - RAREST), upper.clip(RAREST, 1 - RAREST)
    a, b, mass = ndtri(lower), ndtri(upper), upper - lower
    mean = (np.exp(-(a**2) / 2) - np.exp(-(b**2) / 2)) / np.sqrt(2 * np.pi) / np.maximum(mass, 1e-6)
    return np.where(mass > 1e-6, mean, a)


@dataclass(frozen=True)
class CensoredNormal:
    """A normal whose mass outside [0, 1] lies on the bounds."""

    location: np.ndarray
    scale: np.ndarray

    def at(self, probabilities: np.ndarray) -> np.ndarray:
        return (self.location[..., None] + self.scale[..., None] * ndtri(probabilities)).clip(0, 1)

    def normal_scores(self, measured: np.ndarray) -> np.ndarray:
        cdf = ndtr((measured - self.location) / self.scale)
        return interval_scores(cdf * (measured > 0), np.maximum(cdf, measured >= 1))


Distribution = Quantiles | CensoredNormal
