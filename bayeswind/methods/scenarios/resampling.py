"""Adapted resampling: error quantiles from a bootstrap of recent errors at similar forecast power."""

from dataclasses import dataclass

import numpy as np

from bayeswind.methods.parts.distribution import TWENTIETHS
from bayeswind.methods.parts.memory import power_bin
from bayeswind.methods.parts.sampled import SampledErrors

RANGES, SAMPLE_SIZE, REPLICATIONS = 5, 300, 100
CENTRES = (np.arange(RANGES) + 0.5) / RANGES
GRID = np.linspace(CENTRES[0], CENTRES[-1], 2 * RANGES - 1)
LEAST_IN_RANGE = 30


@dataclass(frozen=True)
class ErrorTable:
    """Error quantiles at each forecast power of GRID, linear between."""

    quantiles: np.ndarray

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return memberships(x[:, 0], GRID) @ self.quantiles


def memberships(power: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Triangular fuzzy sets on evenly spaced centres, (case, set). Each row adds up to 1."""
    distances = np.abs(power.clip(centres[0], centres[-1])[:, None] - centres)
    return np.maximum(1 - distances / (centres[1] - centres[0]), 0)


class AdaptedResampling(SampledErrors):
    """Each range of power keeps its last SAMPLE_SIZE errors. A forecast resamples them in proportion to
    its membership of the ranges, and its quantiles are the mean over the replications.
    """

    def __init__(self, lead: int, refit_every: int, rng: np.random.Generator) -> None:
        super().__init__(lead, refit_every)
        # A resample's order statistics are the mixture's quantiles at those of a uniform sample.
        uniform = np.sort(rng.random((REPLICATIONS, SAMPLE_SIZE)), axis=1)
        self.positions = np.sort(uniform[:, (TWENTIETHS * SAMPLE_SIZE).astype(int)].T, axis=1)

    def estimate(self, x: np.ndarray, errors: np.ndarray, ages: np.ndarray) -> ErrorTable:
        ranges, parts = power_bin(x[:, 0], RANGES), np.zeros((RANGES, len(errors)))
        for number, centre in enumerate(CENTRES):
            members = np.flatnonzero(ranges == number)[-SAMPLE_SIZE:]
            if len(members) < LEAST_IN_RANGE:
                members = np.argsort(np.abs(x[:, 0] - centre), kind="stable")[:LEAST_IN_RANGE]
            parts[number, members] = 1 / len(members)
        used = np.flatnonzero(parts.any(axis=0))
        used = used[np.argsort(errors[used])]
        cdfs = memberships(GRID, CENTRES) @ parts[:, used].cumsum(axis=1)
        picks = np.array([np.searchsorted(cdf[:-1], self.positions) for cdf in cdfs])
        return ErrorTable(errors[used][picks].mean(axis=-1))
