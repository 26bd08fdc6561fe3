"""The manual's examples run, its links lead somewhere, and the packages import as it says."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "datasets" / "README.md"]


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    environment = os.environ | {
        "PATH": os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    }
    if "trackalloc examples datasets" not in page.read_text(encoding="utf-8"):
        shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    for language, code in examples(page):
        command = ["bash", "-e", "-c", code] if language == "sh" else [sys.executable, "-c", code]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, f"{code}\n{done.stderr}"
        assert "Traceback" not in done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]


def test_packages_import_only_from_those_above_them():
    layout = (
        (ROOT / "docs" / "development.md").read_text(encoding="utf-8").split("## Layout")[1].split("##")[0]
    )
    order = [
        "errors",
        *(name for row in re.findall(r"^\| (`.*?) \|", layout, re.M) for name in re.findall(r"\w+", row)),
    ]
    for file in (ROOT / "trackalloc").glob("*/**/*.py"):
        package = file.relative_to(ROOT / "trackalloc").parts[0]
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("trackalloc."):
                assert order.index(node.module.split(".")[1]) <= order.index(package), (file, node.module)
