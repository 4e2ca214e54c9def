"""Cells from testers' exports and people's own tables: which files to read, and whose they are."""

from collections.abc import Callable, Hashable, Iterable
from functools import partial
from typing import TypeVar

from cellbook.data import capacities, columns, grouping, joining, neware
from cellbook.data.capacities import Series
from cellbook.data.cell import Cell
from cellbook.data.cycling import cell_from_runs
from cellbook.data.files import File
from cellbook.data.layout import Layout
from cellbook.data.runs import Run, read_runs
from cellbook.data.tables import FULL_SCORE, Table, find_tables

Part = TypeVar("Part", Run, Series)

_SUFFIXES = {".csv", ".tsv", ".txt", ".dat", ".mpt", ".bdf", ".xlsx", ".xls", ".parquet"}


def read_exports(
    files: list[File], source: str, layout: Layout, expect_one: bool
) -> dict[str, Callable[[], Cell]]:
    """For each cell's name, a function that makes the cell.

    Where nothing tells whether the files are of one cell or of several, `expect_one` decides.
    """
    tables, sampled, notes = _tables(files, layout)
    if not sampled:
        series = [part for table in tables for part in capacities.read_series(table, layout)]
        groups = _cells(series, source, layout.join, capacities.carry_on)
        return {n: partial(capacities.cell_from_series, n, p, notes) for n, p in groups.items()}

    def one_cell(runs: list[Run]) -> bool:
        runs = joining.distinct(runs)[0]
        if joining.simultaneous(runs):
            return False
        apart = grouping.named_apart([run.table for run in runs])
        return joining.carry_on(runs) or (expect_one and not apart)

    runs = [run for table in tables for run in read_runs(table, layout)]
    makers: dict[str, Callable[[], Cell]] = {}
    for name, group in _cells(runs, source, layout.join, one_cell).items():
        group, repeats = joining.distinct(group)
        cells = {name: group}
        if joining.simultaneous(group) and not layout.join:
            cells = {grouping.label(run.table): [run] for run in group}
        for each, own in cells.items():
            makers[each] = partial(cell_from_runs, each, own, layout, notes + repeats)
    return makers


def _tables(files: list[File], layout: Layout) -> tuple[list[Table], bool, list[str]]:
    """The tables to read, whether they hold samples, and a note on the files that are left."""
    score = partial(columns.score, layout=layout)
    likely = [f for f in files if f.suffix in _SUFFIXES or f.suffix[1:].isdigit()]
    found = [t for file in likely or files for t in find_tables(file, score, layout.decimal)]
    found = [neware.flattened(table) for table in found]
    usable = [table for table in found if score(table.headers) >= columns.CAPACITY_SCORE]
    if not usable:
        raise columns.unreadable(max(found, key=lambda table: score(table.headers)), layout)
    samples = [
        table
        for table in usable
        if score(table.headers) == FULL_SCORE and not capacities.is_summary(table, layout)
    ]
    # Beside its samples, a tester's workbook has sheets that sum up each step or cycle.
    detailed = [table for table in samples if not table.sheet.lower().startswith("statis")]
    by_cycle = [table for table in usable if "cycle" in columns.find(table.headers, layout)]
    books = {table.file for table in by_cycle}
    tables = detailed or [t for t in usable if t in by_cycle or t.file not in books]
    tables = [table for table in tables if table.below or not table.sheet] or tables
    read = {table.file for table in tables}
    kin = {(grouping.family(table), table.file.suffix) for table in tables}
    for table in found:  # a file that is named like the others is a part of the test
        if table.file not in read and (grouping.family(table), table.file.suffix) in kin:
            raise columns.unreadable(table, layout)
    left = [file.name for file in files if file not in read]
    what = "samples" if detailed else "capacities"
    notes = [f"Not read, as no table of {what} was found there: {columns.listed(left, 6)}."]
    return tables, bool(detailed), notes if left else []


def _grouped(parts: Iterable[Part], key: Callable[[Part], Hashable]) -> list[list[Part]]:
    groups: dict[Hashable, list[Part]] = {}
    for part in parts:
        groups.setdefault(key(part), []).append(part)
    return list(groups.values())


def _cells(
    parts: list[Part], source: str, join: bool, one_cell: Callable[[list[Part]], bool]
) -> dict[str, list[Part]]:
    """The parts by cell: as a column names them, or else as their files show."""
    cells = {g[0].cell: g for g in _grouped(parts, lambda part: part.cell)}
    if unnamed := cells.pop("", []):
        groups = _grouped(unnamed, lambda part: grouping.family(part.table))
        if len(groups) == 1 or join or one_cell(unnamed):
            groups, names = [unnamed], [grouping.dated_cell(unnamed[0].table.file.name) or source]
        else:
            names = grouping.names([grouping.family(group[0].table) for group in groups])
        for name, group in zip(names, groups, strict=True):
            cells[grouping.label(group[0].table) if name in cells else name] = group
    return cells
