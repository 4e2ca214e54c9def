"""Figures for estimates that come with intervals."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from cellbook.plots.style import BLUE, INK, legend_below, panels


def bands(results: Mapping[str, pd.DataFrame], label: str) -> Figure:
    """A panel for each of four cells, from tables of `true`, `estimate`, `low` and `high`."""
    figure, axes = panels(2, 2)
    for ax, (name, table) in zip(axes.flat, results.items(), strict=True):
        ax.plot(table["true"], ".", color=INK, label="true")
        ax.plot(table["estimate"], color=BLUE, label="estimate")
        low, high = table["low"], table["high"]
        ax.fill_between(table.index, low, high, color=BLUE, alpha=0.2, lw=0, label="95% interval")
        ax.set(title=name, xlabel="Cycle", ylabel=label)
        ax.locator_params(axis="x", integer=True)
    legend_below(figure)
    return figure
