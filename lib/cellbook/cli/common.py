"""What the commands share: the console and the options that several of them take."""

import os
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

Out = Annotated[Path, typer.Option(metavar="DIR", help="Output folder; the site goes in html/.")]
Data = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Folder of measurements (CELLBOOK_DATA).")
]


def use_data(data: Path | None) -> None:
    """Hand `--data` to the library, and to the processes that it starts."""
    if data is not None:
        os.environ["CELLBOOK_DATA"] = str(data.resolve())
