"""Imports point one way, and each package says how to read it. See docs/architecture.md."""

import ast
import re
from graphlib import TopologicalSorter

import pytest

from cellbook.publishing.sources import LIBRARY

# In each row, a part may import only those to its left. Names joined by "+" are of one rank.
ORDERS = {
    "cellbook": """arrays+errors+scratch data features models methods evaluation plots publishing
        cli""",
    "cellbook.data": """flags+layout kinds indicators+operations curves+stand_ins cell
        cautions+simulate storage tables logs+published loading salvage+inventory""",
    "cellbook.publishing": """markup+slider+sources+standalone records chapter running course site
        building build+report+edition+fleet""",
}


def name_of(file):
    parts = file.relative_to(LIBRARY.parent).with_suffix("").parts
    return ".".join(parts).removesuffix(".__init__")


FILES = {name_of(file): file for file in LIBRARY.rglob("*.py") if "_sources" not in file.parts}
PACKAGES = [name for name, file in FILES.items() if file.stem == "__init__" and name != "cellbook"]


def imports(source):
    """The modules of cellbook that this code imports, inside functions too."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, "imports are absolute"
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {member if member in FILES else node.module for member in members}
    return found & set(FILES)


IMPORTS = {name: imports(file.read_text(encoding="utf-8")) for name, file in FILES.items()}


def points_the_wrong_way(importer, imported):
    for package, order in ORDERS.items():
        ranks = {
            part: rank for rank, names in enumerate(order.split()) for part in names.split("+")
        }
        parts = [re.match(rf"{package}\.(\w+)", name) for name in (importer, imported)]
        if all(parts) and parts[0][1] != parts[1][1]:
            return ranks[parts[1][1]] >= ranks[parts[0][1]]
    return False


def test_imports_point_one_way():
    edges = [(name, other) for name, others in IMPORTS.items() for other in others]
    assert not [edge for edge in edges if points_the_wrong_way(*edge)]
    assert not [name for name, other in edges if other == "cellbook"], "import from the module"
    TopologicalSorter(IMPORTS).prepare()  # raises on a cycle


@pytest.mark.parametrize(
    ("importer", "code"),
    [
        ("cellbook.models.fade", "def f():\n    from cellbook.methods import life"),
        ("cellbook.data.tables.text", "import cellbook.data.logs.clock"),
        ("cellbook.data.published.nasa", "from cellbook.data.logs import clock"),
        ("cellbook.publishing.chapter", "from cellbook.publishing.site.pages import page"),
    ],
)
def test_an_import_the_wrong_way_is_noticed(importer, code):
    (imported,) = imports(code)
    assert points_the_wrong_way(importer, imported)


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_says_what_goes_in_and_out_and_names_each_part(package):
    guide = ast.get_docstring(ast.parse(FILES[package].read_text(encoding="utf-8")))
    assert re.search(r"In\b.*\b[Oo]ut:.*\bRead\b", guide, re.DOTALL)
    parts = {name.rpartition(".")[2] for name in FILES if name.rpartition(".")[0] == package}
    papers = {part for part in parts if re.search(r"\d{4}", part)}  # spoken of together
    assert parts - papers <= set(re.findall(r"`(\w+)`", guide))
