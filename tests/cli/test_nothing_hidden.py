"""Every command states the same price, and says what a study cancelled and what was not searched."""

import json

import duckdb
import pytest

from tests.build import scenario, track, train
from tests.cli.command import trackalloc
from tests.report.stored import line, store
from trackalloc import FrontierOptions, open_results, write_scenario
from trackalloc.launch.pools.switch import PoolSwitch
from trackalloc.results.store import open_store


@pytest.fixture(autouse=True)
def without_ray(monkeypatch):
    monkeypatch.setattr(PoolSwitch, "connect", lambda pools: None)


@pytest.fixture
def tight(tmp_path):
    """The request is valid, with no buffer between `a` and `b`. Only `c` needs track CD."""
    trains = [train("a", "A 8:00", "B", "C"), train("b", "A 8:02", "B", "C"), train("c", "C 9:00", "D")]
    write_scenario(scenario([track(n, 2) for n in ("AB", "BC", "CD")], trains, run=5), tmp_path / "tight")
    return tmp_path / "tight"


def sentence(text):
    return next(line[line.index("Against") :] for line in text.splitlines() if "Against" in line)


def test_one_sentence_everywhere_and_its_figures_in_sql(tight, tmp_path):
    out = tmp_path / "out"
    said = sentence(trackalloc("run", tight, "--out", out, "--exact").out)
    assert said.startswith("Against today, the knee gives up") and "runs 3 of 3 requested trains" in said
    assert said == sentence(trackalloc("simulate", out).out) == sentence(trackalloc("summary", out).out)
    assert said.replace("the knee", "this timetable") == sentence(trackalloc("show", out).out)

    shown = json.loads(trackalloc("show", out, "--json").out)
    query = f"""
        SELECT moved_minutes, added_journey_minutes, trains_requested,
               1 - lateness_minutes_per_train / today_lateness_minutes_per_train, 1 - profit / today_profit
        FROM '{out}/frontier/*.parquet' JOIN '{out}/simulations/*.parquet' USING (scenario, solution)
        JOIN '{out}/scenarios/*.parquet' USING (scenario) WHERE solution = ?"""
    names = ("moved_minutes", "added_journey_minutes", "trains_requested", "lateness_cut", "loss")
    stored = duckdb.execute(query, [shown["solution"]]).fetchone()
    assert stored == pytest.approx([shown["headline"][name] for name in names]) and stored[0] > 0

    file = tmp_path / "knee.csv"
    trackalloc("export", out, "--out", file)
    for source in (tight, out):
        assert sentence(trackalloc("simulate", source, file).out) == said.replace(
            "the knee", "this timetable"
        )
    assert "0 moved, 3 unchanged" in trackalloc("compare", out, file).out
    assert "0 moved, 3 unchanged" in trackalloc("compare", tight, file, file).out
    there, back = (trackalloc("compare", *two, "--max-loss", "0").out for two in ((out, file), (file, out)))
    assert "the second gives up" in there and "the second gains" in back
    assert sentence(trackalloc("compare", tight, file).out) == sentence(there)


def test_a_file_that_breaks_a_rule_is_simulated_with_a_warning(tight, tmp_path):
    (file := tmp_path / "own.csv").write_text(
        "train,track,departure\na,AB,8:00\na,BC,8:05\nb,AB,8:01\nb,BC,8:07\n"
    )
    done = trackalloc("simulate", tight, file)
    assert done.status == 0 and "not verified, 1 conflict" in done.err and "2 of 3 requested" in done.out
    assert trackalloc("simulate", tight, tmp_path / "none.csv").status == 2
    assert trackalloc("compare", file, file).status == 2


def test_trains_that_a_closure_leaves_without_a_route_are_cancelled(tight, tmp_path):
    study, out = tmp_path / "study.toml", tmp_path / "out"
    study.write_text('base = "tight"\n[[variant]]\nname = "shut"\nclose_tracks = ["CD"]\n')
    ran = trackalloc("run", study, "--out", out, "--exact", "--simulate")
    assert "runs 2 of 3 requested trains (1 cancelled by the study)" in ran.out, ran.err
    assert "Against today without the cancelled trains" in ran.out
    shown = trackalloc("show", out).out
    assert "2 of 3 trains (1 cancelled)" in shown and "0 rejected, 1 cancelled" in shown
    assert json.loads(trackalloc("show", out, "--json").out)["cancelled_trains"] == ["c"]
    assert "without a route by the closure of CD" in trackalloc("explain", out, "--train", "c").out
    assert json.loads(trackalloc("explain", out, "--train", "c", "--json").out)["reason"] == "cancelled"
    assert "2 of 3" in trackalloc("summary", out).out
    assert open_results(out).table("scenarios")["trains_requested"].to_pylist() == [3]


def test_nothing_is_claimed_beyond_the_range_that_was_searched(tmp_path, caplog):
    s, frontier = line(value=300)
    with open_store(tmp_path) as opened:
        opened.register(s)
        opened.save(s, frontier, FrontierOptions(max_loss=0.03), 1.0)
    assert trackalloc("summary", tmp_path).out.count("not searched") == 2
    summary = json.loads(trackalloc("summary", tmp_path, "--json").out)
    assert [offer["max_loss"] for offer in summary["price_of_robustness"]] == [0.01, 0.02]
    assert "beyond 3% were not searched" in trackalloc("show", tmp_path, "--max-loss", "10%").out
    assert "beyond 3% were not searched" in trackalloc("export", tmp_path, "--max-loss", "10%").err
    assert "not searched" not in trackalloc("show", tmp_path, "--max-loss", "3%").out
    for command in (("show",), ("simulate",), ("compare",), ("export",), ("explain", "--train", "late")):
        done = trackalloc(command[0], tmp_path, *command[1:])
        assert "depends on the range searched, here losses of profit up to 3%" in done.out + done.err
    open_results(tmp_path).frontier("line").within(0.1)
    assert "beyond 3% were not searched" in caplog.text


def test_a_simulated_batch_says_what_profit_buys_in_each_scenario(tight, tmp_path):
    write_scenario(line()[0], tmp_path / "line")
    done = trackalloc("run", tight, tmp_path / "line", "--out", tmp_path / "out", "--exact", "--simulate")
    assert "tight: Against today" in done.out and "line: Against the most profitable" in done.out


def test_a_run_without_a_limit_of_loss_searches_the_whole_frontier(tmp_path):
    store(tmp_path / "whole", line())
    assert "here the whole frontier" in trackalloc("show", tmp_path / "whole").out
