"""`show`, `explain`, `compare`, `report` and `plot`."""

import json
from xml.etree import ElementTree

import pytest

from tests.cli.command import trackalloc
from tests.report.stored import HOSTILE, infeasible, line, lone, store

RICH, KNEE, ROBUST = (point.solution for point in line()[1].points)


@pytest.fixture(scope="module")
def one(tmp_path_factory):
    return store(tmp_path_factory.mktemp("one"), line())


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    solved = line(), line("odd", names=HOSTILE), lone(), lone("idle", 0), infeasible()
    return store(tmp_path_factory.mktemp("many"), *solved)


def as_json(*arguments):
    outcome = trackalloc(*arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


@pytest.mark.parametrize(
    ("selector", "solution"),
    [((), KNEE), (("--knee",), KNEE), (("--max-loss", "2%"), RICH), (("--solution", ROBUST[:6]), ROBUST)],
)
def test_the_same_selectors_pick_for_every_command(one, selector, solution):
    assert as_json("show", one, *selector)["solution"] == solution
    assert as_json("explain", one, "--train", "late", *selector)["solution"] == solution
    assert as_json("compare", one, *selector)["second"]["solution"] == solution


def test_show_sums_up_trains_and_tracks(one):
    text = " ".join(trackalloc("show", one).out.split())
    assert "8 less profit (4.00%)" in text and "1 as requested, 1 moved, 1 rejected" in text
    assert "late slow A B 08:06 +4 08:11 +4 8" in text and "out slow A B (08:01) (08:06) rejected" in text
    assert as_json("show", one, "--max-loss", "0")["tightest_tracks"] == [
        {"track": "AB", "trains": 2, "tight": 1, "least_minutes": 0, "time_s": 8 * 3600}
    ]


def test_show_keeps_names_and_copes_without_trains(many):
    assert HOSTILE[1] in trackalloc("show", many, "--scenario", "odd", "--all").out
    assert "0 of 0 trains" in trackalloc("show", many, "--scenario", "idle", "--all").out


def test_explain_says_who_where_and_when(one):
    said = trackalloc("explain", one, "--train", "out").out
    assert "Train out is rejected" in said and "no path within its windows is free" in said
    assert "lead: train out enters track AB (A to B) at 08:01, 1 min after train lead; it needs 2 min" in said
    said = trackalloc("explain", one, "--train", "late").out
    assert "change profit by +8 and robustness by -2" in said
    assert "lead, ahead of it on track AB at 08:02: 0 min instead of 4" in said
    assert "runs at the times requested" in trackalloc("explain", one, "--train", "lead").out


def test_compare_takes_its_selectors_in_the_order_typed(one):
    def shift(*selectors):
        return as_json("compare", one, *selectors)["moved"][0]["departure_shift_minutes"]

    assert shift() == 4
    assert (shift("--knee", "--solution", ROBUST), shift("--solution", ROBUST, "--knee")) == (5, -5)
    assert shift("--max-loss", "10%", "--max-loss", "0") == -9


def test_compare_crosses_scenarios_and_folders(one, many):
    said = trackalloc("compare", many, "--scenario", "line", "--scenario", "lone").out
    assert "1 added, 2 dropped, 0 rerouted, 0 moved, 0 unchanged" in said
    assert as_json("compare", one, many, "--scenario", "line")["unchanged"] == 2


def test_a_report_replaces_an_earlier_one_but_no_other_file(tmp_path):
    folder, own = store(tmp_path / "results", line()), tmp_path / "notes.html"
    assert trackalloc("report", folder).status == 0
    first = (folder / "report.html").read_bytes()
    trackalloc("simulate", folder, "--mean-delay", 9)
    assert trackalloc("report", folder).status == 0 and (folder / "report.html").read_bytes() != first
    own.write_text("mine")
    assert trackalloc("report", folder, "--out", own).status == 2 and own.read_text() == "mine"
    assert trackalloc("report", folder, "--out", own, "--force").status == 0


def test_plot_writes_both_pictures_and_may_be_repeated(one, tmp_path):
    assert trackalloc("plot", one, "--out", tmp_path).status == 0
    assert [file.read_bytes()[:4] for file in tmp_path.iterdir()] == [b"\x89PNG"] * 2
    assert trackalloc("plot", one, "--out", tmp_path, "--kind", "diagram", "--hours", "8-9").status == 0


@pytest.mark.parametrize(("name", "texts"), [("odd", HOSTILE), ("idle", ("today",))])
def test_a_plot_keeps_names_as_text(many, tmp_path, name, texts):
    file = tmp_path / "both.svg"
    assert trackalloc("plot", many, "--scenario", "lone", "--kind", "frontier", "--out", file).status == 0
    assert trackalloc("plot", many, "--scenario", name, "--out", file).status == 0
    assert set(texts) <= {node.text for node in ElementTree.parse(file).iterfind(".//{*}text")}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("show",), "choose one with --scenario"),
        (("show", "--scenario", "clash"), "trains a and b clash"),
        (("explain", "--scenario", "line", "--train", "laet"), "did you mean 'late'?"),
        (("compare", "--knee", "--solution", "a", "--solution", "b"), "two timetables"),
        (("report", "--scenario", "other"), "no scenario 'other'"),
        (("report", "--corridor", "A,Z"), "no known station: 'Z'"),
        (("plot", "--scenario", "line", "--hours", "9-8"), "no span of time"),
        (("plot", "--scenario", "line", "--out", "x.jpg"), "name a .png or .svg"),
    ],
)
def test_bad_usage_says_why(many, arguments, cause):
    outcome = trackalloc(arguments[0], many, *arguments[1:])
    assert outcome.status == 2 and cause in outcome.err
