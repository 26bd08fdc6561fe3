"""The manual's examples run and print what it shows, and its links lead somewhere."""

import re
import warnings
from functools import partial
from itertools import pairwise

import pytest

from docs.update_outputs import (
    COLOUR_VARIABLES,
    PAGES,
    ROOT,
    Example,
    Printed,
    examples,
    is_table_rule,
    run_in_new_process,
    run_page,
    shortened,
)
from tests.cli.command import trackalloc

FIRST_STEPS = [ROOT / "README.md", ROOT / "docs" / "tutorial.md"]
# A line that needs nothing of a shell but the splitting of words.
PLAIN_COMMAND = re.compile(r"^(trackalloc [\w ./%:,=+-]+)$", re.M)

TIMETABLE_ID = re.compile(r"(?<![.\w])(?:[0-9a-f]{8}){1,2}\b")
DECIMAL = re.compile(r"\d+\.\d+")
NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d+)*(?:e[-+]?\d+)?")


def steps(language, code):
    """Cuts a block so that each plain command stands alone."""
    parts = PLAIN_COMMAND.split(code) if language == "sh" else [code]
    return [part for part in parts if part.strip()]


def repeats(page):
    """Its plain commands of a kind that the first steps, or an earlier example, run in a fresh process."""
    seen, found = set(), set()
    for other in dict.fromkeys(FIRST_STEPS + PAGES):
        for example in examples(other):
            for code in filter(PLAIN_COMMAND.fullmatch, steps(example.language, example.code)):
                if code.split()[1] in seen and other == page and page not in FIRST_STEPS:
                    found.add(code)
                seen.add(code.split()[1])
    return found


def run_quickly(repeated, language, code, folder):
    """Starting Python and loading the kernels takes most of the time, so repeats run in this process."""
    status, out, err = 0, "", ""
    for step in steps(language, code):
        if not status:
            here = step in repeated
            printed = trackalloc(*step.split()[1:]) if here else run_in_new_process(language, step, folder)
            status, out, err = printed.status, out + printed.out, err + printed.err
    return Printed(status, out, err)


def words(output):
    """What remains of an output without its figures and its layout."""
    return re.sub("─+", "─", NUMBER.sub("#", output)).split()


def table_headers(output):
    return [words(line) for line, below in pairwise(output.splitlines()) if is_table_rule(below)]


def names_the_same_timetables(shown, printed):
    ids = set(TIMETABLE_ID.findall(shown))
    same_figures = set(DECIMAL.findall(shown)) <= set(DECIMAL.findall(printed))
    return not ids or (ids == set(TIMETABLE_ID.findall(printed)) and same_figures)


def check_outputs(page, outputs):
    """Compares the words of each output, and never fails for a figure.

    On another processor a search may find other timetables, and so name other trains in other sentences.
    From the first output in which that shows, only the header of each output's first table is compared.
    """
    advice = f"run `python docs/update_outputs.py {page.relative_to(ROOT)}`"
    same_search = True
    for example, printed in outputs:
        if example.shown is None or not example.checked:
            continue
        fault = f"the output of this example is outdated; {advice}\n{example.code}\n{printed}"
        same_search = same_search and names_the_same_timetables(example.shown, printed)
        if same_search:
            assert words(example.shown) == words(printed), fault
        elif headers := table_headers(example.shown):
            assert headers[0] in table_headers(printed), fault
    if not same_search:
        warnings.warn(
            f"{page.name} shows other timetables; if the solver has changed, {advice}", stacklevel=1
        )


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    for name in COLOUR_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    check_outputs(page, run_page(page, tmp_path, partial(run_quickly, repeats(page))))
    assert "Traceback" not in capfd.readouterr().err


SHOWN = "timetable 31b4b3e3: lateness falls to 1.43\n\ntrain  min\n──────────\nRE4     20\n"


def check_sample(printed):
    check_outputs(ROOT / "README.md", [(Example("sh", "", SHOWN, (0, 0), True), printed)])


@pytest.mark.parametrize(
    "printed",
    [SHOWN.replace("falls", "drops"), SHOWN.replace("31b4b3e3", "c1a9fdd8").replace("min", "minutes")],
    ids=["a reworded sentence", "another header after another search"],
)
def test_an_outdated_output_fails(printed):
    with pytest.raises(AssertionError, match="outdated"):
        check_sample(printed)


@pytest.mark.parametrize(("old", "new"), [("31b4b3e3", "c1a9fdd8"), ("1.43", "1.44")])
def test_a_search_that_takes_another_course_only_warns(old, new):
    with pytest.warns(UserWarning, match="other timetables"):
        check_sample(SHOWN.replace(old, new).replace("falls", "rises").replace("RE4", "S6"))


def test_long_tables_are_cut_and_long_lines_wrapped():
    lines = shortened("word " * 30 + "\n\nrow\n───\n" + "\n".join("abcdefg")).splitlines()
    assert lines == [" ".join(["word"] * 22), " ".join(["word"] * 8), "", "row", "───", *"abcde", "..."]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]
