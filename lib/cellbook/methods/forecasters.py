"""Every forecaster of life behind one interface, with the papers' searches cut to a budget."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import pandas as pd

from cellbook.arrays import Array
from cellbook.data.cell import Cell
from cellbook.errors import NotApplicable
from cellbook.methods import liu2013, wang2022
from cellbook.methods.any_cell import enough, stride
from cellbook.methods.baselines import siblings_life, straight_line
from cellbook.methods.estimators import wang_table
from cellbook.methods.life import LifeModel

Z90 = 1.645
RECENT = 30  # capacities for the straight line, or a third of the past if that is more


class Prediction(Protocol):
    """Cycles left. NaN stands for a forecast that never crosses, or for an interval not given."""

    @property
    def rul(self) -> float: ...

    def interval(self) -> tuple[float, float]:
        """The ends of the 90% interval."""


class Forecaster(Protocol):
    """What the benchmark asks of a method that forecasts life."""

    def fit(self, fleet: Sequence[Cell], eol_ah: float) -> Self:
        """Learn from the whole lives of other cells."""

    def predict(self, past: Cell) -> Prediction:
        """The cycles that this cell has left."""

    def curve(self, past: Cell, steps: int) -> Array:
        """The capacities of its next cycles."""


@dataclass(frozen=True)
class Life:
    """A `Prediction` given as three numbers."""

    rul: float
    low: float = np.nan
    high: float = np.nan

    def interval(self) -> tuple[float, float]:
        return self.low, self.high


def _crossings(mean: Array, deviation: Array, eol_ah: float, step: int = 1) -> Life:
    """Where a curve and the ends of its 90% band cross, if each value stands for `step` cycles."""
    curves = (mean + z * deviation for z in (0, -Z90, Z90))
    rul, low, high = (step * liu2013.remaining(curve, eol_ah) for curve in curves)
    return Life(rul, low, np.inf if np.isnan(high) else high)


class _KeepsFleet:
    def fit(self, fleet: Sequence[Cell], eol_ah: float) -> Self:
        self.fleet_, self.eol_ah_ = [liu2013.capacities(cell) for cell in fleet], eol_ah
        return self

    def _siblings(self) -> list[Array]:
        if not self.fleet_:
            raise NotApplicable("The method needs other cells.")
        return self.fleet_


class StraightLine(_KeepsFleet):
    """A line through the recent capacities."""

    @staticmethod
    def _recent(past: Cell) -> Array:
        known = liu2013.capacities(past)
        return known[-max(RECENT, len(known) // 3) :]

    def predict(self, past: Cell) -> Life:
        return Life(np.ceil(straight_line(self._recent(past), self.eol_ah_)))

    def curve(self, past: Cell, steps: int) -> Array:
        known = self._recent(past)
        line = np.polyfit(np.arange(1 - len(known), 1), known, 1)
        return np.asarray(np.polyval(line, np.arange(1, steps + 1)))


class FleetMean(_KeepsFleet):
    """The other cells' mean life less this one's age, and their mean curve."""

    def predict(self, past: Cell) -> Life:
        ended = (q < self.eol_ah_ for q in self._siblings())
        lives = [below.argmax() + 1 for below in ended if below.any()]
        return Life(max(round(np.mean(lives)) - len(past.cycles), 0) if lives else np.nan)

    def curve(self, past: Cell, steps: int) -> Array:
        ahead = len(past.cycles) + np.arange(steps)
        return np.mean([q[ahead.clip(max=len(q) - 1)] for q in self._siblings()], axis=0)


class SameCapacity(_KeepsFleet):
    """What the other cells had left when they first fell to this one's lowest capacity."""

    def predict(self, past: Cell) -> Life:
        lows = np.minimum.accumulate(liu2013.capacities(past))
        return Life(np.round(siblings_life(lows, self._siblings(), self.eol_ah_)))

    def curve(self, past: Cell, steps: int) -> Array:
        now = liu2013.capacities(past)[-1]
        starts = ((q, np.argmax(q <= max(now, q.min()))) for q in self._siblings())
        curves = [q[(k + np.arange(steps + 1)).clip(max=len(q) - 1)] for q, k in starts]
        mean = np.mean(curves, axis=0)
        return now + mean[1:] - mean[0]


