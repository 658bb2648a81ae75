"""Wide and long tables, names of sites, and units."""

import numpy as np
import pandas as pd
import pytest

import bayeswind as bw
from bayeswind import InputError


@pytest.fixture
def long(megawatts):
    return megawatts.stack().rename("power").reset_index()


@pytest.mark.parametrize(
    "header",
    [("time", "site", "power"), ("TIMESTAMP", "Wind Farm", "Output (MW)"), ("when", "where", "what")],
)
def test_long_tables(header, long, reads_clean):
    long.columns = header
    reads_clean(long.to_csv(index=False))
    reads_clean(long.iloc[:, ::-1].to_csv())


def test_the_power_is_told_from_other_numbers(long, read, sites, reads_clean):
    reads_clean(long.assign(wind_speed=7.5, power_forecast=1.0))
    unclear = long.rename(columns={"power": "p1"}).assign(p2=1.0)
    with pytest.raises(InputError, match="--value-column one of 'p1', 'p2'"):
        read(unclear, sites)
    reads_clean(unclear, value_column="P1")


def test_rows_of_several_kinds(long, read, sites, reads_clean):
    mixed = pd.concat([long.assign(kind="metered"), long.assign(kind="planned", power=1.0)])
    with pytest.raises(InputError, match=r"differ in 'kind' \(metered, planned\).*--where"):
        read(mixed, sites)
    reads_clean(mixed, where={"Kind": "METERED"})
    with pytest.raises(InputError, match="one of 'metered', 'planned'"):
        read(mixed, sites, where={"kind": "actual"})


@pytest.mark.parametrize(
    "names",
    [("ALPHA", "bjørn  ø", "7"), ("Alpha (MW)", "Bjørn_Ø power", "7.0"), (" Alpha", "Bjørn-Ø", "007 [MW]")],
)
def test_names_in_other_spellings(names, megawatts, reads_clean):
    reads_clean(megawatts.set_axis(names, axis=1).iloc[:, ::-1].to_csv())


def test_names_that_are_alike_stay_apart(read):
    text = "time,7,007,a,A\n2022-01-01T00:00Z,1,2,3,4\n2022-01-01T01:00Z,1,2,3,4\n"
    assert read(text, {"007": 8, "7": 8, "A": 8, "a": 8}).power.values[0].tolist() == [
        0.25,
        0.125,
        0.5,
        0.375,
    ]
    with pytest.raises(InputError, match="Unknown sites '7'"):
        read(text, {"007": 8, "A": 8, "a": 8})


@pytest.mark.parametrize(
    "names",
    [
        ("NA", "nan"),
        ("1", "2"),
        ("Gen 1-01", "Marsh 2 10"),
        ("Time Hill", "Station"),
        ("Total", "Farm 20 kW"),
    ],
)
def test_names_that_look_like_something_else(names, read):
    wide = pd.DataFrame(
        [[2.0, 4], [6, 8]], pd.Index(["2022-01-01T00:00Z", "2022-01-01T01:00Z"], name="time"), names
    )
    for text in (wide.to_csv(), wide.rename_axis(columns="site").stack().rename("power").to_csv()):
        assert read(text, dict.fromkeys(names, 8)).power.values.tolist() == [[0.25, 0.5], [0.75, 1]]


def test_the_power_may_use_the_sites_other_names(megawatts, sites, shares, read):
    farms = read(megawatts.set_axis(["X1", "X2", "X3"], axis=1), sites.assign(id=["X1", "X2", "X3"]))
    np.testing.assert_allclose(farms.power.sel(site="007"), shares["007"])


def test_unknown_sites_are_an_error_unless_left_out(megawatts, long, sites, read, reads_clean):
    for power in (megawatts.assign(Gamma=1.0), pd.concat([long, long[:1].assign(site="Gamma")])):
        with pytest.raises(InputError, match=r"Unknown sites 'Gamma'.*sites table.*--only-listed"):
            read(power, sites)
        reads_clean(power, only_listed=True)


def test_listed_sites_without_power_are_left_out_and_need_no_capacity(megawatts, sites, read):
    farms = read(megawatts[["007", "Alpha"]], sites.assign(capacity_mw=[150, np.nan, 10]))
    assert list(farms.sites.index) == ["Alpha", "007"]
    assert any("Bjørn Ø" in note for note in farms.notes)


