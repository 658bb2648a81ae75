"""A table of power and a table of sites to a `Portfolio`."""

from dataclasses import replace
from typing import Any

import pandas as pd

from bayeswind.data.portfolio import Portfolio, make_portfolio
from bayeswind.data.reading.sites import read_sites
from bayeswind.data.reading.weather import read_weather


def read_portfolio(
    power: Any,
    sites: Any = None,
    *,
    units: str = "mw",
    timezone: str = "UTC",
    weather: Any = None,
    step: Any = None,
) -> Portfolio:
    """Read a wide table of power."""
    table = power.copy() if isinstance(power, pd.DataFrame) else pd.read_csv(power, index_col=0)
    table.index = pd.to_datetime(table.index, utc=True).tz_localize(None)
    step = table.index.diff().min() if step is None else pd.Timedelta(step)
    listed = read_sites(pd.DataFrame({"site": table.columns}) if sites is None else sites)
    listed = listed.loc[table.columns].rename_axis("site")
    values = table.asfreq(step) / (1 if units in ("share", "raw") else listed["capacity_mw"])
    values = values if units == "raw" else values.clip(0, 1)
    farms = make_portfolio(values.to_numpy(float), table.index[0], step, listed, units != "raw")
    return replace(farms, weather=None if weather is None else read_weather(weather), timezone=timezone)
