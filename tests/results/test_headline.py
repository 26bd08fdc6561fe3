"""The sentence: its price is exact, and its gain is claimed only where it is measured."""

from dataclasses import replace

import pytest

from tests.build import scenario, timetable, track, train
from tests.report.stored import line, lone, points_of, store
from trackalloc import Frontier, open_results
from trackalloc.analysis.delays.primary import DelayModel
from trackalloc.results.headline import evaluator_of, headline
from trackalloc.results.select import Choices


@pytest.fixture
def headline_for(tmp_path):
    def headline_for(points, **model):
        s = points[0].timetable.scenario
        choices = Choices(open_results(store(tmp_path, (s, Frontier(s.name, "feasible", points)))), s.name)
        return headline(evaluator_of(choices, DelayModel(**model)), choices)

    return headline_for


def test_the_cut_is_that_of_the_closed_form(headline_for):
    """Half the delays hit the shared track: 2.5 minutes for two trains. A buffer of 4 leaves 45%."""
    found = headline_for(
        line()[1].points, probability=0, probability_by_type={"fast": 1}, replications=100_000
    )
    assert found.price == (
        "Against the most profitable timetable, the knee gives up 4% of profit, runs 2 of 3 requested "
        "trains, adds no journey time and moves trains 4 minutes further from their wishes"
    )
    assert "knock-on delay falls 55% (1.2" in found.gain and "punctuality rises from" in found.gain
    assert found.trade.saved["lateness_minutes_per_train"].mean == pytest.approx(0.55 * 1.25, rel=0.03)
    assert found.detail.startswith("In all it saves 1.4 minutes of lateness")


def test_no_cut_is_claimed_where_none_is_measured(headline_for):
    found = headline_for(line()[1].points, probability=0)
    assert found.gain.count("no measurable change") == 3 and not found.detail


def test_a_valid_request_is_today_even_if_it_is_not_on_the_frontier(headline_for):
    trains = [train("a", "A 8:00", "B 8:05 8:05", "C 8:10"), train("b", "B 8:03", "C")]
    s = scenario([track("AB", 2), track("BC", 2)], trains, run=5)
    held = timetable(s, "a AB 7:59 8:04", "a BC 8:08 8:13", "b BC 8:03 8:08")
    assert headline_for(points_of(held)).price == (
        "Against today, the only timetable found gives up 0.4% of profit, runs 2 of 2 requested trains, "
        "adds 4 minutes of journey time and moves trains by 3 minutes in all"
    )


def test_a_more_robust_timetable_that_is_worse_in_simulation_is_called_so(headline_for):
    s = scenario([track("AB", 2)], [train("a", "A 8:00", "B", kind="x"), train("b", "A 7:58", "B")], run=5)
    plans = (timetable(s, "a AB 8:00 8:05", leg) for leg in ("b AB 7:58 8:03", "b AB 8:03 8:08"))
    found = headline_for(points_of(*plans), probability=0, probability_by_type={"x": 1})
    assert "knock-on delay rises (0.00 to" in found.gain and "punctuality falls" in found.gain


def test_dropped_trains_are_part_of_the_price(headline_for):
    s = scenario([track("AB", 2)], [train("a", "A 8:00", "B"), train("b", "A 8:02", "B")], run=5)
    s = replace(s, settings=replace(s.settings, measure="shortfall"))
    found = headline_for(
        points_of(timetable(s, "a AB 8:00 8:05", "b AB 8:02 8:07"), timetable(s, "a AB 8:00 8:05"))
    )
    assert "gives up 50% of profit, runs 1 of 2 requested trains (1 fewer)" in found.price
    assert "knock-on delay falls 100%" in found.gain and not found.detail


def test_a_single_point_stands_alone(headline_for):
    assert headline_for(lone()[1].points).sentence.startswith(
        "The only timetable found earns 1,000, runs 1 of 1 requested train, adds no journey time and moves "
        "no train; its lateness is 2."
    )
    assert headline_for(lone("idle", 0)[1].points).sentence.endswith(
        "earns 0 and runs 0 of 0 requested trains."
    )
