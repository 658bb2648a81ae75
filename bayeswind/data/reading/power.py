"""A table of power and a table of sites to a `Portfolio`."""

import pandas as pd

from bayeswind.data.portfolio import Portfolio, make_portfolio
from bayeswind.data.reading.sites import read_sites
from bayeswind.data.storage import PathLike


def read_portfolio(power: PathLike, sites: PathLike | pd.DataFrame, *, units: str = "mw") -> Portfolio:
    """Read a wide table of power."""
    table = pd.read_csv(power, index_col=0)
    table.index = pd.to_datetime(table.index, utc=True).tz_localize(None)
    step = table.index.diff().min()
    listed = read_sites(sites).loc[table.columns].rename_axis("site")
    shares = table.asfreq(step) / (1 if units == "share" else listed["capacity_mw"])
    return make_portfolio(shares.clip(0, 1).to_numpy(), table.index[0], step, listed)
