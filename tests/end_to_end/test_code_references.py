"""The files and functions that the manual names exist."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PACKAGE = ROOT / "pmbias"
FILE = r"`(_[\w/]+\.py)`"


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def missing(references):
    """Those pairs of a file and a name in which the file does not define every part of the name."""

    def defined(file):
        nodes = ast.walk(ast.parse((PACKAGE / file).read_text(encoding="utf-8")))
        return {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}

    assert len(references) > 20
    return [(file, name) for file, name in references if not set(name.split(".")) <= defined(file)]


def test_each_formulas_function_exists():
    rows = re.findall(rf"\| {FILE} \| (.+) \|", page("methods"))
    assert not missing([(file, name.strip("`")) for file, names in rows for name in names.split(", ")])


def test_each_function_on_the_path_of_one_fit_exists():
    pairs = re.findall(rf"`([\w.]+)`(?:,\sin\s|\s\(|\s\|\s){FILE}", page("one-fit"))
    assert not missing([(file, name) for name, file in pairs])


@pytest.mark.parametrize("name", ["contributing", "one-fit"])
def test_each_file_that_a_guide_names_exists(name):
    files = re.findall(FILE, page(name))
    assert files
    assert not [file for file in files if not (PACKAGE / file).exists() and file != "__init__.py"]
