from tests.build import clock, scenario, timetable, track, train
from trackalloc.analysis.evaluation.compare import Journey, Move, Reroute, compare

TRACKS = [track("AB", 1), track("AB2", 1), track("BC", 1)]


def test_each_train_is_in_one_list_whatever_the_order_of_the_scenarios():
    trains = [train(n, "A 8:00", "B", "C") for n in ("same", "gone", "new", "held", "turned")]
    first, second = scenario(TRACKS, trains, run=2), scenario(TRACKS[::-1], trains[::-1], run=2)
    same = "same AB 7:00 7:02", "same BC 7:02 7:04"
    before = "gone AB 8:00 8:02", "held AB 8:10 8:12", "held BC 8:12 8:14", "turned AB 8:20 8:22"
    after = "new AB 8:01 8:03", "held AB 8:09 8:11", "held BC 8:15 8:17", "turned AB2 8:21 8:23"
    found = compare(timetable(first, *same, *before), timetable(second, *same, *after))
    assert found.added == [Journey("new", "A", "B", clock("8:01"), clock("8:03"))]
    assert found.dropped == [Journey("gone", "A", "B", clock("8:00"), clock("8:02"))]
    assert found.moved == [Move("held", -1, 3, 3)]
    assert found.rerouted == [Reroute("turned", 1, 1, ["AB"], ["AB2"])]
    assert found.unchanged == 1


def test_a_shift_on_the_way_alone_is_a_move():
    s = scenario([*TRACKS, track("CD")], [train("t", "A 8:00", "D")], run=2)
    ends = "t AB 8:00 8:02", "t CD 8:10 8:12"
    found = compare(timetable(s, *ends, "t BC 8:06 8:08"), timetable(s, *ends, "t BC 8:02 8:04"))
    assert found.moved == [Move("t", 0, 0, -4)]
