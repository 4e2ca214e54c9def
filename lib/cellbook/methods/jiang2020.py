"""Jiang, Zhang, Xia and Liu (2020): a fade curve, corrected by a network on working conditions."""

from collections.abc import Sequence
from typing import Protocol, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cellbook.arrays import Array
from cellbook.models.fade import fade_curve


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
