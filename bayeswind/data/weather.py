"""Weather forecasts, or any other covariates, by site and time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

KEYS = ("issue_time", "time", "site")
NOTICE = "hours since issue"
_ALWAYS = pd.Timestamp.min.to_datetime64()
_EVERYWHERE = "every site"


@dataclass(frozen=True, eq=False)
class Weather:
    """A tidy table: `time`, optionally `site` and `issue_time`, and a float column for each variable.

    Without `site` a value holds for all sites. Without `issue_time` all values count as known in
    advance. Winds come as pairs `u<height>`, `v<height>` (towards east and north; the height may be
    empty). A user's own forecasts of power are `point_forecast` and `q05`, `q50`, …, in shares of capacity.
    """

    table: pd.DataFrame

    @property
    def variables(self) -> list[str]:
        return [name for name in self.table.columns.tolist() if name not in KEYS]

    @property
    def winds(self) -> list[tuple[str, str]]:
        """The names of u and v at each height, highest first."""
        names = self.variables
        heights = [name[1:] for name in names if re.fullmatch(r"u\d*", name) and f"v{name[1:]}" in names]
        return [(f"u{height}", f"v{height}") for height in sorted(heights, key=lambda text: -int(text or 0))]

    @property
    def quantile_levels(self) -> dict[str, float]:
        """The level of each column of quantiles (`q05` is 0.05, `q97.5` is 0.975), lowest first."""
        percents = {name: float(name[1:]) for name in self.variables if re.fullmatch(r"q\d\d?(\.\d+)?", name)}
        return {
            name: percents[name] / 100
            for name in sorted(percents, key=percents.__getitem__)
            if percents[name]
        }

    def since(self, time: pd.Timestamp) -> "Weather":
        """Only the values for this time and later."""
        return Weather(self.table[self.table["time"] >= time])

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
        origins = (
            np.array(pd.Timestamp.max.to_datetime64()) if notice is None else (times - notice).to_numpy()
        )
        arrays = {
            name: (("time", "site"), self.known(name, origins, times.to_numpy(), sites))
            for name in self.variables
        }
        return xr.Dataset(arrays, {"time": times.to_numpy(), "site": list(sites)})

    def known(self, name: str, origins: np.ndarray, times: np.ndarray, sites: Sequence[str]) -> np.ndarray:
        """The newest value for each time that had been issued by its origin, (…, site), else NaN.

        `origins` and `times` broadcast against each other. `name` is a variable, or NOTICE for the hours
        between the issue and the time. Values are linear between neighbouring steps, never across a gap.
        """
        origins, times = np.broadcast_arrays(origins.astype("M8[ns]"), times.astype("M8[ns]"))
        if self.table.empty:
            return np.full((*times.shape, len(sites)), np.nan)
        archive = self._archive
        steps, columns = (
            archive.times,
            [archive.columns.get(site if "site" in self.table else _EVERYWHERE, -1) for site in sites],
        )
        rows = archive.values[name][:, columns]

        before = (np.searchsorted(steps, times, side="right") - 1).clip(0)
        values = rows[np.where(steps[before] == times, archive.row(before, origins), -1)]
        if len(steps) > 1:
            spans = np.diff(steps)
            span = spans[before.clip(max=len(spans) - 1)]
            inside = (steps[before] < times) & (times < steps[-1]) & (span <= np.median(spans))
            first, part = before[inside], ((times - steps[before]) / span)[inside][:, None]
            left, right = (rows[archive.row(step, origins[inside])] for step in (first, first + 1))
            values[inside] = (1 - part) * left + part * right
        return values

    @cached_property
    def _archive(self) -> "_Archive":
        table = self.table
        issued = table["issue_time"].to_numpy("M8[ns]") if "issue_time" in table else None
        valid = table["time"].to_numpy("M8[ns]")
        times, step = np.unique(valid, return_inverse=True)
        issues, issue = np.unique(
            np.full(len(table), _ALWAYS) if issued is None else issued, return_inverse=True
        )
        values = table[self.variables].astype(float)
        notice = 0.0 if issued is None else (valid - issued) / np.timedelta64(1, "h")
        values[NOTICE] = np.where(values.notna().any(axis=1), notice, np.nan)
        site = table["site"].to_numpy() if "site" in table else np.full(len(table), _EVERYWHERE)
        wide = values.groupby([step * len(issues) + issue, site]).last().unstack()
        keys = wide.index.to_numpy()
        # Where an issue lacks a value, the one before it still stands.
        wide = wide.groupby(keys // len(issues)).ffill()
        columns = {site: number for number, site in enumerate(wide[NOTICE].columns)}
        arrays = {name: np.pad(wide[name].to_numpy(float), (0, 1), constant_values=np.nan) for name in values}
        return _Archive(times, issues, keys, columns, arrays)


@dataclass(frozen=True)
class _Archive:
    """A row for each time and issue, in the order of the key: step × number of issues + issue.

    Each variable has a column for each site, and a last row and column of NaN.
    """

    times: np.ndarray
    issues: np.ndarray
    keys: np.ndarray
    columns: dict[str, int]
    values: dict[str, np.ndarray]

    def row(self, steps: np.ndarray, origins: np.ndarray) -> np.ndarray:
        """The row of each step's last issue by its origin; −1 if there is none."""
        first = steps * len(self.issues)
        rows = np.searchsorted(self.keys, first + np.searchsorted(self.issues, origins, side="right")) - 1
        return np.where(self.keys[rows] >= first, rows, -1)
