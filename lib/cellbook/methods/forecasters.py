"""The fair test's entrants for remaining life."""

from collections.abc import Callable

from cellbook.methods.baselines import FleetMean, SameCapacity, StraightLine
from cellbook.methods.interfaces import Forecaster
from cellbook.methods.life import LifeModel
from cellbook.methods.liu2013 import Liu2013
from cellbook.methods.wang2022 import Wang2022Life

OURS, OURS_WITH_INDICATORS = "cellbook", "cellbook with indicators"
WITH_INDICATORS = "capacities and indicators"
DRAW_CURVES = {OURS, "liu2013", "wang2022", "straight line", "fleet mean", "same capacity"}


def forecasters(unseen: str | None = None) -> dict[str, tuple[str, Callable[[], Forecaster]]]:
    """For each method: what it must observe, and how to make it."""
    return {
        OURS: ("capacities", LifeModel),
        "liu2013": ("capacities", Liu2013),
        "wang2022": ("capacities and full charges", Wang2022Life),
        "straight line": ("capacities", StraightLine),
        "fleet mean": ("capacities", FleetMean),
        "same capacity": ("capacities", SameCapacity),
    }


FORECASTERS = forecasters()
