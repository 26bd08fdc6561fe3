"""Runs the examples of the manual, and writes what they print into the pages.

    python docs/update_outputs.py                    # every page that shows output
    python docs/update_outputs.py docs/tutorial.md   # only those named

A page's `sh` and `python` blocks run in order, in a new folder that holds the example scenarios. Where a
block that opens with ```text output follows an example, it receives that example's standard output. Long
tables are cut short, and long lines are wrapped.

tests/test_docs.py runs the same examples, and fails if a page shows other words than they print. Three
habits keep that test independent of the machine:

- Give a work limit to every search that does not end in a proof.
- Show the id of a timetable in or before any output that depends on it. The test learns from the ids whether
  the search has taken the same course.
- Open a block with ```text output unchecked if even its words may vary.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "datasets" / "README.md"]
WIDTH = 110
MOST_TABLE_ROWS = 6
COLOUR_VARIABLES = ("FORCE_COLOR", "TTY_COMPATIBLE")

_EXAMPLE = re.compile(
    r"^```(?P<language>sh|python)\n(?P<code>.*?)^```$"
    r"(?:\n+```text output(?P<unchecked> unchecked)?\n(?P<shown>.*?)^```$)?",
    re.M | re.S,
)


class Example(NamedTuple):
    """A block of code. `shown` is the output that follows it, if any, and `span` its place in the page."""

    language: str
    code: str
    shown: str | None
    span: tuple[int, int]
    checked: bool


class Printed(NamedTuple):
    """The exit status, standard output and standard error of some code."""

    status: int
    out: str
    err: str


def examples(page: Path) -> list[Example]:
    """Finds the `sh` and `python` blocks of a page."""
    return [
        Example(found["language"], found["code"], found["shown"], found.span("shown"), not found["unchecked"])
        for found in _EXAMPLE.finditer(page.read_text(encoding="utf-8"))
    ]


def run_in_new_process(language: str, code: str, folder: Path) -> Printed:
    """Runs shell or Python code in the folder, with this Python's `trackalloc` first on the path."""
    command = ["bash", "-e", "-c", code] if language == "sh" else [sys.executable, "-c", code]
    environment = {name: value for name, value in os.environ.items() if name not in COLOUR_VARIABLES}
    path = os.pathsep.join((str(Path(sys.executable).parent), os.environ["PATH"]))
    environment |= {"PATH": path, "COLUMNS": str(WIDTH), "PYTHONIOENCODING": "utf-8"}
    # A pipe would stay open until every child of the command had ended.
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        ended = subprocess.run(command, cwd=folder, env=environment, stdout=out, stderr=err, timeout=600)
        out.seek(0)
        err.seek(0)
        return Printed(ended.returncode, out.read().decode(), err.read().decode(errors="replace"))


def run_page(
    page: Path, folder: Path, run: Callable[[str, str, Path], Printed] = run_in_new_process
) -> Iterator[tuple[Example, str]]:
    """Runs the page's examples in an empty folder, and yields each with its output as a page shows it."""
    if not any("trackalloc examples datasets" in example.code for example in examples(page)):
        shutil.copytree(ROOT / "datasets", folder / "datasets")
    for example in examples(page):
        status, out, err = run(example.language, example.code, folder)
        if status or "Traceback" in err:
            raise RuntimeError(f"an example of {page.name} failed with status {status}:\n{example.code}{err}")
        yield example, shortened(out.replace(str(folder.resolve()), "/path/to"))


def is_table_rule(line: str) -> bool:
    """Whether this is the line under the header of a table."""
    return set(line.strip()) == {"─"}


def shortened(output: str) -> str:
    """Cuts each table to its first rows, and wraps the long lines outside the tables."""
    paragraphs = []
    for paragraph in re.split(r"\n\s*\n", output.strip("\r\n")):
        lines = [line.rstrip() for line in paragraph.splitlines()]
        rule = next((number for number, line in enumerate(lines) if is_table_rule(line)), None)
        if rule is None:
            lines = [_wrapped(line) for line in lines]
        elif len(lines) > rule + 1 + MOST_TABLE_ROWS:
            lines[rule + MOST_TABLE_ROWS :] = ["..."]
        paragraphs.append("\n".join(lines))
    return "\n\n".join(paragraphs) + "\n"


def _wrapped(line: str) -> str:
    indent = "    " if line.startswith(" ") else ""
    return textwrap.fill(
        line, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def update(page: Path) -> None:
    """Rewrites the output blocks of a page."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = list(run_page(page, Path(folder)))
    text = page.read_text(encoding="utf-8")
    for example, output in reversed(outputs):
        if example.shown is not None:
            start, end = example.span
            text = text[:start] + output + text[end:]
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for chosen in [Path(name) for name in sys.argv[1:]] or PAGES:
        if any(example.shown is not None for example in examples(chosen)):
            print(f"running the examples of {chosen.name}", flush=True)
            update(chosen)
