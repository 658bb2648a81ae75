"""Speed and scale against the peers and the targets, all in one run.

    python benchmarks/speed.py [--data DIR] [--only floor,base,tmb,...] [--windows 182]

Each case runs in a fresh process on one thread, and is timed after imports and after one tiny fit has
loaded the compiled code. All power here is simulated. The whole run takes about 45 minutes.
"""

import argparse
import multiprocessing
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

import arviz as az
import numpy as np
import pandas as pd
from peers import plain_pymc, tmb
from scipy.optimize import minimize

import bayeswind as bw
from bayeswind.cli.simulate import write_portfolio
from bayeswind.models import inference
from bayeswind.models.example import EXAMPLE_PARAMETERS, example_parameters

Figures = dict[str, float]


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.perf_counter()
    result = work()
    return time.perf_counter() - began, result


def denmark(options: argparse.Namespace) -> bw.Portfolio:
    """The first 192 steps, so that the knots fall where the simulator put them."""
    folder = options.data / "denmark-west"
    farms = bw.read_portfolio(folder / "simulated_power.csv.gz", sites=folder / "sites.csv")
    return farms.window(farms.times[191])


def simulated(sites: pd.DataFrame, steps: int) -> bw.Portfolio:
    """On a mesh of its own, so that the fit finds nothing cached."""
    return bw.simulate(
        "ST+T", sites, EXAMPLE_PARAMETERS, steps=steps, seed=1, mesh=bw.build_mesh(sites, edge=7)
    )


def whole(train: bw.Portfolio, name: str = "ST+T", **mesh_lengths: float) -> Figures:
    """Mesh, fit and forecast."""
    fitting, fit = timed(
        lambda: bw.Model(name, train, mesh=bw.build_mesh(train.sites, **mesh_lengths)).fit(seed=1)
    )
    forecasting, _ = timed(lambda: fit.forecast(20, draws=1000, seed=1))
    return {"seconds": fitting + forecasting, "fit": fitting, "nodes": len(fit.model.mesh.points)}


def floor(options: argparse.Namespace) -> Figures:
    matrix = np.cov(np.random.default_rng(0).normal(size=(349, 700)))
    return {"seconds": float(np.median(timeit.repeat(lambda: np.linalg.eigh(matrix), number=1, repeat=100)))}


def base(options: argparse.Namespace) -> Figures:
    return whole(denmark(options))


def mode(options: argparse.Namespace) -> Figures:
    """With the mesh's eigenproblem and the priors ready, as TMB's tape is before it is timed."""
    model = bw.Model("ST+T", denmark(options))
    prior, process = model._prior(), model._process
    sizes = inference.sizes(prior, model._specification.parameters)
    return {"seconds": timed(lambda: inference.posterior_mode(prior, process, sizes))[0]}


def missing(options: argparse.Namespace) -> Figures:
    """Also the error of the determinant that gaps make approximate, at six posterior draws."""
    train = denmark(options)
    kept = np.random.default_rng(1).random(train.power.shape) > 0.05
    train = replace(train, power=train.power.where(kept))
    figures, fit = whole(train), bw.Model("ST+T", train).fit(seed=1)
    errors = [
        fit.model._process.log_likelihood(values) - fit.model.log_likelihood(values)
        for values in fit._draws.table[:6].to_dict("records")
    ]
    return figures | {"log-likelihood error": np.mean(errors), "its spread": np.ptp(errors)}


def farms(options: argparse.Namespace) -> Figures:
    """Ten farms within a few km of each real place."""
    sites = pd.concat([denmark(options).sites] * 10, ignore_index=True).rename(index=str).rename_axis("site")
    sites[["latitude", "longitude"]] += np.random.default_rng(1).normal(0, [0.02, 0.035], (len(sites), 2))
    return whole(simulated(sites, 192))


def steps(options: argparse.Namespace) -> Figures:
    return whole(simulated(denmark(options).sites, 1920))


