"""The files in a folder or a zip, nested zips included, behind one interface.

Zip members are read into memory and never written to disk.
"""

import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

import pandas as pd

from cellbook.errors import InputError

MAX_BYTES = 2 * 1024**3  # for one file or zip member; the largest known is a tenth of this
MAX_NESTING = 3


@dataclass(frozen=True)
class File:
    """A file's base name, its place as told in messages, and a way to read it."""

    name: str
    place: str
    read: Callable[[], bytes]

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def stem(self) -> str:
        return PurePosixPath(self.name).stem


def walk(path: Path) -> list[Path]:
    """The file itself, or the visible files below a folder, in a fixed order."""
    if not path.is_dir():
        return [path]
    below = (p for p in path.rglob("*") if not _hidden(p.relative_to(path).parts))
    return sorted(p for p in below if p.is_file())


@contextmanager
def open_files(path: Path) -> Iterator[list[File]]:
    """Every file at this path, with zips replaced by their members."""
    with ExitStack() as stack:
        found: list[File] = []
        for file in walk(path):
            if file.suffix.lower() == ".zip":
                found += _members(file, str(file), stack, 1)
            else:
                reader = partial(_read, file.read_bytes, file.stat().st_size, str(file))
                found.append(File(file.name, str(file), reader))
        yield found


def _hidden(parts: tuple[str, ...]) -> bool:
    """Whether this is litter from macOS or the lock file of an open workbook."""
    return any(part.startswith((".", "~$", "__MACOSX")) and part.strip(".") for part in parts)


def _members(source: Path | IO[bytes], place: str, stack: ExitStack, depth: int) -> list[File]:
    if depth > MAX_NESTING:
        raise InputError(f"{place}: zips are nested more than {MAX_NESTING} deep.")
    try:
        archive = stack.enter_context(zipfile.ZipFile(source))
    except (zipfile.BadZipFile, OSError) as error:
        raise InputError(f"{place}: not a whole zip file ({error}).") from error
    found = []
    for info in archive.infolist():
        member = PurePosixPath(info.filename.replace("\\", "/"))
        if info.is_dir() or _hidden(member.parts):
            continue
        where = f"{place}: {member}"
        read = partial(_read, partial(archive.read, info), info.file_size, where)
        if member.suffix.lower() == ".zip":
            found += _members(io.BytesIO(read()), where, stack, depth + 1)
        else:
            found.append(File(member.name, where, read))
    return found


def _read(read: Callable[[], bytes], size: int, place: str) -> bytes:
    if size > MAX_BYTES:
        raise InputError(f"{place}: larger than the limit of {MAX_BYTES // 1024**3} GiB.")
    try:
        content = read()
    except (OSError, RuntimeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{place}: cannot be read ({error}).") from error
    if not content:
        raise InputError(f"{place}: the file is empty.")
    if content.startswith(b"version https://git-lfs"):
        raise InputError(f"{place}: a Git LFS pointer, not the data; run `git lfs pull`.")
    return content


def read_table(file: File, numbers: list[str], texts: tuple[str, ...] = ()) -> pd.DataFrame:
    """The named columns of a text table, whatever its encoding, separator and title rows."""
    content = file.read()
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    stream = io.StringIO(text, newline=None)
    key = [*numbers, *texts][0]
    head = (stream.readline() for _ in range(20))
    header = next((line for line in head if _has_column(line, key)), None)
    if header is None:
        raise InputError(f"{file.place}: no header with the column {key!r}.")
    separator = max("\t;,", key=header.count)
    names = [name.strip().strip('"').strip() for name in header.split(separator)]
    try:
        table = pd.read_csv(
            stream,
            sep=separator,
            header=None,
            names=range(len(names)),
            index_col=False,
            skipinitialspace=True,
            low_memory=False,
        )
    except (pd.errors.ParserError, pd.errors.EmptyDataError) as error:
        raise InputError(f"{file.place}: not a whole table ({str(error).strip()}).") from error
    table = table.set_axis(names, axis=1).dropna(how="all")
    return columns_of(table, file, numbers, texts, decimal_comma=separator == ";")


def _has_column(line: str, name: str) -> bool:
    fields = line.replace(";", ",").replace("\t", ",").split(",")
    return name.lower() in (field.strip().strip('"').strip().lower() for field in fields)


def columns_of(
    table: pd.DataFrame,
    file: File,
    numbers: list[str],
    texts: tuple[str, ...] = (),
    decimal_comma: bool = False,
) -> pd.DataFrame:
    """Pick columns regardless of case, and insist that those named in `numbers` hold numbers."""
    positions = {str(name).strip().lower(): i for i, name in enumerate(table.columns)}
    picked = {}
    for name in [*numbers, *texts]:
        if name.lower() not in positions:
            raise InputError(f"{file.place}: the column {name!r} is missing.")
        column = table.iloc[:, positions[name.lower()]]
        if name in numbers:
            if decimal_comma and not pd.api.types.is_numeric_dtype(column):
                column = column.str.replace(",", ".")
            try:
                column = column.astype(float)
            except (TypeError, ValueError) as error:
                raise InputError(f"{file.place}: in the column {name!r}, {error}.") from error
        picked[name] = column
    return pd.DataFrame(picked).reset_index(drop=True)
