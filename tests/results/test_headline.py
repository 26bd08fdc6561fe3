from tests.build import scenario, timetable, track, train
from tests.report.stored import line, lone, points_of
from trackalloc.analysis.delays import DelayModel
from trackalloc.analysis.rules import Rules
from trackalloc.results.headline import headline


def sentence(points, **model):
    return headline(Rules(points[0].timetable.scenario), points, DelayModel(**model)).sentence


def test_the_cut_is_that_of_the_closed_form():
    """Half the delays hit the shared track: 2.5 minutes for two trains. A buffer of 4 leaves 45%."""
    said = sentence(line()[1].points, probability=0, probability_by_type={"fast": 1}, replications=100_000)
    assert said.startswith("Giving up 4% of profit cuts knock-on delay by 55%, from 1.2")


def test_no_cut_is_claimed_where_none_is_measured():
    assert "makes no measurable difference" in sentence(line()[1].points, probability=0)


def test_a_more_robust_timetable_that_is_worse_in_simulation_is_called_so():
    s = scenario([track("AB", 2)], [train("a", "A 8:00", "B", kind="x"), train("b", "A 7:58", "B")], run=5)
    plans = (timetable(s, "a AB 8:00 8:05", leg) for leg in ("b AB 7:58 8:03", "b AB 8:03 8:08"))
    assert "raises knock-on delay, from 0.00" in sentence(
        points_of(*plans), probability=0, probability_by_type={"x": 1}
    )


def test_dropped_trains_are_part_of_the_price():
    s = scenario(
        [track("AB", 2)], [train("a", "A 8:00", "B"), train("b", "A 8:02", "B")], run=5, measure="shortfall"
    )
    points = points_of(timetable(s, "a AB 8:00 8:05", "b AB 8:02 8:07"), timetable(s, "a AB 8:00 8:05"))
    assert sentence(points).startswith(
        "Giving up 50% of profit and 1 of 2 trains cuts knock-on delay by 100%"
    )


def test_a_single_point_offers_no_trade():
    assert sentence(lone()[1].points).startswith("One timetable is both")
    assert sentence(lone(trains=0)[1].points).startswith("No train runs")
