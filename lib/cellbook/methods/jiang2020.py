"""Jiang, Zhang, Xia and Liu (2020): a fade curve, corrected by a network on working conditions."""

from collections.abc import Iterable, Sequence
from typing import Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cellbook.arrays import Array
from cellbook.data.cell import Cell
from cellbook.features.conditions import working_conditions
from cellbook.methods.any_cell import Trial, enough, sound_cycles
from cellbook.models.fade import FadeModel, fade_curve
from cellbook.models.network import Network


class Regressor(Protocol):
    """Anything with scikit-learn's `fit` and `predict`."""

    def fit(self, x: ArrayLike, y: ArrayLike, /) -> Self: ...

    def predict(self, x: ArrayLike, /) -> Array: ...


class Fusion:
    """A fade curve with given (alpha, k1, k2), plus a regressor that learns its error.

    Each table is one cell, indexed by cycle: features, and for training the column `soh`.
    """

    def __init__(self, curve: Sequence[float], regressor: Regressor) -> None:
        self.curve = curve
        self.regressor = regressor

    def _trend(self, table: pd.DataFrame) -> Array:
        return fade_curve(table.index.to_numpy() - 1, *self.curve)

    def fit(self, tables: Sequence[pd.DataFrame]) -> Self:
        """Train on the cycles that have every feature."""
        rows = pd.concat(tables).dropna()
        self.features_ = list(rows.columns.drop("soh"))
        errors = rows["soh"].to_numpy() - self._trend(rows)
        self.regressor.fit(rows[self.features_].to_numpy(), errors)
        return self

    def predict(self, table: pd.DataFrame) -> Array:
        """State of health for each cycle; NaN where a feature is missing."""
        x = table[self.features_].to_numpy(dtype=float)
        whole = np.isfinite(x).all(axis=1)
        correction = np.full(len(x), np.nan)
        correction[whole] = self.regressor.predict(x[whole])
        return self._trend(table) + correction


def on_cell(
    cell: Cell,
    siblings: Sequence[Cell] = (),
    seeds: Iterable[int] = range(5),
    epochs: int = 1000,
    sigma: float = 10.0,
) -> Trial:
    """Estimate SOH on any cell with curves: the median over the networks' seeds.

    As in the paper, the curve is fitted to the first sibling, with a negative alpha, and the
    network to all of them. Without siblings, both learn from the cell's own first 60%.
    """
    table, *training = (_table(each) for each in (cell, *siblings))
    known = 0 if siblings else int(table.index[int(0.6 * len(table)) - 1])
    training = training or [table.loc[:known]]
    first = training[0]
    bridged = np.interp(np.arange(1, first.index[-1] + 1), first.index, first["soh"])
    curve = FadeModel(sigma, knee=False).fit(bridged).parameters_
    runs = [
        Fusion(curve, Network(epochs=epochs, random_state=seed)).fit(training).predict(table)
        for seed in seeds
    ]
    columns = {
        "measured": table["soh"],
        "Fusion": np.median(runs, axis=0),
        "The curve alone": fade_curve(table.index - 1, *curve),
        "The previous SOH": table["soh"].shift(),
    }
    names = ", ".join(sibling.name for sibling in siblings)
    source = names or f"the cell's own cycles up to {known}, since no sibling was given"
    return Trial(pd.DataFrame(columns), known, (f"The method learns from {source}.",))


def _table(cell: Cell) -> pd.DataFrame:
    table = working_conditions(cell, "preceding").assign(soh=sound_cycles(cell)["soh"])
    return enough(cell, table.dropna(), "cycles with both a charge and a discharge")
