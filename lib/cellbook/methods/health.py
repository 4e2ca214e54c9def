"""Our estimate of SOH: ridge regressions on the preceding charge, averaged by validation error."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Self

import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge

from cellbook.arrays import Array
from cellbook.data.cell import Cell
from cellbook.features.fade import sound_capacities
from cellbook.features.throughput import BINS, charge_table, steady

RESTS = ["rest_before_charge_second", "rest_before_discharge_second"]

Candidate = tuple[str, float]  # a design, and the penalty for each training row


def first_capacity(cell: Cell) -> float:
    """The capacity that SOH is a share of; NaN if every cycle is flagged."""
    return float(np.r_[sound_capacities(cell)[1], np.nan][0])


def folds(tables: Sequence[pd.DataFrame]) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Training and validation rows that imitate the real task.

    Several cells are left out in turn, in up to five groups. A single cell's later cycles are
    predicted from its earlier ones.
    """
    if len(tables) == 1:
        for share in (0.5, 0.65, 0.8):
            cut = int(share * len(tables[0]))
            yield tables[0].iloc[:cut], tables[0].iloc[cut:]
    else:
        for k in range(min(len(tables), 5)):
            kept = [table for j, table in enumerate(tables) if j % 5 != k]
            yield pd.concat(kept), pd.concat(tables[k::5])


class ChargeEstimator:
    """SOH from the whole charge and the rests round it or, with `partial`, from a window of it."""

    def __init__(self, partial: bool = False) -> None:
        self.partial = partial

    def observe(self, cell: Cell) -> pd.DataFrame:
        """The inputs, for each cycle that follows a charge."""
        table, first = charge_table(cell), first_capacity(cell)
        if self.partial:
            return table[BINS].assign(first_ah=first)
        rests = cell.cycles.set_index("cycle").loc[table.index, RESTS].fillna(0).clip(lower=0)
        return np.log1p(rests / 3600).assign(throughput=steady(table["throughput"]) / first)

    def _candidates(self) -> list[Candidate]:
        if self.partial:
            return list(product(["Ah", "share"], [1e-8, 1e-7, 1e-6, 1e-5]))
        return list(product(["rests", "rests and throughput"], [1e-4, 1e-2, 1.0]))

    def _design(self, table: pd.DataFrame, name: str) -> tuple[Array, Array]:
        """The regression's inputs, and the part of SOH that is known without it."""
        if self.partial:
            unit = table[["first_ah"]].to_numpy() if name == "share" else self.unit_ah_
            return table[BINS].to_numpy() / unit, np.zeros(len(table))
        columns = RESTS if name == "rests" else [*RESTS, "throughput"]
        return table[columns].to_numpy(), table["throughput"].to_numpy()

    def _fit(self, rows: pd.DataFrame, candidate: Candidate) -> Ridge:
        x, base = self._design(rows, candidate[0])
        return Ridge(candidate[1] * len(rows)).fit(x, rows["soh"].to_numpy() - base)

    def _predict(self, ridge: Ridge, rows: pd.DataFrame, candidate: Candidate) -> Array:
        x, base = self._design(rows, candidate[0])
        return base + ridge.predict(x)

    def fit(self, tables: Sequence[pd.DataFrame]) -> Self:
        """Learn from tables of `observe` that also have the column `soh`, one for each cell."""
        rows, splits = pd.concat(tables), list(folds(tables))
        self.unit_ah_ = rows["first_ah"].mean() if self.partial else 1.0
        errors = {}
        for each in self._candidates():
            gaps = (self._predict(self._fit(a, each), b, each) - b["soh"] for a, b in splits)
            errors[each] = np.mean([np.sqrt(np.mean(gap**2)) for gap in gaps])
        self.errors_ = pd.Series(errors).clip(lower=1e-9)
        self.weights_ = self.errors_**-4 / (self.errors_**-4).sum()
        self.ridges_ = {each: self._fit(rows, each) for each in errors}
        return self

    def predict(self, table: pd.DataFrame) -> Array:
        """SOH for each row of a table of `observe`."""
        each = [self._predict(ridge, table, candidate) for candidate, ridge in self.ridges_.items()]
        return self.weights_.to_numpy() @ np.array(each)
