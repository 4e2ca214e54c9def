"""Loading one and ten million rows of an Arbin-like CSV file: seconds and peak memory."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

ROWS = (1_000_000, 10_000_000)
CYCLE_ROWS = 2000
STEP_SECOND = 4.0
LOAD = "import sys, cellbook; assert len(cellbook.load(sys.argv[1]).cycles) == int(sys.argv[2])"


def block(start: int, count: int) -> pa.Table:
    """Rows of a cell that is charged and discharged at 1 A."""
    row = np.arange(start, start + count)
    noise = np.random.default_rng(start).normal(0, 1e-4, (3, count))
    phase = row % CYCLE_ROWS / CYCLE_ROWS * 2
    full_ah = CYCLE_ROWS / 2 * STEP_SECOND / 3600
    columns = {
        "Data_Point": row,
        "Test_Time(s)": row * STEP_SECOND,
        "Date_Time": np.datetime64("2024-01-01T00:00:00") + (row * STEP_SECOND).astype("m8[s]"),
        "Step_Index": 1 + (phase >= 1),
        "Cycle_Index": 1 + row // CYCLE_ROWS,
        "Current(A)": (np.where(phase < 1, 1, -1) + noise[0]).round(7),
        "Voltage(V)": (4.2 - 1.2 * np.abs(phase - 1) + noise[1]).round(7),
        "Charge_Capacity(Ah)": (full_ah * phase.clip(max=1)).round(7),
        "Discharge_Capacity(Ah)": (full_ah * (phase - 1).clip(min=0)).round(7),
        "Temperature(C)": (25 + 1000 * noise[2]).round(4),
    }
    return pa.table(columns)


def measure() -> dict[str, float]:
    """For each size, a new process with an empty cache, from its start to the table of cycles."""
    figures = {}
    for rows in ROWS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "cell.csv"
            with pyarrow.csv.CSVWriter(path, block(0, 1).schema) as writer:
                for start in range(0, rows, 500_000):
                    writer.write(block(start, 500_000))
            command = [sys.executable, "-c", LOAD, str(path), str(rows // CYCLE_ROWS)]
            begun, peak, used = time.perf_counter(), 0, 0.0
            with psutil.Popen(command, env=os.environ | {"CELLBOOK_CACHE": folder}) as process:
                while process.poll() is None:
                    with suppress(psutil.Error):
                        peak = max(peak, process.memory_info().rss)
                        used = sum(process.cpu_times()[:2])
                    time.sleep(0.01)
            if process.returncode:
                raise subprocess.CalledProcessError(process.returncode, command)
            size = f"{rows // 10**6}m"
            figures[f"seconds_{size}"] = round(time.perf_counter() - begun, 1)
            figures[f"processor_seconds_{size}"] = round(used, 1)
            figures[f"peak_gb_{size}"] = round(peak / 1e9, 2)
            figures[f"file_gb_{size}"] = round(path.stat().st_size / 1e9, 2)
    return figures
