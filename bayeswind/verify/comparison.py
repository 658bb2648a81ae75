"""Whether one forecaster is better than another, when their errors are correlated in time."""

from typing import NamedTuple

import numpy as np
from scipy import special

FEWEST_WINDOWS = 5


class EqualSkill(NamedTuple):
    statistic: float
    p_value: float


def skill(score: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """100 (1 − score / reference): per cent better than the reference. NaN where that is perfect."""
    return 100 * (1 - score / np.where(reference > 0, reference, np.nan))


def variance_of_sum(centred: np.ndarray, lags: int) -> np.ndarray:
    """Newey and West's estimate along the first axis: Σₖ (1 − |k| / (lags + 1)) Σₜ xₜ xₜ₊ₖ."""
    total = (centred**2).sum(0)
    for lag in range(1, min(lags, len(centred) - 1) + 1):
        total = total + 2 * (1 - lag / (lags + 1)) * (centred[lag:] * centred[:-lag]).sum(0)
    return total


def diebold_mariano(differences: np.ndarray, overlap: int = 0) -> EqualSkill:
    """The two-sided test that score differences, in time order, have mean zero.

    `overlap` is the number of later forecasts that share outcomes with each. The variance takes in
    twice that many lags, or more where the differences persist (Andrews' rule for an AR(1)). The
    statistic has Harvey, Leybourne and Newbold's correction, and is read on Student's t with the
    degrees of freedom that those lags leave. NaN with fewer than five differences.
    """
    count = len(differences)
    if count < FEWEST_WINDOWS:
        return EqualSkill(np.nan, np.nan)
    if not np.ptp(differences):
        return (
            EqualSkill(np.copysign(np.inf, differences[0]), 0.0) if differences[0] else EqualSkill(0.0, 1.0)
        )
    centred = differences - differences.mean()
    rho = np.clip(centred[1:] @ centred[:-1] / (centred @ centred), 0, 0.97)
    persisting = 1.1447 * (count * (2 * rho / (1 - rho**2)) ** 2) ** (1 / 3)
    lags = min(max(2 * overlap, int(persisting)), count // 2)
    correction = (count - lags) * (count - lags - 1) / count**2
    statistic = differences.sum() * np.sqrt(correction / variance_of_sum(centred, lags))
    freedom = min(count - 1, 1.5 * count / (lags + 1))
    return EqualSkill(float(statistic), float(2 * special.stdtr(freedom, -abs(statistic))))
