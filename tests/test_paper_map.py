"""The map from the paper to the code in `docs/model.md` agrees with the docstrings."""

import ast
import re
from itertools import pairwise
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "trackalloc"


def mapped_places():
    """Returns the labels, the file and the name from each row of the map."""
    page = (ROOT / "docs" / "model.md").read_text(encoding="utf-8")
    section = page.split("\n## The paper in the code\n")[1].split("\n## ")[0]
    places = []
    for row in re.findall(r"^\| (?!label |--- ).*", section, re.M):
        labels, _, place = row.strip("| ").split(" | ")
        places.append((re.findall("`(.*?)`", labels), *re.fullmatch("`(.*)`: `(.*)`", place).groups()))
    return places


def docstrings(parent, prefix=""):
    """Returns the docstring of each function, class and field in a module, by its dotted name."""
    found = {}
    for node, following in pairwise([*parent.body, None]):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            found[prefix + node.name] = ast.get_docstring(node) or ""
        if isinstance(node, ast.ClassDef):
            found |= docstrings(node, f"{prefix}{node.name}.")
        if isinstance(node, ast.AnnAssign) and isinstance(following, ast.Expr):
            found[prefix + node.target.id] = getattr(following.value, "value", "")
    return found


def docstrings_in(file):
    return docstrings(ast.parse((PACKAGE / file).read_text(encoding="utf-8")))


PLACES = mapped_places()


@pytest.mark.parametrize(("labels", "file", "name"), PLACES, ids=[name for *_, name in PLACES])
def test_each_place_exists_and_cites_its_labels(labels, file, name):
    docstring = docstrings_in(file)[name]
    for label in labels:
        assert f"Paper: {label}" in docstring


@pytest.mark.parametrize(("model", "rows"), [("PCP", 6), ("(alpha, epsilon)-PCP", 7), ("DLP", 4), ("ACP", 8)])
def test_each_numbered_row_of_the_paper_has_one_place(model, rows):
    labels = [label for labels, _, _ in PLACES for label in labels]
    for number in ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii")[:rows]:
        assert labels.count(f"{model} ({number})") == 1
