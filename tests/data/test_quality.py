import numpy as np
import pandas as pd
import pytest

from bayeswind import InputError
from bayeswind.data.quality import site_quality


@pytest.fixture
def faulty(shares):
    """Smooth strong wind, with a fault of each kind and look-alikes that are none."""
    power = shares.copy()
    power[:] = 0.7 + 0.1 * np.sin(np.arange(72) / 5)[:, None]
    power.iloc[10, 0] = 0.05  # a spike
    power.iloc[20:27, 0] = 0.5  # stuck
    power.iloc[30:34, 1] = 0  # an outage
    power.iloc[40:48] = 0  # a calm
    power.iloc[50:60, 2] = 1  # full power
    power.iloc[[0, 1, 2, 66], 2] = np.nan
    return power


def test_counts(faulty, sites, read):
    assert site_quality(read(faulty, sites, units="share")).to_dict("list") == {
        "missing": [0, 0, 4],
        "gaps": [0, 0, 2],
        "longest_gap": [0, 0, 3],
        "zeros": [8, 12, 8],
        "spikes": [1, 0, 0],
        "stuck": [7, 0, 0],
        "outages": [0, 4, 0],
    }


@pytest.mark.parametrize(
    ("mask", "rows"),
    [
        ((), []),
        ("spikes", [10]),
        (["stuck"], range(20, 27)),
        ("Outages, spikes", [10, *range(30, 34)]),
        ("all", [10, *range(20, 27), *range(30, 34)]),
    ],
)
def test_masks_take_only_their_own_faults(mask, rows, faulty, read):
    masked = read(faulty, units="share", mask=mask).power.isnull().values & faulty.notna().values
    assert np.nonzero(masked)[0].tolist() == list(rows)


def test_an_outage_is_judged_by_the_nearest_farms(read):
    """A calm in one cluster is no outage, however hard it blows in another."""
    names = [f"f{number}" for number in range(18)]
    places = pd.DataFrame({"site": names, "x_km": [*range(6), *range(900, 912)], "y_km": 0})
    times = pd.date_range("2022-01-01", periods=5, freq="h")
    power = pd.DataFrame([[0.0] * 7 + [0.8] * 11] * 5, times, names)
    outages = site_quality(read(power, places, units="share"))["outages"]
    assert outages[outages > 0].to_dict() == {"f6": 5}


def test_wrong_masks(faulty, read):
    with pytest.raises(InputError, match="Choose from 'spikes'"):
        read(faulty, units="share", mask="gusts")
    with pytest.raises(InputError, match="needs power"):
        read(faulty, units="raw", mask="stuck")
