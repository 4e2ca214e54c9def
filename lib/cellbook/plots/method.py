"""The figures of the lecture on our forecast of life."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cellbook.arrays import Array
from cellbook.data.cell import Cell
from cellbook.features.fade import SHARES, Fade, sound_capacities
from cellbook.features.snapshots import Examples
from cellbook.methods.life import forecast
from cellbook.plots.life import outlook, track
from cellbook.plots.style import COLOURS, GREY, INK, legend_below, panels

_PROGRESS = "Progress from peak to threshold"


def four_lines(past: Cell, eol_ah: float) -> Figure:
    """A cell's capacities, extended to the threshold at each of its paces."""
    own = Fade.of(past)
    figure, ax = panels()
    ax.plot(*sound_capacities(past), color=INK, label="Capacity")
    cycles = np.exp(own.lines(own.age, own.level, eol_ah))
    for share, left, colour in zip(SHARES, cycles, COLOURS, strict=False):
        top = own.level + share * own.fall(own.level)
        ages = [own.age_at(top), own.age + left]
        ax.plot(ages, [top, eol_ah], color=colour, lw=1.1, label=f"$s$ = {share:g}")
    ax.axhline(eol_ah, color=INK, ls="--", lw=1, label="Threshold")
    ax.set(xlabel="Cycle", ylabel="Capacity (Ah)")
    ax.legend(loc="upper right", ncols=2)
    return figure


def residuals(siblings: Sequence[Cell], examples: Examples, values: Array, eol_ah: float) -> Figure:
    """Where the snapshots lie on each sibling's curve, and the residual of each."""
    figure, (left, right) = panels(1, 2, height=3.3)
    then = examples.snapshots
    for j, (cell, colour) in enumerate(zip(siblings, COLOURS, strict=False)):
        rows, (cycles, q) = examples.sibling == j, sound_capacities(cell)
        label = cell.name + (" (censored)" if examples.censored[rows].any() else "")
        left.plot(cycles, q, color=colour, lw=0.7)
        left.plot(then.age[rows], q[examples.count[rows] - 1], "o", color=colour, label=label)
        right.plot(then.progress[rows], values[rows], "o-", color=colour, lw=0.7)
    left.axhline(eol_ah, color=INK, ls="--", lw=1, label="Threshold")
    left.set(xlabel="Cycle", ylabel="Capacity (Ah)")
    right.axhline(0, color=GREY, lw=1)
    right.set(xlabel=_PROGRESS, ylabel="Residual $r$")
    legend_below(figure)
    return figure


def forecast_from(cell: Cell, origin: int, eol_ah: float, siblings: Sequence[Cell]) -> Figure:
    """The forecast from one starting cycle, over what came later."""
    figure, ax = panels()
    cycles, q = sound_capacities(cell)
    later = cycles > origin
    ax.plot(cycles[later], q[later], ".", color=GREY, alpha=0.5, label="Not yet known")
    past = cell.until(origin)
    outlook(ax, past, eol_ah, forecast(past, eol_ah, siblings))
    ax.set_xlim(0, 1.5 * cycles[-1])
    legend_below(figure)
    return figure


def hidden(progress: Array, errors: Mapping[str, Array]) -> Figure:
    """The errors at each snapshot, with a panel for each way of testing."""
    figure, axes = panels(1, len(errors), sharey=True)
    for ax, (title, values) in zip(axes, errors.items(), strict=True):
        ax.axhline(0, color=GREY, lw=1)
        ax.plot(progress, values, "o")
        ax.set(title=title, xlabel=_PROGRESS)
    axes[0].set_ylabel("Error $e$ in the target")
    return figure


def surprise(
    cell: Cell, siblings: Sequence[Cell], eol_ah: float, forecasts: pd.DataFrame
) -> Figure:
    """A cell among its siblings, and the forecasts for it from each origin."""
    figure, (left, right) = panels(1, 2)
    for sibling in siblings:
        left.plot(*sound_capacities(sibling), color=GREY, lw=0.5)
    left.plot(*sound_capacities(cell), color=INK)
    left.axhline(eol_ah, color=INK, ls="--", lw=1, label="Threshold")
    left.set(title="The cell, and its siblings in grey", xlabel="Cycle", ylabel="Capacity (Ah)")
    track(right, forecasts, cell.end_of_life(eol_ah) or len(cell.ages))
    right.set(title="Its forecasts", ylim=(0, 1.15 * forecasts["high"].max()))
    legend_below(figure)
    return figure
