"""The benchmark's jobs for SOH. Each scores one cell, and turns a failure into a note."""

import sysconfig
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from cellbook.data.cell import Cell
from cellbook.errors import InputError, NotApplicable
from cellbook.evaluation.metrics import mae, rmse
from cellbook.methods.estimators import Entrant
from cellbook.methods.interfaces import Estimator

TRAINING_SHARE = 0.6
LEAST_ROWS = 10
_TOO_FEW_ROWS = f"No cell to learn from has {LEAST_ROWS} cycles with these inputs."
_LIBRARIES = (str(Path(__file__).parents[1]), sysconfig.get_path("stdlib"), "<")


@dataclass
class Outcome:
    """What a job gave and the CPU seconds that it took, or why it gave nothing."""

    scores: dict[str, float] = field(default_factory=dict)
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    seconds: float = 0.0
    note: str = ""


def attempt(work: Callable[[], dict[str, float] | pd.DataFrame]) -> Outcome:
    """Run one job. Whatever goes wrong in it must not end the others."""
    start = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore"):  # a poor fit shows in its score
            result = work()
    except (Exception, SystemExit) as error:
        return Outcome(note=note_of(error))
    seconds = time.process_time() - start
    if not isinstance(result, dict):
        return Outcome(table=result, seconds=seconds)
    if np.isinf(list(result.values())).any():
        return Outcome(note="failed: Its answers are too large to score.")
    return Outcome(scores=result, seconds=seconds)


def note_of(error: BaseException) -> str:
    """Why a method has no score, with the line of a reader's code that is to blame."""
    if isinstance(error, InputError):
        return f"not applicable: {error}"
    frames = [
        f" ({Path(frame.filename).name}, line {frame.lineno})"
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith(_LIBRARIES) and "-packages" not in frame.filename
        if Path(frame.filename).is_absolute()
    ]
    return f"failed: {type(error).__name__}: {' '.join(str(error).split())}{''.join(frames[-1:])}"


def labels(cell: Cell) -> pd.Series:
    """The SOH of the cycles that are learned from and scored.

    They are unflagged, and follow an unflagged cycle and, if charges are recorded, a sound charge.
    So the first unflagged cycle, which defines SOH, is not among them.
    """
    cycles = cell.cycles.set_index("cycle")
    sound = cycles["flag"] == ""
    soh = cycles.loc[sound & sound.shift(fill_value=False), "soh"]
    if cell.samples.empty or (charges := cell.paired_charges("preceding").dropna()).empty:
        return soh
    return soh[soh.index.isin(charges.index)]


def split(cell: Cell) -> tuple[pd.Series, pd.Series]:
    """Labels of the first 60% of the cycles, as known then, and of the others."""
    last = max(int(TRAINING_SHARE * len(cell.cycles)), 1)
    return labels(cell.until(last)), labels(cell).loc[last + 1 :]


def observe(entrant: Entrant, cell: Cell) -> Outcome:
    """A method's inputs for one cell."""
    return attempt(lambda: entrant.make(0).observe(cell))


def train(estimator: Estimator, training: Sequence[tuple[pd.DataFrame, pd.Series]]) -> Estimator:
    """Fit to tables of inputs and their labels."""
    tables = [inputs.join(soh.rename("soh"), how="inner") for inputs, soh in training]
    tables = [rows for rows in tables if len(rows) >= LEAST_ROWS]
    if not tables:
        raise NotApplicable(_TOO_FEW_ROWS)
    return estimator.fit(tables)


def estimate(
    estimator: Estimator, training: Sequence[tuple[pd.DataFrame, pd.Series]], table: pd.DataFrame
) -> pd.Series:
    """Train on tables and their labels, and estimate each row of another table."""
    if table.empty:
        raise NotApplicable(_TOO_FEW_ROWS)
    return pd.Series(train(estimator, training).predict(table), table.index)


def soh_trial(
    entrant: Entrant,
    seed: int,
    training: Sequence[tuple[pd.DataFrame, pd.Series]],
    table: pd.DataFrame,
    true: pd.Series,
) -> Outcome:
    """Score one estimator on one cell. Where it has no estimate, its last one stands in."""

    def work() -> dict[str, float]:
        estimates = estimate(entrant.make(seed), training, table).dropna()
        if true.empty:
            raise NotApplicable("The cell has no unflagged cycle to test on.")
        filled = estimates.reindex(true.index, method="ffill").fillna(1.0)
        return {
            "rmse_points": 100 * rmse(true, filled),
            "mae_points": 100 * mae(true, filled),
            "cycles_without_estimate": float((~true.index.isin(estimates.index)).sum()),
        }

    return attempt(work)
