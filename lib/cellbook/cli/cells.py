"""The command that reads a cell, `cycles`, and the reading options that it shares with others."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Annotated, Any

import typer

from cellbook.cli.common import Data, console, use_data
from cellbook.data.layout import Layout
from cellbook.data.loading import load

Source = Annotated[
    str, typer.Argument(metavar="CELL", help="A known name, or a file, folder or zip.")
]


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command an option for each field of `Layout`, in place of its `layout` parameter."""
    options = []
    for about in fields(Layout):
        option = typer.Option(
            "--" + about.name.replace("_", "-"),
            metavar="|".join(about.metadata["choices"]) or "NAME",
            help=about.metadata["help"],
            rich_help_panel="Reading a file",
        )
        options.append(
            inspect.Parameter(
                f"layout_{about.name}",
                inspect.Parameter.KEYWORD_ONLY,
                default=about.default,
                annotation=Annotated[about.type, option],
            )
        )

    @wraps(command)
    def with_layout(**given: Any) -> None:
        layout = Layout(**{f.name: given.pop(f"layout_{f.name}") for f in fields(Layout)})
        command(**given, layout=layout)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "layout"]
    vars(with_layout)["__signature__"] = inspect.Signature([*own, *options])
    with_layout.__annotations__ = {p.name: p.annotation for p in [*own, *options]}
    return with_layout


@reading_options
def cycles(cell: Source, layout: Layout, data: Data = None) -> None:
    """Print one CSV row per discharge."""
    use_data(data)
    loaded = load(cell, layout)
    table = loaded.cycles
    for note in loaded.notes:
        console.print(note)
    console.print(f"{loaded.name}: {len(table)} discharges, {sum(table['flag'] != '')} flagged.")
    table.to_csv(sys.stdout, index=False, lineterminator="\n")
