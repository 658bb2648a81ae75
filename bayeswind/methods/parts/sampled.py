"""Margins that are estimated again each day from a sample of recent errors."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from bayeswind.methods.parts.distribution import TWENTIETHS, Quantiles
from bayeswind.methods.parts.memory import Delay, Recent

KEPT_ROWS = 5000
SCORED_ROWS = 2000
LEAST_CASES = 8

ErrorQuantiles = Callable[[np.ndarray], np.ndarray]


class SampledErrors(ABC):
    """Quantiles point + e_τ(x), where x is (row, site, regressor) and starts with the point forecast."""

    def __init__(self, lead: int, refit_every: int, kept_rows: int = KEPT_ROWS) -> None:
        self.earlier, self.sample = Delay(lead), Recent(kept_rows)
        self.refit_every, self.waited = max(1, refit_every), 0
        self.estimates: list[ErrorQuantiles] = []

    @abstractmethod
    def estimate(self, x: np.ndarray, errors: np.ndarray, ages: np.ndarray) -> ErrorQuantiles:
        """One site's map from x to its error's quantiles at TWENTIETHS. Cases come oldest first."""

    def learn(self, x: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """The measurements' normal scores: by the estimates in force, or at first by those they lead to."""
        earlier = self.earlier(x)
        self.sample.add(np.concatenate([earlier, measured[..., None] - earlier[..., :1]], axis=-1))
        self.waited += len(x)
        if not self.estimates:
            self._refit()
        scores = np.full(measured.shape, np.nan)
        scores[-SCORED_ROWS:] = self.predict(earlier[-SCORED_ROWS:]).normal_scores(measured[-SCORED_ROWS:])
        if self.waited >= self.refit_every:
            self._refit()
        return scores

    def predict(self, x: np.ndarray) -> Quantiles:
        if not self.estimates:
            return Quantiles(TWENTIETHS, np.full((*x.shape[:2], len(TWENTIETHS)), np.nan))
        errors = [estimate(np.nan_to_num(x[:, site])) for site, estimate in enumerate(self.estimates)]
        return Quantiles.rearranged(TWENTIETHS, x[..., :1] + np.stack(errors, axis=1))

    def _refit(self) -> None:
        rows = self.sample.rows
        known = np.isfinite(rows.sum(axis=-1))
        if known.sum() < LEAST_CASES:
            return
        ages = np.broadcast_to(np.arange(len(rows))[::-1, None], known.shape)
        self.estimates, self.waited = [], 0
        for site in range(rows.shape[1]):
            enough = known[:, site].sum() >= LEAST_CASES  # otherwise the site borrows the errors of all
            cases, age = (a[known[:, site], site] if enough else a[known] for a in (rows, ages))
            self.estimates.append(self.estimate(cases[:, :-1], cases[:, -1], age))
