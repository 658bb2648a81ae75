"""A study's scores and calibration, with a row of panels for farms and one for the total."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from bayeswind.data.times import describe_step
from bayeswind.report.page import COLOURS, Plot, literal, panels
from bayeswind.report.verdict import ranking
from bayeswind.studies.results import Study

TITLES = {"farm": "Farms", "aggregate": "Total"}
FEWEST_CASES = 10
MOST_FANS = 5
BAR_COLOUR = "0.85"


def scores_by_lead(study: Study) -> Plot:
    """RMSE, CRPS and the coverage of the 90% band, against the lead."""
    figure, axes = panels(len(_levels(study)), 3, height=2.9, sharex=True)
    for row, level in zip(axes, _levels(study), strict=True):
        for ax, score, name in zip(row, ("rmse", "crps"), ("RMSE", "CRPS"), strict=False):
            _lines(ax, study, study.scores, level, "lead", score)
            ax.set(title=f"{TITLES[level]}: {name}", ylabel="% of capacity", ylim=(0, None))
        bars = _rows(study.scores, level, _best(study, level))
        row[2].fill_between(bars["lead"], bars["coverage_90_low"], bars["coverage_90_high"], color=BAR_COLOUR)
        _coverage(row[2], study, study.scores, level, "lead")
    for ax in axes[-1]:
        ax.set_xlabel(f"lead, in steps of {step_text(study)}")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=6, min_n_ticks=1))
    return _with_legend(figure, study)


def reliability_diagrams(study: Study, leads: Sequence[int] | None = None) -> Plot:
    """The share of outcomes below each quantile, with the best model's consistency bars.

    By default at four leads, which for a horizon of 20 are the paper's 1, 7, 13 and 19.
    """
    horizon = study.settings["horizon"]
    leads = leads or sorted({round(lead) for lead in np.linspace(1, 19 if horizon == 20 else horizon, 4)})
    levels = _levels(study)
    figure, axes = panels(len(levels), len(leads), height=2.8, sharex=True, sharey=True)
    for row, level in zip(axes, levels, strict=True):
        for ax, lead in zip(row, leads, strict=True):
            table = study.reliability[study.reliability["lead"] == lead]
            bars = _rows(table, level, _best(study, level))
            ax.vlines(bars["nominal"], bars["low"], bars["high"], color="0.75", linewidth=3)
            ax.plot([0, 100], [0, 100], color="0.4", linewidth=0.7)
            _lines(ax, study, table, level, "nominal", "observed")
            ax.set(title=f"{TITLES[level]}, lead {lead}", xlim=(0, 100), ylim=(0, 100), aspect="equal")
        row[0].set_ylabel("outcomes below, %")
    for ax in axes[-1]:
        ax.set_xlabel("quantile, %")
    return _with_legend(figure, study)


def pit_histograms(study: Study) -> Plot:
    """Where outcomes fell among the draws, over all leads. Flat is calibrated; a U is overconfident."""
    figure, axes = panels(1, len(_levels(study)))
    pooled = study.reliability[study.reliability["lead"] == 0]
    for ax, level in zip(axes[0], _levels(study), strict=True):
        for rows, style in _by_model(study, pooled, level):
            shares = np.diff(rows["observed"], prepend=0, append=100)
            ax.stairs(shares, np.linspace(0, 1, len(shares) + 1), baseline=None, linewidth=1.4, **style)
        ax.axhline(5, color="0.4", linewidth=0.7)
        ax.set(title=TITLES[level], xlabel="PIT", ylabel="% of outcomes", ylim=(0, None))
    return _with_legend(figure, study)


def scores_by_power(study: Study) -> Plot:
    """CRPS and coverage against the power that each model forecast."""
    table = study.by_power[study.by_power["cases"] >= FEWEST_CASES]
    table = table.assign(power=(table["power_from"] + table["power_to"]) / 2)
    figure, axes = panels(len(_levels(study)), 2, height=2.6, sharex=True)
    for (left, right), level in zip(axes, _levels(study), strict=True):
        _lines(left, study, table, level, "power", "crps")
        left.set(title=f"{TITLES[level]}: CRPS", ylabel="% of capacity", xlim=(0, 100), ylim=(0, None))
        _coverage(right, study, table, level, "power")
    for ax in axes[-1]:
        ax.set_xlabel("forecast mean, % of capacity")
    return _with_legend(figure, study)


def example_fans(study: Study) -> Plot:
    """The total's median, 50% and 90% bands and outcome in a few windows, for the five best models."""
    ranked = ranking(study, "aggregate")["model"][:MOST_FANS]
    windows = study.examples["window"].unique()
    figure, axes = panels(
        len(ranked), len(windows), height=1.7 + 0.8 / len(ranked), sharex=True, sharey="col"
    )
    for row, model in zip(axes, ranked, strict=True):
        colour = _style(study, model)["color"]
        for ax, window in zip(row, windows, strict=True):
            fan = study.examples[(study.examples["model"] == model) & (study.examples["window"] == window)]
            ax.plot(fan["lead"], fan["outcome"], "o", color="0.05", markersize=3, zorder=3)
            if len(fan) == 1:  # a band needs some width to be seen
                fan = pd.concat([fan.assign(lead=0.8), fan.assign(lead=1.2)])
            for low, high, opacity in (("q05", "q95", 0.2), ("q25", "q75", 0.35)):
                ax.fill_between(fan["lead"], fan[low], fan[high], color=colour, alpha=opacity, linewidth=0)
            ax.plot(fan["lead"], fan["q50"], color=colour)
        row[0].set_ylabel(f"{literal(model, 18)}\n% of capacity")
    for top, bottom, window in zip(axes[0], axes[-1], windows, strict=True):
        origin = pd.to_datetime(window, format="%Y%m%dT%H%M%SZ", errors="coerce")
        top.set_title(window if pd.isna(origin) else f"{origin:%Y-%m-%d %H:%M}", fontsize=10)
        bottom.set_xlabel("lead")
        bottom.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=5, min_n_ticks=1))
    return figure


