"""Empirical intervals from a training window that grows until its errors are varied enough."""

from dataclasses import dataclass

import numpy as np

from bayeswind.methods.parts.distribution import TWENTIETHS
from bayeswind.methods.parts.memory import power_bin
from bayeswind.methods.parts.sampled import SampledErrors

FIRST_DAYS, MOST_DAYS = 20, 100
WANTED_SPREAD = 0.3
LEAST_CASES = 30


def grown_window(errors: np.ndarray, days: np.ndarray) -> np.ndarray:
    """The errors of the last FIRST_DAYS, and of a day more each time, until their sd passes WANTED_SPREAD.

    `days` is each error's age in whole days. All are taken if it never does.
    """
    counts, sums, squares = (np.bincount(days, errors**power).cumsum() for power in range(3))
    variances = squares / np.maximum(counts, 1) - (sums / np.maximum(counts, 1)) ** 2
    enough = (variances > WANTED_SPREAD**2) & (counts >= LEAST_CASES)
    enough[: FIRST_DAYS - 1] = False
    return errors[days <= enough.argmax()] if enough.any() else errors


@dataclass(frozen=True)
class BinnedQuantiles:
    quantiles: np.ndarray  # (bin, level)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return self.quantiles[power_bin(x[:, -1], len(self.quantiles))]


class EmpiricalIntervals(SampledErrors):
    """Quantiles of past errors in each of `bins` ranges of x's last column, the unfiltered forecast."""

    def __init__(self, lead: int, steps_a_day: float, bins: int) -> None:
        super().__init__(lead, int(steps_a_day), max(int(MOST_DAYS * steps_a_day), LEAST_CASES))
        self.steps_a_day, self.bins = steps_a_day, bins

    def estimate(self, x: np.ndarray, errors: np.ndarray, ages: np.ndarray) -> BinnedQuantiles:
        bins, days = power_bin(x[:, -1], self.bins), (ages / self.steps_a_day).astype(int)
        quantiles = []
        for number in range(self.bins):
            members = np.flatnonzero(bins == number)
            if len(members) < LEAST_CASES:
                members = np.argsort(np.abs(x[:, -1] - (number + 0.5) / self.bins))[:LEAST_CASES]
            sample = np.sort(grown_window(errors[members], days[members]))
            quantiles.append(np.interp(TWENTIETHS * (len(sample) + 1) - 1, np.arange(len(sample)), sample))
        return BinnedQuantiles(np.array(quantiles))
