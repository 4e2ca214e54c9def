"""Parsed cells kept as Parquet, so that each source is parsed once."""

import hashlib
import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import platformdirs
import pyarrow as pa
import pyarrow.parquet as pq

from cellbook.data.cell import Cell
from cellbook.data.files import walk

FORMAT_VERSION = 1
_READERS = ("calce.py", "files.py", "loading.py", "nasa.py", "random_walk.py")


def cache_folder() -> Path:
    """`CELLBOOK_CACHE`, or else the user's cache folder on this system."""
    return Path(os.environ.get("CELLBOOK_CACHE") or platformdirs.user_cache_dir("cellbook"))


def key(path: Path, name: str | None) -> str:
    """Changes with the source's files and with the readers, whose source code is their version."""
    digest = hashlib.sha256(repr((FORMAT_VERSION, name)).encode())
    for reader in _READERS:
        digest.update(Path(__file__).with_name(reader).read_bytes())
    for file in walk(path.resolve()):
        stat = file.stat()
        digest.update(repr((str(file), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)).encode())
    return digest.hexdigest()[:32]


def _path(key: str) -> Path:
    return cache_folder() / "cells" / f"{key}.parquet"


def read(key: str) -> Cell | None:
    """The cached cell, or None if it is absent or damaged."""
    try:
        with _path(key).open("rb") as file:
            table = pq.ParquetFile(file, page_checksum_verification=True).read()
        about = json.loads(table.schema.metadata[b"cellbook"])
        return Cell(
            about["name"], table.to_pandas(), pd.DataFrame(about["records"]), about["notes"]
        )
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        return None


def write(key: str, cell: Cell) -> None:
    """Store a cell under its final name in one step. A cache that cannot be written is skipped."""
    records = cell.operations[["kind", "capacity_ah"]].to_dict("list")
    about = {"format": FORMAT_VERSION, "name": cell.name, "notes": cell.notes, "records": records}
    table = pa.Table.from_pandas(cell.samples, preserve_index=False)
    table = table.replace_schema_metadata({"cellbook": json.dumps(about)})
    path = _path(key)
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            draft = Path(scratch) / "draft"
            pq.write_table(table, draft, use_dictionary=False, write_page_checksum=True)
            draft.replace(path)
