"""Point forecasts from a site's own data: an adaptive power curve and recent power."""

from typing import Protocol

import numpy as np

from bayeswind.methods.parts.cases import Cases, first_known, regressors
from bayeswind.methods.parts.memory import Delay
from bayeswind.methods.parts.regression import ConditionalRegression

SPEEDS = np.arange(0.0, 31.0)  # m/s
SPEED_BANDWIDTH = 2.5


class PointModel(Protocol):
    """Point forecasts at one lead, (row, site)."""

    def learn(self, cases: Cases) -> np.ndarray:
        """Go through consecutive origins, and give the forecast that each would have had."""

    def predict(self, cases: Cases) -> np.ndarray:
        """Forecast by what has been learnt so far."""


class LocalPoint:
    """The user's forecast where there is one, else curve and recent power, else recent power alone.

    The curve is linear in speed and two harmonics of direction, with coefficients that depend on speed.
    The other two regress the change from the last measurement, so little data means persistence.
    """

    def __init__(self, lead: int) -> None:
        self.curve = ConditionalRegression(lead, SPEEDS, SPEED_BANDWIDTH, borrowed=1, shrinkage=0.02)
        self.with_curve, self.power_alone = (ConditionalRegression(lead, shrinkage=5) for _ in range(2))
        self.earlier_last = Delay(lead)

    def learn(self, cases: Cases) -> np.ndarray:
        outcome = cases.measured - self.earlier_last(cases.last)
        curve = self.curve.learn(_wind(cases), cases.measured, cases.speed)
        changes = self.with_curve.learn(_recent(cases, curve), outcome)
        return _point(cases, changes, self.power_alone.learn(_recent(cases), outcome))

    def predict(self, cases: Cases) -> np.ndarray:
        curve = self.curve.predict(_wind(cases), cases.speed)
        changes = self.with_curve.predict(_recent(cases, curve))
        return _point(cases, changes, self.power_alone.predict(_recent(cases)))


def _wind(cases: Cases) -> np.ndarray:
    speed = cases.speed
    east, north = cases.u / (speed + 1e-9), cases.v / (speed + 1e-9)
    return regressors(1.0, speed, east, north, east * north, east**2 - north**2)


def _recent(cases: Cases, *curves: np.ndarray) -> np.ndarray:
    gaps = [each.clip(0, 1) - cases.last for each in (cases.level, *curves)]
    return regressors(1.0, cases.last, cases.change, *cases.daily_cycle.T[..., None], *gaps)


def _point(cases: Cases, with_curve: np.ndarray, power_alone: np.ndarray) -> np.ndarray:
    return first_known(cases.given, cases.last + with_curve, cases.last + power_alone, cases.last).clip(0, 1)
