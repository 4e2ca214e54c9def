"""Forecasts from many origins of one life, and the measures that score them."""

import numpy as np
import pandas as pd

from cellbook.data.cell import Cell, study_of
from cellbook.features.fade import sound_capacities
from cellbook.methods.interfaces import Forecaster
from cellbook.methods.life import LEAST_CYCLES, least_cycles

ORIGINS = 25
FIRST_SHARE = 0.4  # of a life: the first of the usual origins
EARLY_SHARES = (0.1, 0.2, 0.3)  # of a life: the origins of the early forecasts
NEARLY_WHOLE = 0.02  # of a record's length: an end this near is as good as observed
LAST_STRETCH = 0.05  # of a record's length, and at least `LEAST_CYCLES`: it sets the last pace
ALPHA = 0.2  # a forecast is accurate within this share of the true remaining life
HORIZON_BAND = 0.1  # ... and on course within this share of the whole life


def origins(end: int, count: int = ORIGINS) -> list[int]:
    """Cycles evenly spread from 40% of a life to the cycle before its end, each once."""
    spread = np.linspace(FIRST_SHARE * end, end - 1, count).round().astype(int)
    return np.unique(spread[spread >= 1]).tolist()


def early_origins(end: int) -> list[int]:
    """The cycles at 10, 20 and 30% of a life, each once."""
    return sorted({round(share * end) for share in EARLY_SHARES} - {0})


def life_of(cell: Cell, eol_ah: float) -> int | None:
    """The end of life, also of a record that stops just short of it; None if it is censored.

    Tests are often stopped at the threshold, and the last cycle is left out. So the last stretch
    of fade is extended, and its crossing counts if it adds no more than `NEARLY_WHOLE` or a cycle.
    """
    if end := cell.end_of_life(eol_ah):
        return end
    cycles, q = sound_capacities(cell)
    if len(q) < LEAST_CYCLES:
        return None
    stretch = slice(-max(round(LAST_STRETCH * len(q)), LEAST_CYCLES), None)
    pace = -np.polyfit(cycles[stretch], q[stretch], 1)[0]
    more = np.floor((q[-1] - eol_ah) / pace) + 1 if pace > 0 else np.inf
    return int(cycles[-1] + more) if more <= max(NEARLY_WHOLE * cycles[-1], 1) else None


def pasts_of(cell: Cell, cycles: list[int]) -> list[Cell]:
    """The cell as it was known after each of these cycles."""
    if len(cell.samples):
        _ = cell.indicators  # computed once, and then cut
    return [cell.until(cycle) for cycle in cycles]


def same_reference(past: Cell, whole: Cell) -> bool:
    """Whether a cell's past compares the same kind of cycle as its whole life does.

    Until the third check, say, the routine cycles are the reference, and their level is another.
    """
    compared = sound_capacities(past)[0].astype(int) - 1
    return not study_of(past).doubt and 2 * study_of(whole).other[compared].sum() <= len(compared)


def comparable(past: Cell, whole: Cell, level_ah: float) -> bool:
    """Whether a forecast from this past can be scored against the whole life's fall to a level."""
    q = sound_capacities(past)[1]
    return len(q) >= least_cycles(past) and q[0] > level_ah and same_reference(past, whole)


def backtest(model: Forecaster, pasts: list[Cell]) -> pd.DataFrame:
    """By origin: the forecast `rul`, and the `low` and `high` ends of its 90% interval."""
    rows = {}
    for past in pasts:
        prediction = model.predict(past)
        rows[round(past.ages[-1])] = prediction.rul, *prediction.interval()
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["rul", "low", "high"])
    return table.astype(float).rename_axis("origin")


def life_scores(forecasts: pd.DataFrame, life: int) -> dict[str, float]:
    """Score a `backtest` of a cell whose life is known.

    An error, or an interval's width, counts as at most one whole life. So does a forecast that
    never crosses. The horizon is the share of life that was left when the forecasts came within
    `HORIZON_BAND` to stay.
    """
    true = pd.Series(life - forecasts.index, forecasts.index)
    error = (forecasts["rul"] - true).abs().fillna(life).clip(upper=life)
    stays = (error <= HORIZON_BAND * life)[::-1].cummin()
    scores = {
        "error_percent_of_life": 100 * error.mean() / life,
        "alpha_lambda_percent": 100 * (error <= ALPHA * true).mean(),
        "horizon_percent_of_life": 100 * max(true[stays[::-1]], default=0) / life,
        "never_crossed": forecasts["rul"].isna().sum(),
    }
    if forecasts["high"].notna().any():
        width = (forecasts["high"] - forecasts["low"]).fillna(life).clip(upper=life)
        inside = (forecasts["low"] <= true) & (true <= forecasts["high"])
        scores["coverage_percent"] = 100 * inside.mean()
        scores["width_percent_of_life"] = 100 * width.mean() / life
    return {name: float(value) for name, value in scores.items()}


def censored_scores(forecasts: pd.DataFrame, last: int) -> dict[str, float]:
    """Score a `backtest` of a cell still alive at cycle `last`: an end before that is wrong."""
    early = forecasts.index + forecasts["rul"] <= last
    return {
        "censored_too_early_percent": float(100 * early.mean()),
        "never_crossed": float(forecasts["rul"].isna().sum()),
    }
