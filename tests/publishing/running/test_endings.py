"""Runs that are cut short: by a signal, a full disk or a lack of memory."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest
from books import make_book
from nbformat.v4 import new_code_cell, new_notebook, new_output

from cellbook.errors import BuildError
from cellbook.publishing.running import processes, tether
from cellbook.publishing.running.execute import _explained
from cellbook.publishing.site import pdf, render

PATIENCE_SECOND = 300
# A chapter that starts a worker, says so, and waits.
WAITING = """# %%
import os, pathlib, subprocess, sys, tempfile, time
tempfile.mkstemp()
subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
pathlib.Path("started").touch()
time.sleep(600)
"""
BUILD = """
import pathlib, signal, sys
sys.modules["rfc3987_syntax"] = None
signal.signal(signal.SIGINT, signal.default_int_handler)  # a test may run with it ignored
from cellbook.cli import main
from cellbook.publishing import sources
sources.ROOT = pathlib.Path.cwd()
main()
"""


def until(condition):
    deadline = time.monotonic() + PATIENCE_SECOND
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such signals")
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_signal_ends_the_kernel_and_its_workers(tmp_path, monkeypatch, name):
    book = make_book(tmp_path / "book", {"tiny": WAITING}, {}, monkeypatch)
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    with subprocess.Popen([sys.executable, "-c", BUILD, "build"], stderr=subprocess.PIPE) as build:
        try:
            until(lambda: (book / "started").exists() or build.poll() is not None)
            family = psutil.Process(build.pid).children(recursive=True)
        finally:
            build.send_signal(getattr(signal, name))
        assert b"Traceback" not in build.communicate()[1] and len(family) >= 3
    until(lambda: not any(map(tether.is_alive, family)))

    def litter():
        return [*temporary.iterdir(), *book.glob("_build/.cellbook-*")]

    if name == "SIGKILL":
        assert litter()
        monkeypatch.setattr("tempfile.tempdir", str(temporary))
        monkeypatch.setattr(render, "run", lambda *_: "any failure")
        with pytest.raises(BuildError):
            render.render(book, book, book / "_build")
    assert not litter()


def test_the_workers_of_a_tool_that_dies_are_ended(tmp_path, monkeypatch):
    (tmp_path / "tool.py").write_text(
        "import os, pathlib, psutil, subprocess, sys, time\n"
        "worker = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)'])\n"
        "while not pathlib.Path('seen').exists(): time.sleep(0.05)\n"
        "psutil.Process().kill()\n"
    )
    seen, descendants = [], tether.descendants

    def look(process):
        if found := descendants(process):
            seen.extend(found)
            (tmp_path / "seen").touch()
        return found

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tether, "descendants", look)
    monkeypatch.setattr(processes, "_LOOK_SECOND", 0.01)
    failure = processes.run("tool", [], os.environ | {"PYTHONPATH": str(tmp_path)}, tmp_path)
    assert failure == processes.KILLED or os.name == "nt"
    assert seen and not any(map(tether.is_alive, seen))


SHORTAGES = [
    ("OSError", "[Errno 28] No space left on device: 'a'", "disk is full"),
    ("OSError", "[WinError 112] There is not enough space on the disk", "disk is full"),
    ("MemoryError", "Unable to allocate 8 GiB", "memory ran out"),
    ("ResourceExhaustedError", "Graph error:\n\nOOM when allocating tensor", "memory ran out"),
    ("TerminatedWorkerError", "A worker was terminated.\n\nThe exit codes", "lack of memory"),
]


@pytest.mark.parametrize(("kind", "words", "cause"), SHORTAGES)
def test_a_shortage_gets_one_sentence(tmp_path, monkeypatch, kind, words, cause):
    traceback = "Traceback (most recent call last):\n" + "  File\n" * 50 + f"{kind}: {words}"
    cell = new_code_cell("1", outputs=[new_output("error", ename=kind, evalue=words)])
    errors = [
        _explained("a", notebook, traceback) for notebook in (new_notebook(cells=[cell]), None)
    ]

    def fail(document):
        raise BuildError("The browser failed") from OSError(traceback)

    monkeypatch.setattr(render, "run", lambda *_: traceback)
    monkeypatch.setattr(pdf, "bind", str)
    monkeypatch.setattr(pdf, "_printed", fail)
    for step in (
        lambda: render.render(tmp_path, tmp_path, tmp_path),
        lambda: pdf.write_pdf(tmp_path, tmp_path / "book.pdf"),
    ):
        with pytest.raises(BuildError) as raised:
            step()
        errors.append(raised.value)
    assert all(cause in str(error) and "\n" not in str(error) for error in errors)
    assert not list(tmp_path.iterdir())


def test_a_pdf_of_somebody_elses_is_not_replaced(tmp_path, monkeypatch):
    monkeypatch.setattr(pdf, "bind", str)
    for version in (b"first", b"second"):
        monkeypatch.setattr(pdf, "_printed", lambda _, version=version: version)
        pdf.write_pdf(tmp_path, tmp_path / "book.pdf")
        assert (tmp_path / "book.pdf").read_bytes() == version
    (tmp_path / "book.pdf").write_bytes(b"annotated")
    with pytest.raises(pdf.InputError, match="not as cellbook wrote it"):
        pdf.write_pdf(tmp_path, tmp_path / "book.pdf")
    assert (tmp_path / "book.pdf").read_bytes() == b"annotated"
