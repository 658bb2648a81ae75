"""What a solver is asked, and what it answers.

For residuals Y of shape (time, site), Cov(Y) = I ⊗ R + K ⊗ Z, where

    R = σe² I + AR1(ρ1, σν),    Z = B · AR1(ρ2, σw) · Bᵀ,    K = A Q⁻¹ Aᵀ

and B interpolates knots to steps. Random arrays have their draws on the last axis.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

# Standard normals of the given shape, with a further last axis of draws.
Noise = Callable[..., np.ndarray]


class Parameters(NamedTuple):
    """Standard deviations are of innovations. `sigma_nu` = 0 leaves out the local process."""

    sigma_e: float
    rho_1: float = 0.0
    sigma_nu: float = 0.0
    rho_2: float = 0.0
    sigma_w: float = 1.0
    range_km: float = 1.0


@dataclass(frozen=True)
class Knots:
    """Knots at steps 0, `every`, 2 × `every`, and so on. None is one knot that holds for all time."""

    every: int | None

    def basis(self, steps: int, first: int = 0) -> np.ndarray:
        """The rows of B from step `first` up to `steps`, with a column for each knot needed by then."""
        if self.every is None:
            return np.ones((steps - first, 1))
        knots = np.arange(-(-(steps - 1) // self.every) + 1)
        return np.maximum(0, 1 - np.abs(np.arange(first, steps)[:, None] / self.every - knots))


class Posterior(Protocol):
    """The model at one set of parameters, conditioned on the residuals."""

    @property
    def log_likelihood(self) -> float:
        """Of the observed entries, constants included."""

    def forecast(
        self, horizon: int, noise: Noise, new: sparse.sparray | None, new_noise: Noise
    ) -> np.ndarray:
        """Joint draws (lead, site, draw) at the known sites and then at the rows of the projector `new`."""


class Solver(Protocol):
    """Made for one pattern of gaps, one set of knots and one set of sites."""

    def condition(self, residuals: np.ndarray, parameters: Parameters) -> Posterior:
        """Residuals at gaps are ignored, but must be finite."""


def normals(rng: np.random.Generator, draws: int) -> Noise:
    return lambda *shape: rng.standard_normal((*shape, draws))
