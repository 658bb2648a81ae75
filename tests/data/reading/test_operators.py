"""Made-up files in the operators' layouts, and the real ones where they are at hand."""

import numpy as np
import pandas as pd
import pytest

from bayeswind import InputError


def series(farms, site=None):
    """Known values in MW by time."""
    site = site or farms.sites.index[0]
    power = (farms.power.sel(site=site).to_series() * farms.sites.loc[site, "capacity_mw"]).dropna()
    return {f"{time:%Y-%m-%d %H:%M}": round(value, 6) for time, value in power.items()}


def test_aemo(read):
    text = (
        "C,TEST.WORLD,SCADA,AEMO,PUBLIC,2020/02/03,10:00:00,0001,,0002\r\n"
        "I,DISPATCH,UNIT_SCADA,1,SETTLEMENTDATE,DUID,SCADAVALUE\n"
        'D,DISPATCH,UNIT_SCADA,1,"2020/01/02 00:10:00",WIND1,7.5\n'
        'D,DISPATCH,UNIT_SCADA,1,"2020/01/02 00:05:00",GAS1,300\n'
        'D,DISPATCH,UNIT_SCADA,1,"2020/01/02 00:05:00",WIND1,6\n'
    )
    expected = {"2020-01-01 14:05": 6, "2020-01-01 14:10": 7.5}
    assert series(read(text + 'C,"END OF REPORT",6\n', {"WIND1": 10}, only_listed=True)) == expected
    two_tables = text + "I,DISPATCH,PRICE,1,SETTLEMENTDATE,RRP\nD,DISPATCH,PRICE,1,2020/01/02 00:05:00,40\n"
    with pytest.raises(InputError, match=r"UNIT_SCADA, PRICE.*--sheet"):
        read(two_tables, {"WIND1": 10})
    assert series(read(two_tables, {"WIND1": 10}, only_listed=True, sheet="unit_scada")) == expected


def test_bpa(read):
    text = (
        "Load and wind\nat 5-minute intervals, last 2 days\nDates: 13Jul2020 - 14Jul2020 Pacific Time\n\n"
        "Date/Time   \tLoad\tWind\n07/14/2020 10:10\t6000\t30\n07/14/2020 10:15\t6100\t40\n"
        "07/14/2020 10:20\t\t\n07/14/2020 10:25"
    )
    farms = read(text, {"BPA": 100}, value_column="Wind")
    assert series(farms) == {"2020-07-14 17:10": 30, "2020-07-14 17:15": 40}
    assert "2 empty steps" in farms.notes[0]


def test_energinet(read):
    text = (
        "HourUTC;HourDK;MunicipalityNo;SolarMWh;OffshoreWindLt100MW_MWh;OnshoreWindMWh\n"
        "2023-06-01 01:00:00;2023-06-01 03:00:00;101;0,000000;;2,500000\n"
        "2023-06-01 00:00:00;2023-06-01 02:00:00;101;0,100000;;1,250000\n"
    )
    for options in ({}, {"timezone": "Europe/Copenhagen"}):
        assert series(read(text, {"101": 5}, **options)) == {
            "2023-06-01 00:00": 1.25,
            "2023-06-01 01:00": 2.5,
        }


@pytest.mark.parametrize(
    ("day", "rows", "first"),
    [
        ("29.03.2020", [(1, 10), (2, ""), (3, 20), (4, 30)], "2020-03-29 00:00"),
        ("25.10.2020", [(2, 10), (2, 20), (3, 30)], "2020-10-25 00:00"),
    ],
)
def test_entsoe(day, rows, first, read):
    text = '"Area","MTU","Wind Offshore  - Actual Aggregated [MW]","Wind Onshore  - Actual Aggregated [MW]"\n'
    for hour, value in rows:
        text += f'"BZN|XX","{day} 0{hour}:00 - {day} 0{hour + 1}:00 (CET/CEST)","n/e","{value}"\n'
    expected = dict(
        zip(pd.date_range(first, periods=3, freq="h").strftime("%Y-%m-%d %H:%M"), (10, 20, 30), strict=True)
    )
    assert series(read(text, {"BZN|XX": 50})) == expected
    assert series(read(text, {"Onshore": 50}, value_column="wind onshore")) == expected


