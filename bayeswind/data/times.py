"""Times are held as UTC without a zone, which is what xarray and netCDF can store."""

from datetime import datetime

import numpy as np
import pandas as pd

from bayeswind.data.errors import InputError

TimeLike = str | datetime | np.datetime64


def to_utc(time: TimeLike) -> pd.Timestamp:
    """One time as UTC. A time with no offset is taken to be UTC already."""
    try:
        stamp = pd.Timestamp(time)
    except (ValueError, TypeError):
        stamp = pd.NaT
    if pd.isna(stamp):
        raise InputError(f"{time!r} is not a time. Write it like 2022-02-01T12:00Z.")
    return stamp if stamp.tz is None else stamp.tz_convert("UTC").tz_localize(None)


def iso(time: TimeLike) -> str:
    """A time as ISO 8601 in UTC."""
    return to_utc(time).isoformat() + "Z"
