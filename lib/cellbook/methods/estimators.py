"""Every estimator of SOH behind one interface, with the papers' searches cut to a budget."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import pandas as pd
from sklearn.linear_model import LinearRegression

from cellbook.arrays import Array
from cellbook.data.cell import Cell
from cellbook.errors import NotApplicable
from cellbook.features.charge import feature_table
from cellbook.features.charge_times import TIMES, charge_times
from cellbook.features.conditions import working_conditions
from cellbook.features.discharge import discharge_table
from cellbook.features.throughput import charge_table, full_voltage, main_charges, steady
from cellbook.methods import jiang2020, wang2022, yu2022
from cellbook.methods.health import ChargeEstimator, first_capacity
from cellbook.models.fade import FadeModel
from cellbook.models.network import Network

MOST_ROWS = 120  # for the kernel methods and the LSTM: as many as any of the papers trains on


class Estimator(Protocol):
    """What the benchmark asks of a method that estimates SOH."""

    def observe(self, cell: Cell) -> pd.DataFrame:
        """The inputs by cycle. No row may depend on its own capacity or on a later cycle."""

    def fit(self, tables: Sequence[pd.DataFrame]) -> Self:
        """Learn from such tables, one for each cell, with the column `soh` added."""

    def predict(self, table: pd.DataFrame) -> Array:
        """SOH for each row, or NaN, from that row and earlier ones."""


def thinned(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """At most `MOST_ROWS` rows, evenly spaced and in order."""
    rows = pd.concat(tables)
    return rows.iloc[np.unique(np.linspace(0, len(rows) - 1, MOST_ROWS).round().astype(int))]


class Line:
    """A straight line through one input: the cycle's number, or the preceding charge's Ah."""

    def __init__(self, throughput: bool) -> None:
        self.throughput = throughput

    def observe(self, cell: Cell) -> pd.DataFrame:
        if self.throughput:
            return (steady(charge_table(cell)["throughput"]) / first_capacity(cell)).to_frame("x")
        return cell.cycles.set_index("cycle").index.to_frame(name="x")

    def fit(self, tables: Sequence[pd.DataFrame]) -> Self:
        rows = pd.concat(tables)
        self.line_ = LinearRegression().fit(rows[["x"]], rows["soh"])
        return self

    def predict(self, table: pd.DataFrame) -> Array:
        return self.line_.predict(table[["x"]])


class Previous:
    """The last measured SOH, unless that discharge looks cut short."""

    def observe(self, cell: Cell) -> pd.DataFrame:
        return steady(cell.cycles.set_index("cycle")["soh"]).shift().dropna().to_frame("last")

    def fit(self, tables: Sequence[pd.DataFrame]) -> Self:
        return self

    def predict(self, table: pd.DataFrame) -> Array:
        return table["last"].to_numpy()


class Jiang2020:
    """The fade curve of the first training cell, corrected by a network trained on them all."""

    def __init__(self, epochs: int, random_state: int) -> None:
        self.epochs = epochs
        self.random_state = random_state

    def observe(self, cell: Cell) -> pd.DataFrame:
        return working_conditions(cell, "preceding").dropna()

    def fit(self, tables: Sequence[pd.DataFrame]) -> Self:
        soh = tables[0]["soh"]
        bridged = np.interp(np.arange(1, soh.index[-1] + 1), soh.index, soh)
        curve = FadeModel(10.0, knee=False).fit(bridged).parameters_
        network = Network(epochs=self.epochs, random_state=self.random_state)
        self.fusion_ = jiang2020.Fusion(curve, network).fit(tables)
        return self

    def predict(self, table: pd.DataFrame) -> Array:
        return self.fusion_.predict(table)


class Liu2020:
    """The searched SVR on three charge times. The last quarter of its rows steers the search."""

    def __init__(self, generations: int, random_state: int) -> None:
        self.generations = generations
        self.random_state = random_state

    def observe(self, cell: Cell) -> pd.DataFrame:
        charges, cutoff = main_charges(cell), 0.01 * first_capacity(cell)
        return charge_times(cell, charges, cutoff, full_volt=0.995 * full_voltage(cell))[TIMES]

    def fit(self, tables: Sequence[pd.DataFrame]) -> Self:
        from cellbook.methods.liu2020 import SearchedSVR  # numba takes seconds to load

        rows = thinned(tables)
        self.svr_ = SearchedSVR(
            len(rows) // 4, generations=self.generations, random_state=self.random_state
        ).fit(rows[TIMES], rows["soh"])
        return self

    def predict(self, table: pd.DataFrame) -> Array:
        return self.svr_.predict(table[TIMES])


class Yu2022:
    """The searched band and the first drop, read by the LSTM one cycle at a time."""

    def __init__(self, units: int, epochs: int, random_state: int) -> None:
        self.units = units
        self.epochs = epochs
        self.random_state = random_state

    def observe(self, cell: Cell) -> pd.DataFrame:
        return discharge_table(cell).dropna(subset="drop")

    def fit(self, tables: Sequence[pd.DataFrame]) -> Self:
        from cellbook.models.lstm import LSTM  # TensorFlow takes seconds to load

        rows = thinned(tables)
        self.band_ = yu2022.best_band(rows.drop(columns="soh"), rows["soh"])
        x, y = yu2022.inputs(rows, self.band_), yu2022.RATED_AH * rows["soh"].to_numpy()
        self.centre_, self.scale_, self.level_ = x.mean(axis=0), x.std(axis=0) + 1e-12, y.mean()
        self.lstm_ = LSTM(yu2022.Reading().rates(self.epochs), self.units, 1, self.random_state)
        self.lstm_.fit((x - self.centre_) / self.scale_, y - self.level_)
        return self

    def predict(self, table: pd.DataFrame) -> Array:
        x = (yu2022.inputs(table, self.band_) - self.centre_) / self.scale_
        estimate = (self.level_ + self.lstm_.predict(np.nan_to_num(x))) / yu2022.RATED_AH
        return np.where(np.isfinite(x).all(axis=1), estimate, np.nan)


def wang_table(cell: Cell, charges: pd.Series) -> pd.DataFrame:
    """The four features of Wang et al., for those of these charges that have both stages."""
    full_volt = 0.995 * full_voltage(cell)
    if cell.samples["temperature_celsius"].isna().all():
        raise NotApplicable("The method needs the temperature, which is not recorded.")
    return feature_table(cell, charges, full_volt)[list(wang2022.SELECTED)].dropna()


class Wang2022:
    """A Gaussian process on the first principal component of four charge features."""

    def __init__(self, random_state: int) -> None:
        self.random_state = random_state

    def observe(self, cell: Cell) -> pd.DataFrame:
        return wang_table(cell, main_charges(cell))

    def fit(self, tables: Sequence[pd.DataFrame]) -> Self:
        rows = thinned(tables).rename(columns={"soh": "capacity_ah"})
        self.model_ = wang2022.AgeingModel(restarts=2, random_state=self.random_state).fit(rows)
        return self

    def predict(self, table: pd.DataFrame) -> Array:
        return self.model_.predict(table)["estimate"].to_numpy()


@dataclass(frozen=True)
class Entrant:
    """A method, what it must observe, whether a seed matters, and how to make it for a seed."""

    method: str
    inputs: str
    seeded: bool
    make: Callable[[int], Estimator]


def entrants(quick: bool = False) -> list[Entrant]:
    """All estimators, from those that observe least to those that observe most."""
    generations, units, epochs = (5, 16, 20) if quick else (50, 200, 100)
    return [
        Entrant("cycle number", "nothing", False, lambda _: Line(throughput=False)),
        Entrant("cellbook", "partial charge", False, lambda _: ChargeEstimator(partial=True)),
        Entrant("cellbook", "full charge", False, lambda _: ChargeEstimator()),
        Entrant("throughput", "full charge", False, lambda _: Line(throughput=True)),
        Entrant("liu2020", "full charge", True, lambda seed: Liu2020(generations, seed)),
        Entrant("wang2022", "full charge", True, Wang2022),
        Entrant("yu2022", "partial discharge", True, lambda seed: Yu2022(units, epochs, seed)),
        Entrant("jiang2020", "full discharge", True, lambda seed: Jiang2020(2 * epochs, seed)),
        Entrant("previous capacity", "full discharge", False, lambda _: Previous()),
    ]
