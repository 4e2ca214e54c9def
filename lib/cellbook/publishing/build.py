"""Build the book: choose the data, run the chapters that changed, render."""

import copy
import hashlib
import json
import re
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from importlib.metadata import version
from itertools import compress
from pathlib import Path
from typing import Any

import nbformat
from filelock import FileLock
from joblib import cpu_count
from nbformat import NotebookNode
from rich.console import Console

from cellbook.data.loading import fingerprint, load, load_fleet
from cellbook.data.storage.download import KNOWN_CELLS, KNOWN_FLEETS
from cellbook.errors import DataUnavailable, InputError
from cellbook.publishing import sources
from cellbook.publishing.course.exercises import tagged, with_trials
from cellbook.publishing.running.execute import execute
from cellbook.publishing.site.pages import page
from cellbook.publishing.site.render import check_out, render, replace_folder

CLAIMS_FORMAT = 1
OWN_CELL_TAG = "own-cell"
SETUP_TAG = "setup"
_OWN_CELL_NOTE = "This is the part that applies to any cell. `cellbook read` has the whole chapter."


@dataclass(frozen=True)
class Options:
    """What `cellbook build` was asked for."""

    chapters: Sequence[str] = ()
    quick: bool = False
    simulated: bool = False
    require_real: bool = False
    parameters: dict[str, str] = field(default_factory=dict)


def build(root: Path, out: Path, options: Options, console: Console) -> bool:
    """Build the site in `out`, and say whether its cells are simulated."""
    scripts = sources.chapters(root)
    if unknown := [name for name in options.chapters if name not in scripts]:
        raise InputError(f"No chapter is called {unknown[0]!r}; there are {', '.join(scripts)}.")
    notebooks = {
        name: _without_setup(sources.read_script(script)) for name, script in scripts.items()
    }
    defaults = {name: sources.parameters(notebook) for name, notebook in notebooks.items()}
    own = bool(options.parameters.get("cell"))
    takers = [name for name in scripts if "cell" in defaults[name]]
    chosen = list(dict.fromkeys(options.chapters or (takers if own else scripts)))
    given = _given(options.parameters, {name: defaults[name] for name in chosen})
    if own and options.simulated:
        raise InputError("--simulated and -p cell contradict each other: give one.")
    if options.parameters.get("siblings") and not own:
        raise InputError("-p siblings needs the cell whose siblings they are: add -p cell.")
    if own:  # no chapter is kept from an earlier run on the paper's cells
        given = _given(options.parameters, {name: defaults[name] for name in [*chosen, *takers]})
    cells = {name: _cells(defaults[name] | given.get(name, {})) for name in scripts}
    for name in takers if own else ():
        if part := own_cell_part(notebooks[name]):
            notebooks[name], cells[name] = part, _own_cells(given[name])
    needed = dict.fromkeys(cell for name in chosen for cell in cells[name])
    check_out(out)
    required = options.require_real or own  # a reader's cell never meets simulated ones
    simulated = options.simulated or not _real_data(list(needed), required, console)
    quick = options.quick or (simulated and not options.simulated)
    library = sources.library_digest()

    def run(name: str) -> NotebookNode | None:
        """The executed chapter: an earlier run if that still stands, else a new one if chosen."""
        values = given.get(name, {}) | {"quick": quick, "simulated": simulated}
        try:
            data = [] if simulated else [fingerprint(cell) for cell in cells[name]]
        except DataUnavailable:
            return None
        key = _key(scripts[name], notebooks[name], [values, data, library])
        kept = out / "executed" / f"{name}.ipynb"
        if kept.exists():
            earlier = nbformat.read(kept, as_version=4)
            if earlier.metadata.get("cellbook_key") == key:
                console.print(f"{name}: unchanged, skipped")
                return earlier
        if name not in chosen:
            return None
        console.print(f"{name}: running")
        start = time.perf_counter()
        executed = execute(name, with_trials(notebooks[name]), values, root)
        executed.metadata["cellbook_key"] = key
        kept.parent.mkdir(exist_ok=True)
        nbformat.write(executed, kept.with_suffix(".draft"))
        kept.with_suffix(".draft").replace(kept)
        console.print(f"{name}: done in {time.perf_counter() - start:.0f} s")
        return executed

    with FileLock(out / ".lock"), tempfile.TemporaryDirectory(dir=out, prefix=".") as scratch:
        names = [
            name
            for name in scripts
            if name in chosen or (out / "executed" / f"{name}.ipynb").exists()
        ]
        with console.status("Running chapters"), ThreadPoolExecutor(cpu_count()) as pool:
            runs = dict(zip(names, pool.map(run, names), strict=True))
        edition = Path(scratch) / "edition"
        edition.mkdir()
        claims = []
        for name, executed in runs.items():
            if executed is not None:
                notebook, recorded = page(name, notebooks[name], executed)
                notebook.metadata["cellbook_source"] = sources.source_digest(scripts[name])
                nbformat.write(notebook, edition / f"{name}.ipynb")
                claims += recorded["claims"]
                for stem, content in recorded["files"].items():
                    _write_json(edition / f"{stem}.json", content)
        results = {
            "format": CLAIMS_FORMAT,
            "data": "simulated" if simulated else "real",
            "quick": quick,
            "parameters": options.parameters,
            "claims": claims,
        }
        _write_json(edition / "claims.json", results)
        with console.status("Rendering"):
            render(root, edition, out)
        replace_folder(edition, out / "edition")
    return simulated


