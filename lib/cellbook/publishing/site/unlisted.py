"""Recognise our own files in an output folder of the first release, which listed none."""

import hashlib
import re
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path

_SPHINX_FILES = (".buildinfo", "objects.inv", "searchindex.js")
_REDIRECTION = b'<meta http-equiv="Refresh" content="0; url=book/index.html" />'
_IMAGE = re.compile(r"[0-9a-f]{32,}\.png")
# What that release's `cellbook read` copied from its edition, with line ends as on Linux.
_RECORDED_BENCHMARK = "c5055cbf7e15e096aafeb3536734d4826e395d8a59c807946cc6c9bbb94c23b4"
_CLAIMS = re.compile(rb'\{\s+"format": 1,\s+"data": "(real|simulated)",\s+"quick": ')
_SCRATCH = re.compile(r"\.(render-|pdf-|)[a-z0-9_]{8}")
_SCRATCH_CONTENTS = {
    "": {"edition", "edition.old"},
    "render-": {"_build", "claims.json", "benchmark.json"},
    "pdf-": {"book.html", "cellbook.pdf"},
}


def site_files(site: Path, coming: Collection[str]) -> Iterator[Path]:
    """Ours in `html/`. A style or script counts only if the site that is `coming` has it too."""
    for page in site.rglob("*.html"):
        name = page.relative_to(site).with_suffix("").as_posix()
        # A page names its own place, so that a copy under another name is not taken for ours.
        if _holds(page, f"DOCUMENTATION_OPTIONS.pagename = '{name}'".encode(), b"cellbook.css"):
            yield page
            if name.startswith("notebooks/"):
                yield from filter(Path.is_file, [page.with_suffix(".ipynb")])
    if _content(site / "index.html").strip() == _REDIRECTION:
        yield site / "index.html"
    yield from (image for image in site.glob("_images/*") if _IMAGE.fullmatch(image.name))
    assets = [name for name in coming if name.startswith("_")]
    yield from filter(Path.is_file, (site / name for name in (*_SPHINX_FILES, *assets)))


def results(out: Path, pdf: str) -> Iterator[Path]:
    """Ours beside `html/`."""
    for claims in (out / "claims.json", out / "edition" / "claims.json"):
        if _CLAIMS.match(_content(claims)):
            yield claims
    yield from (page for page in out.glob("edition/*.ipynb") if _holds(page, b"cellbook_source"))
    built = out / "edition" / "benchmark.json"
    yield from filter(Path.is_file, [built])
    # `cellbook benchmark --json` writes the same format, so only an exact copy is ours.
    if (scores := _content(out / "benchmark.json")) and (
        scores == _content(built) or hashlib.sha256(scores).hexdigest() == _RECORDED_BENCHMARK
    ):
        yield out / "benchmark.json"
    if _holds(out / pdf, b"/Title (cellbook)", b"Skia/PDF"):
        yield out / pdf


def clear_scratch(out: Path) -> None:
    """Remove what a killed run of that release left. The caller holds the folder's lock."""
    for folder in out.glob(".*"):
        if (found := _SCRATCH.fullmatch(folder.name)) and folder.is_dir():
            contents = {path.name for path in folder.iterdir()}
            if contents and contents <= _SCRATCH_CONTENTS[found[1]]:
                shutil.rmtree(folder, ignore_errors=True)


def _content(path: Path) -> bytes:
    return path.read_bytes().replace(b"\r\n", b"\n") if path.is_file() else b""


def _holds(path: Path, *marks: bytes) -> bool:
    content = _content(path)
    return all(mark in content for mark in marks)
