"""Battery health prognostics, rebuilt from the raw measurements."""

from functools import partial
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import TYPE_CHECKING

__all__ = ["Cell", "Forecast", "InputError", "Layout", "forecast", "load", "load_fleet"]

# Each name is imported at its first use, so that `cellbook --help` does not wait for pandas.
_HOMES = {
    "Cell": "data.cell",
    "Layout": "data.layout",
    "load": "data.loading",
    "load_fleet": "data.loading",
    "InputError": "errors",
    "Forecast": "methods.life",
    "forecast": "methods.life",
}


def _submodule(package: str, name: str) -> ModuleType:
    if name.isidentifier() and not name.startswith("_") and find_spec(f"{package}.{name}"):
        return import_module(f"{package}.{name}")
    raise AttributeError(f"module {package!r} has no attribute {name!r}")


if TYPE_CHECKING:
    from cellbook.data.cell import Cell
    from cellbook.data.layout import Layout
    from cellbook.data.loading import load, load_fleet
    from cellbook.errors import InputError
    from cellbook.methods.life import Forecast, forecast
else:

    def __getattr__(name):
        if name not in _HOMES:
            return _submodule(__name__, name)
        globals()[name] = getattr(import_module(f"cellbook.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__():
        return sorted({*globals(), *__all__})

    # `cellbook.data.cell` and its like need no more than `import cellbook`.
    for _package in ("cellbook.data", "cellbook.features", "cellbook.models", "cellbook.methods"):
        import_module(_package).__getattr__ = partial(_submodule, _package)
