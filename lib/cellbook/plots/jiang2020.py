"""The figure that the jiang2020 chapter draws for each estimate."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from cellbook.plots.style import BLUE, GREY, INK, legend_below, panels


def estimate(soh: pd.Series, runs: ArrayLike, label: str, trend: ArrayLike | None = None) -> Figure:
    """Estimates against the measured SOH, and their relative errors. `runs` has a row per seed."""
    runs = np.atleast_2d(runs)
    figure, (left, right) = panels(1, 2, height=3.2)
    left.plot(soh, ".", color=INK, label="measured")
    if trend is not None:
        left.plot(soh.index, trend, "--", color=GREY, label="empirical curve")
    for ax, values in ((left, runs), (right, 100 * (runs / soh.to_numpy() - 1))):
        ax.plot(soh.index, np.median(values, axis=0), color=BLUE, label=label)
        if len(runs) > 1:
            low, high = np.percentile(values, [10, 90], axis=0)
            band = "middle 80% of seeds"
            ax.fill_between(soh.index, low, high, color=BLUE, alpha=0.2, linewidth=0, label=band)
    for limit in (-5, 5):
        right.axhline(limit, color=INK, linewidth=0.8, linestyle=":")
    left.set(title="State of health", xlabel="Cycle", ylabel="SOH")
    right.set(title="Relative error (dotted: ±5%)", xlabel="Cycle", ylabel="Error (%)")
    legend_below(figure)
    return figure