def _without_setup(notebook: NotebookNode) -> NotebookNode:
    """Run by hand, a chapter looks for its data itself. A build decides once for all of them."""
    notebook.cells = [cell for cell in notebook.cells if not tagged(cell, SETUP_TAG)]
    return notebook


def _write_json(path: Path, content: object) -> None:
    text = json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False)
    path.write_text(text + "\n", encoding="utf-8")


def _cells(parameters: dict[str, Any]) -> list[str]:
    """The cells that a chapter loads: its `cell_names`, and any that a parameter names."""
    named = [v for v in parameters.values() if isinstance(v, str) and v in KNOWN_CELLS]
    lists = ("cell_names", "fleet_names", "section_names")
    return [*_own_cells(parameters), *(n for key in lists for n in parameters.get(key, ())), *named]


def _own_cells(parameters: dict[str, Any]) -> list[str]:
    return [name for name in (parameters.get("cell"), *parameters.get("siblings", ())) if name]


def own_cell_part(notebook: NotebookNode) -> NotebookNode | None:
    """A chapter cut down to its title, its parameters and what it tags to run on any cell."""
    tags = [set(cell.metadata.get("tags", ())) for cell in notebook.cells]
    if not any(OWN_CELL_TAG in each for each in tags):
        return None
    part = copy.deepcopy(notebook)
    opening = part.cells[0]
    opening.source = f"{opening.source.splitlines()[0]}\n\n{_OWN_CELL_NOTE}"
    kept = (bool(each & {"parameters", OWN_CELL_TAG}) for each in tags)
    part.cells = [opening, *compress(part.cells, kept)]
    return part


def _real_data(cells: list[str], required: bool, console: Console) -> bool:
    """Load each cell once, so that bad data stops the build early and chapters find it cached."""
    try:
        for cell in cells:
            fingerprint(cell)
    except DataUnavailable as error:
        if required:
            raise
        console.print(f"{error} Running on simulated cells with quick settings.")
        return False
    with console.status("Reading the measurements"):
        for cell in cells:
            try:
                (load_fleet if cell in KNOWN_FLEETS else load)(cell)
            except InputError as error:
                if " --" not in str(error):
                    raise
                hint = "That is for `cellbook report`: `build` takes no options for reading."
                raise InputError(f"{error} {hint}") from error
    return True


def _given(texts: dict[str, str], defaults: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
    """Hand each `-p` to the chapters that declare it, as the type of its default."""
    given: dict[str, dict[str, Any]] = {name: {} for name in defaults}
    known = {key for values in defaults.values() for key in values}
    known -= {"quick", "simulated", "cell_names"}  # the build sets these, or relies on them
    for key, text in texts.items():
        if key not in known:
            choices = ", ".join(sorted(known)) or "none"
            raise InputError(f"-p {key}: no such parameter; these chapters take {choices}.")
        for name, values in defaults.items():
            if key in values:
                kind = type(values[key])
                try:
                    given[name][key] = _parse(text, kind)
                except (KeyError, ValueError) as error:
                    raise InputError(
                        f"-p {key}: {text!r} is not of type {kind.__name__}."
                    ) from error
    return given


def _parse(text: str, kind: type) -> Any:
    if kind is bool:
        return {"true": True, "false": False}[text.lower()]
    if kind is list:  # commas separate the items, unless the whole names a file
        return [text] if text and Path(text).exists() else re.findall(r"[^,\s][^,]*", text)
    return kind(text)


def _key(script: Path, notebook: NotebookNode, settings: list[Any]) -> str:
    """All that a chapter's results depend on. Prose is left out: editing it needs no new run."""
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    claims = sources.claims_file(script)
    printed = claims.read_text(encoding="utf-8") if claims.exists() else ""
    versions = [version(package) for package in ("numpy", "scipy", "pandas", "matplotlib")]
    everything = json.dumps([code, printed, settings, versions], sort_keys=True)
    return hashlib.sha256(everything.encode()).hexdigest()
