import json
from dataclasses import replace

import pytest

from tests.cli.command import trackalloc
from tests.report.stored import infeasible, line, lone, store
from tests.results.samples import assert_consistent, count_rows
from trackalloc.api.batches import BatchRequest
from trackalloc.api.delays import simulate_batch
from trackalloc.cli.messages import printing_messages
from trackalloc.machine.stopping import Clock
from trackalloc.results.reader import open_results
from trackalloc.scenario.model import Delays
from trackalloc.scenario.writer import write_scenario


def rows(folder, name="line"):
    return open_results(folder).table("simulations", name).to_pylist()


def test_every_timetable_gets_a_row_with_intervals(tmp_path):
    store(tmp_path, line(), lone("idle", 0), infeasible())
    outcome = trackalloc("simulate", tmp_path)
    assert outcome.status == 0 and "line: Against the most profitable timetable, the knee" in outcome.out
    assert count_rows(tmp_path, "simulations") == 4
    first, second, third = rows(tmp_path)
    assert first["knock_on_minutes"] > second["knock_on_minutes"] > third["knock_on_minutes"] > 0
    assert first["primary_minutes"] == third["primary_minutes"]
    assert first["knock_on_minutes_per_train"] == pytest.approx(first["knock_on_minutes"] / 2)
    for column in ("lateness_minutes", "knock_on_minutes", "knock_on_minutes_per_train", "punctuality"):
        assert first[f"{column}_low"] < first[column] < first[f"{column}_high"]
    assert rows(tmp_path, "idle")[0]["punctuality"] is None
    assert_consistent(tmp_path)


def test_the_seed_and_the_types_decide_the_figures(tmp_path):
    store(tmp_path, line())

    def knock_on(*options):
        assert trackalloc("simulate", tmp_path, *options).status == 0
        return [row["knock_on_minutes"] for row in rows(tmp_path)]

    assert knock_on() != knock_on("--seed", 1) != knock_on() == knock_on("--mean-delay", 5)
    assert knock_on("--delay-probability", "fast=0%") == knock_on("--mean-delay", "fast=0") == [0, 0, 0]


def test_rows_follow_the_frontier(tmp_path):
    s, frontier = line()
    trackalloc("simulate", store(tmp_path, (s, replace(frontier, points=frontier.points[:2]))))
    before = rows(tmp_path)
    store(tmp_path, (s, replace(frontier, points=frontier.points[1:])))
    assert rows(tmp_path) == before[1:]
    trackalloc("simulate", tmp_path)
    assert [row["solution"] for row in rows(tmp_path)] == [point.solution for point in frontier.points[1:]]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--mean-delay", "fsat=3"), "no train has the type 'fsat'; did you mean 'fast'?"),
        (("--mean-delay", "soon"), "--mean-delay: 'soon' is not a number"),
        (("--delay-probability", "130%"), "--delay-probability"),
        (("--replications", 0), "between 30 and"),
        (("--scenario", "other"), "no scenario 'other'"),
        (("--scenario", "clash"), "no timetable to simulate"),
    ],
)
def test_bad_options_store_nothing(tmp_path, options, cause):
    outcome = trackalloc("simulate", store(tmp_path, line(), infeasible()), *options)
    assert outcome.status == 2 and cause in outcome.err
    assert not rows(tmp_path)


def test_run_simulates_what_it_has_solved_in_the_time_that_it_keeps_back(tmp_path, monkeypatch):
    limits = []

    def solve(request, out, *how, **_options):
        limits.append(request.clock.seconds)
        return open_results(store(out, line()))

    monkeypatch.setattr(BatchRequest, "solve", solve)
    write_scenario(line()[0], tmp_path / "line")
    command = "run", tmp_path / "line", "--out", tmp_path / "out", "--time-limit", 100, "--simulate"
    assert trackalloc(*command, "--mean-delay", "tram=2").status == 2 and not limits
    outcome = trackalloc(*command, "--mean-delay", "slow=2", "--seed", 7)
    assert outcome.status == 0 and "knock-on delay falls" in outcome.out and limits == [95]
    model = json.loads(rows(tmp_path / "out")[2]["model"])
    assert (model["mean_minutes_by_type"], model["seed"]) == ({"slow": 2}, 7)


def test_a_batch_that_is_out_of_time_says_what_is_left(tmp_path):
    def note(text):
        notes.append(text)
        deadline.postpone(-1000 * ("2 of 2" in text))

    deadline = Clock(600)
    results, notes = open_results(store(tmp_path, line(), line("second"))), []
    with printing_messages(note):
        assert len(list(simulate_batch(results, ["line", "second"], {}, deadline))) == 1
    assert "no time to simulate 1 scenario" in notes[-1]
    assert (len(rows(tmp_path)), len(rows(tmp_path, "second"))) == (3, 0)


def test_each_scenario_brings_its_own_delays_and_options_change_them(tmp_path):
    s, frontier = line("own")
    s = replace(s, delays=Delays(0.2, 3, mean_minutes_by_type={"slow": 9}, samples=50, seed=8))
    store(tmp_path, (s, frontier), line())

    def models(*options):
        assert trackalloc("simulate", tmp_path, *options).status == 0
        stored = (json.loads(rows(tmp_path, name)[0]["model"]) for name in ("own", "line"))
        return [(m["probability"], m["mean_minutes"], m["mean_minutes_by_type"], m["seed"]) for m in stored]

    assert models() == [(0.2, 3, {"slow": 9}, 0), (0.5, 5, {}, 0)]
    assert models("--mean-delay", 4, "--mean-delay", "fast=1")[0] == (0.2, 4, {"slow": 9, "fast": 1}, 0)
