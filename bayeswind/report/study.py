"""The report of a backtest, a cross-validation or a simulation study."""

import pandas as pd

from bayeswind.data.portfolio import Portfolio
from bayeswind.data.sites import has_places
from bayeswind.data.storage import PathLike
from bayeswind.report import data_plots, score_plots
from bayeswind.report.page import write_page
from bayeswind.report.verdict import calibration, ranking, verdict
from bayeswind.spde.build import build_mesh
from bayeswind.studies.results import Study

MOST_ROWS = 500
HEADINGS = {
    "model": "Model",
    "site": "Farm",
    "crps": "CRPS",
    "skill": "Skill, %",
    "p_value": "p",
    "rmse": "RMSE",
    "mae": "MAE",
    "bias": "Bias",
    "pinball": "Pinball",
    "energy": "Energy",
    "variogram": "Variogram",
    "coverage_50": "In 50% band",
    "coverage_90": "In 90% band",
    "width_90": "Its width",
    "intervals": "Intervals",
}


def write_study_report(study: Study, path: PathLike, portfolio: Portfolio | None = None) -> None:
    """Write one self-contained HTML page. With the `portfolio` it also shows the data and the mesh."""
    estimated = set(study.parameters["parameter"])
    spatial = any(name.startswith("range") for name in estimated)
    plots = {
        "by_lead": score_plots.scores_by_lead(study),
        "reliability": score_plots.reliability_diagrams(study),
        "pit": score_plots.pit_histograms(study),
        "by_power": score_plots.scores_by_power(study),
    }
    if study.examples["outcome"].notna().any():
        plots["fans"] = score_plots.example_fans(study)
    if "range_km" in estimated:
        plots["range"] = score_plots.parameter_spread(study)
    if portfolio is not None:
        plots["dependence"] = data_plots.dependence(portfolio)
        if spatial and has_places(portfolio.sites):
            plots["mesh"] = data_plots.mesh_views(build_mesh(portfolio.sites), portfolio.sites)
    write_page(
        path,
        "study.html",
        title=study.settings["kind"].capitalize(),
        study=study,
        verdict=verdict(study),
        step=score_plots.step_text(study),
        plots=plots,
        tables={"The total": _scores(study, "aggregate"), "Single farms": _scores(study, "farm")},
        farms=_farms(study),
        parameters=study.parameter_quartiles(),
        failures=study.failures.head(MOST_ROWS),
        portfolio=portfolio,
    )


def _scores(study: Study, level: str) -> pd.DataFrame:
    rows = ranking(study, level)
    return _headed(
        rows.assign(
            intervals=[
                calibration(study, row).replace(" ", "\N{NO-BREAK SPACE}") for _, row in rows.iterrows()
            ]
        )
    )


def _farms(study: Study) -> pd.DataFrame:
    """The best model's farms, worst first."""
    rows = study.by_farm[study.by_farm["model"].isin(ranking(study, "farm")["model"][:1])]
    return _headed(rows.sort_values("crps", ascending=False).head(MOST_ROWS))


def _headed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[[name for name in HEADINGS if name in rows]].rename(columns=HEADINGS)
