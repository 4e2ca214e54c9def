"""Twelve features of a constant-current, constant-voltage charge: times, integrals and slopes."""

import numpy as np
import pandas as pd

from cellbook.arrays import Array
from cellbook.data.cell import Cell
from cellbook.errors import NotApplicable

FEATURES = ("L1", "L2", "L", "L1/L2", "C1", "C2", "C", "T1", "T2", "T", "K1", "K2")
FULL_VOLT = 4.2


def constant_current_end(volt: Array, full_volt: float) -> int | None:
    """The index of the first sample at or above the full voltage, if there is one."""
    reached = np.flatnonzero(volt >= full_volt)
    return int(reached[0]) if len(reached) else None


def charging_limit(cell: Cell) -> float:
    """A `full_volt` for any cell: half a per cent below the usual peak of its sound charges."""
    if cell.samples.empty:
        raise NotApplicable(f"{cell.name} has capacities only, no curves.")
    sound = cell.operations.query("kind == 'charge' and flag == ''")["operation"]
    peaks = cell.samples.groupby("operation")["voltage_volt"].max().reindex(sound).dropna()
    if peaks.empty:
        raise NotApplicable(f"{cell.name} has no complete charge.")
    return 0.995 * float(peaks.median())


def charge_features(charge: pd.DataFrame, full_volt: float = FULL_VOLT) -> dict[str, float]:
    """The `FEATURES` of one record from `Cell.charge`.

    Stage 1 ends at the first sample at or above `full_volt`, and stage 2 at the record's end.
    L is a duration in s, C a charge in Ah and T the integral of temperature in degC h. K1 is the
    steepest rise of voltage in stage 1 (V/s) and K2 the steepest fall of current in stage 2 (A/s).
    All are NaN unless the record has both stages.
    """
    names = ("step_time_second", "voltage_volt", "current_ampere", "temperature_celsius")
    columns = np.array([charge[name].to_numpy() for name in names], dtype=float)
    time, volt, ampere, celsius = columns[:, np.isfinite(columns[:3]).all(axis=0)]
    full = constant_current_end(volt, full_volt)
    if full is None or time[full] in (time[0], time[-1]):
        return dict.fromkeys(FEATURES, np.nan)
    first, second = slice(full + 1), slice(full, None)
    values = {}
    for stage, part in (("1", first), ("2", second), ("", slice(None))):
        values[f"L{stage}"] = np.ptp(time[part])
        values[f"C{stage}"] = np.trapezoid(ampere[part], time[part]) / 3600
        values[f"T{stage}"] = np.trapezoid(celsius[part], time[part]) / 3600
    values["L1/L2"] = values["L1"] / values["L2"]
    values["K1"] = _steepest(volt[first], time[first])
    values["K2"] = _steepest(-ampere[second], time[second])
    return {name: float(values[name]) for name in FEATURES}


def _steepest(values: Array, time: Array) -> float:
    later = np.diff(time) > 0  # testers log some instants twice
    return float(np.max(np.diff(values)[later] / np.diff(time)[later]))


def feature_table(cell: Cell, charges: pd.Series, full_volt: float = FULL_VOLT) -> pd.DataFrame:
    """The `FEATURES` and `capacity_ah` by cycle, given the charge's number for each cycle.

    Cycles without a charge are left out.
    """
    charges = charges.dropna()
    rows = [charge_features(cell.charge(number), full_volt) for number in charges.astype(int)]
    table = pd.DataFrame(rows, index=charges.index, columns=list(FEATURES))
    return table.assign(capacity_ah=cell.cycles.set_index("cycle")["discharge_capacity_ah"])
