"""Battery health prognostics, rebuilt from the raw measurements."""

from cellbook.data.cell import Cell
from cellbook.data.loading import load
from cellbook.errors import InputError

__all__ = ["Cell", "InputError", "load"]
