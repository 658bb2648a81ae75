"""One forecast, for a person: a page, and a few lines for the terminal."""

from typing import Any

import numpy as np
import pandas as pd

from bayeswind.data.forecast import Forecast
from bayeswind.data.portfolio import Portfolio
from bayeswind.data.sites import has_places
from bayeswind.data.storage import PathLike
from bayeswind.models.fit import Fit
from bayeswind.report import forecast_plots as plots
from bayeswind.report.page import write_page

LEVELS = {"5%": 0.05, "25%": 0.25, "median": 0.5, "75%": 0.75, "95%": 0.95}
PUBLISHED = ("T", "S-T", "ST+T")
MOST_TERMINAL_PARAMETERS = 10


def write_report(
    path: PathLike, forecast: Forecast, train: Portfolio, fit: Fit | None, measured: Portfolio, note: str = ""
) -> None:
    """`measured` may hold what came after the origin, and the new sites, to be drawn beside the forecast."""
    unit, scale = _total_unit(forecast, train.is_share)
    values: dict[str, Any] = {
        "title": f"Forecast by {forecast.model}",
        "forecast": forecast,
        "train": train,
        "note": note,
        "new": int(forecast.sites["is_new"].sum()),
        "unit": unit,
        "totals": _totals(forecast, scale),
        "total_plot": plots.total_fans(forecast, train, measured, unit, scale),
        "overconfident": forecast.model in PUBLISHED and train.is_share and not note,
        "farms": None,
        "fit": None,
    }
    if not forecast.totals_only:
        shown = plots.farms_to_show(forecast.sites)
        values["farms"] = {
            "count": len(shown),
            "plot": plots.farm_fans(forecast, train, measured, shown),
            "table": _farm_table(forecast, 100 if train.is_share else 1),
        }
    if fit is not None:
        meanings = [parameter.meaning for parameter in fit.model._specification.parameters]
        has_map = fit.model.mesh is not None and has_places(forecast.sites)
        values["fit"] = {
            "model": repr(fit.model)[1:-1],
            "parameters": fit.parameters.assign(meaning=meanings).reset_index(),
            "diagnosis": fit.diagnose(),
            "map": plots.field_maps(fit, forecast.sites) if has_map else None,
        }
    write_page(path, "forecast.html", **values)


def summary(forecast: Forecast, fit: Fit | None) -> str:
    unit, scale = _total_unit(forecast, fit is None or fit.model.train.is_share)
    totals = _totals(forecast, scale)
    rows = totals.iloc[np.unique(np.linspace(0, len(totals) - 1, 4).round().astype(int))]
    lines = [
        repr(forecast)[1:-1],
        f"\nTotal, {unit}:",
        rows.to_string(index=False, float_format="{:.1f}".format),
    ]
    if fit is None:
        return "\n".join([*lines, *forecast.notes])
    if len(fit.parameters) <= MOST_TERMINAL_PARAMETERS:
        lines += ["", fit.parameters.rename_axis(None).to_string(float_format="{:.3f}".format)]
    return "\n".join([*lines, "", repr(fit.diagnose())])


def _total_unit(forecast: Forecast, is_share: bool) -> tuple[str, float]:
    if not is_share:
        return "mean over sites", 1.0
    capacity = forecast.sites["capacity_mw"]
    return ("% of capacity", 100.0) if capacity.isna().any() else ("MW", float(capacity.sum()))


def _totals(forecast: Forecast, scale: float) -> pd.DataFrame:
    quantiles = scale * forecast.quantiles(list(LEVELS.values()), total=True)
    table = pd.DataFrame(quantiles.to_numpy().T, columns=list(LEVELS))
    table.insert(0, "time (UTC)", quantiles.indexes["time"])
    table.insert(0, "lead", np.arange(1, len(table) + 1))
    return table


def _farm_table(forecast: Forecast, scale: float) -> pd.DataFrame:
    sites, power = forecast.sites, forecast.power.to_numpy()
    table = pd.DataFrame({"site": sites.index, "new": np.where(sites["is_new"], "yes", "")})
    if sites["capacity_mw"].notna().all():
        table["capacity, MW"] = sites["capacity_mw"].to_numpy(float)
    for label, lead in (("first lead", 0), ("last lead", -1)):
        for name in ("5%", "median", "95%"):
            table[f"{label}, {name}"] = scale * np.quantile(power[:, lead], LEVELS[name], axis=0)
    return table
