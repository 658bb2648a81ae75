"""Time and memory to read a year of simulated 15-minute power for 349 farms, and ten times that.

    python benchmarks/reading.py [--forms wide long] [--folder DIR]

Each file is read by `read_portfolio` in a fresh process. Times are its CPU seconds, without imports.
The largest file takes about 1 GB of disk.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv, parquet

FARMS, YEAR = 349, 35_040
# Each form, with its sizes as farms and steps. Long text takes five times the bytes of wide.
FORMS = {
    "wide": [(FARMS, YEAR), (FARMS, 10 * YEAR), (10 * FARMS, YEAR)],
    "long": [(FARMS, YEAR // 10), (FARMS, YEAR)],
    "decimal-comma": [(FARMS, YEAR)],
    "parquet": [(FARMS, YEAR)],
}


def write(path: Path, form: str, farms: int, steps: int) -> float:
    """Write the file, and give the mean share that reading should find."""
    random = np.random.default_rng(0)
    codes = random.integers(0, 10_001, (farms, steps), dtype=np.int32)
    texts = [f"{kilowatts / 1000:g}" for kilowatts in range(10_001)]
    cells = pa.array([text.replace(".", ",") for text in texts] if form == "decimal-comma" else texts)
    times = pa.array(pd.date_range("2010", periods=steps, freq="15min").strftime("%Y-%m-%dT%H:%MZ").tolist())
    names = site_names(farms)
    if form == "long":
        site, step = np.divmod(np.arange(codes.size), steps)
        columns = {
            "time": times.take(step),
            "site": pa.array(names).take(site),
            "mw": cells.take(codes.ravel()),
        }
    else:
        values = (row / 1000 if form == "parquet" else cells.take(row) for row in codes)
        columns = {"time": times, **dict(zip(names, values, strict=True))}
    if form == "parquet":
        parquet.write_table(pa.table(columns), path)
    else:
        style = csv.WriteOptions(delimiter=";" if form == "decimal-comma" else ",", quoting_style="none")
        csv.write_csv(pa.table(columns), path, style)
    return float(codes.mean() / 10_000)


def site_names(farms: int) -> list[str]:
    return [f"farm{number}" for number in range(farms)]


def read(path: Path, farms: int) -> tuple[float, float, float]:
    """CPU seconds, peak memory in GB and the mean share."""
    from bayeswind import read_portfolio

    sites = pd.DataFrame({"site": site_names(farms), "capacity_mw": 10.0})
    start = time.process_time()
    portfolio = read_portfolio(path, sites)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, peak / 1e9, float(portfolio.power.to_numpy().mean())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    parser.add_argument("--folder", type=Path, help="Where to put the files while they are read.")
    arguments = parser.parse_args()
    print("| form | farms | steps | file, MB | CPU s | ns a value | peak GB |\n" + "| --- " * 7 + "|")
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder, fresh:
        path = Path(folder) / "power"
        for form in arguments.forms:
            for farms, steps in FORMS[form]:
                expected = fresh.submit(write, path, form, farms, steps).result()
                seconds, peak, mean = fresh.submit(read, path, farms).result()
                if not abs(mean - expected) < 1e-9:
                    sys.exit(f"{form} was misread: its mean is {mean}, not {expected}.")
                print(
                    f"| {form} | {farms:,} | {steps:,} | {path.stat().st_size / 1e6:,.0f} | {seconds:.1f} "
                    f"| {seconds / farms / steps * 1e9:.0f} | {peak:.1f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
