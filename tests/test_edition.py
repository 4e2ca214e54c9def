import nbformat
import pytest

from cellbook import InputError
from cellbook.publishing import edition, sources

EDITION = sources.ROOT / "book" / "edition"
CHAPTERS = sources.chapters(sources.ROOT)


@pytest.mark.parametrize("name", CHAPTERS)
def test_the_edition_was_made_from_todays_sources(name):
    notebook = nbformat.read(EDITION / f"{name}.ipynb", as_version=4)
    assert notebook.metadata["cellbook_source"] == sources.source_digest(CHAPTERS[name]), (
        "run `make edition`"
    )


def test_the_edition_is_small():
    assert sum(file.stat().st_size for file in EDITION.iterdir()) < 10e6


def test_a_fresh_run_may_differ_by_rounding_only():
    def claims(measured, spread=None):
        key = {"paper": "p", "source": "s", "cell": "c", "quantity": "q"}
        return [key | {"measured": measured, "range": spread}]

    assert not edition.differences(claims(1.0), claims(1.0001))
    assert not edition.differences(claims(1.0, [0, 2]), claims(1.1))
    for fresh in (claims(1.1), claims(None), []):
        assert edition.differences(claims(1.0), fresh)


def test_a_simulated_build_is_never_recorded(tmp_path):
    (tmp_path / "claims.json").write_text('{"data": "simulated"}')
    (tmp_path / "_toc.yml").write_text("chapters: []")
    with pytest.raises(InputError, match="real data"):
        edition.record(tmp_path, tmp_path)
