import numpy as np
import pandas as pd
import pytest

import bayeswind as bw
from bayeswind import InputError

pytestmark = pytest.mark.filterwarnings("error")


def test_a_checked_table_comes_back_unchanged(sites, save):
    for source in (sites, sites.reset_index(), save(sites.to_csv()), sites.to_xarray()):
        pd.testing.assert_frame_equal(bw.read_sites(source), sites)
    assert list(bw.read_sites(sites.rename_axis(None).assign(name=list("abc"))).index) == list(sites.index)


@pytest.mark.parametrize(
    "text",
    [
        "Site ID,Lat,Lng,Capacity (MW)\n01,55.5,-8.25,2.5\n",
        "name;LATITUDE;LONGITUDE;Rated power [kW]\n01;55,5;-8,25;2500\n",
        "Farms\n\nfarm,latitude_deg,longitude_deg,InstalledCapacityMW\n01,55.5,351.75,2.5\n\nSource: "
        "the register\n",
        'site,lat,lon,capacity\n,°N,°E,kW\n01,55.5,−8.25,"2,500.0"\n',
        "site,lat,lon,MW\n01,55°30'N,8° 15′ 0″ W,2500 kW\n",
        "site,lat,lon,capacity_mw\n01,55.5,-8.25,2.5\n 01 ,55.5,-8.25,2.5\n",
    ],
)
def test_spellings_and_units(text, save):
    assert bw.read_sites(save(text)).to_dict("index") == {
        "01": {"latitude": 55.5, "longitude": -8.25, "capacity_mw": 2.5}
    }


def test_columns_can_be_named(save):
    path = save("Kennung,N,E,Peak\nA,55,8,3\n")
    names = {"n": "latitude", "e": "longitude", "Peak": "capacity_mw"}
    assert bw.read_sites(path, rename=names).loc["A"].tolist() == [55, 8, 3]


def test_places_and_capacities_may_be_absent(save):
    bare = bw.read_sites(save("site,latitude,longitude,capacity_mw\nwp1,,,\nwp2,,,\n"))
    assert list(bare) == ["capacity_mw"] and list(bare.index) == ["wp1", "wp2"]
    assert bw.read_sites(save("site,x_km,y_km\nA,0,0\nB,30,40\n"))["capacity_mw"].isna().all()


def test_other_columns_are_kept(save):
    table = bw.read_sites(save("site;height;postcode;region\nA;80,5;0123;NA\nB;;0456;\n"))
    assert table.loc["A", ["height", "postcode", "region"]].tolist() == [80.5, "0123", "NA"]
    assert table.loc["B", ["height", "region"]].isna().all()


def test_one_group_in_two_spellings_and_a_row_of_totals(save):
    with pytest.warns(bw.DataWarning, match="totals.*'WEST' as 'West'"):
        table = bw.read_sites(save("site,capacity,region\nA,1,WEST\nB,2,West\nC,3,West\nTotal,6,\n"))
    assert table["region"].to_dict() == dict.fromkeys("ABC", "West")


def test_planar_metres(save):
    rows = "A,469452,4972848\nB,423480,4950690\n"
    assert bw.read_sites(save("site,x_m,y_m\n" + rows))["x_km"].tolist() == [469.452, 423.48]
    with pytest.warns(bw.DataWarning, match="read as metres"):
        assert bw.read_sites(save("site,Easting,Northing\n" + rows))["y_km"].tolist() == [4972.848, 4950.69]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("site,lat,lon\nA,120.5,24.3\n", "'A' are out of range.*swapped"),
        ("site,lat,lon\nA,4972848,469452\n", "out of range.*x_km and y_km"),
        ("site,lat,lon\nA,55,8\nB,56,9\nC,57,9\nD,8.5,55.5\n", "'D' would lie among the other sites"),
        ("site,x_km,y_km\nA,469452,4972848\n", "look like metres"),
        ("site,x,y\nA,8.2,55.1\nB,9.1,56.2\n", "look like degrees"),
        ("site,lat\nA,55\n", "no longitude"),
        ("site,capacity\nA,3\nB,\n", "No capacity for 'B'"),
        ("site,capacity\nA,3\nB,0\n", "'B' is not above 0"),
        ("site,capacity\nA,3\nA,4\n", "duplicate rows for 'A' that differ in 'capacity_mw'"),
        ("site,capacity\nA,3\n,4\n", "line 3 has no name"),
        ("site,net capacity,rated power\nA,3,4\n", "--rename 'net capacity=capacity_mw'"),
        ("lat,lon,capacity\n55,8,3\n", "no column of site names"),
    ],
)
def test_mistakes_are_named(text, message, save):
    with pytest.raises(InputError, match=message):
        bw.read_sites(save(text))


def test_doubtful_places_are_warned_of(sites):
    for changed, message in (
        (sites.rename(columns={"latitude": "longitude", "longitude": "latitude"}), "may be swapped"),
        (sites.rename(columns={"latitude": "y_km", "longitude": "x_km"}), "look like degrees"),
        (sites.assign(latitude=[55.1, 56.25, 37.0]), "km from the other sites: '007'"),
    ):
        with pytest.warns(bw.DataWarning, match=message):
            np.testing.assert_array_equal(bw.read_sites(changed).iloc[:, :2], changed.iloc[:, :2])
