import numpy as np
import pandas as pd
import pytest

from bayeswind import InputError
from bayeswind.data.times import describe_step, step_seconds, to_utc


@pytest.fixture
def farms(shares, sites, read):
    return read(shares.tz_localize("UTC"), sites, units="share", timezone="Europe/Copenhagen")


def test_a_window_includes_its_end_and_reads_it_in_the_portfolios_zone(farms):
    for end in ("2022-01-12T12:00Z", "2022-01-12 13:00", "2022-01-12T12:40Z", farms.times[36]):
        assert list(farms.window(end, 10).times) == list(
            pd.date_range(end="2022-01-12 12:00", periods=10, freq="h")
        )
    assert len(farms.window(length=1000).times) == 72


def test_a_window_sees_only_the_weather_issued_by_its_end(shares, read):
    weather = pd.DataFrame({"issue_time": shares.index[[10, 11]], "time": shares.index[20], "u": [1.0, 2.0]})
    window = read(shares, units="share", weather=weather).window(shares.index[10])
    assert window.weather.table["u"].tolist() == [1]


def test_windows_without_data_are_named(farms):
    with pytest.raises(InputError, match=r"no data at 2023-01-01T00:00:00Z.*2022-01-13T23:00:00Z"):
        farms.window("2023-01-01T00:00Z")
    with pytest.raises(InputError, match=r"2022-01-11T05:00:00Z has no data.*longer window"):
        farms.select(["Bjørn Ø"]).window("2022-01-11T05:00Z", 1)
    with pytest.raises(InputError, match="at least 1"):
        farms.window(length=0)
    with pytest.raises(InputError, match="Unknown sites 'Gamma'"):
        farms.select(["Gamma"])


def test_new_rows_may_overlap_skip_steps_and_lack_sites(farms, shares, read):
    early = farms.window(shares.index[49])
    np.testing.assert_array_equal(early.extend(farms).power, farms.power)
    longer = early.extend(read(shares.iloc[[52], [2]], units="share", step="1h"))
    np.testing.assert_array_equal(longer.power[50:, 2], [np.nan, np.nan, shares.iloc[52, 2]])
    assert longer.power[50:, :2].isnull().all() and len(early.times) == 50


def test_new_rows_that_do_not_fit(farms, shares, read):
    for rows, message in (
        (shares, "No new row"),
        (shares.shift(freq="90min"), "off the steps"),
        (shares.shift(freq="2h").add_prefix("new "), "unknown sites 'new 007'"),
        (shares.shift(freq="60000D"), "limit|mistyped"),
    ):
        with pytest.raises(InputError, match=message):
            farms.extend(read(rows, units="share"))


def test_single_times():
    assert to_utc("2022-07-01 12:00", "europe/copenhagen") == pd.Timestamp("2022-07-01 10:00")
    assert to_utc("2022-07-01 12:00", "UTC-03:30") == pd.Timestamp("2022-07-01 15:30")
    for time, message in (
        ("noon", "not a time"),
        ("2021-10-31 02:30", "skip or repeat"),
        ("01/02/2022", "year first"),
    ):
        with pytest.raises(InputError, match=message):
            to_utc(time, "Europe/Copenhagen")


def test_steps():
    steps = ["15min", "1H", "h", "2 hours", "1d", "1 day", pd.Timedelta("90s")]
    described = [describe_step(step_seconds(step)) for step in steps]
    assert described == ["15 min", "1 h", "1 h", "2 h", "1 d", "1 d", "90 s"]
    for step in ("15", "-1h", "often", "0min", "nat"):
        with pytest.raises(InputError, match="not a step"):
            step_seconds(step)
