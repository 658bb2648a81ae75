import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from bayeswind.data.weather import NOTICE, Weather

START = np.datetime64("2024-01-01T00:00")
HOUR = np.timedelta64(60, "m")


def archive(rows):
    table = pd.DataFrame(rows, columns=["issue_time", "time", "site", "u"])
    return Weather(
        table.assign(**{key: START + HOUR * table[key].to_numpy() for key in ("issue_time", "time")})
    )


@given(st.integers(0, 1000))
def test_each_origin_sees_the_newest_value_issued_by_then(seed):
    rng = np.random.default_rng(seed)
    rows = [
        (issue, time, site, rng.choice([rng.random(), np.nan], p=[0.7, 0.3]))
        for issue in (0, 3, 6)
        for time in range(issue, issue + 6)
        for site in "ab"
        if site == "a" or rng.random() < 0.8
    ]
    origins, times = rng.integers(-1, 9, 30), rng.integers(-1, 14, 30)
    found = archive(rows).known("u", START + HOUR * origins, START + HOUR * times, ["b", "z", "a"])
    for origin, time, values in zip(origins, times, found, strict=True):
        for site, value in zip("bza", values, strict=True):
            issued = [u for i, t, s, u in rows if i <= origin and (t, s) == (time, site) and not np.isnan(u)]
            np.testing.assert_equal(value, issued[-1] if issued else np.nan)


def test_values_are_linear_between_steps_but_not_across_a_gap_or_from_a_later_issue():
    weather = archive([(0, 1, "a", 1), (0, 2, "a", 3), (0, 3, "a", 3), (0, 9, "a", 9), (1, 2, "a", 11)])
    times = START + np.array([75, 300]) * np.timedelta64(1, "m")
    np.testing.assert_allclose(weather.known("u", np.array(START), times, ["a"])[:, 0], [1.5, np.nan])
    np.testing.assert_allclose(weather.at(pd.DatetimeIndex(times), ["a"])["u"][:, 0], [3.5, np.nan])
    assert weather.known(NOTICE, np.array(START + HOUR), np.array([START + 2 * HOUR]), ["a"]) == 1


def test_a_table_without_sites_or_issues_holds_everywhere_and_in_advance():
    weather = Weather(pd.DataFrame({"time": START + HOUR * np.arange(3), "u": [1.0, 2, 3]}))
    found = weather.known("u", np.array(START - 99 * HOUR), START + HOUR * np.arange(1, 4), ["a", "b"])
    np.testing.assert_array_equal(found, [[2, 2], [3, 3], [np.nan, np.nan]])


def test_winds_and_quantiles_are_found_by_name():
    weather = Weather(
        pd.DataFrame(columns=["time", "u10", "v10", "u100", "v100", "u50", "q97.5", "q05", "q850"])
    )
    assert weather.winds == [("u100", "v100"), ("u10", "v10")]
    assert list(weather.quantile_levels.items()) == [("q05", 0.05), ("q97.5", 0.975)]
