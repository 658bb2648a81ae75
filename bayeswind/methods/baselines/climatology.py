"""Climatology: stretches of the past, whatever the present."""

import numpy as np
import pandas as pd

from bayeswind.data.portfolio import Portfolio
from bayeswind.data.randomness import pick
from bayeswind.methods.baselines import history


class Climatology(history.Baseline):
    """Each draw is one stretch of all farms, so it keeps their dependence in space and time."""

    name = "climatology"

    def draw(self, shares: np.ndarray, horizon: int, draws: int, rng: np.random.Generator) -> np.ndarray:
        shares = shares[~np.isnan(shares).all(1)]
        starts = pick(np.ones(len(shares)), draws, rng)
        rows = starts[:, None] + np.arange(horizon)
        values = shares[rows % len(shares)]
        for farm in np.flatnonzero(np.isnan(values).any((0, 1))):
            own, gaps = shares[~np.isnan(shares[:, farm]), farm], np.isnan(values[..., farm])
            elsewhere = rng.integers(len(own), size=(draws, 1)) + np.arange(horizon)
            values[gaps, farm] = own[elsewhere[gaps] % len(own)]
        return values


def fit(train: Portfolio, *, horizon: int, new_sites: pd.DataFrame | None, seed: int | None) -> Climatology:
    return Climatology(train)