def test_a_column_given_twice_must_agree(read):
    with pytest.raises(InputError, match="one of the columns 'A' and 'A "):
        read("time,A,A\n2022-01-01T00:00Z,1,1\n2022-01-01T01:00Z,2,3\n", {"A": 10})


@pytest.mark.parametrize(("units", "factor"), [("kw", 1000), ("MWh", 0.25), ("kwh", 250)])
def test_units_by_option_and_by_header(units, factor, megawatts, sites, shares, read):
    power = (megawatts * factor).set_axis(pd.date_range("2022-01-01", periods=72, freq="15min"))
    for farms in (read(power, sites, units=units), read(power.add_suffix(f" [{units}]"), sites)):
        np.testing.assert_allclose(farms.power, shares)


def test_shares_and_mixed_units(shares, megawatts, reads_clean):
    reads_clean(shares, units="share")
    reads_clean(shares * 100, units="percent")
    reads_clean(shares.to_csv(float_format="{:.1%}".format), units="share")
    reads_clean((megawatts * [1, 1, 1000]).set_axis(["Alpha_MW", "Bjørn Ø_MW", "007_kW"], axis=1))


def test_a_column_or_a_title_can_state_the_unit(long, megawatts, sites, read, reads_clean):
    in_kw = long.assign(power=long["power"] * 1000, unit="kW")
    reads_clean(in_kw)
    reads_clean("Unit: kW\n" + (megawatts * 1000).to_csv())
    with pytest.raises(InputError, match="mixes the units 'kw', 'mw'"):
        read(pd.concat([in_kw[:9], long[9:].assign(unit="MW")]), sites)


def test_wrong_units_are_caught(megawatts, shares, sites, read):
    for power, listed, options, message in (
        (megawatts * 1000, sites, {}, "--units kw"),
        (megawatts * 1000, sites, {"units": "mw"}, "--units kw"),
        (megawatts, sites, {"units": "share"}, "--units mw"),
        (shares, sites, {}, "--units share"),
        (megawatts * [1, 1, 1000], sites, {}, "'007' is often far above capacity"),
        (megawatts, sites.assign(capacity_mw=sites["capacity_mw"] * 1000), {}, "capacities are in MW"),
        (megawatts, sites.assign(capacity_mw=[150, np.nan, 10]), {}, "No capacity for 'Bjørn Ø'"),
        (megawatts, sites.drop(columns="capacity_mw"), {}, "No capacity for 'Alpha'.*--units share"),
    ):
        with pytest.raises(InputError, match=message):
            read(power, listed, **options)


def test_values_out_of_range_are_clipped_or_dropped_and_counted():
    values = [0, 1, -0.002, 1.01, 1.01, 11, -0.9, 0.5, 0.5, 0.5]
    power = pd.DataFrame({"A": values}, pd.date_range("2022-01-01", periods=10, freq="h", tz="UTC"))
    with pytest.warns(bw.DataWarning, match="2 values far out of range.*1 value below 0 and 2 values above"):
        farms = bw.read_portfolio(power, units="share")
    np.testing.assert_array_equal(farms.power[:7, 0], [0, 1, 0, 1, 1, np.nan, np.nan])


def test_shares_need_no_capacities_and_raw_values_are_not_touched(shares, read):
    assert any("equally" in note for note in read(shares, units="share").notes)
    raw = read(shares * 100 - 60, units="raw")
    assert not raw.is_share
    np.testing.assert_array_equal(raw.power, shares * 100 - 60)


def test_the_papers_filter_of_zeros(shares, read):
    shares.iloc[:8, 0] = shares.iloc[:7, 2] = 0
    assert list(read(shares, units="share", max_zeros=0.1).sites.index) == ["Bjørn Ø", "007"]
    with pytest.raises(InputError, match="Every farm has over 10% zeros"):
        read(shares[["Alpha"]], units="share", max_zeros=0.1)
    with pytest.raises(InputError, match=r"10% is 0\.1"):
        read(shares, units="share", max_zeros=10)


@pytest.mark.filterwarnings("error")
def test_clean_input_gives_no_warning(megawatts, sites):
    assert bw.read_portfolio(megawatts, sites, timezone="UTC").notes == ()