def nodes(options: argparse.Namespace) -> Figures:
    return whole(denmark(options), edge=3, outer_edge=6.3, extension=300)


def nuts(options: argparse.Namespace) -> Figures:
    train = denmark(options)
    quick_seconds, quick = timed(lambda: bw.Model("ST+T", train).fit(seed=1))
    seconds, fit = timed(lambda: bw.Model("ST+T", train).fit("nuts", seed=1))
    ess, slow = az.ess(fit.idata), fit.parameters
    return {
        "seconds": seconds,
        "laplace": quick_seconds,
        "ess": min(float(ess[name]) for name in slow.index),
        "means apart, in sd": (abs(quick.parameters["mean"] - slow["mean"]) / slow["sd"]).max(),
        "sds apart": abs(quick.parameters["sd"] / slow["sd"] - 1).max(),
    }


def adaptive(options: argparse.Namespace) -> Figures:
    sites = denmark(options).sites
    train = bw.simulate(
        "ST2+T", sites, example_parameters("ST2+T"), steps=1500, seed=1, mesh=bw.build_mesh(sites, edge=7)
    )
    return whole(train, "ST2+T")


def update(options: argparse.Namespace) -> Figures:
    """One new row, and a forecast from it."""
    world, figures = simulated(denmark(options).sites, 1501), {}
    for name, length in (("ST+T", 192), ("ST2+T", 1500)):
        train, row = world.window(world.times[-2], length), world.window(length=1)
        fitting, fit = timed(lambda name=name, train=train: bw.Model(name, train).fit(seed=1))
        updating, later = timed(lambda fit=fit, row=row: fit.update(row))
        forecasting, _ = timed(lambda later=later: later.forecast(20, draws=1000, seed=1))
        figures |= {f"{name} fit": fitting, f"{name} update": updating, f"{name} forecast": forecasting}
    return figures


def peer_tmb(options: argparse.Namespace) -> Figures:
    model = bw.Model("ST+T", denmark(options))
    folder = Path(__file__).parents[1] / "build" / "tmb"  # kept, since compiling takes minutes
    folder.mkdir(parents=True, exist_ok=True)
    found = tmb.maximise(model, folder)
    ours = _maximum(model)
    return found | {
        "seconds": found["maximising"],
        "ours there": model.log_likelihood(found),
        "our maximum": ours,
    }


