"""A new site replaces the old one's files, and nobody else's."""

import json
from pathlib import Path

import pytest

from cellbook.publishing.site import outputs, render

CLAIMS = json.dumps({"format": 1, "data": "real", "quick": False}, indent=1)
THEIRS = {
    "html/CNAME": "example.org",
    "html/.git/HEAD": "ref",
    "html/_static/logo.png": "logo",
    "html/_images/photo.png": "photo",
    "html/notebooks/mine.html": "mine",
    "html/notebooks/mine.ipynb": "{}",
    "edition/notes.txt": "notes",
    "scores.json": "[]",
}


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def held(folder):
    return {name: path.read_text() for name, path in outputs.files_in(folder).items()}


def sphinx_page(name):
    return f"cellbook.css <script>DOCUMENTATION_OPTIONS.pagename = '{name}';</script>"


@pytest.fixture
def out(tmp_path):
    outputs.check_out(tmp_path / "out")
    return tmp_path / "out"


@pytest.fixture
def publish(out, tmp_path_factory, monkeypatch):
    def publish(pages, results=None):
        def jupyter_book(root, edition, work):
            write(work / "html", pages)
            return work / "html"

        edition = tmp_path_factory.mktemp("edition")
        write(edition, results or {})
        monkeypatch.setattr(render, "_jupyter_book", jupyter_book)
        render.render(edition, edition, out)

    return publish


def test_our_stale_files_go_and_theirs_stay(out, publish, capsys):
    publish({"index.html": "1", "old/gone.html": "1"}, {"claims.json": "1", "benchmark.json": "1"})
    write(out, THEIRS)
    publish({"index.html": "2"}, {"claims.json": "2"})
    assert held(out) == THEIRS | {"html/index.html": "2", "claims.json": "2"}
    assert not (out / "html" / "old").exists() and not capsys.readouterr().err


@pytest.mark.parametrize("ours_first", [False, True])
def test_their_file_with_one_of_our_names_stays_and_is_named(out, publish, capsys, ours_first):
    site, results = {"index.html": "ours", "book/a.html": "ours"}, {"benchmark.json": "ours"}
    publish(*((site, results) if ours_first else ({"book/a.html": "old"},)))
    theirs = {"html/index.html": "theirs", "benchmark.json": "theirs"}
    write(out, theirs)
    for _ in range(2):
        publish(site, results)
        assert held(out) == theirs | {"html/book/a.html": "ours"}
        said = capsys.readouterr().err
        assert all(str(out / name) in said for name in theirs)
    publish({"book/a.html": "ours"})
    assert theirs.items() <= held(out).items()
    (out / "benchmark.json").unlink()
    publish(site, results)
    assert held(out)["benchmark.json"] == "ours"


def test_a_folder_or_a_file_in_the_way_stays(out, publish, capsys):
    theirs = {"html/book": "a file", "html/index.html/inner": "in a folder"}
    write(out, theirs)
    publish({"index.html": "ours", "book/a.html": "ours"})
    assert held(out) == theirs and len(capsys.readouterr().err.splitlines()) == 2


@pytest.mark.parametrize("benchmark", ["as built", "their own"])
def test_a_folder_of_the_first_release_is_sorted_out(out, publish, benchmark):
    ours = {
        "html/.cellbook": "",
        "html/index.html": '<meta http-equiv="Refresh" content="0; url=book/index.html" />\n',
        "html/notebooks/gone.html": sphinx_page("notebooks/gone"),
        "html/notebooks/gone.ipynb": "{}",
        f"html/_images/{'0' * 64}.png": "old",
        "html/_static/cellbook.css": "old",
        "html/searchindex.js": "old",
        "claims.json": CLAIMS,
        ".render-abcd_123/_build/html/index.html": "of a killed run",
        ".abcd_123/edition/claims.json": "of a killed run",
    }
    theirs = THEIRS | {"html/404.html": sphinx_page("book/index"), ".settings/a": "a"}
    built = {"edition/benchmark.json": "as built"}
    write(out, ours | theirs | built | {"benchmark.json": benchmark})
    publish({"index.html": "new", "_static/cellbook.css": "new"}, {"claims.json": "new"})
    new = dict.fromkeys(["html/index.html", "html/_static/cellbook.css", "claims.json"], "new")
    kept = {"benchmark.json": benchmark} if benchmark == "their own" else {}
    assert held(out) == theirs | built | new | kept


def test_an_interrupted_replacement_is_finished_by_the_next(out, publish, monkeypatch):
    publish({"a.html": "1", "b.html": "1"})
    move = outputs._move

    def move_one(path, target):
        move(path, target)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(outputs, "_move", move_one)
        publish({"a.html": "2", "b.html": "2"})
    publish({"a.html": "3", "b.html": "3"})
    assert held(out) == {"html/a.html": "3", "html/b.html": "3"}


def test_a_list_cannot_name_a_file_outside_its_folder(out, publish):
    write(out, {"theirs": "1", "html/a.html": "1"})
    digest = [outputs._digest(out / "theirs")]
    listing = dict.fromkeys(["../theirs", str(out / "theirs"), "a.html"], digest)
    Path(out, "html", outputs.MARK).write_text(json.dumps({"files": listing}))
    publish({"b.html": "2"})
    assert held(out) == {"theirs": "1", "html/b.html": "2"}
