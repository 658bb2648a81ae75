import numpy as np
import pandas as pd
import pytest

from bayeswind import InputError
from bayeswind.data.projection import Projection, distances_km


def great_circles_km(places):
    north, east = np.radians(places[["latitude", "longitude"]].to_numpy().T)
    across = np.cos(north) * np.cos(north[:, None]) * np.sin((east - east[:, None]) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(np.sin((north - north[:, None]) / 2) ** 2 + across))


@pytest.mark.parametrize(("north", "east"), [(56, 9), (-40, 179.5), (0, 0), (70, -150)])
def test_distances_and_the_way_back_anywhere_on_earth(north, east):
    spread = np.random.default_rng(4).uniform(-3, 3, (2, 20))
    places = pd.DataFrame({"latitude": north + spread[0], "longitude": (east + spread[1] + 180) % 360 - 180})
    np.testing.assert_allclose(distances_km(places), great_circles_km(places), rtol=0.007)
    projection = Projection.around(places)
    np.testing.assert_allclose(projection.to_places(projection.to_km(places)), places, atol=1e-8)


def test_planar_sites_are_left_as_they_are():
    assert distances_km(pd.DataFrame({"x_km": [1, 4], "y_km": [1, 5]}))[0, 1] == 5


def test_other_coordinates_or_none_are_named(sites):
    with pytest.raises(InputError, match="same coordinates"):
        Projection().to_km(sites)
    with pytest.raises(InputError, match="No coordinates for '007'"):
        Projection.around(sites.assign(latitude=[55, 56, np.nan]))
