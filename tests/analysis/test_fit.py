"""`fit` beside enumeration, the verifier and the simulator."""

import random
from dataclasses import replace
from itertools import combinations

import pytest

from tests.build import clock, link, random_scenario, scenario, timetable, track, train
from tests.oracle import enumerate_timetables, path_legs, separation, train_paths
from trackalloc import InputError, Timetable, fit, generate_scenario, requested_timetable, simulate, verify
from trackalloc.analysis.fitting.added_lateness import DAYS

SEEDS = range(40)


def optional(s):
    """As `fit` sees it."""
    trains = tuple(replace(t, mandatory=False) for t in s.trains)
    return replace(s, trains=trains, links=tuple(replace(tie, together=False) for tie in s.links))


def faults(plan):
    return [found for found in verify(plan).violations if found.kind not in ("mandatory", "together")]


def cases(seed, most=4):
    """Feasible timetables that lack a train, each with every path that the train could take beside them."""
    s = random_scenario(seed, 20_000, tied=True)
    free = optional(s)
    paths, feasible, rng = (
        [train_paths(free, t) for t in free.trains],
        enumerate_timetables(free),
        random.Random(seed),
    )
    for i in range(len(s.trains)):
        lacking = sorted((c for c in feasible if not c[i]), key=lambda c: (c.count(0), rng.random()))
        for choice in lacking[:most]:
            legs = [leg for own, k in zip(paths, choice, strict=True) for leg in path_legs(s, own[k])]
            fitting = [
                p for k, p in enumerate(paths[i]) if k and (*choice[:i], k, *choice[i + 1 :]) in feasible
            ]
            yield (
                s,
                s.trains[i],
                Timetable.from_legs(s, legs),
                fitting,
                any(c[i] and not sum(c) - c[i] for c in feasible),
            )


@pytest.mark.parametrize("seed", SEEDS)
def test_paths_agree_with_enumeration_and_any_room_that_is_offered_is_real(seed):
    for s, new, around, fitting, alone in cases(seed):
        (answer,) = (a for a in fit(s, around, paths=5).trains if a.train == new.id)
        profits = {tuple(path_legs(s, path)): path.profit for path in fitting}
        found = [path.profit for path in answer.paths]
        assert found == pytest.approx([profits[path.legs] for path in answer.paths])
        assert found[:1] == pytest.approx(sorted(profits.values())[-1:])
        assert all(a >= b - 1e-7 for a, b in combinations(found, 2))
        assert len({path.legs for path in answer.paths}) == len(found)
        assert bool(answer.nearest) == bool(answer.conflicts) == bool(alone and not fitting)
        if answer.room:
            assert not faults(answer.room.timetable) and answer.room.legs[0].train == new.id


def clash(s, a, b):
    return any(
        x.entry + separation(s, x, y) > y.entry >= x.entry
        or y.entry + separation(s, y, x) > x.entry >= y.entry
        for x in a.runs
        for y in (run._replace(train="copy") for run in b.runs)
        if x.track == y.track
    )


def most_apart(s, paths):
    """The most paths with no conflict on a track."""
    if not paths:
        return 0
    rest = [path for path in paths[1:] if not clash(s, paths[0], path)]
    taken = 1 + most_apart(s, rest)
    return taken if len(rest) == len(paths) - 1 else max(taken, most_apart(s, paths[1:]))


@pytest.mark.parametrize("seed", SEEDS[:25])
def test_copies_fit_together_and_no_packing_beats_the_bound(seed):
    for s, new, around, fitting, _ in cases(seed, 1):
        repeats = fit(s, around, train=new.id, repeat=True).trains[0].repeats
        copies = [replace(new, id=f"copy{k}") for k in range(len(repeats.paths))]
        legs = [leg._replace(train=t.id) for t, own in zip(copies, repeats.paths, strict=True) for leg in own]
        assert not faults(
            Timetable.from_legs(replace(s, trains=(*s.trains, *copies)), [*around.legs(), *legs])
        )
        assert bool(fitting) <= len(copies) <= repeats.bound
        assert all(hour.trains <= hour.bound for hour in repeats.hours)
        if len(fitting) < 40 and all(station.capacity in (None, 0) for station in s.stations):
            assert most_apart(s, fitting) <= repeats.bound


def line(*trains, **more):
    return scenario([track("AB", 3), track("BC", 3)], list(trains), run=5, **more)


def hourly(**more):
    return line(*(train(f"t{h}", f"A {h}:00", "B", "C") for h in (8, 9, 10)), **more)


