"""fit, on generated files: one the size and shape of the orange-juice study, and two that are long."""

import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import sellby
from timing import peak_megabytes, report, seconds


def write(path: Path, rows: int, covariates: int = 0) -> None:
    rng = np.random.default_rng(0)
    zones, prices, effects = (
        rng.integers(15, size=rows),
        rng.uniform(1.5, 4, rows).round(2),
        rng.normal(0, 0.1, (rows, covariates)),
    )
    mean = 3000 * prices ** -(2 + zones / 30) * np.exp(effects.sum(axis=1))
    units = (mean * (1 + 0.3 * (prices / 1.5) ** -1.2 * rng.normal(size=rows)).clip(0)).round()
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(rows) % 1000, "D")
    columns = {"date": dates, "store": np.arange(rows) // 1000, "zone": zones, "price": prices, "units": units}
    pd.DataFrame(columns | {f"x{i}": effects[:, i].round(4) for i in range(covariates)}).to_csv(path, index=False)


def log_log(path: Path) -> None:
    sales = pd.read_csv(path, parse_dates=["date"])
    np.polyfit(np.log(sales["price"]), np.log1p(sales["units"]), 1)


def time_and_memory(path: Path, is_plain: bool) -> tuple[float, float]:
    work = partial(log_log if is_plain else sellby.fit, path)
    return seconds(work, 1, warm=False), peak_megabytes()


def run() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool,
    ):
        path = Path(folder, "sales.csv")
        write(path, 9649, 8)
        constrained = partial(sellby.fit, path, group="zone", covariates=[f"x{i}" for i in range(8)], constrained=True)
        free = "with no conditions", seconds(partial(constrained, constrained=False))
        report("fit: 9,649 rows, 15 groups, 8 covariates, constrained", seconds(constrained), 1, baseline=free)
        plain = "read_csv and a log-log line"
        for rows, target in ((100_000, None), (1_000_000, 15)):
            pool.submit(write, path, rows).result()
            (taken, peak), (least, lowest) = (
                pool.submit(time_and_memory, path, each).result() for each in (False, True)
            )
            report(f"fit: reading and fitting {rows:,} rows", taken, target, baseline=(plain, least))
        report("fit: its peak memory", peak, 1000, "MB", baseline=(plain, lowest))
