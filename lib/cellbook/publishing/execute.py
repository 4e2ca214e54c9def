"""Run one chapter with papermill."""

import json
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode

from cellbook.errors import BuildError, InputError
from cellbook.publishing.processes import run

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def execute(name: str, notebook: NotebookNode, values: dict[str, Any], root: Path) -> NotebookNode:
    """Execute a notebook in the Python that runs cellbook, whatever kernels are registered."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        kernel = folder / "kernels" / "cellbook" / "kernel.json"
        kernel.parent.mkdir(parents=True)
        argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        spec = {"argv": argv, "display_name": "cellbook", "language": "python"}
        kernel.write_text(json.dumps(spec), encoding="utf-8")
        source, result, given = folder / "in.ipynb", folder / "out.ipynb", folder / "values.yaml"
        nbformat.write(notebook, source)
        given.write_text(yaml.safe_dump(values), encoding="utf-8")
        settings = {
            "JUPYTER_PATH": scratch,
            "IPYTHONDIR": str(folder / "ipython"),
            "CELLBOOK_SOURCES": str(root),
        }
        arguments = [source, result, "-f", given, "-k", "cellbook", "--no-progress-bar"]
        arguments += ["--no-request-save-on-cell-execute"]
        failure = run(["-m", "papermill", *arguments], os.environ | _ONE_THREAD | settings)
        executed = nbformat.read(result, as_version=4) if result.exists() else None
    if failure is None and executed is not None:
        return executed
    code = [c for c in executed.cells if c.cell_type == "code"] if executed else []
    for cell in code:
        for output in cell.outputs:
            if output.get("ename") in ("InputError", "NotApplicable", "DataUnavailable"):
                raise InputError(f"Chapter {name}: {output.evalue}")
            if output.output_type == "error":
                place = f"{cell.id.replace('-', ' ')} ({cell.source.strip().splitlines()[0]})"
                raise BuildError(
                    f"Chapter {name} failed in {place}: {output.ename}: {output.evalue}"
                )
    raise BuildError(f"Chapter {name} failed: {(failure or 'no output').splitlines()[-1]}")
