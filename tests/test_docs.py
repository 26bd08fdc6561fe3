"""The manual's examples run, and its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.cli.command import trackalloc

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "datasets" / "README.md"]

FIRST_STEPS = [ROOT / "README.md", ROOT / "docs" / "tutorial.md"]
# A line that needs nothing of a shell but the splitting of words.
PLAIN_COMMAND = re.compile(r"^(trackalloc [\w ./%:,=+-]+)$", re.M)


def examples(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def steps(page):
    """Its blocks, cut so that each plain command stands alone."""
    for language, code in examples(page):
        parts = PLAIN_COMMAND.split(code) if language == "sh" else [code]
        yield from ((language, part) for part in parts if part.strip())


def repeats(page):
    """Its plain commands of a kind that the first steps, or an earlier example, run in a fresh process."""
    seen, found = set(), set()
    for other in dict.fromkeys(FIRST_STEPS + PAGES):
        for code in filter(PLAIN_COMMAND.fullmatch, (code for _, code in steps(other))):
            if code.split()[1] in seen and other == page and page not in FIRST_STEPS:
                found.add(code)
            seen.add(code.split()[1])
    return found


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capfd):
    """Starting Python and loading the kernels takes most of the time, so repeats run in this process."""
    monkeypatch.chdir(tmp_path)
    environment = os.environ | {
        "PATH": os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    }
    if "trackalloc examples datasets" not in page.read_text(encoding="utf-8"):
        shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    repeated = repeats(page)
    for language, code in steps(page):
        if code in repeated:
            status, _, said = trackalloc(*code.split()[1:])
        else:
            command = ["bash", "-e", "-c", code] if language == "sh" else [sys.executable, "-c", code]
            status, said = subprocess.run(command, env=environment, timeout=600).returncode, ""
        said += capfd.readouterr().err
        assert status == 0, f"{code}\n{said}"
        assert "Traceback" not in said


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]
