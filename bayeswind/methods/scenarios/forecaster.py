"""Scenarios from adapted resampling or a user's own quantiles, and the direct forecast of the total."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayeswind.data.errors import InputError
from bayeswind.data.portfolio import Portfolio
from bayeswind.data.sites import weights
from bayeswind.methods.parts.cases import Cases, regressors, total_share
from bayeswind.methods.parts.distribution import Quantiles
from bayeswind.methods.parts.memory import Delay
from bayeswind.methods.parts.online import DAY, OnlineFit, Recipe, usable_history
from bayeswind.methods.scenarios.resampling import AdaptedResampling

LARGEST_SHARE = 1.5  # a quantile above this is in other units, and not just a little over capacity


@dataclass
class ResampledMargin:
    """Of each site, or with `weights` of their total."""

    resampling: AdaptedResampling
    weights: np.ndarray | None = None

    def learn(self, cases: Cases) -> np.ndarray:
        return self.resampling.learn(regressors(self._level(cases.point)), self._level(cases.measured))

    def predict(self, cases: Cases) -> Quantiles:
        return self.resampling.predict(regressors(self._level(cases.point)))

    def _level(self, shares: np.ndarray) -> np.ndarray:
        return shares if self.weights is None else total_share(shares, self.weights)


class GivenMargin:
    """The quantiles that came with the weather."""

    def __init__(self, lead: int, levels: np.ndarray, sites: pd.Index) -> None:
        self.earlier, self.levels, self.sites = Delay(lead), levels, sites

    def learn(self, cases: Cases) -> np.ndarray:
        earlier = self.earlier(cases.given_quantiles)
        scores = Quantiles.rearranged(self.levels, earlier).normal_scores(cases.measured)
        return np.where(np.isnan(earlier).any(axis=-1), np.nan, scores)

    def predict(self, cases: Cases) -> Quantiles:
        if len(missing := np.argwhere(np.isnan(cases.given_quantiles))):
            row, site, _ = missing[0]
            raise InputError(
                f"Your quantiles for {self.sites[site]!r} at lead {cases.lead[row]} are missing, or were "
                "issued after the origin. Give them for every site and lead, or shorten the horizon."
            )
        return Quantiles.rearranged(self.levels, cases.given_quantiles)


def fit_scenarios(
    train: Portfolio,
    *,
    horizon: int,
    new_sites: pd.DataFrame | None,
    seed: int | None,
    leads: Sequence[int] | None = None,
) -> OnlineFit:
    """Join the weather table's columns of quantiles or, if it has none, those of adapted resampling."""
    if train.weather is None or not (columns := train.weather.quantile_levels):
        return _fit_resampling("copula", train, horizon, seed, leads, totals_only=False)
    if len(set(columns.values())) != len(columns) or len(columns) < 2:
        raise InputError(
            f"The quantile columns are {', '.join(columns)}. "
            "Give two or more different levels, such as q10 and q90."
        )
    if (largest := train.weather.table[list(columns)].max().max()) > LARGEST_SHARE:
        raise InputError(f"Your quantiles reach {largest:g}. Give them as shares of capacity, from 0 to 1.")
    levels = np.array(list(columns.values()))
    recipe = Recipe("copula", lambda lead: GivenMargin(lead, levels, train.sites.index), needs_power=False)
    return OnlineFit(recipe, train, usable_history("copula", train, least=0), horizon, leads)


def fit_total(
    train: Portfolio,
    *,
    horizon: int,
    new_sites: pd.DataFrame | None,
    seed: int | None,
    leads: Sequence[int] | None = None,
) -> OnlineFit:
    """Adapted resampling around the sum of the sites' point forecasts."""
    return _fit_resampling("resampled-total", train, horizon, seed, leads, totals_only=True)


def _fit_resampling(
    name: str,
    train: Portfolio,
    horizon: int,
    seed: int | None,
    leads: Sequence[int] | None,
    totals_only: bool,
) -> OnlineFit:
    history, rng = usable_history(name, train), np.random.default_rng(seed)
    parts = weights(history.portfolio.sites) if totals_only else None

    def margin(lead: int) -> ResampledMargin:
        return ResampledMargin(AdaptedResampling(lead, DAY // train.step, rng), parts)

    return OnlineFit(Recipe(name, margin, totals_only=totals_only), train, history, horizon, leads)
