"""`day-ahead` on tasks 4 to 12 of GEFCom2014's wind track, under the competition's rules.

    python benchmarks/gefcom2014.py $DATA/gefcom2014 [--tasks 4 5]

Each task runs `bayeswind forecast` on files cut to the power before its month and the winds up to that
month's end. The score is the mean pinball loss of the draws' 99 percentiles.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

PERCENTILES = np.arange(1, 100) / 100
TASK_4 = pd.Timestamp("2013-01-01")


def run_task(data: Path, task: int, folder: Path) -> dict[str, float]:
    origin, end = (TASK_4 + pd.DateOffset(months=task - 4 + later) for later in (0, 1))
    power = pd.read_csv(data / "power.csv.gz", index_col="time", parse_dates=True)
    winds = pd.read_csv(data / "nwp.csv.gz", parse_dates=["time"])
    power[:origin].to_csv(folder / "power.csv")
    winds[winds["time"] <= end].to_csv(folder / "nwp.csv", index=False)
    command = [sys.executable, "-m", "bayeswind.cli", "forecast", folder / "power.csv"]
    command += ["--sites", data / "sites.csv", "--units", "share", "--timezone", "UTC"]
    command += ["--weather", folder / "nwp.csv", "--model", "day-ahead", "--out", folder / "out"]
    before = os.times()
    subprocess.run(
        [*command, "--horizon", str((end - origin) // pd.Timedelta("1h"))],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    seconds = sum(os.times()[2:4]) - sum(before[2:4])

    draws = xr.load_dataset(folder / "out" / "forecast.nc")["power"]
    measured = power.loc[draws["time"].to_numpy(), draws["site"].to_numpy()].to_numpy()
    misses = measured[..., None] - np.moveaxis(np.quantile(draws, PERCENTILES, axis=0), 0, -1)
    low, high = np.quantile(draws.mean("site"), [0.05, 0.95], axis=0)
    total, whole = measured.mean(axis=1), np.isfinite(measured).all(axis=1)
    return {
        "day-ahead": np.nanmean(np.maximum(PERCENTILES * misses, (PERCENTILES - 1) * misses)),
        "total in 90%": np.mean(((low <= total) & (total <= high))[whole]),
        "CPU seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tasks", type=int, nargs="+", choices=range(4, 13), default=range(4, 13))
    arguments = parser.parse_args()
    board = pd.read_csv(arguments.data / "leaderboard_pinball.csv", index_col=0)
    leaders = board.loc[board.mean(axis=1).nsmallest(2).index]
    rows = {}
    for task in arguments.tasks:
        with tempfile.TemporaryDirectory() as folder:
            rows[task] = leaders[f"Task{task}"].to_dict() | run_task(arguments.data, task, Path(folder))
        print(f"task {task}: {rows[task]['day-ahead']:.5f}", flush=True)
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    print(table.round(5).to_string())


if __name__ == "__main__":
    main()