def peer_pymc(options: argparse.Namespace) -> Figures:
    train = denmark(options)
    train = train.select(list(train.sites.index[:: 349 // options.plain_farms][: options.plain_farms]))
    model = bw.Model("ST+T", train, mesh=bw.build_mesh(train.sites, edge=25))
    seconds, fit = timed(lambda: model.fit("nuts", seed=1))
    ess = az.ess(fit.idata)
    ours = {"our seconds": seconds, "our ess": min(float(ess[name]) for name in fit.parameters.index)}
    return plain_pymc.sample(model, 500, 500) | ours | {"nodes": len(model.mesh.points)}


def study(options: argparse.Namespace) -> Figures:
    """The paper's case study by the command, on two jobs; then a part of it on one job and on two."""

    def backtest(folder: Path, windows: int, jobs: int) -> float:
        write_portfolio(world.window(world.times[192 * windows + 19]), folder)
        command = [
            sys.executable,
            "-m",
            "bayeswind.cli",
            "backtest",
            folder / "power.csv",
            "--sites",
            folder / "sites.csv",
        ]
        command += ["--models", "T,S-T,ST+T", "--jobs", str(jobs), "--out", folder / "out"]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True))[0]

    world = simulated(denmark(options).sites, 192 * options.windows + 20)
    with tempfile.TemporaryDirectory() as folder:
        seconds = backtest(Path(folder, "two"), options.windows, 2)
        part = max(1, options.windows // 6)
        alone = backtest(Path(folder, "one"), part, 1)
        start_up = backtest(Path(folder, "least"), 1, 1)
    each = (alone - start_up) / max(1, part - 1)
    return {
        "seconds": seconds,
        "windows": options.windows,
        "one job, scaled up": start_up + each * (options.windows - 1),
    }


def _maximum(model: bw.Model) -> float:
    """Of the likelihood alone, which is what TMB seeks."""
    table = model.fit(seed=1).parameters

    def loss(offsets: np.ndarray) -> tuple[float, np.ndarray]:
        slope = model._process.slope((table["mean"] + table["sd"] * offsets).to_dict())
        return -slope.log_likelihood, -(table["sd"] * pd.Series(slope.by_parameter))[table.index].to_numpy()

    return -minimize(loss, np.zeros(len(table)), jac=True).fun


CASES = {
    case.__name__.removeprefix("peer_"): case
    for case in (
        floor,
        base,
        mode,
        missing,
        farms,
        steps,
        nodes,
        nuts,
        adaptive,
        update,
        peer_tmb,
        peer_pymc,
        study,
    )
}
# A target, the cases it needs, and its measured figure.
TARGETS: list[tuple[str, str, Callable[..., float]]] = [
    ("the mode: 150 times faster than TMB", "tmb mode", lambda a, b: a["seconds"] / b["seconds"]),
    ("mesh, fit, forecast: 40 times faster than TMB", "tmb base", lambda a, b: a["seconds"] / b["seconds"]),
    ("mesh, fit, forecast: under 400 floors", "base floor", lambda a, b: a["seconds"] / b["seconds"]),
    ("5% missing: under 5 times", "missing base", lambda a, b: a["seconds"] / b["seconds"]),
    ("3,490 farms: under 10 times", "farms base", lambda a, b: a["seconds"] / b["seconds"]),
    ("3,490 farms: under 4 GB", "farms", lambda a: a["GB"]),
    ("1,920 steps: under 10 times", "steps base", lambda a, b: a["seconds"] / b["seconds"]),
    ("20,000 nodes: under 4 GB", "nodes", lambda a: a["GB"]),
    ("NUTS: under 40 laplace fits", "nuts", lambda a: a["seconds"] / a["laplace"]),
    ("NUTS: bulk ESS of 400", "nuts", lambda a: a["ess"]),
    (
        "NUTS: ESS a second, over plain PyMC's",
        "pymc",
        lambda a: a["our ess"] / a["our seconds"] / a["ess"] * a["seconds"],
    ),
    ("case study: under 4 TMB fits", "study tmb", lambda a, b: a["seconds"] / b["seconds"]),
    ("two jobs: 1.7 times as fast as one", "study", lambda a: a["one job, scaled up"] / a["seconds"]),
]


def run_case(name: str, options: argparse.Namespace) -> Figures:
    warm_up = bw.example_portfolio(4, 30)
    bw.Model("T", warm_up).fit(seed=1).forecast(2, draws=2)
    figures = CASES[name](options)
    return figures | {"GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=os.environ.get("BAYESWIND_DATA", "../shared/data"))
    parser.add_argument("--only", default=",".join(CASES))
    parser.add_argument("--windows", type=int, default=182)
    parser.add_argument("--plain-farms", type=int, default=20)
    options, results = parser.parse_args(), {}
    for name in options.only.split(","):
        if name == "tmb" and not shutil.which("Rscript"):
            print("tmb: skipped, as R is not installed (Debian: r-cran-tmb r-cran-rcppeigen)")
            continue
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            results[name] = pool.submit(run_case, name, options).result()
        print(
            f"{name}: " + ", ".join(f"{key} {round(value, 5):.10g}" for key, value in results[name].items()),
            flush=True,
        )
    for target, needs, figure in TARGETS:
        if all(name in results for name in needs.split()):
            print(f"{figure(*(results[name] for name in needs.split())):8.2f}  {target}")


if __name__ == "__main__":
    main()
