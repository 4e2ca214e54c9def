"""Readers for the CALCE battery data: Arbin workbooks and CADEX text, one file per test run."""

import io
import re
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from cellbook.data.cell import SAMPLE_COLUMNS, Cell
from cellbook.data.files import File, columns_of, read_table
from cellbook.errors import InputError

_ARBIN = ["Test_Time(s)", "Voltage(V)", "Current(A)", "Discharge_Capacity(Ah)"]
REST_SHARE = 0.02  # of a run's working current; less than this is rest


class _Run(NamedTuple):
    file: File
    start: datetime
    samples: (
        pd.DataFrame
    )  # SAMPLE_COLUMNS, and `discharged_ah`, the charge drawn since the last row


def read_arbin(files: Sequence[File], name: str) -> Cell:
    """Read workbooks, in the order of the time stamps inside them."""
    runs, notes = _distinct([_arbin_run(file) for file in files])
    offsets = [(run.start - runs[0].start).total_seconds() for run in runs]
    return _cell(name, runs, offsets, notes)


def read_cadex(files: Sequence[File], name: str) -> Cell:
    """Read text files, in the order of the dates in their names."""
    runs, notes = _distinct([_cadex_run(file, alone=len(files) == 1) for file in files])
    notes.append("Capacities are integrated from the current: the Capacity column is not in Ah.")
    if len(runs) > 1:
        notes.append("These files carry no clock, so the rest between two of them is not known.")
    return _cell(name, runs, [0.0] * len(runs), notes)


def cell_name(file_name: str) -> str:
    """`CS2_33` for `CS2_33_10_04_10.xlsx`; empty if the name does not end in a date."""
    match = re.fullmatch(r"(.+)_\d\d?_\d\d?[a-z]?_\d\d\.(xlsx|txt)", file_name, re.IGNORECASE)
    return match[1] if match else ""


def _arbin_run(file: File) -> _Run:
    content = file.read()
    try:
        with pd.ExcelFile(io.BytesIO(content), engine="calamine") as book:
            names = [name for name in book.sheet_names if str(name).lower().startswith("channel")]
            sheets = [pd.read_excel(book, name) for name in names]
    except Exception as error:  # calamine raises its own types for a damaged workbook
        raise InputError(f"{file.place}: not a whole Excel workbook ({error}).") from error
    if not sheets:
        raise InputError(f"{file.place}: no `Channel` sheet, so not an Arbin workbook.")
    table = columns_of(pd.concat(sheets).dropna(how="all"), file, _ARBIN, ("Date_Time",))
    time, voltage, current, counter = (table[column] for column in _ARBIN)
    try:
        first = table.dropna(subset=["Date_Time", "Test_Time(s)"]).iloc[0]
        start = pd.Timestamp(first["Date_Time"]) - pd.Timedelta(seconds=first["Test_Time(s)"])
    except (ValueError, IndexError) as error:
        raise InputError(f"{file.place}: no row with a date and time.") from error
    # The counter runs on through a workbook; where it falls, it has restarted from zero.
    counter = counter.ffill().fillna(0)
    step = counter.diff().fillna(0)
    drawn = step.mask(step < -0.5 * counter.shift(), counter)
    return _Run(file, start, _samples(time, voltage, current, np.nan, drawn))


def _cadex_run(file: File, alone: bool) -> _Run:
    table = read_table(file, ["Time", "mV", "mA", "Temperature"])
    if table.empty:
        raise InputError(f"{file.place}: a header but no samples.")
    match = re.search(r"(\d\d?)_(\d\d?)[a-z]?_(\d\d)$", file.stem)
    try:
        date = datetime.strptime("/".join(match.groups()) if match else "", "%m/%d/%y")
    except ValueError as error:
        if not alone:
            cause = "the name does not end in month_day_year, so its order is not known"
            raise InputError(f"{file.place}: {cause}.") from error
        date = datetime.min
    time, current = table["Time"] * 60, table["mA"] / 1000
    outward = (-current).clip(lower=0)
    drawn = ((outward + outward.shift()) / 2 * time.diff() / 3600).where(outward.shift() > 0)
    samples = _samples(time, table["mV"] / 1000, current, table["Temperature"], drawn)
    samples.loc[~(outward > 0), "discharged_ah"] = 0.0
    return _Run(file, date, samples)


def _samples(*columns: pd.Series | float) -> pd.DataFrame:
    return pd.DataFrame(dict(zip([*SAMPLE_COLUMNS, "discharged_ah"], columns, strict=True)))


def _distinct(runs: list[_Run]) -> tuple[list[_Run], list[str]]:
    """Sort by date, and leave out each run whose rows are all at the start of another."""
    kept: list[tuple[_Run, np.ndarray]] = []
    notes = []
    for run in sorted(runs, key=lambda run: (-len(run.samples), run.start, run.file.name)):
        rows = run.samples[SAMPLE_COLUMNS[:3]].to_numpy()
        twins = (r for r, all_rows in kept if np.array_equal(all_rows[: len(rows)], rows, True))
        if twin := next(twins, None):
            notes.append(f"{run.file.name} is read once, as its rows are in {twin.file.name} too.")
        else:
            kept.append((run, rows))
    return sorted((run for run, _ in kept), key=lambda run: (run.start, run.file.name)), notes


def _operations(current: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Number a run's samples by operation, from 1, and give each operation's direction.

    An operation lasts until current flows the other way, so charge, rest, charge is one charge.
    A rest belongs to the operation before it.
    """
    size = current.abs()
    loaded = size > REST_SHARE * size[size > 0].quantile(0.9)
    direction = np.sign(current).where(loaded).ffill().bfill().fillna(1)
    number = (direction != direction.shift()).cumsum()
    return number, direction.groupby(number).first()


def _cell(name: str, runs: list[_Run], offsets: list[float], notes: list[str]) -> Cell:
    parts, records, count, end = [], [], 0, 0.0
    for run, offset in zip(runs, offsets, strict=True):
        samples = run.samples.copy()
        time = samples["test_time_second"]
        if (time.diff() < 0).any():
            row = int((time.diff() < 0).argmax()) + 1
            raise InputError(f"{run.file.place}: time runs backwards at sample {row}.")
        samples["test_time_second"] += max(offset, end - time.min())
        end = samples["test_time_second"].max()
        number, direction = _operations(samples["current_ampere"])
        capacity = samples.pop("discharged_ah").groupby(number).sum().where(direction < 0)
        kind = np.where(direction < 0, "discharge", "charge")
        records.append(pd.DataFrame({"kind": kind, "capacity_ah": capacity}))
        samples.insert(0, "operation", number + count)
        parts.append(samples)
        count += len(direction)
    table = pd.concat(records)
    if not (table["kind"] == "discharge").any():
        raise InputError(f"{runs[0].file.place}: {name} has no discharge.")
    return Cell(name, pd.concat(parts, ignore_index=True), table, notes)