@pytest.mark.parametrize("step_seconds", [60, 1])
def test_a_new_train_gets_the_roomiest_place_in_each_gap(step_seconds):
    s = hourly(step_seconds=step_seconds, buffer_minutes=30)
    (answer,) = fit(s, train_type="any", origin="A", destination="C", hours="8-10").trains
    assert sorted(path.legs[0].departure_s for path in answer.paths) == [clock("8:30"), clock("9:30")]
    assert {(b.minutes, b.track) for b in answer.paths[0].buffers} == {(27, "AB"), (27, "BC")}


def test_spare_capacity_by_hour_is_exact_on_a_plain_line():
    s = hourly(closures=["BC 9:05 9:35"])
    around = timetable(s, "t8 AB 8:00 8:05", "t8 BC 8:05 8:10")
    repeats = fit(s, around, like="t8", hours="8-10", max_wait=0, repeat=True).trains[0].repeats
    assert repeats.hours == ((clock("8:00"), 18, 18), (clock("9:00"), 10, 10))
    assert (len(repeats.paths), repeats.bound) == (28, 28)


def test_the_added_lateness_is_the_simulators():
    s = generate_scenario(3, trains=25, links=True)
    around, added = Timetable.from_legs(s, []), 0
    for request in s.trains:  # a valid timetable, built train by train
        if paths := fit(s, around, train=request.id, paths=1).trains[0].paths:
            before, (path,), around = around, paths, paths[0].timetable
            more = simulate(around, replications=DAYS).lateness_minutes
            more -= simulate(before, replications=DAYS).lateness_minutes
            assert path.added_lateness_minutes + path.lateness_minutes == pytest.approx(more, abs=1e-3)
            added += path.added_lateness_minutes
    assert added > 0 and not faults(around)


def test_the_least_change_moves_two_trains_a_little_rather_than_one_far():
    trains = [train(name, f"A 8:0{minute}", "B") for name, minute in (("a", 0), ("b", 3), ("c", 6))]
    s = line(*trains, train("new", "A 8:05", "B", early=0, late=0))
    around = timetable(s, "a AB 8:00 8:05", "b AB 8:03 8:08", "c AB 8:06 8:11")
    (answer,) = fit(s, around).trains
    assert {name for conflict in answer.conflicts for name in conflict.trains} == {"new", "b", "c"}
    assert sorted(move[:2] for move in answer.room.changes.moved) == [("a", -1), ("b", -1), ("c", 2)]
    assert "move c by +2 min" in str(answer)


def test_a_train_that_cannot_move_is_cancelled_unless_it_is_mandatory():
    for mandatory in (False, True):
        fixed = train("a", "A 8:00", "B", early=0, late=0, mandatory=mandatory)
        s = line(fixed, train("new", "A 8:01", "B", early=0, late=0))
        said = str(fit(s, timetable(s, "a AB 8:00 8:05")))
        assert ("No small change" if mandatory else "cancel a, from A at 08:00") in said


def test_a_link_or_a_closure_is_named():
    s = line(train("a", "A 8:00", "B"), train("on", "B 8:06", "C", late=0), links=[link("vehicle a on", 5)])
    said = str(fit(s, timetable(s, "a AB 8:00 8:05")))
    assert "the vehicle link from a to on" in said and "move a by -4 min" in said
    s = hourly(closures=["BC 11:00 15:00"])
    assert "barred by the closure of track BC" in str(fit(s, like="t8", hours="12-13"))


def test_a_copy_keeps_the_dwells_of_its_model_between_the_stations_named():
    s = line(train("slow", "A 8:00", "B 8:05 8:09", "C 8:14"))
    whole, part = (fit(s, like="slow", hours="12-13", origin=start).trains[0].paths[0].legs for start in "AB")
    assert whole[1].departure_s - whole[0].arrival_s == 240 and [leg.track for leg in part] == ["BC"]
    assert requested_timetable(s).trains_scheduled == 1 and not fit(s).trains


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"like": "t88"}, "did you mean 't8'"),
        ({"train": "t88"}, "has no train 't88'"),
        ({"train": "t8", "like": "t9"}, "already"),
        ({"train_type": "any", "origin": "A"}, "all of --type, --from and --to"),
        ({"train_type": "tram", "origin": "A", "destination": "C"}, "there are any"),
        ({"train_type": "any", "origin": "C", "destination": "A"}, "unreachable"),
        ({"train_type": "any", "origin": "Z", "destination": "A"}, "no known station"),
        ({"like": "t8", "origin": "B", "destination": "A"}, "does not run from 'B' to 'A'"),
        ({"like": "t8", "hours": "0-30"}, "24 hours at most"),
        ({"like": "t8", "max_wait": -1}, "--max-wait"),
        ({"paths": 0}, "between 1 and"),
    ],
)
def test_bad_requests_say_why(options, cause):
    with pytest.raises(InputError, match=cause):
        fit(hourly(), **options)
