"""One forecast with a fresh fleet of 100, and the benchmark on 100 and 1,000 simulated cells."""

import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil

import cellbook
from cellbook.data.simulate import simulated_fleet

COMMAND = [sys.executable, "-c", "from cellbook.cli import main; main()", "benchmark", "--json"]


def one_forecast(seed: int) -> float:
    """Seconds, reading the fleet's capacities and flags included."""
    cell, *fleet = simulated_fleet(101, seed)
    past = cell.until(len(cell.cycles) // 2)
    start = time.perf_counter()
    cellbook.forecast(past, 1.5, fleet).interval(0.9)
    return time.perf_counter() - start


def whole_test(count: int, folder: Path) -> dict[str, float]:
    """Seconds, and the peak of the memory of the command and its workers together."""
    tables = {cell.name: cell.cycles for cell in simulated_fleet(count)}
    path = folder / f"{count}.csv"
    table = pd.concat(tables, names=["cell", None]).reset_index("cell")
    table[["cell", "cycle", "discharge_capacity_ah"]].to_csv(path, index=False)
    arguments = ["--cells", str(path), "--eol", "1.5", "--methods", "cellbook"]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        COMMAND + arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, sum(p.memory_info().rss for p in [process, *process.children(True)]))
        time.sleep(0.2)
    if process.returncode:
        raise RuntimeError(f"The benchmark on {count} cells failed.")
    seconds = round(time.perf_counter() - start)
    return {f"seconds_{count}_cells": seconds, f"gigabytes_{count}_cells": round(peak / 1e9, 2)}


def measure() -> dict[str, float]:
    """The median of five forecasts, and both sizes of test."""
    figures = {"seconds_one_forecast": round(statistics.median(map(one_forecast, range(5))), 3)}
    with tempfile.TemporaryDirectory() as scratch:
        return figures | whole_test(100, Path(scratch)) | whole_test(1000, Path(scratch))
