"""Model S-T with covariates and the log link, beside the posterior that Cameletti et al. (2013) published.

python benchmarks/piemonte.py [--data DIR]
"""

import argparse
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import bayeswind as bw

COVARIATES = ["A", "UTMX", "UTMY", "WS", "TEMP", "HMIX", "PREC", "EMI"]


def read(folder: Path) -> tuple[bw.Portfolio, bw.Portfolio]:
    """The 24 stations and the 10 for validation, with covariates standardised on the 24."""
    tables = [
        pd.read_csv(folder / f"Piemonte_data_byday{part}.csv", dtype={"Station.ID": str})
        for part in ("", "_validation")
    ]
    both = pd.concat(tables, ignore_index=True).rename(columns={"Station.ID": "site"})
    both["time"] = pd.to_datetime(both.pop("Date"), format="%d/%m/%y", utc=True)
    sites = both.groupby("site", sort=False)[["UTMX", "UTMY"]].first().set_axis(["x_km", "y_km"], axis=1)
    everything = bw.read_portfolio(
        both.pivot(index="time", columns="site", values="PM10"), sites, units="raw"
    )
    both[COVARIATES] = (both[COVARIATES] - tables[0][COVARIATES].mean()) / tables[0][COVARIATES].std()
    weather = both[["time", "site", *COVARIATES]].assign(time=both["time"].dt.tz_localize(None))
    everything = replace(everything, weather=bw.Weather(weather))
    return everything.select(list(tables[0]["Station.ID"].unique())), everything.select(
        list(tables[1]["Station.ID"].unique())
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("BAYESWIND_DATA", "../shared/data"))
    folder = parser.parse_args().data / "piemonte"
    train, validation = read(folder)
    mesh = bw.build_mesh(pd.concat([train.sites, validation.sites]), edge=4, outer_edge=60, extension=500)
    fit = bw.Model("S-T", train, mesh=mesh, link="log", knot_every=1, covariates=COVARIATES).fit(seed=1)
    print(mesh, fit.diagnose(), sep="\n")

    draws = fit.idata.posterior
    ours = {"Intercept": draws["intercept"], **{name: draws[f"beta_{name}"] for name in COVARIATES}}
    ours |= {"sigma2_eps": draws["sigma_e"] ** 2, "range_km": draws["range_km"], "a": draws["rho_2"]}
    ours["sigma2_omega"] = draws["sigma_w"] ** 2 / (1 - draws["rho_2"] ** 2)
    table = pd.read_csv(folder / "published_posterior.csv", index_col=0)[["mean", "q025", "q975"]]
    table["ours"] = pd.Series({name: float(values.mean()) for name, values in ours.items()})
    table["inside"] = table["ours"].between(table["q025"], table["q975"])
    print(table.round(4).to_string())

    latent = np.log(fit.reconstruct(validation.sites, draws=1000, seed=1).sel(site=validation.power["site"]))
    observed = np.log(validation.power)
    low, high = latent.quantile([0.025, 0.975], "draw")
    inside = ((low <= observed) & (observed <= high)).sum() / observed.count()
    print(
        f"Validation: RMSE {np.sqrt(((latent.mean('draw') - observed) ** 2).mean()):.4f}, "
        f"95% coverage {inside:.1%}"
    )


if __name__ == "__main__":
    main()
