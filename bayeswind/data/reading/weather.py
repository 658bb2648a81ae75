"""A table of weather forecasts or covariates to a `Weather`."""

import pandas as pd

from bayeswind.data.storage import PathLike
from bayeswind.data.weather import Weather


def read_weather(source: PathLike | pd.DataFrame | Weather, *, timezone: str = "UTC") -> Weather:
    """Read a long table of weather."""
    if isinstance(source, Weather):
        return source
    table = source.copy() if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype={"site": str})
    for name in {"time", "issue_time"} & set(table):
        table[name] = pd.to_datetime(table[name], utc=True).dt.tz_localize(None).dt.as_unit("ns")
    return Weather(table.drop(columns=["lead_h", "ws", "wd"], errors="ignore"))
