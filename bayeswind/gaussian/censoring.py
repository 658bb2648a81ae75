"""Redrawing values that are known only to lie beyond a bound."""

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from bayeswind.gaussian import autoregression
from bayeswind.gaussian.problem import normals
from bayeswind.gaussian.spectral import SpectralPosterior

SWEEPS = 8


def beyond(
    mean: np.ndarray, sd: np.ndarray | float, bound: np.ndarray, side: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Normal draws below the bound where `side` is −1 and above it where it is +1; stable far in the tail."""
    log_mass = log_ndtr(side * (mean - bound) / sd)
    return mean - side * sd * ndtri_exp(log_mass - rng.standard_exponential(np.shape(mean)))


def redraw_censored(
    posterior: SpectralPosterior,
    residuals: np.ndarray,
    bounds: np.ndarray,
    side: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """One Gibbs pass over the residuals where `side` is not 0. All arrays are (time, site).

    The field and the local process are drawn exactly. Then each censored value is drawn together
    with the local process under it, given that process's neighbours, so small noise cannot stall it.
    """
    shared, process = (part[..., 0] for part in posterior.draw_signal(normals(rng, 1)))
    local, residuals = posterior.local, residuals.copy()
    padded = np.pad(process, ((1, 1), (0, 0)))
    precision = 1 + local.rho**2 * autoregression.interior(len(process))
    times, sites = np.nonzero(side)
    halves = [(times[times % 2 == parity], sites[times % 2 == parity]) for parity in (0, 1)]
    for time, site in halves * SWEEPS:
        mean = local.rho * (padded[time, site] + padded[time + 2, site]) / precision[time]
        variance, centre = local.sigma_nu**2 / precision[time], shared[time, site] + mean
        total = variance + local.sigma_e**2
        residuals[time, site] = value = beyond(
            centre, np.sqrt(total), bounds[time, site], side[time, site], rng
        )
        spread = local.sigma_e * np.sqrt(variance / total)
        padded[time + 1, site] = (
            mean + variance / total * (value - centre) + spread * rng.standard_normal(len(time))
        )
    return residuals