class Liu2013(_KeepsFleet):
    """The Kalman filter on NSDP-AR (2), with factors from the two nearest siblings.

    A long past is counted in steps of several cycles. Where NSDP-AR is undefined, as without a
    sibling that has outlived the cell's present age, the filter runs on its own model.
    """

    def _run(self, past: Cell, steps: int) -> tuple[Array, Array]:
        """The next capacities, and their deviations."""
        known = liu2013.capacities(past)
        step, scale = stride(2 * len(known)), liu2013.RATED_AH / known[0]
        older = [q for q in self.fleet_ if (q[: len(known) + 6 * step] >= self.eol_ah_).all()]
        older = [q for q in older if len(q) > len(known) + 6 * step]
        older.sort(key=lambda q: float(np.abs(q[: len(known)] - known).mean()))
        start = (len(known) - 1) % step
        own, *others = (Cell.from_capacity(scale * q[start::step]) for q in (known, *older[:2]))
        count = max(-(-steps // step), 8 * len(own.cycles))
        result = liu2013.forecast(own, others, scale * self.eol_ah_, count, liu2013.Reading())
        mean = result.curves.get("NSDP-AR (2)", np.array([np.nan]))
        mean = result.curves["EKF"] if np.isnan(mean).all() else mean
        ahead, at = np.arange(1, steps + 1), step * np.arange(1, count + 1)
        mean, deviation = (np.interp(ahead, at, v) / scale for v in (mean, result.variance**0.5))
        return mean, deviation

    def predict(self, past: Cell) -> Life:
        mean, deviation = self._run(past, 8 * len(past.cycles))
        return _crossings(mean, deviation, self.eol_ah_)

    def curve(self, past: Cell, steps: int) -> Array:
        return self._run(past, steps)[0]


class Wang2022:
    """An LS-SVM extends the charge indicator, and a Gaussian process turns it into capacity.

    Both learn from the cell's own past alone, a long one in steps of several cycles.
    The LS-SVM chooses among one setting in seven.
    """

    def fit(self, fleet: Sequence[Cell], eol_ah: float) -> Self:
        self.eol_ah_ = eol_ah
        return self

    def _run(self, past: Cell) -> tuple[pd.DataFrame, int]:
        """The next capacities with their 95% band, and the cycles that each row stands for."""
        step = stride(3 * len(past.cycles))
        charges = wang2022.paired_charges(past, "preceding").dropna()
        charges = charges[~((charges.index - 1) // step).duplicated(keep="last")]
        capacity = past.cycles.set_index("cycle")["discharge_capacity_ah"]
        table = wang_table(past, charges).join(capacity.rename("capacity_ah"))
        enough(past, table, "cycles that follow a complete charge")
        table.index = (table.index - 1) // step + 1
        model = wang2022.AgeingModel(restarts=1).fit(table)
        indicator, settings = model.indicator(table), wang2022.SETTINGS[::7]
        setting = settings[wang2022.setting_from_past(indicator, settings)]
        origin = (len(past.cycles) - 1) // step + 1
        future = wang2022.forecast_indicator(indicator, [origin], *setting)[0]
        return model.capacity(pd.Series(future), noise=True), step

    def predict(self, past: Cell) -> Life:
        band, step = self._run(past)
        mean = band["estimate"].to_numpy()
        deviation = (band["high"].to_numpy() - mean) / wang2022.Z95
        return _crossings(mean, deviation, self.eol_ah_, step)

    def curve(self, past: Cell, steps: int) -> Array:
        band, step = self._run(past)
        at = step * np.arange(1, len(band) + 1)
        return np.interp(np.arange(1, steps + 1), at, band["estimate"], right=np.nan)


# For each method: what it must observe, and how to make it.
FORECASTERS: dict[str, tuple[str, Callable[[], Forecaster]]] = {
    "cellbook": ("capacities", LifeModel),
    "liu2013": ("capacities", Liu2013),
    "wang2022": ("capacities and full charges", Wang2022),
    "straight line": ("capacities", StraightLine),
    "fleet mean": ("capacities", FleetMean),
    "same capacity": ("capacities", SameCapacity),
}
