"""General rules that say why a charge or a discharge is unusual. Nothing is dropped or repaired."""

from typing import cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

MAX_VOLT = 5.0  # no single lithium-ion cell reaches this
MIN_SAMPLES = 10
NEIGHBOURS = 5  # cycles on each side that a capacity is compared with
DIP = 0.04  # share of the usual capacity by which a cycle must fall below both sides
SPIKE = 0.1  # ... or rise above both; regeneration stays well below this
PARTIAL = 0.75  # a charge is partial below this share of the discharges around it


def joined(index: pd.Index, rules: dict[str, pd.Series]) -> pd.Series:
    """For each row, the names of the rules that it meets, separated by semicolons."""
    flag = pd.Series("", index=index, dtype=object)
    for reason, met in rules.items():
        flag[met.to_numpy(dtype=bool)] += reason + "; "
    return flag.str.removesuffix("; ").astype(str)


def _sides(capacity: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Median capacity of the cycles before, and of those after. NaN where there are none."""

    def before(series: pd.Series) -> pd.Series:
        return series.rolling(NEIGHBOURS, min_periods=1).median().shift()

    return before(capacity), before(capacity[::-1])[::-1]


def capacity_flags(capacity_ah: NDArray[np.float64]) -> dict[str, pd.Series]:
    """Rules on the capacities alone.

    A dip lies below the cycles on both sides of it, so that a lasting drop or a knee is not one.
    The last cycle has no later side: it is a dip if it also lies well below the line that the
    cycles before it follow, and may lose that flag when more cycles are known.
    """
    capacity = pd.Series(capacity_ah)
    valid = capacity[np.isfinite(capacity) & (capacity > 0)]
    before, after = _sides(valid)
    if len(valid) > 2:
        step = min(0.0, float(valid.iloc[-NEIGHBOURS - 2 : -1].diff().median()))
        after.iloc[-1] = before.iloc[-1] + step * (NEIGHBOURS + 1) / 2
    else:
        after.iloc[-1:] = -np.inf  # too few cycles to tell a dip from fade
    usual = valid.rolling(10 * NEIGHBOURS, min_periods=1).median().cummax()
    low = cast(pd.Series, np.fmin(before, after)) - valid > DIP * usual
    low |= np.minimum(valid.shift(), valid.shift(-1)) - valid > SPIKE * usual
    high = valid - cast(pd.Series, np.fmax(before, after)) > SPIKE * usual
    high &= (valid > valid.shift()) & ~(valid < valid.shift(-1))  # a peak, so never the first
    return {
        "no capacity": ~np.isfinite(capacity),
        "zero capacity": capacity <= 0,
        "dip": low.reindex(capacity.index, fill_value=False),
        "spike": high.reindex(capacity.index, fill_value=False),
    }


def operation_flags(table: pd.DataFrame) -> pd.Series:
    """Flag each row of a table of operations that has the summaries made by `Cell`."""
    charge = table["kind"] == "charge"
    stub = table["sample_count"] < MIN_SAMPLES
    impossible = table["max_volt"] > MAX_VOLT
    real_charge = charge & ~stub & ~impossible

    delivered = table["capacity_ah"].where(~charge & (table["capacity_ah"] > 0))
    around = np.fmin(delivered.ffill(), delivered.bfill())
    partial = real_charge & (table["capacity_ah"] < PARTIAL * around)

    # Operations between two discharges share a number with the discharge that ends them.
    cycle = (~charge).cumsum().shift(fill_value=0)
    charges_so_far = real_charge.groupby(cycle).cumsum()
    top_up = partial & (charges_so_far > 1)

    by_capacity = capacity_flags(table.loc[~charge, "capacity_ah"].to_numpy(dtype=float))
    rules = {
        reason: met.set_axis(table.index[~charge]).reindex(table.index, fill_value=False)
        for reason, met in by_capacity.items()
    }
    rules |= {
        "too few samples": stub,
        "impossible voltage": impossible,
        "missing samples": table["missing_count"] > 0,
        "partial charge": partial & ~top_up,
        "top-up": top_up,
        "no charge before it": ~charge & (charges_so_far == 0) & charge.any(),
        "unusual current": ~charge & _unusual_current(table.loc[~charge, "load_ampere"], table),
    }
    return joined(table.index, rules)


def _unusual_current(load: pd.Series, table: pd.DataFrame) -> pd.Series:
    """Discharges at a quarter more or less current than is usual, as in a rate test."""
    return ((load / load.median() - 1).abs() > 0.25).reindex(table.index, fill_value=False)
