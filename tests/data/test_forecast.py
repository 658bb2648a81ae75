import numpy as np
import pandas as pd
import pytest

import bayeswind as bw
from bayeswind import InputError
from bayeswind.data.forecast import make_forecast

DRAWS = np.random.default_rng(3).uniform(size=(200, 4, 3))
CAPACITIES = np.array([150, 1200, 10])


@pytest.fixture
def train(shares, sites, read):
    return read(shares, sites, units="share")


@pytest.fixture
def forecast(train):
    return make_forecast(DRAWS, train, "test", notes=["One.", "Two."])


def test_totals_are_weighted_by_capacity(forecast):
    assert forecast.power["time"][0] == pd.Timestamp("2022-01-14")
    np.testing.assert_allclose(forecast.aggregate(), np.average(DRAWS, 2, CAPACITIES))
    np.testing.assert_allclose(forecast.aggregate(units="mw"), DRAWS @ CAPACITIES)
    west = np.average(DRAWS[..., ::2], 2, CAPACITIES[::2])
    np.testing.assert_allclose(forecast.aggregate(["007", "Alpha"]), west)
    np.testing.assert_allclose(forecast.aggregate(by="region").sel(region="west"), west)
    np.testing.assert_allclose(forecast.aggregate(by="region", units="mw").sum("region"), DRAWS @ CAPACITIES)


def test_without_capacities_sites_weigh_the_same(shares, read):
    forecast = make_forecast(DRAWS, read(shares, units="share"), "test")
    np.testing.assert_allclose(forecast.aggregate(), DRAWS.mean(axis=2))
    with pytest.raises(InputError, match="MW needs capacities"):
        forecast.aggregate(units="mw")


def test_summaries(forecast):
    np.testing.assert_allclose(
        forecast.quantiles([0.1], units="mw")[0], np.quantile(DRAWS, 0.1, 0) * CAPACITIES
    )
    np.testing.assert_allclose(
        forecast.exceedance(800, total=True, units="mw"), (DRAWS @ CAPACITIES > 800).mean(0)
    )
    row = forecast.to_table().set_index(["site", "lead"]).loc[("007", 2)]
    expected = [DRAWS[:, 1, 2].mean(), np.quantile(DRAWS[:, 1, 2], 0.95)]
    assert row[["mean", "q95"]].tolist() == pytest.approx(expected)


def test_wrong_requests(forecast):
    for ask, message in (
        (lambda: forecast.aggregate(["Gamma"]), "Unknown sites 'Gamma'"),
        (lambda: forecast.aggregate([]), "empty"),
        (lambda: forecast.aggregate(by="owner"), "no column 'owner'"),
        (lambda: forecast.quantiles([5, 95]), "0.05"),
    ):
        with pytest.raises(InputError, match=message):
            ask()


def test_odd_names_survive_saving(shares, sites, read, tmp_path):
    names = ["<script>alert(1)</script>", "../a", "=1+1 $x_{ 風"]
    listed = sites.set_axis(pd.Index(names, name="site")).assign(**{"a/b": ["x", np.nan, "z"]})
    forecast = make_forecast(
        DRAWS, read(shares.set_axis(names, axis=1), listed, units="share"), "<b>", notes=["Hi."]
    )
    forecast.save(tmp_path / "forecast.nc")
    loaded = bw.load_forecast(tmp_path / "forecast.nc")
    assert loaded.power.equals(forecast.power)
    assert (loaded.origin, loaded.model, loaded.notes) == (forecast.origin, "<b>", ("Hi.",))
    pd.testing.assert_frame_equal(loaded.sites, forecast.sites, check_dtype=False, check_index_type=False)
    assert "<b>" not in loaded._repr_html_()


def test_a_forecast_of_the_total_alone(train, tmp_path):
    make_forecast(DRAWS[..., 0], train, "total").save(tmp_path / "forecast.nc")
    loaded = bw.load_forecast(tmp_path / "forecast.nc")
    np.testing.assert_array_equal(loaded.aggregate(), DRAWS[..., 0])
    with pytest.raises(InputError, match="total only"):
        loaded.aggregate(["Alpha"])


def test_new_sites_must_fit_the_known_ones(train, sites):
    new = sites[:1].rename(index={"Alpha": "New"})
    values = np.zeros((2, 2, 4))
    assert make_forecast(values, train, "test", new).sites["is_new"].tolist() == [False, False, False, True]
    for wrong, message in (
        (sites[:1], "already in the portfolio"),
        (new.assign(capacity_mw=np.nan), "No capacity for 'New'"),
        (new.rename(columns={"latitude": "y_km", "longitude": "x_km"}), "placed by x_km"),
    ):
        with pytest.raises(InputError, match=message):
            make_forecast(values, train, "test", wrong)
