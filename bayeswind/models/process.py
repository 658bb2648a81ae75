"""What inference and prediction ask of a model, in plain arrays."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

Values = Mapping[str, float]
NUMERICAL_FAILURES = (np.linalg.LinAlgError, ArithmeticError, IndexError, RuntimeError)


class Member(NamedTuple):
    """One posterior draw of the parameters and any censored values, and how many paths to draw from it."""

    values: Values
    hidden: np.ndarray | None
    draws: int


class Ensemble(NamedTuple):
    """The draws that stand for the posterior, and its medians."""

    members: list[Member]
    typical: Values

    @property
    def draws(self) -> int:
        return sum(member.draws for member in self.members)


class Slope(NamedTuple):
    log_likelihood: float
    by_parameter: dict[str, float]
    by_hidden: np.ndarray


class Level(NamedTuple):
    """The log-likelihood, which is a parabola in the intercept."""

    log_likelihood: float
    slope: float
    curvature: float


class Process(Protocol):
    """A specification together with data. `hidden` stands in for the censored values, in row order."""

    @property
    def hidden_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The bound of each value that has to be sampled, and its side of that bound (−1 or +1)."""

    @property
    def notes(self) -> list[str]:
        """What a reader of the forecast should know."""

    @property
    def proposals(self) -> tuple[int, int]:
        """How many likelihoods the importance correction can afford, and at how many ranges."""

    @property
    def for_inference(self) -> "Process":
        """This process, or one whose likelihood is cheaper and differs by far less than could matter."""

    def start(self) -> dict[str, float]:
        """Rough estimates, from which to seek the mode."""

    def log_likelihood(self, values: Values, hidden: np.ndarray | None = None, exact: bool = False) -> float:
        """Constants included. `exact` allows no approximation, whatever the cost."""

    def slope(self, values: Values, hidden: np.ndarray | None = None) -> Slope: ...

    def forecast(
        self,
        ensemble: Ensemble,
        horizon: int,
        new_sites: pd.DataFrame | None,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Measurements to come, (draw, lead, site): known sites, then new ones."""

    def replicate(self, ensemble: Ensemble, rng: np.random.Generator) -> np.ndarray:
        """The window's measurements drawn anew, (draw, time, site)."""

    def reconstruct(self, ensemble: Ensemble, sites: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
        """What new sites would have measured in the window, (draw, time, site)."""

    def field(self, ensemble: Ensemble, step: int, rng: np.random.Generator) -> np.ndarray:
        """The spatial field at one step of the window, (node, draw)."""


def safe_slope(process: Process, values: Values, hidden: np.ndarray | None) -> Slope:
    """As `process.slope`, but parameters too extreme to compute with have no probability."""
    try:
        with np.errstate(all="ignore"):
            slope = process.slope(values, hidden)
        if np.isfinite([slope.log_likelihood, *slope.by_parameter.values()]).all():
            return slope
    except NUMERICAL_FAILURES:
        pass
    return Slope(-np.inf, dict.fromkeys(values, 0.0), np.zeros(0 if hidden is None else len(hidden)))
