"""Forecasts of remaining life that any method should beat. Both take capacities by cycle."""

from collections.abc import Sequence

import numpy as np

from cellbook.arrays import Array


def straight_line(known: Array, eol_ah: float) -> float:
    """Cycles until a line through all known capacities meets the threshold; NaN if it rises."""
    slope, now = np.polyfit(np.arange(1 - len(known), 1), known, 1)
    return max(float((eol_ah - now) / slope), 0.0) if slope < 0 else np.nan


def siblings_life(known: Array, siblings: Sequence[Array], eol_ah: float) -> float:
    """Mean life that the siblings had left at this capacity; NaN if all are censored."""
    left = [
        max(int(np.argmax(life < eol_ah) - np.argmax(life < known[-1])), 0)
        for life in siblings
        if life.min() < eol_ah
    ]
    return float(np.mean(left)) if left else np.nan
