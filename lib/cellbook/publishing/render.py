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
from nbformat.v4 import new_markdown_cell

from cellbook.errors import BuildError, InputError
from cellbook.plots.scorecard import summary
from cellbook.plots.style import png
from cellbook.publishing import markup, sources
from cellbook.publishing.chapter import tally
from cellbook.publishing.processes import run

_JUPYTER_BOOK = "from jupyter_book.cli.main import main; main()"
_VERDICT = re.compile(r"```\{admonition\} The verdict\n(.*?)```", re.DOTALL)
_SIMULATED = """```{admonition} Simulated cells, not measurements
:class: warning
Every figure and number here comes from simulated stand-ins, and no verdict is given. The prose
describes the real cells, so it may not match what you see. For real results, get the data and
build again, or run `cellbook read`.
```"""
_QUICK = """```{admonition} Quick settings
:class: warning
This build used fewer seeds and shorter training than the papers, so verdicts may differ.
```"""


def check_out(out: Path) -> None:
    """Make the output folder, refusing one where a build would replace somebody's own files."""
    mark = out / ".cellbook"
    if not mark.exists():
        for name in ("html", "edition", "executed", "claims.json", "benchmark.json"):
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
    banner = _SIMULATED if results["data"] == "simulated" else _QUICK if results["quick"] else ""
    with tempfile.TemporaryDirectory(dir=out, prefix=".render-") as scratch:
        stage = Path(scratch)
        shutil.copytree(root / "book", stage / "book", ignore=shutil.ignore_patterns("edition"))
        for name in ("_config.yml", "_toc.yml"):
            shutil.copy(root / name, stage)
        (stage / "notebooks").mkdir()
        for name, script in sources.chapters(root).items():
            _stage_chapter(script, edition / f"{name}.ipynb", stage / "notebooks", banner)
        _stage_scorecard(results["claims"], stage, banner)
        command = ["-c", _JUPYTER_BOOK, "build", stage, "--warningiserror", "--keep-going", "-q"]
        if failure := run(command, os.environ):
            raise BuildError(f"Rendering failed:\n{failure}")
        replace_folder(stage / "_build" / "html", out / "html")
        (out / "benchmark.json").unlink(missing_ok=True)
        for file in edition.glob("*.json"):
            Path(shutil.copy(file, stage)).replace(out / file.name)


def _stage_chapter(script: Path, executed: Path, folder: Path, banner: str) -> None:
    if executed.exists():
        notebook = nbformat.read(executed, as_version=4)
    else:
        notebook = sources.read_script(script)
        notebook.cells = notebook.cells[:1]
        title = notebook.cells[0].source.partition("\n")[0]
        notebook.cells[0].source = f"{title}\n\nNot run yet: `cellbook build {script.stem}`."
    if banner:
        title, _, rest = notebook.cells[0].source.partition("\n")
        notebook.cells[:1] = [new_markdown_cell(f"{title}\n\n{banner}\n{rest}")]
    nbformat.write(notebook, folder / executed.name)


def _stage_scorecard(claims: list[dict[str, Any]], stage: Path, banner: str) -> None:
    """Fill the places that the prose pages leave for the results."""
    book = stage / "book"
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
        "banner": banner,
        "found": "\n".join(found),
        "verdicts": "\n".join(verdicts),
        "claims": "\n\n".join(tables),
    }
    for path in book.glob("*.md"):
        text = path.read_text(encoding="utf-8")
        for name, part in parts.items():
            text = text.replace(f"<!-- {name} -->", part)
        path.write_text(text, encoding="utf-8")
