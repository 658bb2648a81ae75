"""The measurements themselves: how far they are alike in space and in time, and the mesh over them."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayeswind.data.portfolio import Portfolio
from bayeswind.data.projection import Projection
from bayeswind.data.sites import has_places
from bayeswind.report.maps import draw_mesh, map_axes, marker_size
from bayeswind.report.page import COLOURS, Plot, literal, panels
from bayeswind.spde.mesh import Mesh

MOST_VALUES = 2_000_000
MOST_LAGS = 48


def dependence(portfolio: Portfolio, site: str | None = None) -> Plot:
    """A map of each farm's correlation with one `site`, and the farms' mean autocorrelation.

    By default that site is the best measured of those near the middle. Without places there is no map.
    """
    power = portfolio.power.to_numpy()[-max(200, MOST_VALUES // len(portfolio.sites)) :]
    mapped = has_places(portfolio.sites) and len(portfolio.sites) > 1
    figure, axes = panels(1, 1 + mapped, height=4.2 if mapped else 3)
    if mapped:
        _correlation_map(axes[0, 0], portfolio, power, site)
    longest = max(1, min(len(power) // 4, max(pd.Timedelta("2D") // portfolio.step, 10)))
    lags = np.unique(np.linspace(0, longest, MOST_LAGS + 1).astype(int))
    by_lag = pd.DataFrame([correlations(power[lag:], power[: len(power) - lag]) for lag in lags])
    hours, ax = lags * (portfolio.step / pd.Timedelta("1h")), axes[0, -1]
    low, high = by_lag.quantile([0.1, 0.9], axis=1).to_numpy()
    ax.fill_between(hours, low, high, color=COLOURS[0], alpha=0.2, linewidth=0, label="80% of farms")
    ax.plot(hours, by_lag.mean(axis=1), color=COLOURS[0], label="mean")
    ax.axhline(0, color="0.4", linewidth=0.7)
    ax.set(title="Autocorrelation", xlabel="lag, hours")
    ax.legend(frameon=False)
    return figure


def mesh_views(mesh: Mesh, sites: pd.DataFrame) -> Plot:
    """The whole mesh, and its part around the sites."""
    figure, axes = panels(1, 2, height=4.6)
    for ax, zoom in zip(axes[0], (False, True), strict=True):
        draw_mesh(ax, mesh, sites, zoom=zoom)
        ax.set_title("Around the farms" if zoom else f"{len(mesh.points):,} nodes")
    return figure


def correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Pearson's correlation of each pair of columns, over the rows where both are measured."""
    both = ~np.isnan(first + second)
    count = np.maximum(both.sum(0), 1)
    first, second = (np.where(both, each, 0) for each in (first, second))
    first, second = ((each - each.sum(0) / count) * both for each in (first, second))
    size = np.sqrt((first**2).sum(0) * (second**2).sum(0))
    return (first * second).sum(0) / np.where(size > 1e-12, size, np.nan)


def _correlation_map(ax: Axes, portfolio: Portfolio, power: np.ndarray, site: str | None) -> None:
    xy = Projection.around(portfolio.sites).to_km(portfolio.sites)
    if site is None:
        central = np.argsort(np.linalg.norm(xy - np.median(xy, 0), axis=1))[:5]
        chosen = central[(power[:, central] > 0).sum(0).argmax()]
    else:
        chosen = portfolio.sites.index.get_loc(portfolio.select([site]).sites.index[0])
    values, size = correlations(power, power[:, [chosen]]), marker_size(len(xy))
    x, y = xy.T
    ax.scatter(x, y, s=size, color="0.8", linewidth=0)
    dots = ax.scatter(x, y, c=values, s=size, vmin=min(0, np.nan_to_num(values).min()), vmax=1, linewidth=0)
    ax.scatter(x[chosen], y[chosen], s=3 * size + 40, facecolor="none", edgecolor=COLOURS[1], linewidth=1.5)
    ax.figure.colorbar(dots, ax=ax, shrink=0.85)
    ax.set_title(f"Correlation with {literal(portfolio.sites.index[chosen], 24)}")
    map_axes(ax)