def parameter_spread(study: Study, parameter: str = "range_km") -> Plot:
    """How a parameter's posterior median varies over the windows, beside the truth if that is known."""
    table = study.parameters[study.parameters["parameter"] == parameter]
    models = list(table["model"].unique())
    figure, axes = panels(height=1.2 + 0.5 * len(models))
    ax, rng = axes[0, 0], np.random.default_rng(0)
    for place, model in enumerate(models):
        values = table.loc[table["model"] == model, "q50"]
        jitter = rng.uniform(-0.25, 0.25, len(values))
        ax.scatter(values, place + jitter, s=10, alpha=0.5, linewidth=0, color=_style(study, model)["color"])
        ax.plot(values.quantile([0.25, 0.5, 0.75]), [place] * 3, "|-", color="0.1", markersize=16)
    if (truth := study.settings.get("truth", {}).get(parameter)) is not None:
        ax.axvline(truth, color="0.3", linestyle="--", label=f"truth, {truth:g}")
        ax.legend(frameon=False)
    ax.set_yticks(range(len(models)), [literal(model) for model in models])
    ax.set(xlabel=f"{literal(parameter)}: each window's posterior median, and their quartiles")
    ax.set_ylim(len(models) - 0.4, -0.6)
    return figure


def step_text(study: Study) -> str:
    return describe_step(int(study.settings["step_seconds"]))


def _levels(study: Study) -> list[str]:
    return [level for level in TITLES if level in set(study.summary["level"])]


def _best(study: Study, level: str) -> str:
    return ranking(study, level)["model"].iloc[0]


def _rows(table: pd.DataFrame, level: str, model: str) -> pd.DataFrame:
    return table[(table["level"] == level) & (table["model"] == model)]


def _style(study: Study, model: str) -> dict[str, Any]:
    turn, colour = divmod(study.models.index(model), len(COLOURS))
    return {"color": COLOURS[colour], "linestyle": ("-", "--", ":", "-.")[turn % 4]}


def _by_model(study: Study, table: pd.DataFrame, level: str) -> Iterator[tuple[pd.DataFrame, dict[str, Any]]]:
    for model in study.models:
        if len(rows := _rows(table, level, model)):
            yield rows, _style(study, model)


def _lines(ax: Axes, study: Study, table: pd.DataFrame, level: str, x: str, y: str) -> None:
    for rows, style in _by_model(study, table, level):
        ax.plot(
            rows[x], rows[y], marker="o" if len(rows) <= 24 else "", markersize=2.5, linewidth=1.3, **style
        )


def _coverage(ax: Axes, study: Study, table: pd.DataFrame, level: str, x: str) -> None:
    ax.axhline(90, color="0.4", linewidth=0.7)
    _lines(ax, study, table, level, x, "coverage_90")
    ax.set(title=f"{TITLES[level]}: inside the 90% band", ylabel="% of outcomes")
    ax.set_ylim(max(0, min(ax.get_ylim()[0], 70)), 101)


def _with_legend(figure: Plot, study: Study) -> Plot:
    handles = [Line2D([], [], label=literal(model, 24), **_style(study, model)) for model in study.models]
    figure.set_figheight(figure.get_figheight() + 0.25 * np.ceil(len(handles) / 6))
    figure.legend(handles=handles, loc="outside upper center", ncols=min(6, len(handles)), frameon=False)
    for ax in figure.axes:
        ax.title.set_fontsize(10.5)
    return figure
