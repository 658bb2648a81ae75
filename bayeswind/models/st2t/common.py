"""Stretching the part of z that moves the total, by what its past values were.

The fields are fitted to all pairs of farms alike, but the total hangs on the large and lively ones,
and weather moves them together more in storms than in calms. Under the model the score
u = aᵀz / √(aᵀCa) is standard normal, where a is each farm's pull on the total and C is z's correlation.
Draws are moved along Ca until u has the 50% and 90% bands that it really had.
"""

import numpy as np
from scipy.special import ndtri

BANDS = np.array([0.5, 0.9])
NORMAL_BANDS = ndtri((1 + BANDS) / 2)
HALF_LIFE = 2000  # steps
PRIOR_COUNT = 30  # separate changes that count for the model as it stands


def past_bands(normal: np.ndarray, pull: np.ndarray, correlation: np.ndarray, lead: int) -> np.ndarray:
    """The half-widths of u's bands, from (origin, site) scores with NaN at gaps."""
    pull = np.where(np.isfinite(normal), pull, 0)
    sd = np.sqrt(np.einsum("ts,ts->t", pull @ correlation, pull))
    usable = sd > 0
    if not usable.any():
        return NORMAL_BANDS
    sizes = np.abs(np.einsum("ts,ts->t", pull, np.nan_to_num(normal)))[usable] / sd[usable]
    weights = 0.5 ** (np.arange(len(sd))[::-1][usable] / HALF_LIFE)
    found = np.quantile(sizes, BANDS, weights=weights, method="inverted_cdf")
    count = weights.sum() / lead
    return (count * found + PRIOR_COUNT * NORMAL_BANDS) / (count + PRIOR_COUNT)


def stretch(normal: np.ndarray, pull: np.ndarray, along: np.ndarray, bands: np.ndarray) -> np.ndarray:
    """For z (draw, lead, site), given a and Ca (lead, site) and the half-widths (lead, 2)."""
    sd = np.sqrt(np.einsum("ls,ls->l", pull, along)) + 1e-30
    score = np.einsum("dls,ls->dl", normal, pull) / sd
    size, (inner, outer), (near, far) = np.abs(score), bands.T, NORMAL_BANDS
    wanted = np.where(
        size < near, size * inner / near, inner + (size - near) * (outer - inner) / (far - near)
    )
    return normal + (np.sign(score) * (wanted - size) / sd)[..., None] * along