def test_eskom(read):
    text = (
        "Date_Time_Hour_Beginning,Thermal_Generation,Wind\n2023-01-01 02:00:00,-3.0E-3,17.5\n"
        "2023-01-01 03:00:00,1,18\n2023-01-01 05:00:00,,\n2023-01-01 04:00:00,,\n"
    )
    farms = read(text, {"Wind": 30}, only_listed=True, timezone="Africa/Johannesburg")
    assert series(farms) == {"2023-01-01 00:00": 17.5, "2023-01-01 01:00": 18}


def test_ieso(read):
    hours = np.arange(1, 25)
    text = "\\\\A report" + "," * 27 + "\n\\\\Created at 2021-08-01 06:00:00" + "," * 27 + "\n"
    text += (
        "Delivery Date,Generator,Fuel Type,Measurement," + ",".join(f"Hour {hour}" for hour in hours) + "\n"
    )
    for kind, values in (("Forecast", hours + 5), ("Output", hours)):
        text += f"2021-07-01,HILLTOP,WIND,{kind},{','.join(map(str, values))},\n"
    found = series(read(text, {"HILLTOP": 40}, where={"Measurement": "Output"}, timezone="EST"))
    assert (len(found), found["2021-07-01 06:00"], found["2021-07-02 05:00"]) == (24, 1, 24)


@pytest.mark.parametrize(
    ("pattern", "site", "options", "count", "expected"),
    [
        ("aemo*DVD*", {"HDWF2": 102.4}, {"only_listed": True}, 1440, {"2021-04-30 14:25": 71.5}),
        ("aemo*NEXT*", {"HDWF2": 102.4}, {"where": {"SCADA_TYPE": "LOCL"}}, 288, {"2026-05-13 18:05": 100}),
        ("bpa*", {"Wind": 4500}, {"only_listed": True}, 12, {"2014-04-15 17:10": 3732}),
        ("energinet*", {"706": 30}, {"value_column": "OnshoreWindMWh"}, 3839, {"2024-11-17 07:00": 9.867957}),
        (
            "entsoe*",
            {"BZN|PL": 6000},
            {"value_column": "Wind Onshore"},
            1488,
            {"2019-02-28 23:00": 1960, "2019-10-31 22:00": 956},
        ),
        (
            "eskom*",
            {"Wind": 3400},
            {"only_listed": True, "timezone": "UTC+2"},
            144,
            {"2023-09-10 22:00": 1773.955},
        ),
        (
            "ieso*",
            {"ADELAIDE": 60},
            {"only_listed": True, "timezone": "EST", "where": {"Measurement": "Output"}},
            24,
            {"2022-02-01 06:00": 52, "2022-02-02 05:00": 44},
        ),
    ],
)
def test_real_operator_files(pattern, site, options, count, expected, real_data, read):
    found = series(read(next((real_data / "operator-files").glob(pattern)), site, **options))
    assert len(found) == count
    assert {time: found[time] for time in expected} == expected


@pytest.mark.parametrize("name", ["ontario", "taiwan", "britain"])
def test_real_portfolios_match_plain_pandas(name, real_data, read):
    farms = read(real_data / name / "power.csv.gz", real_data / name / "sites.csv")
    plain = pd.read_csv(real_data / name / "power.csv.gz", index_col=0)
    plain.index = pd.to_datetime(plain.index, utc=True).tz_localize(None)
    plain = (plain / pd.read_csv(real_data / name / "sites.csv", index_col=0)["capacity_mw"]).clip(0, 1)
    np.testing.assert_allclose(farms.power, plain.reindex(farms.times)[farms.sites.index])


@pytest.mark.parametrize(
    ("name", "winds"), [("gefcom2012", ["u", "v"]), ("gefcom2014", ["u10", "v10", "u100", "v100"])]
)
def test_real_weather(name, winds, real_data, read):
    folder = real_data / name
    farms = read(folder / "power.csv.gz", folder / "sites.csv", units="share", weather=folder / "nwp.csv.gz")
    assert farms.weather.variables == winds
    np.testing.assert_allclose(
        farms.weather.table[winds].sum(), pd.read_csv(folder / "nwp.csv.gz")[winds].sum()
    )


def test_real_pollution(real_data, read):
    path, places = (real_data / "piemonte" / name for name in ("Piemonte_data_byday.csv", "coordinates.csv"))
    stations = read(path, places, units="raw", value_column="PM10", weather=path)
    assert stations.power.shape == (182, 24) and stations.times[0] == pd.Timestamp("2005-10-01")
    assert stations.power[0, 0] == 28 and len(stations.weather.variables) == 8
