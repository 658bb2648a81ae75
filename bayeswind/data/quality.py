"""Values that are within range but probably not the wind's doing."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayeswind.data.portfolio import Portfolio
from bayeswind.data.projection import Projection
from bayeswind.data.sites import has_places

FAULTS = {"spikes": "in spikes", "stuck": "in stuck runs", "outages": "in likely outages"}

SPIKE_JUMP = 0.5
STUCK_TIME, STUCK_STEPS, STUCK_BETWEEN = pd.Timedelta(hours=6), 6, (0.05, 0.9)
OUTAGE_TIME, OUTAGE_STEPS, OUTAGE_WIND, NEIGHBOURS = pd.Timedelta(hours=3), 3, 0.3, 5


def find_faults(shares: np.ndarray, sites: pd.DataFrame, step: pd.Timedelta) -> dict[str, np.ndarray]:
    """For each kind of fault, a mask shaped like `shares`, (time, site).

    A spike is one value over half of capacity away from both its neighbours in time, on the same side.
    A stuck run repeats one value for six hours, away from calm and full power, where that is natural.
    A likely outage is zero for three hours while the nearest farms average over 30% of capacity.
    """
    series = np.ascontiguousarray(shares.T)
    faults = {name: np.zeros(series.shape, bool) for name in FAULTS}
    # At steps of more than an hour, the wind itself comes and goes between two values.
    has_spikes = step <= pd.Timedelta(hours=1)
    for site, (values, near) in enumerate(zip(series, _neighbours(sites), strict=True)):
        change = np.diff(values)
        if has_spikes:
            jump = np.minimum(np.abs(change[:-1]), np.abs(change[1:]))
            faults["spikes"][site, 1:-1] = (jump > SPIKE_JUMP) & (change[:-1] * change[1:] < 0)
        run = np.append(0, np.cumsum(change != 0))
        length = np.bincount(run)[run]
        is_midway = (values > STUCK_BETWEEN[0]) & (values < STUCK_BETWEEN[1])
        faults["stuck"][site] = is_midway & (length >= max(STUCK_STEPS, STUCK_TIME / step))
        idle = np.flatnonzero((values == 0) & (length >= max(OUTAGE_STEPS, OUTAGE_TIME / step)))
        if len(idle) and len(near):
            around = series[np.ix_(near, idle)]
            total, count = (
                np.bincount(run[idle], each.sum(axis=0))
                for each in (np.nan_to_num(around), ~np.isnan(around))
            )
            faults["outages"][site, idle] = (total > OUTAGE_WIND * count)[run[idle]]
    return {name: mask.T for name, mask in faults.items()}


def _neighbours(sites: pd.DataFrame) -> list[np.ndarray]:
    """The nearest other sites of each; without places, up to fifty others stand for the region."""
    if has_places(sites):
        xy = Projection.around(sites).to_km(sites)
        nearest = KDTree(xy).query(xy, range(1, min(NEIGHBOURS + 1, len(xy)) + 1))[1]
    else:
        some = np.arange(0, len(sites), -(-len(sites) // 50))
        nearest = np.broadcast_to(some, (len(sites), len(some)))
    return [near[near != site] for site, near in enumerate(nearest)]


def site_quality(portfolio: Portfolio) -> pd.DataFrame:
    """For each site, counts of missing values, gaps, steps in the longest gap, zeros and suspect values."""
    values = portfolio.power.to_numpy()
    missing = np.isnan(values)
    edges = [np.flatnonzero(np.diff(column, prepend=False, append=False)) for column in missing.T]
    counts = {
        "missing": missing.sum(axis=0),
        "gaps": [len(each) // 2 for each in edges],
        "longest_gap": [np.max(each[1::2] - each[::2], initial=0) for each in edges],
        "zeros": (values == 0).sum(axis=0),
    }
    if portfolio.is_share:
        faults = find_faults(values, portfolio.sites, portfolio.step)
        counts |= {name: mask.sum(axis=0) for name, mask in faults.items()}
    return pd.DataFrame(counts, portfolio.sites.index)


def suspect_note(quality: pd.DataFrame) -> list[str]:
    """A sentence on the suspect values in a table from `site_quality`, if there are any."""
    found = [
        f"{quality[name].sum():,} {kind}"
        for name, kind in FAULTS.items()
        if name in quality and quality[name].any()
    ]
    return [f"Suspect values: {', '.join(found)}; --mask drops them."] if found else []
