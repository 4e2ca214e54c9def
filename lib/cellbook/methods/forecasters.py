"""The fair test's entrants for remaining life."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Self

from cellbook.data.cell import Cell
from cellbook.errors import NotApplicable
from cellbook.methods import life_settings
from cellbook.methods.baselines import FleetMean, SameCapacity, StraightLine
from cellbook.methods.interfaces import Forecaster
from cellbook.methods.life import LifeModel
from cellbook.methods.liu2013 import Liu2013
from cellbook.methods.rivals import ExtraTrees, NearestCells
from cellbook.methods.vote import Vote
from cellbook.methods.wang2022 import Wang2022Life

OURS, OURS_WITH_INDICATORS = "cellbook", "cellbook with indicators"
WITH_INDICATORS = "capacities and indicators"
DRAW_CURVES = {OURS, "liu2013", "wang2022", "straight line", "fleet mean", "same capacity"}


class _NeedsIndicators(LifeModel):
    """Ours, sitting out where it would only repeat the forecast from capacities."""

    def fit(self, fleet: Iterable[Cell], eol_ah: float) -> Self:
        fleet = list(fleet)
        if not any(cell.indicators.notna().any(axis=None) for cell in fleet):
            raise NotApplicable("The method needs siblings with indicators.")
        return super().fit(fleet, eol_ah)


def forecasters(unseen: str | None = None) -> dict[str, tuple[str, Callable[[], Forecaster]]]:
    """For each method: what it must observe, and how to make it.

    Ours gets the constants that were learnt without the set `unseen`, if one is named.
    """
    settings = life_settings.without(unseen) if unseen else None
    return {
        OURS: ("capacities", partial(LifeModel, indicators=False, settings=settings)),
        OURS_WITH_INDICATORS: (WITH_INDICATORS, partial(_NeedsIndicators, settings=settings)),
        "liu2013": ("capacities", Liu2013),
        "wang2022": ("capacities and full charges", Wang2022Life),
        "extra-trees": ("capacities", ExtraTrees),
        "extra-trees with indicators": (WITH_INDICATORS, partial(ExtraTrees, indicators=True)),
        "nearest cells": ("capacities", NearestCells),
        "vote": ("capacities", Vote),
        "straight line": ("capacities", StraightLine),
        "fleet mean": ("capacities", FleetMean),
        "same capacity": ("capacities", SameCapacity),
    }


FORECASTERS = forecasters()
