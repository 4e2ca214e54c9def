"""Render an edition (executed chapters and claims.json) as a site."""

import json
import os
import re
import shutil
import tempfile
from itertools import groupby
from pathlib import Path
from typing import Any

import nbformat
from nbformat.v4 import new_markdown_cell, new_notebook

from cellbook.errors import BuildError, InputError
from cellbook.plots.scorecard import summary
from cellbook.plots.style import png
from cellbook.publishing import launch, markup, sources
from cellbook.publishing.chapter import tally
from cellbook.publishing.labels import labels, redirect
from cellbook.publishing.processes import run

PDF = "cellbook.pdf"

_JUPYTER_BOOK = "from jupyter_book.cli.main import main; main()"
_VERDICT = re.compile(r"```\{admonition\} The verdict\n(.*?)```", re.DOTALL)
_SIMULATED = """```{admonition} Simulated cells, not measurements
:class: warning banner
Every figure and number here comes from simulated stand-ins, and no verdict is given. The prose
describes the real cells, so it may not match what you see. For real results, get the data and
build again, or run `cellbook read`.
```"""
_QUICK = """```{admonition} Quick settings
:class: warning banner
This build used fewer seeds and shorter training than the papers, so verdicts may differ.
```"""
_OWN_CHAPTER = """```{admonition} Your own cell
:class: warning banner
This chapter ran on the cell that you gave with `-p cell`, so verdicts are withheld. The figures and
numbers are your cell's.
```"""
_OWN_BOOK = """```{admonition} Your own cell
:class: warning banner
The chapters that take `-p cell` ran on your cell and not on the papers'.
Their verdicts are withheld.
```"""


def check_out(out: Path) -> None:
    """Make the output folder, refusing one where a build would replace somebody's own files."""
    mark = out / ".cellbook"
    if not mark.exists():
        for name in ("html", "edition", "executed", "claims.json", "benchmark.json", PDF):
            if (out / name).exists():
                raise InputError(f"{out / name} was not made by cellbook: choose another --out.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        mark.touch()
    except OSError as error:
        raise InputError(
            f"{out} cannot be used as the output folder ({error.strerror})."
        ) from error


def replace_folder(new: Path, target: Path) -> None:
    """Swap in a finished folder. The old one moves beside `new`, for the caller to discard."""
    if target.exists():
        target.replace(new.with_name(f"{new.name}.old"))
    new.replace(target)


def render(root: Path, edition: Path, out: Path) -> None:
    """Write `html/` and the JSON results in `out`. If rendering fails, all stay as they were."""
    results = json.loads((edition / "claims.json").read_text(encoding="utf-8"))
    repository = launch.repository(root)
    scripts = sources.chapters(root)
    downloads = {name: launch.download(root, name, repository) for name in scripts}
    buttons = {name: launch.buttons(name, downloads[name], repository) for name in scripts}
    with tempfile.TemporaryDirectory(dir=out, prefix=".render-") as scratch:
        stage = Path(scratch)
        shutil.copytree(root / "book", stage / "book", ignore=shutil.ignore_patterns("edition"))
        (stage / "book" / "static").replace(stage / "_static")  # its CSS and JS go on every page
        for name in ("_config.yml", "_toc.yml"):
            shutil.copy(root / name, stage)
        absent = _stage_chapters(scripts, edition, stage / "notebooks", results, buttons)
        _stage_prose(results, stage, absent)
        command = ["-c", _JUPYTER_BOOK, "build", stage, "--warningiserror", "--keep-going", "-q"]
        if failure := run(command, os.environ):
            raise BuildError(f"Rendering failed:\n{failure}")
        site = stage / "_build" / "html"
        for name, notebook in downloads.items():
            (site / "notebooks" / f"{name}.ipynb").write_bytes(notebook)
        replace_folder(site, out / "html")
        (out / "benchmark.json").unlink(missing_ok=True)
        for file in edition.glob("*.json"):
            Path(shutil.copy(file, stage)).replace(out / file.name)


def _banners(results: dict[str, Any], own: str) -> str:
    """How this build differs from the book's own. `own` is what to say of the reader's cell."""
    banner = _SIMULATED if results["data"] == "simulated" else _QUICK if results["quick"] else ""
    return f"{own}\n\n{banner}" if results["parameters"].get("cell") else banner


def _stage_chapters(
    scripts: dict[str, Path],
    edition: Path,
    folder: Path,
    results: dict[str, Any],
    buttons: dict[str, str],
) -> dict[str, str]:
    """Write each chapter's page. Gives the labels that the pages leave out, with their chapters."""
    pages = {}
    absent: dict[str, str] = {}
    for name, script in scripts.items():
        source = sources.read_script(script)
        if (executed := edition / f"{name}.ipynb").exists():
            page = nbformat.read(executed, as_version=4)
            own = _OWN_CHAPTER if "cell" in sources.parameters(source) else ""
        else:
            title = source.cells[0].source.partition("\n")[0]
            stub = new_markdown_cell(f"{title}\n\nNot run yet: `cellbook build {name}`.")
            page, own = new_notebook(cells=[stub], metadata=source.metadata), ""
        title, _, rest = page.cells[0].source.partition("\n")
        opening = [title, buttons[name], _banners(results, own), rest]
        page.cells[0].source = "\n\n".join(opening)
        pages[name] = page
        absent |= dict.fromkeys(labels(source) - labels(page), name)
    folder.mkdir()
    for name, page in pages.items():
        for cell in page.cells:
            if cell.cell_type == "markdown":
                cell.source = redirect(cell.source, absent)
        nbformat.write(page, folder / f"{name}.ipynb")
    return absent


def _stage_prose(results: dict[str, Any], stage: Path, absent: dict[str, str]) -> None:
    """Fill the places that the prose pages leave for the results."""
    book, claims = stage / "book", results["claims"]
    found = [] if claims else ["No paper's chapter has been run in this build."]
    tables, verdicts = [], []
    for paper, group in groupby(claims, lambda claim: claim["paper"]):
        rows = list(group)
        link = f"{{doc}}`/notebooks/{paper}`"
        found.append(f"- {link} ({paper}). Of {len(rows)} claims: {tally(rows)}.")
        opening = nbformat.read(stage / "notebooks" / f"{paper}.ipynb", as_version=4).cells[0]
        if rows[0]["verdict"] and (words := _VERDICT.search(opening.source)):
            verdicts.append(f"**{link}**\n\n{words[1]}")
        tables.append(f"## {paper}")
        for source in dict.fromkeys(row["source"] for row in rows):
            table = markup.claims_table(row for row in rows if row["source"] == source)
            tables.append(f"### {source}\n\n{table}")
    if any(claim["verdict"] for claim in claims):
        (book / "scorecard.png").write_bytes(png(summary(claims)))
        found.append(
            "\n```{figure} scorecard.png\n"
            f":alt: Stacked bars of the verdicts. In all, {tally(claims)}.\n"
            "The verdicts, counted.\n```"
        )
    parts = {
        "banner": _banners(results, _OWN_BOOK),
        "found": "\n".join(found),
        "verdicts": "\n".join(verdicts),
        "claims": "\n\n".join(tables),
    }
    for path in book.glob("*.md"):
        text = path.read_text(encoding="utf-8")
        for name, part in parts.items():
            text = text.replace(f"<!-- {name} -->", part)
        path.write_text(redirect(text, absent), encoding="utf-8")
