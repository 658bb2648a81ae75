"""The stationary AR(1) process with unit innovations."""

import numpy as np


def covariance(length: int, rho: float) -> np.ndarray:
    return _correlation(length, rho) / (1 - rho**2)


def root(length: int, rho: float) -> np.ndarray:
    """The lower Cholesky factor of `covariance`."""
    factor = responses(length, rho)
    factor[:, 0] /= np.sqrt(1 - rho**2)
    return factor


def responses(length: int, rho: float) -> np.ndarray:
    """How each step answers each innovation: ρ^(t − s) for s ≤ t."""
    return np.tril(_correlation(length, rho))


def paths(innovations: np.ndarray, rho: float) -> np.ndarray:
    """`root` @ innovations along the first axis, in linear time."""
    path = innovations.copy()
    path[0] /= np.sqrt(1 - rho**2)
    for step in range(1, len(path)):
        path[step] += rho * path[step - 1]
    return path


def interior(length: int) -> np.ndarray:
    """The precision Q has 1 + ρ² × this on its diagonal, and −ρ beside it."""
    weight = np.ones(length)
    weight[0] -= 1
    weight[-1] -= 1
    return weight


def precision_slope(a: np.ndarray, b: np.ndarray, rho: float) -> float:
    """Σ aᵀ (dQ/dρ) b over all columns, with time on the first axis."""
    inner = np.vdot(a, b) - np.vdot(a[0], b[0]) - np.vdot(a[-1], b[-1])
    return float(2 * rho * inner - np.vdot(a[1:], b[:-1]) - np.vdot(a[:-1], b[1:]))


def _correlation(length: int, rho: float) -> np.ndarray:
    steps = np.arange(length)
    return (float(rho) ** steps)[np.abs(steps[:, None] - steps)]
