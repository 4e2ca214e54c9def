"""Figures for the chapter on discharge indicators."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

from cellbook.arrays import Array
from cellbook.methods.yu2022 import Band, decode
from cellbook.plots.style import BLUE, INK, RED, legend_below, panels


def circuit() -> Figure:
    """The Thevenin circuit: a source, a resistor, and a resistor beside a capacitor."""
    figure, ax = panels(height=2.3)
    ax.set(xlim=(-1.5, 9), ylim=(-0.2, 3.5), aspect="equal")
    ax.set_axis_off()
    wires = [
        ([7.5, 0, 0, 3.8], [0, 0, 2, 2]),
        ([5.1, 6.2, 6.2, 3.8, 3.8, 4.9], [1.4, 1.4, 2.6, 2.6, 1.4, 1.4]),
        ([4.9, 4.9], [1.1, 1.7]),
        ([5.1, 5.1], [1.1, 1.7]),
        ([6.2, 7.5], [2, 2]),
    ]
    for x, y in wires:
        ax.plot(x, y, color=INK)
    ax.plot([7.5, 7.5], [0, 2], "o", color=INK)
    look: dict[str, Any] = {"facecolor": "white", "edgecolor": BLUE, "linewidth": 2, "zorder": 3}
    ax.add_patch(Circle((0, 1), 0.55, **look))
    for corner in (1.4, 1.75), (4.4, 2.35):
        ax.add_patch(Rectangle(corner, 1.2, 0.5, **look))
    labels = {"$U(s)$": (0, 1), "$R$": (2, 2), "$R_1$": (5, 2.6), "$C_1$": (5, 0.75)}
    for text, place in (labels | {"$V$": (7.5, 1), r"$I \rightarrow$": (6.9, 2.3)}).items():
        ax.text(*place, text, ha="center", va="center", size=12)
    return figure


def landscapes(grades: Mapping[str, pd.Series], printed: Mapping[str, Band]) -> Figure:
    """The grade of every candidate interval of four cells, with the best and the printed one."""
    figure, axes = panels(2, 2, sharey=True)
    for ax, (name, grade) in zip(axes.flat, grades.items(), strict=True):
        upper, lower = np.array([decode(code) for code in grade.index]).T
        table = pd.DataFrame({"upper": upper, "width": (upper - lower).round(2), "grade": grade})
        grid = table.pivot(index="width", columns="upper", values="grade")
        mesh = ax.pcolormesh(grid.columns, grid.index, grid, vmin=0.5, vmax=0.92, cmap="cividis")
        a, b = decode(grade.idxmax())
        ax.plot(a, a - b, "x", color=INK, ms=6, label="Best")
        a, b = printed[name]
        ax.plot(a, a - b, "o", color=RED, mfc="none", ms=10, mew=1.5, label="The paper's")
        ax.set(title=name, xlabel="Upper voltage (V)", ylabel="Width (V)")
        ax.grid(visible=False)
    figure.colorbar(mesh, ax=axes, label="Grey grade")
    legend_below(figure)
    return figure


def estimates(ax: Any, capacity: Array, runs: Array, first: int = 0) -> None:
    """Capacity after `first` cycles, with the median and range of `runs`, a row for each seed."""
    cycle, runs = np.arange(first, len(capacity)) + 1, runs[:, first:]
    ax.plot(cycle, capacity[first:], color=INK, lw=1.2, label="Measured")
    ax.plot(cycle, np.median(runs, axis=0), color=RED, lw=1.2, label="Median estimate")
    ax.fill_between(cycle, runs.min(0), runs.max(0), color=RED, alpha=0.25, lw=0, label="All seeds")
    ax.set(xlabel="Cycle", ylabel="Capacity (Ah)")
