"""What the fair test runs on: its sets of cells, a test cell's siblings, and the conditions."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cellbook.data.cell import Cell, capacities_and_flags

MOST_SIBLINGS = 125  # holds any known fleet; in a larger one, those that follow a cell in the list
SEED = 0  # of the draw of a few siblings
SAME_RECORD = 1e-4  # capacities that all agree to this share are one cell's, perhaps rounded

# The book's cells and their thresholds in Ah. B0007 never falls to 1.4 Ah.
DATASETS = {
    "nasa": {"B0005": 1.4, "B0006": 1.4, "B0007": 1.45, "B0018": 1.4},
    "calce": {"CS2_8": 0.88, "CS2_33": 0.88, "CS2_35": 0.88},
}


class Fleet(NamedTuple):
    """A large set of the fair test: the known fleets that make it up, and its threshold."""

    parts: tuple[str, ...]
    eol_ah: float


FLEETS = {
    "tongji-nca": Fleet(("tongji-nca",), 2.7),
    "xjtu": Fleet(("xjtu",), 1.7),
    "severson": Fleet(("severson-train", "severson-primary", "severson-secondary"), 0.9),
}


class Condition(NamedTuple):
    """How much a forecaster is given. `siblings` of None is all of them."""

    task: str
    split: str
    siblings: int | None = None
    early: bool = False


# The harder ones have a task of their own, so that whoever selects `rul` gets one row as ever.
CONDITIONS = {
    "all": Condition("rul", "across"),
    "three": Condition("rul_scarce", "three", siblings=3),
    "none": Condition("rul_scarce", "none", siblings=0),
    "early": Condition("rul_scarce", "early", early=True),
}


def known_set(dataset: str, cells: Sequence[Cell]) -> str | None:
    """Which of the book's sets these cells are from, by the name of the set or of the cells."""
    for name, limits in DATASETS.items():
        if dataset == name or (cells and all(cell.name in limits for cell in cells)):
            return name
    return next((name for name, each in FLEETS.items() if dataset in (name, *each.parts)), None)


def copies(cells: Sequence[Cell]) -> list[set[int]]:
    """For each cell, the others that have the same capacities for as long as both records last."""
    capacities = [capacities_and_flags(cell)[0] for cell in cells]
    firsts = np.array([q[0] if len(q) else np.nan for q in capacities])
    found: list[set[int]] = [set() for _ in cells]
    for k, own in enumerate(capacities):
        for j in np.flatnonzero(
            ~(np.abs(firsts[:k] - firsts[k]) > SAME_RECORD * firsts[k])
        ).tolist():
            a, b = own[: len(capacities[j])], capacities[j][: len(own)]
            known = np.isfinite(a) & np.isfinite(b)
            if known.sum() > 1 and np.allclose(a[known], b[known], rtol=SAME_RECORD, atol=0):
                found[k].add(j)
                found[j].add(k)
    return found


def siblings(cells: Sequence[Cell]) -> list[list[int]]:
    """For each cell, the others that a method may learn from. A copy would hold its future."""
    count = len(cells)
    return [
        sorted({(k + step) % count for step in range(1, min(count, MOST_SIBLINGS + 1))} - same)
        for k, same in enumerate(copies(cells))
    ]


def drawn(fleet: Sequence[Cell], count: int | None, position: int) -> list[Cell]:
    """So many siblings of the cell at this position in its set, the same for every method."""
    if count is None or count >= len(fleet):
        return list(fleet)
    rng = np.random.default_rng([SEED, position])
    return [fleet[j] for j in sorted(rng.choice(len(fleet), count, replace=False))]
