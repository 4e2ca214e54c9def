"""Twelve features of a constant-current, constant-voltage charge: times, integrals and slopes."""

import numpy as np
import pandas as pd

from cellbook.data.cell import Cell

FEATURES = ("L1", "L2", "L", "L1/L2", "C1", "C2", "C", "T1", "T2", "T", "K1", "K2")


def charge_features(charge: pd.DataFrame, full_volt: float = 4.2) -> dict[str, float]:
    """The `FEATURES` of one record from `Cell.charge`.

    Stage 1 ends at the first sample at or above `full_volt`, and stage 2 at the record's end.
    L is a duration in s, C a charge in Ah and T the integral of temperature in degC h. K1 is the
    steepest rise of voltage in stage 1 (V/s) and K2 the steepest fall of current in stage 2 (A/s).
    All are NaN unless the record has both stages.
    """
    charge = charge.dropna(subset=["voltage_volt", "current_ampere"])
    time, volt, ampere, celsius = (
        charge[name].to_numpy()
        for name in ("step_time_second", "voltage_volt", "current_ampere", "temperature_celsius")
    )
    reached = np.flatnonzero(volt >= full_volt)
    if not len(reached) or reached[0] in (0, len(volt) - 1):
        return dict.fromkeys(FEATURES, np.nan)
    first, second = slice(reached[0] + 1), slice(reached[0], None)
    values = {}
    for stage, part in (("1", first), ("2", second), ("", slice(None))):
        values[f"L{stage}"] = np.ptp(time[part])
        values[f"C{stage}"] = np.trapezoid(ampere[part], time[part]) / 3600
        values[f"T{stage}"] = np.trapezoid(celsius[part], time[part]) / 3600
    values["L1/L2"] = values["L1"] / values["L2"]
    values["K1"] = np.max(np.diff(volt[first]) / np.diff(time[first]))
    values["K2"] = np.max(-np.diff(ampere[second]) / np.diff(time[second]))
    return {name: float(values[name]) for name in FEATURES}


def feature_table(cell: Cell, charges: pd.Series, full_volt: float = 4.2) -> pd.DataFrame:
    """The `FEATURES` and `capacity_ah` by cycle, given the charge's number for each cycle.

    Cycles without a charge are left out.
    """
    charges = charges.dropna()
    rows = [charge_features(cell.charge(number), full_volt) for number in charges.astype(int)]
    table = pd.DataFrame(rows, index=charges.index, columns=list(FEATURES))
    return table.assign(capacity_ah=cell.cycles.set_index("cycle")["discharge_capacity_ah"])
