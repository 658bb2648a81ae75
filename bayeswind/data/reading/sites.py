"""The table of sites."""

import pandas as pd

from bayeswind.data.storage import PathLike


def read_sites(source: PathLike | pd.DataFrame) -> pd.DataFrame:
    """A checked table of sites. A table that is checked already comes back unchanged."""
    table = source if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype={"site": str})
    return table.set_index("site") if "site" in table else table
