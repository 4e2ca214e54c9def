"""From a name or a path to a `Cell`: find the source, choose its reader, use the cache."""

import difflib
import os
from pathlib import Path

from cellbook.data import cache, calce, nasa
from cellbook.data.cell import Cell
from cellbook.data.download import KNOWN_CELLS, fetch
from cellbook.data.files import File, open_files, walk
from cellbook.data.layout import Layout
from cellbook.data.random_walk import is_random_walk, read_random_walk
from cellbook.errors import InputError


def load(cell: str | os.PathLike[str], layout: Layout | None = None) -> Cell:
    """Load a cell by its known name, such as `"B0005"`, or from a file, folder or zip.

    A name is looked for in the folder `CELLBOOK_DATA`, then in the cache, and is then downloaded.
    The result is always a measurement, never a simulation.

    Raises:
        InputError: The cell cannot be found or read. The message says why.
    """
    path, name = _locate(cell)
    key = cache.key(path, name)
    loaded = cache.read(key)
    if loaded is None:
        with open_files(path) as files:
            loaded = _parse(files, path, name)
        cache.write(key, loaded)
    return loaded


def load_fleet(cell: str | os.PathLike[str], layout: Layout | None = None) -> list[Cell]:
    """Load every cell at a known name or a path."""
    return [load(cell, layout)]


def fingerprint(cell: str) -> str:
    """A key that changes when the cell's source or its reader does."""
    return cache.key(*_locate(cell))


def _locate(cell: str | os.PathLike[str]) -> tuple[Path, str | None]:
    text = os.fspath(cell)
    if isinstance(cell, str) and text.upper() in KNOWN_CELLS:
        name = text.upper()
        return _in_data_folder(name) or fetch(name), name
    if text and Path(text).exists():
        return Path(text), None
    near = difflib.get_close_matches(text.upper(), KNOWN_CELLS, n=3, cutoff=0.5)
    hint = f" Did you mean {' or '.join(near)}?" if near else ""
    raise InputError(f"{text!r} is neither a file, a folder nor a known cell.{hint}")


def _in_data_folder(name: str) -> Path | None:
    if not (setting := os.environ.get("CELLBOOK_DATA")):
        return None
    folder = Path(setting)
    if not folder.is_dir():
        raise InputError(f"The data folder {setting} does not exist.")
    paths = walk(folder)
    for path in paths:
        if path.name in (f"{name}.mat", f"{name}.Rda", f"{name}.zip"):
            return path
    for path in paths:
        if calce.cell_name(path.name) == name:
            return path.parent
        if path.name == "metadata.csv" or path.suffix.lower() == ".zip":
            if path.stem in KNOWN_CELLS:
                continue
            with open_files(path) as files:
                if _holds(files, name):
                    return path.parent if path.name == "metadata.csv" else path
    return None


def _holds(files: list[File], name: str) -> bool:
    return any(
        file.name in (f"{name}.mat", f"{name}.Rda")
        or calce.cell_name(file.name) == name
        or (file.name == "metadata.csv" and name in set(nasa.read_metadata(file)["battery_id"]))
        for file in files
    )


def _parse(files: list[File], path: Path, name: str | None) -> Cell:
    binary = (f for f in files if f.suffix == ".mat" or is_random_walk(f))
    mats = {f.stem: f for f in binary if name in (None, f.stem)}
    runs = [file for file in files if file.suffix in (".xlsx", ".txt")]
    # Beside dated test runs, a file without a date in its name, such as a README, is not one.
    dated = [file for file in runs if calce.cell_name(file.name)]
    others = [file.name for file in runs if dated and file not in dated]
    runs = [f for f in dated if name in (None, calce.cell_name(f.name))] if dated else runs
    index = next((file for file in files if file.name == "metadata.csv"), None)
    names = sorted(mats or {calce.cell_name(file.name) or path.stem for file in runs})

    if index and not (name and (mats or (dated and runs))):
        return nasa.read_csv_layout(index, files, name)
    if len(names) > 1:
        raise InputError(f"{path} holds several cells ({', '.join(names)}): give one of them.")
    if mats:
        file = mats[names[0]]
        return read_random_walk(file) if is_random_walk(file) else nasa.read_mat(file)
    if not runs or (name and not dated and path.stem != name):
        raise InputError(
            f"{path}: found no NASA .mat file or CSV layout, and no CALCE .xlsx or .txt file"
            + (f", for {name}." if name else ".")
        )
    if len({file.suffix for file in runs}) > 1:
        raise InputError(f"{path} mixes workbooks and text files: keep one kind in a folder.")
    reader = calce.read_arbin if runs[0].suffix == ".xlsx" else calce.read_cadex
    cell = reader(runs, names[0])
    cell.notes += tuple(f"{other} is not read: its name has no date." for other in others)
    return cell
