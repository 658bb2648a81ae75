"""What the forecast winds say about one site at one time."""

import numpy as np
import pandas as pd

from bayeswind.data.weather import NOTICE, Weather

HOURS = np.arange(-6, 7)
NOW = 6
MOST_OTHER_SITES = 9


class Winds:
    """Winds in the hours around each target, as they were known at its origin: (hour, target, site)."""

    def __init__(self, weather: Weather, origins: np.ndarray, targets: np.ndarray, sites: list[str]) -> None:
        def around(name: str) -> np.ndarray:
            times = targets + HOURS[:, None] * np.timedelta64(1, "h")
            values = weather.known(name, origins, times, sites).astype(np.float32)
            for hour in (*range(NOW + 1, len(HOURS)), *reversed(range(NOW))):  # at an edge, hold the nearest
                np.copyto(values[hour], values[hour - np.sign(hour - NOW)], where=np.isnan(values[hour]))
            return values

        top, bottom = weather.winds[0], weather.winds[-1]
        self.u, self.v = map(around, top)
        self.speed = np.hypot(self.u, self.v)
        self.low = None if bottom == top else [around(name) for name in bottom]
        others = [name for name in weather.variables if name not in (*top, *bottom)]
        self.notice = weather.known(NOTICE, origins, targets, sites)
        self.extras = [self.notice, *(weather.known(name, origins, targets, sites) for name in others)]
        angle = 2 * np.pi * ((targets - targets.astype("M8[D]")) / np.timedelta64(1, "D"))
        self.daily_cycle = [np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)]

    @property
    def known(self) -> np.ndarray:
        return np.isfinite(self.speed[NOW])

    def related_sites(self) -> np.ndarray:
        """For each site, the others whose wind speed is most like its own, (site, other)."""
        likeness = pd.DataFrame(self.speed[NOW]).corr().fillna(-1).to_numpy()
        order = np.argsort(-np.where(np.eye(len(likeness)), 2, likeness), axis=1, kind="stable")
        return order[:, 1 : MOST_OTHER_SITES + 1]

    def inputs(self, site: int, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(target, input) for the network, and a wider set for the trees, which mind weak inputs less."""
        u, v, speed = (values[..., site] for values in (self.u, self.v, self.speed))
        east, north = u / (speed + 1e-6), v / (speed + 1e-6)
        columns = [*speed[NOW + np.array([-6, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6])]]
        columns += [speed[NOW - width : NOW + width + 1].mean(axis=0) for width in (1, 3, 6)]
        columns += [*east[NOW - 3 : NOW + 4 : 3], *north[NOW - 3 : NOW + 4 : 3], u[NOW], v[NOW]]
        columns += [east[NOW] * north[NOW], east[NOW] ** 2 - north[NOW] ** 2, *self.daily_cycle]
        columns += [extra[:, site] for extra in self.extras]
        columns += [values[NOW, :, other] for other in others for values in (self.speed, self.u, self.v)]
        wider = [
            self.speed[first : first + 3, :, other].mean(axis=0)
            for other in others
            for first in (NOW - 3, NOW + 1)
        ]
        if self.low:
            low_u, low_v = (values[..., site] for values in self.low)
            low_speed = np.hypot(low_u, low_v)
            veer = (u * low_v - v * low_u)[NOW] / (speed[NOW] * low_speed[NOW] + 1)
            columns += [
                *low_speed[NOW - 2 : NOW + 3],
                low_u[NOW],
                low_v[NOW],
                low_speed[NOW] / (speed[NOW] + 0.5),
                veer,
            ]
            wider += [np.hypot(*(values[NOW, :, other] for values in self.low)) for other in others]
        return np.column_stack(columns), np.column_stack(columns + wider)
