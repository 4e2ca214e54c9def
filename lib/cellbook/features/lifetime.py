"""A cell's life, also where its record stops just short of the threshold."""

import numpy as np

from cellbook.data.cell import Cell
from cellbook.features.fade import sound_capacities

NEARLY_WHOLE = 0.02  # of a record's length: an end this near is as good as observed
LAST_STRETCH, LEAST_STRETCH = 0.05, 5  # the share of a record, and the cycles, that set its pace


def life_of(cell: Cell, eol_ah: float) -> int | None:
    """`Cell.end_of_life`, or the end that the record just misses; None if the cell is censored.

    Tests are often stopped at the threshold, and the last cycle is left out. So the last stretch
    of fade is extended, and its crossing counts if it adds no more than `NEARLY_WHOLE` or a cycle.
    """
    cycles, q = sound_capacities(cell)
    if (below := q < eol_ah).any():
        return int(cycles[below.argmax()])
    if len(q) < LEAST_STRETCH:
        return None
    stretch = slice(-max(round(LAST_STRETCH * len(q)), LEAST_STRETCH), None)
    pace = -np.polyfit(cycles[stretch], q[stretch], 1)[0]
    more = np.floor((q[-1] - eol_ah) / pace) + 1 if pace > 0 else np.inf
    return int(cycles[-1] + more) if more <= max(NEARLY_WHOLE * cycles[-1], 1) else None
