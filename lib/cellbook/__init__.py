"""Battery health prognostics, rebuilt from the raw measurements."""

from cellbook.data.cell import Cell
from cellbook.data.layout import Layout
from cellbook.data.loading import load, load_fleet
from cellbook.errors import InputError
from cellbook.methods.life import Forecast, forecast

__all__ = ["Cell", "Forecast", "InputError", "Layout", "forecast", "load", "load_fleet"]
