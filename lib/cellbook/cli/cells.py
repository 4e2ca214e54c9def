"""The command that reads a cell: `cycles`."""

import sys
from typing import Annotated

import typer

from cellbook.cli.common import Data, console, use_data
from cellbook.data.loading import load


def cycles(
    cell: Annotated[str, typer.Argument(help="A known name, or a file, folder or zip.")],
    data: Data = None,
) -> None:
    """Print one CSV row per discharge."""
    use_data(data)
    loaded = load(cell)
    table = loaded.cycles
    for note in loaded.notes:
        console.print(note)
    console.print(f"{loaded.name}: {len(table)} discharges, {sum(table['flag'] != '')} flagged.")
    table.to_csv(sys.stdout, index=False, lineterminator="\n")
