"""Weather forecasts, or any other covariates, by site and time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

KEYS = ("issue_time", "time", "site")


@dataclass(frozen=True, eq=False)
class Weather:
    """A tidy table: `time`, optionally `site` and `issue_time`, and a float column for each variable.

    Without `site` a value holds for all sites. Without `issue_time` all values count as known in
    advance. Winds come as pairs `u<height>`, `v<height>` (towards east and north; the height may be
    empty), and a user's own point forecasts as `point_forecast`, in shares of capacity.
    """

    table: pd.DataFrame

    @property
    def variables(self) -> list[str]:
        return [name for name in self.table.columns if name not in KEYS]

    def issued_by(self, origin: pd.Timestamp) -> "Weather":
        """Only what had been issued at the origin."""
        if "issue_time" not in self.table:
            return self
        return Weather(self.table[self.table["issue_time"] <= origin])

    def at(
        self, times: pd.DatetimeIndex, sites: Sequence[str], notice: pd.Timedelta | None = None
    ) -> xr.Dataset:
        """The newest value of each variable as (time, site) arrays, NaN where there is none.

        `notice` keeps only values issued at least that long before their time. Between the table's
        own steps, values are linear in time.
        """
        table = self.table
        if "issue_time" in table:
            if notice is not None:
                table = table[table["time"] - table["issue_time"] >= notice]
            table = table.sort_values("issue_time", kind="stable")
        by_site = "site" in table
        newest = table.groupby(["time", "site"] if by_site else "time")[self.variables].last()
        arrays = {}
        for name in self.variables:
            wide = newest[name].unstack("site").reindex(columns=sites) if by_site else newest[[name]]
            values = np.broadcast_to(_between_steps(wide, times), (len(times), len(sites)))
            arrays[name] = (("time", "site"), values.copy())
        return xr.Dataset(arrays, {"time": times.to_numpy(), "site": list(sites)})


def _between_steps(wide: pd.DataFrame, times: pd.DatetimeIndex) -> np.ndarray:
    """Rows at `times`, interpolated only between neighbouring steps, never across a gap."""
    values = wide.reindex(times).to_numpy(float, copy=True)
    if len(wide) < 2:
        return values
    known, wanted = wide.index.to_numpy(), times.to_numpy()
    after = np.searchsorted(known, wanted).clip(1, len(known) - 1)
    spans = np.diff(known)
    part = (wanted - known[after - 1]) / spans[after - 1]
    inside = (part > 0) & (part < 1) & (spans[after - 1] <= np.median(spans))
    rows, weight = wide.to_numpy(float), part[inside, None]
    values[inside] = (1 - weight) * rows[after[inside] - 1] + weight * rows[after[inside]]
    return values
