"""The layers that all sites share: the blend of the learners, and the use of recent power."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeswind.methods.dayahead.features import NOW, Winds
from bayeswind.methods.dayahead.learners import LEVELS
from bayeswind.methods.dayahead.network import QuantileNetwork, train_network
from bayeswind.methods.parts.cases import first_known

HOUR = pd.Timedelta("1h")
BLEND_HOURS = 12
RECENT_HOURS = 12  # after this, the last measurement adds nothing to the winds
MOST_CASES = 200_000
LEAST_CASES = 100
MEDIAN = len(LEVELS) // 2
MEAN_WEIGHTS = np.diff(np.r_[0, (LEVELS[1:] + LEVELS[:-1]) / 2, 1])


def blend_inputs(first: np.ndarray, winds: Winds, step: pd.Timedelta) -> tuple[np.ndarray, np.ndarray]:
    """From the first layer at consecutive times, (time, site, ·): inputs, and the quantiles to adjust.

    Those are the networks', moved half way to the trees' mean.
    """
    quantiles, trees = first[..., :-1], first[..., -1]
    networks = quantiles @ MEAN_WEIGHTS
    mean, times = (networks + trees) / 2, np.arange(len(first))

    def later(hours: int) -> np.ndarray:
        return first_known(mean[(times + round(hours * HOUR / step)).clip(0, times[-1])], mean)

    columns = [later(hours) for hours in range(-4, 5)] + [_over_sites(later(hours)) for hours in (-2, 2)]
    columns += [
        np.mean([later(side * hours) for hours in range(5, BLEND_HOURS + 1)], axis=0) for side in (-1, 1)
    ]
    columns += [trees - networks, winds.speed[NOW], winds.notice, _over_sites(mean)]
    columns += [wave[:, None] for wave in winds.daily_cycle[:2]]
    columns += [quantiles[..., level] - networks for level in (2, 6, MEDIAN, -7, -3)]
    x = np.stack(np.broadcast_arrays(*columns), axis=-1, dtype=np.float32)
    return x, (quantiles + (mean - networks)[..., None]).clip(0, 1)


@dataclass(frozen=True)
class Blend:
    """Networks that adjust the first layer, having seen how it does on times that it was not trained on."""

    networks: list[QuantileNetwork]

    @classmethod
    def train(cls, x: np.ndarray, base: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> "Blend":
        cases = rng.permutation(np.argwhere(np.isfinite(y + base[..., 0])))[
            : MOST_CASES * 10 // max(10, y.shape[1])
        ]
        at = tuple(cases.T)
        inputs = _with_site(x[at], at[1], y.shape[1])
        return cls(
            [
                train_network(inputs, y[at], LEVELS, rng, base=base[at], hidden=(32, 32), epochs=6, noise=0.2)
                for _ in range(2)
            ]
        )

    def predict(self, x: np.ndarray, base: np.ndarray) -> np.ndarray:
        """(time, site, level)."""
        sites, result = x.shape[1], np.empty(base.shape)
        for site in range(sites):
            inputs = _with_site(x[:, site], np.full(len(x), site), sites)
            result[:, site] = np.mean(
                [network.predict(inputs, base[:, site]) for network in self.networks], axis=0
            )
        return result


class RecentPower:
    """Pairs a time that has a measurement with a later one, given both their quantiles from the winds."""

    def __init__(self, quantiles: np.ndarray, measured: np.ndarray, step: pd.Timedelta) -> None:
        self.quantiles, self.measured, self.step = quantiles, measured, step
        self.reach = pd.Timedelta(hours=RECENT_HOURS) // step
        self.errors = measured - quantiles[..., MEDIAN]
        table = pd.DataFrame(self.errors)
        self.context = [
            self.errors,
            measured,
            np.diff(measured, axis=0, prepend=np.nan),
            pd.DataFrame(measured).diff().abs().rolling(6, min_periods=1).mean().to_numpy(),
            *(
                table.rolling(max(1, round(hours * HOUR / step)), min_periods=1).mean().to_numpy()
                for hours in (3, 12)
            ),
            np.broadcast_to(_over_sites(self.errors), measured.shape),
        ]

    def train(self, rng: np.random.Generator) -> QuantileNetwork | None:
        """A network for all leads within reach, or None if there is too little to learn it from."""
        origins, sites = np.tile(np.nonzero(np.isfinite(self.errors)), 2)
        leads = np.exp(rng.uniform(0, np.log(self.reach + 1), len(origins))).astype(int)
        targets = np.minimum(origins + leads, len(self.errors) - 1)
        usable = np.flatnonzero((targets == origins + leads) & np.isfinite(self.errors[targets, sites]))
        if len(usable) < LEAST_CASES or not self.reach:
            return None
        picks = rng.permutation(usable)[:MOST_CASES]
        origins, targets, sites = origins[picks], targets[picks], sites[picks]
        x, base = self._inputs(origins, targets, sites)
        return train_network(
            x, self.measured[targets, sites], LEVELS, rng, base=base, hidden=(32, 32), epochs=6, noise=0.05
        )

    def adjusted(self, network: QuantileNetwork | None, origin: int) -> np.ndarray:
        """The quantiles after `origin`, each site's first ones drawn towards its latest measurement."""
        result, times = self.quantiles.copy(), np.arange(len(self.quantiles))[:, None]
        latest = np.where(np.isfinite(self.errors), times, -np.inf).max(axis=0)
        targets, sites = np.nonzero((times > origin) & (times - latest <= self.reach))
        if network is not None and len(targets):
            result[targets, sites] = network.predict(*self._inputs(latest[sites].astype(int), targets, sites))
        return result[origin + 1 :]

    def _inputs(
        self, origins: np.ndarray, targets: np.ndarray, sites: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        quantiles, hours = self.quantiles[targets, sites], (targets - origins) * (self.step / HOUR)
        median, last = quantiles[:, MEDIAN], self.measured[origins, sites]
        trend = median - self.quantiles[origins, sites, MEDIAN]
        kept = np.exp(-hours / 3)  # a first guess, from which the network has less far to go
        centre = median + kept * (last + trend / 2 - median)
        base = centre[:, None] + np.sqrt(1 - kept**2)[:, None] * (quantiles - median[:, None])
        columns = [np.log(hours), kept, median, trend, centre, quantiles[:, -3] - quantiles[:, 2]]
        return np.column_stack(columns + [values[origins, sites] for values in self.context]), base.clip(0, 1)


def _with_site(x: np.ndarray, sites: np.ndarray, count: int) -> np.ndarray:
    return np.hstack([x, np.eye(count, dtype=np.float32)[sites]])


def _over_sites(values: np.ndarray) -> np.ndarray:
    """The mean over the known sites, (time, 1)."""
    return pd.DataFrame(values).mean(axis=1).to_numpy()[:, None]
