"""Toy forecasters are defined in fixtures, so that they travel to other processes by value."""

import numpy as np
import pandas as pd
import pytest

from bayeswind.data.portfolio import make_portfolio
from bayeswind.methods.registry import Forecaster


@pytest.fixture(scope="session")
def farms():
    """Six farms on a line that wander together, for 400 hours."""
    rng = np.random.default_rng(0)
    latent = np.cumsum(0.1 * rng.normal(size=(400, 1)) + 0.05 * rng.normal(size=(400, 6)), 0)
    sites = pd.DataFrame(
        {"x_km": 20.0 * np.arange(6), "y_km": 0.0, "capacity_mw": 1.0 + np.arange(6)},
        pd.Index(list("abcdef"), name="site"),
    )
    return make_portfolio(0.5 + 0.45 * np.sin(latent), "2021-01-01", pd.Timedelta("1h"), sites)


@pytest.fixture
def toy():
    """Makes a forecaster of the last mean ± 0.1, which calls `hook(event, data)` as it works."""

    def make(name="toy", hook=lambda event, data: None, **facts):
        class Fit:
            def __init__(self, train):
                self.train = train

            def update(self, new_rows):
                hook("update", new_rows)
                return Fit(self.train.extend(new_rows))

            def forecast(self, horizon=20, *, new_sites=None, draws=1000, seed=None):
                from bayeswind.data.forecast import make_forecast

                hook("forecast", self.train)
                sites = len(self.train.sites) + (0 if new_sites is None else len(new_sites))
                shape = (draws, horizon) if facts.get("totals_only") else (draws, horizon, sites)
                last = float(self.train.power.mean("site").dropna("time")[-1])
                values = np.random.default_rng(seed).normal(last, 0.1, shape).clip(0, 1)
                return make_forecast(values, self.train, name, new_sites)

        def fit(train, *, horizon, new_sites, seed):
            hook("fit", train)
            return Fit(train)

        return Forecaster(name, "", fit, **{"history": 50, "forecasts_new_sites": True} | facts)

    return make
