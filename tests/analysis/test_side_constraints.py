"""Links, closures, hard times and journey time in the verifier."""

import pytest

from tests.build import clock, link, scenario, stop, timetable, track, train
from trackalloc.analysis.evaluation.outcomes import Requests
from trackalloc.analysis.verification.verifier import Verifier

LINE = [track("AB", 1, both=True), track("BC", 1, both=True)]


def journey(name, *minutes):
    """Legs of three minutes from A to C that start at these minutes past 8."""
    return [f"{name} {way} 8:{t} 8:{t + 3}" for way, t in zip(("AB", "BC"), minutes, strict=True)]


def faults(s, *legs):
    return [str(violation) for violation in Verifier(s).check(timetable(s, *legs)).violations]


def pair(*links):
    trains = [train(name, "A 8:10", "B", "C", early=30, late=30) for name in "ab"]
    return scenario(LINE, trains, run=3, links=links)


@pytest.mark.parametrize(
    ("text", "minutes"), [("vehicle a b", 2), ("connection a b B", 12), ("interval a b", 10)]
)
def test_each_kind_of_link_measures_its_own_time(text, minutes):
    legs = *journey("a", 0, 5), *journey("b", 10, 15)
    assert faults(pair(link(text, minutes, minutes)), *legs) == []
    (short,) = faults(pair(link(text, minutes + 1)), *legs)
    assert f"{minutes} min after a" in short
    assert short.endswith(f"needs at least {minutes + 1} min")
    (long,) = faults(pair(link(text, 0, minutes - 1)), *legs)
    assert long.endswith(f"allows at most {minutes - 1} min")


def test_an_interval_holds_at_every_stop_but_the_last():
    assert faults(pair(link("interval a b", 10, 10)), *journey("a", 0, 5), *journey("b", 10, 16)) == [
        "train b leaves B at 08:16, 11 min after a leaves; the interval from a to b needs exactly 10 min"
    ]


@pytest.mark.parametrize(("least", "most", "allowed"), [(9.2, 11.8, [10, 11]), (10.2, 10.8, [10, 11])])
def test_a_link_rounds_inwards_unless_nothing_would_be_left(least, most, allowed):
    s = pair(link("interval a b", least, most))
    assert [t for t in range(8, 14) if not faults(s, *journey("a", 0, 3), *journey("b", t, t + 3))] == allowed


def test_a_link_binds_a_lone_train_only_with_together():
    assert faults(pair(link("vehicle a b", 99)), *journey("b", 0, 3)) == []
    s = pair(link("vehicle a b", together=True))
    assert faults(s) == []
    assert faults(s, *journey("b", 0, 3)) == [
        "train b runs without a, but the vehicle link from a to b needs both or neither"
    ]


def test_a_connection_uses_the_first_arrival_and_the_first_departure():
    trains = [train("a", "B 8:00", "A", "B", "A", "B"), train("b", "B 8:10", "C", "B", "C")]
    s = scenario(LINE, trains, run=1, links=[link("connection a b B", 8, 8)])
    a = "a -AB 8:00 8:01", "a AB 8:01 8:02", "a -AB 8:02 8:03", "a AB 8:03 8:04"
    assert faults(s, *a, "b BC 8:10 8:11", "b -BC 8:11 8:12", "b BC 8:12 8:13") == []


def test_a_train_off_its_route_does_not_shift_the_times_of_the_next():
    (fault,) = faults(pair(link("vehicle b a", 99)), "a AB 8:00 8:03", *journey("b", 10, 15))
    assert "never reaches" in fault


@pytest.mark.parametrize(
    ("closures", "barred"),
    [
        (["AB 8:05 8:07"], [3, 4, 5, 6]),
        (["AB 8:05:59 8:06:01"], [3, 4, 5, 6]),
        (["AB 8:05:30 8:05:30", "BC 8:00 9:00"], []),
        (["AB 8:04 8:05", "AB 7:00 8:08"], list(range(8))),
    ],
)
def test_no_run_overlaps_a_closure_in_either_direction(closures, barred):
    for way, ends in (("AB", ("A 8:00", "B")), ("-AB", ("B 8:00", "A"))):
        s = scenario(LINE, [train("t", *ends)], run=3, closures=closures)
        assert [t for t in range(10) if faults(s, f"t {way} 8:{t} 8:{t + 3}")] == barred


@pytest.mark.parametrize(
    ("limit", "kept", "broken", "words"),
    [
        ({"most": 2.9}, (0, 5), (0, 6), "stands at B at 08:03 for 3 min, but may stand for at most 2 min"),
        ({"most": 1.5, "dwell": 1.2}, (0, 5), (0, 6), "at most 2 min"),
        ({"most": 0}, (0, 3), (0, 4), "may not stop there"),
        ({"not_before": "8:04:10"}, (0, 5), (0, 4), "leaves B at 08:04, before its earliest departure 08:05"),
        ({"by": "8:04:50"}, (1, 5), (2, 5), "reaches B at 08:05, after its latest arrival 08:04"),
    ],
)
def test_hard_times_round_towards_safety(limit, kept, broken, words):
    s = scenario(LINE, [train("t", "A 8:00", stop("B", **limit), "C")], run=3)
    assert faults(s, *journey("t", *kept)) == []
    (fault,) = faults(s, *journey("t", *broken))
    assert words in fault


def test_hard_times_hold_at_the_ends_only_where_the_train_leaves_or_arrives():
    idle = [stop("A 8:00", most=0, by="7:00"), stop("C", most=0, not_before="9:00")]
    assert faults(scenario(LINE, [train("t", *idle)], run=3), *journey("t", 0, 5)) == []
    s = scenario(LINE, [train("t", stop("A 8:00", not_before="8:01"), stop("C", by="8:07"))], run=3)
    found = Verifier(s).check(timetable(s, *journey("t", 0, 5))).violations
    assert [(v.station, v.time_s) for v in found] == [("A", clock("8:00")), ("C", clock("8:08"))]


def test_added_journey_time_costs_profit():
    slow = train("t", "A 8:00", stop("B", dwell=1), "C", penalty=1, journey_penalty=10)
    s = scenario(LINE, [train("idle", "A 9:00", "B"), slow], run=3)
    verifier, late = Verifier(s), timetable(s, *journey("t", 0, 6))
    assert verifier.check(late).profit == 1000 - 2 - 20
    assert Requests(verifier.rules).outcomes(late).profit.tolist() == [0, 978]
    assert verifier.check(timetable(s)).profit == 0
