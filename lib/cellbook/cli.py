"""The `cellbook` command."""

import os
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from filelock import FileLock
from rich.console import Console
from typer.core import TyperCommand

from cellbook.data.loading import load
from cellbook.errors import BuildError, InputError

app = typer.Typer(
    help="Battery health papers, reproduced from the raw measurements.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)

Out = Annotated[Path, typer.Option(metavar="DIR", help="Output folder; the site goes in html/.")]
Data = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Folder of measurements (CELLBOOK_DATA).")
]


def _use(data: Path | None) -> None:
    if data is not None:
        os.environ["CELLBOOK_DATA"] = str(data.resolve())


class _TakesPairs(TyperCommand):
    """Lets `-p` take two values and be repeated, for which Typer has no annotation."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        spread, rest = [], list(args)
        while rest:
            spread.append(rest.pop(0))
            if spread[-1] == "-p" and len(rest) >= 2:
                spread += [rest.pop(0), "-p", rest.pop(0)]
        return super().parse_args(ctx, spread)


@app.command(cls=_TakesPairs)
def build(
    chapters: Annotated[list[str] | None, typer.Argument(help="Run only these.")] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Fewer seeds, less training.")] = False,
    data: Data = None,
    simulated: Annotated[bool, typer.Option("--simulated", help="Use simulated cells.")] = False,
    require_real: Annotated[
        bool, typer.Option("--require-real", help="Fail if the measurements cannot be had.")
    ] = False,
    parameter: Annotated[
        list[str] | None, typer.Option("-p", metavar="NAME VALUE", help="Set a parameter.")
    ] = None,
    out: Out = Path("_build"),
) -> None:
    """Run the chapters and render the book."""
    from cellbook.publishing import build as building
    from cellbook.publishing.sources import ROOT

    if simulated and require_real:
        raise InputError("--simulated and --require-real contradict each other: give one.")
    _use(data)
    words = parameter or []
    if len(words) % 2:
        raise InputError("-p takes a name and a value.")
    values = dict(zip(words[::2], words[1::2], strict=True))
    options = building.Options(chapters or (), quick, simulated, require_real, values)
    was_simulated = building.build(ROOT, out.resolve(), options, console)
    console.print(f"The book is at {out / 'html' / 'index.html'}")
    if was_simulated:
        console.print(
            "Its cells are simulated, so it gives no verdicts. For real results, get the data "
            "and build with --data DIR, or run `cellbook read`."
        )


@app.command()
def read(out: Out = Path("_build")) -> None:
    """Render the recorded edition: real results, with no data and no execution."""
    from cellbook.publishing.render import check_out, render
    from cellbook.publishing.sources import ROOT

    check_out(out)
    with FileLock(out / ".lock"), console.status("Rendering"):
        render(ROOT, ROOT / "book" / "edition", out.resolve())
    console.print(f"The book is at {out / 'html' / 'index.html'}")


@app.command()
def cycles(
    cell: Annotated[str, typer.Argument(help="A known name, or a file, folder or zip.")],
    data: Data = None,
) -> None:
    """Print one CSV row per discharge."""
    _use(data)
    loaded = load(cell)
    table = loaded.cycles
    for note in loaded.notes:
        console.print(note)
    console.print(f"{loaded.name}: {len(table)} discharges, {sum(table['flag'] != '')} flagged.")
    table.to_csv(sys.stdout, index=False, lineterminator="\n")


def main() -> None:
    """Run the command line, turning expected errors into a message and an exit status."""
    try:
        app()
    except (InputError, BuildError) as error:
        console.print(f"cellbook: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
