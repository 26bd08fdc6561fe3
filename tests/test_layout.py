"""The package is laid out as `docs/development.md` says."""

import ast
import re
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parents[1]
GUIDE = (ROOT / "docs" / "development.md").read_text(encoding="utf-8")
FILES = sorted((ROOT / "trackalloc").rglob("*.py"))
MOST_FILES = 16


def module_of(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


TREES = {module_of(file): ast.parse(file.read_text(encoding="utf-8")) for file in FILES}


def imports(module):
    """The package's modules that this one imports anywhere: at its top, late, or only for type checking."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            named = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in TREES else node.module for name in named}
    return found & TREES.keys()


def test_no_files_import_each_other():
    TopologicalSorter({module: imports(module) for module in TREES}).prepare()  # names a cycle if it has one


def test_packages_import_only_from_those_above_them():
    layout = GUIDE.split("## Layout")[1].split("\n#")[0]
    rows = re.findall(r"^\| (`.*?) \|", layout, re.M)
    order = [name for row in rows for name in re.findall(r"`(\w+)", row)]
    for module in TREES.keys() - {"trackalloc", "trackalloc.__main__"}:
        for other in imports(module) - {"trackalloc"}:
            assert order.index(other.split(".")[1]) <= order.index(module.split(".")[1]), (module, other)


def test_the_verifier_shares_no_code_with_the_solver():
    reached, waiting = set(), [name for name in TREES if name.startswith("trackalloc.analysis.verification")]
    assert waiting
    while waiting:
        reached.add(module := waiting.pop())
        waiting += imports(module) - reached
    assert not {module.split(".")[1] for module in reached} & {"graphs", "solver"}
    solving = [name for name in TREES if name.startswith(("trackalloc.graphs", "trackalloc.solver"))]
    assert [name for name in solving if "trackalloc.scenario.separation" in imports(name)] == []


def test_a_folder_holds_few_files():
    counts = defaultdict(int)
    for file in FILES:
        counts[module_of(file.with_name("__init__.py"))] += 1
    del counts["trackalloc.cli.commands"]
    assert {folder: count for folder, count in counts.items() if count > MOST_FILES} == {}


def test_modules_and_classes_have_docstrings():
    lacking = [
        f"{module} {getattr(node, 'name', '')}"
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Module | ast.ClassDef) and not ast.get_docstring(node)
    ]
    assert lacking == []


def test_a_class_name_has_one_meaning():
    places = defaultdict(list)
    for module, tree in TREES.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ClassDef):
                places[node.name.lstrip("_")].append(module)
    assert {name: modules for name, modules in places.items() if len(modules) > 1} == {}


def test_the_files_that_the_guide_names_exist():
    named = re.findall(r"`([\w/]+\.(?:py|js)|[\w/]+/)`", GUIDE)
    assert named
    assert [
        path for path in named if not ((ROOT / "trackalloc" / path).exists() or (ROOT / path).exists())
    ] == []
