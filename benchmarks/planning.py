"""plan, on a generated catalogue the size and shape of the orange-juice study, and on ten times that.

With SELLBY_BENCH_SALES naming that study's own file, it is timed too.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from timing import report

SERIES, WEEKS = 913, 116
TEMPLATE = 'model = "shelf-life"\nlifetime = 2\nunmet = "lost"\nperiods = "infinite"\n[costs]\nholding = 0.02\n'


def write(path: Path, series: int) -> None:
    rng, shape = np.random.default_rng(0), (series, WEEKS)
    prices = (rng.uniform(2, 4, (series, 1)) * rng.choice([0.6, 0.75, 0.9, 1, 1, 1.1], shape)).round(2)
    means = rng.lognormal(4, 0.8, (series, 1)) * (prices / prices.mean(axis=1, keepdims=True)) ** -3.2
    number = np.arange(series).repeat(WEEKS)
    columns = {"date": np.tile(pd.date_range("2024-01-04", periods=WEEKS, freq="7D"), series), "store": number // 11}
    columns |= {"brand": number % 11, "price": prices.ravel(), "units": rng.gamma(4, means / 4).round().ravel()}
    pd.DataFrame(columns | {"cost": (0.65 * prices.mean(axis=1)).round(2).repeat(WEEKS)}).to_csv(path, index=False)


def measure(sales: Path | str, folder: str, *flags: str) -> tuple[float, float, float]:
    """The whole command's seconds, and the peak megabytes of its own process and of its largest worker."""
    Path(folder, "template.toml").write_text(TEMPLATE)
    command = [sys.executable, "-m", "sellby", "plan", os.path.abspath(sales), "--template", "template.toml"]
    command += ["--by", "store,brand", "--cost", "cost", "-o", "plan.csv", *flags]
    started, peaks = time.perf_counter(), [0.0, 0.0]
    process = psutil.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        try:
            sizes = process.memory_info().rss, max([0, *(child.memory_info().rss for child in process.children())])
        except psutil.Error:
            continue
        peaks = [max(peak, size / 1e6) for peak, size in zip(peaks, sizes, strict=True)]
        time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"sellby plan exited with {process.returncode}")
    return time.perf_counter() - started, *peaks


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        sales = Path(folder, "sales.csv")
        write(sales, 11)
        measure(sales, folder)  # compiles the kernels
        write(sales, SERIES)
        alone, (taken, main, worker) = measure(sales, folder, "--jobs", "1")[0], measure(sales, folder)
        report(f"plan: {SERIES} series", taken, 60, baseline=("one process", alone))
        report("plan: its largest process", max(main, worker), 1000, "MB")
        if real := os.environ.get("SELLBY_BENCH_SALES"):
            real_time, *sizes = measure(real, folder)
            report(f"plan: {Path(real).name}", real_time, 60)
            report("plan: its largest process", max(sizes), 1000, "MB")
        write(sales, 10 * SERIES)
        longer, main, larger = measure(sales, folder)
        report(f"plan: {10 * SERIES:,} series", longer, 10 * taken, baseline=(f"{SERIES} series", taken))
        report("plan: a worker's memory then", larger, 1000, "MB", baseline=(f"{SERIES} series", worker))
        report("plan: the main process's", main, 1000, "MB")
