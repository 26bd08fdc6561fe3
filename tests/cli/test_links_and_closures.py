"""What the commands say about links, closures and operators."""

import json
from dataclasses import replace

import pytest

from tests.analysis.test_explain import there_and_back
from tests.build import closure, timetable
from tests.cli.command import trackalloc
from tests.report.stored import line, points_of, store
from trackalloc.frontier.model import Frontier, FrontierOptions
from trackalloc.results.store import open_store


def stored(folder, s, *legs):
    return store(folder, (s, Frontier(s.name, "feasible", points_of(timetable(s, *legs)))))


@pytest.mark.parametrize(
    ("options", "legs", "train", "words"),
    [
        ({}, ["other BA 8:09 8:14"], "out", "It has a free path itself, but back has none"),
        ({"turn": 9}, [], "out", "the vehicle link from out to back needs at least 9 min"),
        ({}, [], "out", "is free, and so is one for each of those trains"),
        ({"closures": ["BA 8:00 9:00"]}, [], "out", "back can never run: every path within its windows is"),
        ({"closures": ["BA 8:00 9:00"]}, [], "back", "barred by the closure of track BA from 08:00 to 09:00"),
        ({"closures": ["BA 8:00 8:10"]}, ["other BA 8:10 8:15"], "other", "closure: train other runs from B"),
    ],
)
def test_explain_names_the_link_or_closure(tmp_path, options, legs, train, words):
    out = stored(tmp_path, there_and_back(**options), *legs)
    assert words in trackalloc("explain", out, "--train", train).out
    found = json.loads(trackalloc("explain", out, "--train", train, "--json").out)
    assert [partner["train"] for partner in found["partners"]] == ["back"] * (train == "out")


def test_show_totals_by_operator_only_where_there_are_any(tmp_path):
    s = there_and_back()
    assert "operator" not in trackalloc("show", stored(tmp_path / "plain", s)).out
    s = replace(s, trains=(*(replace(t, operator="[b]Nord") for t in s.trains[:2]), s.trains[2]))
    out = stored(tmp_path / "named", s, "out AB 8:00 8:05", "back BA 8:11 8:16")
    lines = [text.split() for text in trackalloc("show", out).out.splitlines()]
    assert ["[b]Nord", "2", "1", "1", "0", "2", "1,998", "2", "1", "0"] in lines
    assert lines.index(["(none)", "1", "0", "0", "1", "0", "0", "1,000", "0", "0"]) + 1 == [
        words[:1] for words in lines
    ].index(["[b]Nord"])


def test_plot_shades_closures_on_the_corridor(tmp_path):
    s, frontier = line()
    for name, shaded in (("AB", True), ("CD", False)):
        out = store(tmp_path / name, (replace(s, closures=(closure(f"{name} 7:50 8:00"),)), frontier))
        trackalloc("plot", out, "--kind", "diagram", "--format", "svg")
        assert ("track closed" in (out / "diagram.svg").read_text()) == shaded


@pytest.mark.parametrize(
    ("bound", "verdict"),
    [(160, "It is proven that none of the other"), (190, "may find more profit at 02:00-06:00.")],
)
def test_the_cheapest_time_for_a_closure_is_called_proven_only_if_it_is(tmp_path, bound, verdict):
    with open_store(tmp_path) as opened:
        for hour, value, most in ((None, 100, 200), (2, 80, bound), (10, 90, 999)):
            s, frontier = line("s+today" if hour is None else f"s+works+closure_start={hour:02}:00", value)
            span = hour and {"closure_start_s": 3600 * hour, "closure_end_s": 3600 * (hour + 4)}
            opened.register(s, {"base": "s", "closed_tracks": ["CD"] if hour else [], **(span or {})})
            opened.save(s, replace(frontier, outline=((most, 0.0),)), FrontierOptions(), 1.0)
    text = trackalloc("summary", tmp_path).out
    assert "costs least at 10:00-14:00. It then costs 20 of profit, compared with s+today." in text
    assert verdict in text
    (found,) = json.loads(trackalloc("summary", tmp_path, "--json").out)["possessions"]
    assert found["cheapest"] == ["s+works+closure_start=10:00"]
