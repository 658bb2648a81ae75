import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeswind as bw
from bayeswind import InputError

pytestmark = pytest.mark.filterwarnings("ignore::bayeswind.data.errors.DataWarning")


@pytest.fixture
def runs(sites):
    """Three overlapping model runs, in the tidy form that reading should give."""
    issues, leads = pd.date_range("2022-01-11", periods=3, freq="12h", unit="ns"), range(1, 25)
    rows = [
        (at, at + pd.Timedelta(hours=h), site) for at in issues for h in leads for site in sorted(sites.index)
    ]
    table = pd.DataFrame(rows, columns=["issue_time", "time", "site"])
    table[["u100", "v100"]] = np.random.default_rng(2).normal(0, 6, (len(table), 2)).round(3)
    return table


def assert_same(weather, expected):
    pd.testing.assert_frame_equal(weather.table, expected, check_dtype=False, check_like=True, atol=1e-9)


def test_issue_times_and_leads_in_any_form(runs, save):
    hours = (runs["time"] - runs["issue_time"]) // pd.Timedelta("1h")
    by_lead = runs.assign(lead_h=hours)
    for form in (
        runs.sample(frac=1, random_state=0),
        pd.concat([runs, runs[:5]]),
        by_lead,
        by_lead.drop(columns="time"),
        by_lead.drop(columns="issue_time"),
        by_lead.drop(columns="time").rename(columns={"issue_time": "date", "lead_h": "hors"}),
        runs.drop(columns="time").assign(lead_min=hours * 60),
        runs.set_axis(["Reference time", "Valid time", "Farm", "U_100m", "V_100m"], axis=1),
        runs.rename(columns={"issue_time": "made", "u100": "100u", "v100": "100v"}),
    ):
        assert_same(bw.read_weather(save(form.to_csv(index=False, sep=";", decimal=","))), runs)


def test_an_array_by_run_and_step(runs, tmp_path):
    steps = runs.assign(step=runs["time"] - runs["issue_time"], time=runs["issue_time"]).drop(
        columns="issue_time"
    )
    data = steps.set_index(["time", "step", "site"]).to_xarray()
    data.to_netcdf(tmp_path / "nwp.nc", engine="h5netcdf")
    for source in (data, data.assign_coords(valid_time=data["time"] + data["step"]), tmp_path / "nwp.nc"):
        assert_same(bw.read_weather(source), runs)


def test_a_west_wind_blows_towards_the_east(save):
    text = "time,wind_speed_10m (km/h),Wind speed 80m,wind_direction_80m,temp\n2022-01-01T00:00Z,18,8,270,3\n"
    row = bw.read_weather(save(text)).table.drop(columns="time").iloc[0]
    assert row.to_dict() == pytest.approx({"u10": 5, "v10": 0, "u80": 8, "v80": 0, "temp": 3})
    assert bw.read_weather(save(text), wind_direction="towards").table["u80"].item() == pytest.approx(-8)


def test_components_go_before_speed_and_a_lone_speed_is_a_covariate(save):
    weather = bw.read_weather(save("time,u,v,ws,WS50,sky\n2022-01-01T00:00Z,3,4,5,6,clear\n"))
    assert weather.table.drop(columns="time").iloc[0].to_dict() == {"u": 3, "v": 4, "WS50": 6}


def test_local_runs_across_the_autumn_change(runs, save):
    runs[["issue_time", "time"]] += pd.Timestamp("2021-10-30 10:00") - pd.Timestamp("2022-01-11")
    local = {
        name: runs[name].dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin").dt.tz_localize(None)
        for name in ("issue_time", "time")
    }
    assert_same(bw.read_weather(save(runs.assign(**local).to_csv()), timezone="Europe/Berlin"), runs)


def test_own_forecasts_become_shares(megawatts, shares, sites, read):
    expected = shares.stack().dropna()
    in_mw = megawatts.stack().dropna()
    for columns in (
        {"point_forecast": in_mw, "q05": in_mw / 2},
        {"Point forecast (kW)": in_mw * 1000, "Q05 (kW)": in_mw * 500},
        {"point_forecast": expected, "q05": expected / 2},
    ):
        table = read(megawatts, sites, weather=pd.DataFrame(columns)).weather.table.set_index(
            ["time", "site"]
        )
        np.testing.assert_allclose(
            table.loc[expected.index, ["point_forecast", "q05"]], np.outer(expected, [1, 0.5])
        )
    with pytest.raises(InputError, match="point_forecast_kw"):
        read(megawatts, sites, weather=(in_mw * 1000).rename("point_forecast"))


def test_weather_takes_the_sites_names_and_may_have_its_own_zone(runs, megawatts, sites, read):
    spelled = runs.assign(site=runs["site"].str.upper().replace("007", "7"))
    farms = read(megawatts, sites, timezone="UTC+8", weather=spelled, weather_timezone="UTC")
    assert_same(farms.weather, runs)


def test_the_measured_value_is_no_covariate_of_itself(save, read):
    path = save("Station.ID,Date,TEMP,PM10\n1,30/10/05,288,28\n1,31/10/05,287,22\n1,01/11/05,285,NA\n")
    assert read(path, units="raw", value_column="PM10", weather=path).weather.variables == ["TEMP"]


def test_mistakes_are_named(runs, sites, megawatts):
    for source, message in (
        (runs.drop(columns="issue_time"), "conflicting duplicates.*issue_time"),
        (runs.drop(columns="time"), "no time that the values hold for"),
        (runs.assign(site="elsewhere " + runs["site"]), "Use the same names"),
        (runs[["time", "site"]], "no column of numbers"),
        (runs.rename(columns={"u100": "ws", "v100": "wd"}), "'ws' is out of range"),
        (megawatts, "a column for each site"),
        (xr.Dataset(), "no table of weather"),
    ):
        with pytest.raises(InputError, match=message):
            bw.read_weather(source, sites)
