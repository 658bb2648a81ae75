"""The table of sites."""

import numpy as np
import pandas as pd

from bayeswind.data.storage import PathLike


def read_sites(source: PathLike | pd.DataFrame) -> pd.DataFrame:
    """A checked table of sites. A table that is checked already comes back unchanged."""
    table = source if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype={"site": str})
    table = table.rename(columns={"Station.ID": "site", "UTMX": "x_km", "UTMY": "y_km"})
    table = table.astype({"site": str}).set_index("site") if "site" in table else table
    return table if "capacity_mw" in table else table.assign(capacity_mw=np.nan)
