"""The dynamic regression of power on wind speed."""

import numpy as np

from bayeswind.methods.parts.cases import Cases, first_known
from bayeswind.methods.parts.memory import Delay
from bayeswind.methods.parts.point import LocalPoint

BIN_WIDTH = 0.5  # m/s
SPEEDS = np.arange(0, 30.1, BIN_WIDTH)
MIDPOINTS, WIDTHS = (grid.ravel() for grid in np.meshgrid(np.arange(2, 16, 0.33), np.geomspace(0.5, 4, 10)))
REFIT_EVERY = 12
LEAST_CASES = 12


def _sigmoid(speed: np.ndarray, midpoint: np.ndarray, width: np.ndarray) -> np.ndarray:
    return (1 + np.tanh((speed - midpoint) / (2 * width))) / 2


SHAPES = _sigmoid(SPEEDS[:, None], MIDPOINTS, WIDTHS)


class SpeedCurve:
    """Power a + b / (1 + exp(−(speed − m) / w)), by least squares that forget over `memory` steps.

    The user's point forecast comes first, and `LocalPoint` stands in where there is no wind.
    """

    def __init__(self, lead: int, sites: int, memory: float) -> None:
        self.fallback, self.earlier_speed = LocalPoint(lead), Delay(lead)
        self.forgetting = np.exp(-1 / memory)
        self.counts, self.sums = np.zeros((sites, len(SPEEDS))), np.zeros((sites, len(SPEEDS)))
        self.parameters = np.full((4, sites), np.nan)  # a, b, m, w

    def learn(self, cases: Cases) -> np.ndarray:
        speed, fitted = cases.speed, np.full(cases.measured.shape, np.nan)
        earlier = self.earlier_speed(speed)
        if self.counts.any() or np.isfinite(speed).any() or np.isfinite(earlier).any():
            due = cases.origin % REFIT_EVERY == REFIT_EVERY - 1
            for rows in np.split(np.arange(len(speed)), np.flatnonzero(due[:-1]) + 1):
                fitted[rows] = self._power(speed[rows])
                self._absorb(earlier[rows], cases.measured[rows])
                if due[rows[-1]]:
                    self._refit()
                    fitted[rows[-1]] = self._power(speed[rows[-1]])
        return first_known(cases.given, fitted, self.fallback.learn(cases))

    def predict(self, cases: Cases) -> np.ndarray:
        return first_known(cases.given, self._power(cases.speed), self.fallback.predict(cases))

    def _power(self, speed: np.ndarray) -> np.ndarray:
        offset, height, midpoint, width = self.parameters
        return (offset + height * _sigmoid(speed, midpoint, width)).clip(0, 1)

    def _absorb(self, speed: np.ndarray, power: np.ndarray) -> None:
        rows, sites = np.nonzero(np.isfinite(speed + power))
        bins = np.minimum(np.rint(speed[rows, sites] / BIN_WIDTH), len(SPEEDS) - 1).astype(int)
        np.add.at(self.counts, (sites, bins), 1)
        np.add.at(self.sums, (sites, bins), power[rows, sites])

    def _refit(self) -> None:
        """a and b have a closed form for each shape (m, w); take the shape that explains most."""
        cases = self.counts.sum(axis=1, keepdims=True)
        counts, sums = self.counts / (cases + 1e-12), self.sums / (cases + 1e-12)
        mean_power, mean_shape = sums.sum(axis=1), counts @ SHAPES
        covariance = sums @ SHAPES - mean_power[:, None] * mean_shape
        heights = (covariance / (counts @ SHAPES**2 - mean_shape**2 + 1e-6)).clip(0, 1.5)
        explained = heights * (2 * covariance - heights * (counts @ SHAPES**2 - mean_shape**2))
        best, sites = explained.argmax(axis=1), np.arange(len(cases))
        height = heights[sites, best]
        found = [mean_power - height * mean_shape[sites, best], height, MIDPOINTS[best], WIDTHS[best]]
        self.parameters = np.where(cases[:, 0] >= LEAST_CASES, found, self.parameters)
        self.counts *= self.forgetting**REFIT_EVERY
        self.sums *= self.forgetting**REFIT_EVERY
