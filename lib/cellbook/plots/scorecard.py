"""The picture of all verdicts."""

from collections import Counter
from typing import Any

from matplotlib.figure import Figure

from cellbook.evaluation.claims import VERDICTS
from cellbook.plots.style import BLUE, GREY, INK, ORANGE, RED, SKY, legend_below, panels


def summary(claims: list[dict[str, Any]]) -> Figure:
    """One bar for each paper, or for each table of a single paper, divided by verdict."""
    several = len({claim["paper"] for claim in claims}) > 1
    groups = [claim["paper" if several else "source"] for claim in claims]
    counts = Counter(zip(groups, (claim["verdict"] for claim in claims), strict=True))
    rows = list(dict.fromkeys(groups))
    figure, axes = panels(height=1.3 + 0.38 * len(rows))
    left = [0] * len(rows)
    for verdict, colour in zip(VERDICTS, (BLUE, SKY, ORANGE, RED, GREY), strict=True):
        widths = [counts[row, verdict] for row in rows]
        if any(widths):
            bars = axes.barh(rows, widths, left=left, color=colour, label=verdict, edgecolor="w")
            ink = INK if colour in (SKY, ORANGE) else "white"
            axes.bar_label(bars, [w or "" for w in widths], label_type="center", color=ink)
            left = [start + width for start, width in zip(left, widths, strict=True)]
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.set_xlabel("Number of claims")
    axes.locator_params(axis="x", integer=True)
    legend_below(figure)
    return figure
