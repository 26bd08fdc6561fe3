from dataclasses import replace
from itertools import product

import pytest

from tests import oracle
from tests.build import link, random_scenario, scenario, stop, track, train
from trackalloc.analysis.paths.feasible_times import feasible_times
from trackalloc.analysis.paths.obstacles import find_obstacles
from trackalloc.analysis.rules import Rules

LINE = [track("AB", both=True), track("BC", both=True)]


def obstacles(trains, **ties):
    return [(f.table, f.column, f.cause) for f in find_obstacles(scenario(LINE, trains, run=5, **ties))]


def test_only_the_limits_that_bar_a_train_are_named():
    stops = "A 8:00", stop("B", most=0, by="9:00"), stop("C", by="8:15")
    assert obstacles([train("t", *stops)], closures=["AB 6:00 7:00"]) == []
    assert obstacles([train("t", *stops)], closures=["AB 6:00 7:00", "BC 7:00 8:11"]) == [
        (
            "stops",
            "latest_arrival",
            "train 't' can never run: it is barred by its latest_arrival of 08:15 at C "
            "and the closure of track BC from 07:00 to 08:11",
        )
    ]


def test_a_barred_train_takes_its_partners_with_it():
    trains = [
        train("a", "A 8:00", "B"),
        train("b", "B 9:00", "C"),
        train("c", "C 10:00", "B", mandatory=True),
    ]
    links = [link("vehicle a b", together=True), link("vehicle b c", together=True)]
    ((_, _, cause),) = obstacles(trains, links=links, closures=["AB 7:00 9:00"])
    assert cause.endswith(
        "rules out 'b', 'c', which must run together with it ('c' is mandatory, so no timetable exists)"
    )
    ((table, column, cause),) = obstacles([train("a", "A 8:00", "B 7:00"), trains[1]], links=links[:1])
    assert (table, column) == ("links", "together")
    assert "rules out 'b'" in cause


@pytest.mark.parametrize(
    ("tie", "mandatory", "column", "words"),
    [
        (link("vehicle a b", 76), False, "min_minutes", "at most 75 min apart; at most one of them can run"),
        (link("vehicle a b", 0, 34), True, "max_minutes", "at least 35 min apart; both must run, so no time"),
        (link("vehicle b a", together=True), False, "min_minutes", "so neither runs"),
    ],
)
def test_a_link_that_can_never_be_met(tie, mandatory, column, words):
    trains = [train("a", "A 8:00", "B", mandatory=mandatory), train("b", "B 9:00", "A", mandatory=mandatory)]
    ((table, found, cause),) = obstacles(trains, links=[tie])
    assert (table, found) == ("links", column)
    assert words in cause
    assert obstacles(trains, links=[link("vehicle a b", 75), link("connection a b B", 0, 35)]) == []


def lone_paths(s, request):
    junctions = {station.id for station in s.stations if station.capacity == 0}
    return (p for p in oracle.train_paths(s, request) if p.runs and junctions.isdisjoint(dict(p.stands)))


def test_possible_times_and_unmet_links_are_those_of_enumeration():
    unmet = 0
    for seed in range(60):
        s = random_scenario(seed, max_choices=5000, tied=True)
        rules, paths = Rules(s), {t.id: list(lone_paths(s, t)) for t in s.trains}
        for i, own in enumerate(paths.values()):
            free = feasible_times(rules, i)
            for k in range(len(s.trains[i].stops) - 1):
                assert free.departures[k] == sum({1 << p.departures[k] - free.origin for p in own})
                assert free.arrivals[k + 1] == sum({1 << p.arrivals[k] - free.origin for p in own})
        for tie in s.links:
            pairs = list(product(paths[tie.first_train], paths[tie.second_train]))
            never = bool(pairs) and not any(oracle.keeps_link(s, tie, *pair) for pair in pairs)
            warned = any("never be met" in f.cause for f in find_obstacles(replace(s, links=(tie,))))
            # An interval is judged stop by stop.
            assert warned == never or (tie.kind == "interval" and not warned)
            unmet += warned
    assert unmet > 5
