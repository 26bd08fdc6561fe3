"""The package is laid out as `docs/development.md` says."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_packages_import_only_from_those_above_them():
    layout = (
        (ROOT / "docs" / "development.md").read_text(encoding="utf-8").split("## Layout")[1].split("##")[0]
    )
    order = [
        "errors",
        "log",
        *(name for row in re.findall(r"^\| (`.*?) \|", layout, re.M) for name in re.findall(r"\w+", row)),
    ]
    for file in (ROOT / "trackalloc").glob("*/**/*.py"):
        package = file.relative_to(ROOT / "trackalloc").parts[0]
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("trackalloc."):
                assert order.index(node.module.split(".")[1]) <= order.index(package), (file, node.module)
