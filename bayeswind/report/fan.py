"""Fan charts: nested central intervals of draws, after the measurements that led up to them."""

from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from bayeswind.report.page import COLOURS, time_axis

OPACITY_OF_BAND = {0.9: 0.2, 0.5: 0.4}

Series: TypeAlias = pd.Series | xr.DataArray


def fan_chart(
    ax: Axes,
    draws: xr.DataArray,
    *,
    history: Series | None = None,
    outcome: Series | None = None,
    colour: str = COLOURS[0],
    scale: float = 100,
) -> None:
    """Draw the median and 50% and 90% bands of (draw, time) values, with measurements before and after.

    `draws` may instead hold ready quantiles, along a dimension `quantile`. All values are multiplied
    by `scale`, which makes shares per cent. Each part has a label, for `ax.legend()`.
    """
    times = draws["time"].to_numpy()
    if len(times) == 1:  # a band needs some width to be seen
        times = times + np.array([-1, 1]) * np.timedelta64(2, "m")

    def quantile(level: float) -> np.ndarray:
        ready = "quantile" in draws.dims
        values = draws.sel(quantile=level, method="nearest") if ready else draws.quantile(level, "draw")
        return np.broadcast_to(scale * values.to_numpy(), times.shape)

    for band, opacity in OPACITY_OF_BAND.items():
        low, high = quantile((1 - band) / 2), quantile((1 + band) / 2)
        ax.fill_between(times, low, high, color=colour, alpha=opacity, linewidth=0, label=f"{band:.0%} band")
    ax.plot(times, quantile(0.5), color=colour, linewidth=1.6, label="median")
    if history is not None:
        past = _series(history)
        ax.plot(past.index, scale * past, ".-", color="0.15", linewidth=1, markersize=2, label="measured")
        ax.axvline(past.index[-1], color="0.6", linewidth=0.8, linestyle=":")
    if outcome is not None:
        later = _series(outcome)
        ax.plot(later.index, scale * later, "o", color="0.05", markersize=3, label="outcome")
    time_axis(ax)


def _series(values: Series) -> pd.Series:
    return values.to_series() if isinstance(values, xr.DataArray) else values
