import math
import random
from dataclasses import replace

import numpy as np
import pytest

from tests.analysis.samples import random_timetable
from tests.build import link, random_scenario, scenario, stop, timetable, track, train
from trackalloc.analysis.delays.primary import EVEN_DAYS, DelayModel, Draws, draw_delays, draw_sample
from trackalloc.analysis.delays.propagation import precedences, propagate_delays
from trackalloc.analysis.delays.simulator import Simulator, estimate
from trackalloc.analysis.rules import Rules
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.errors import InputError
from trackalloc.scenario.model import Delays


def lateness(plan, **delays):
    """Minutes late at the last stop, and of those knock-on, for delays given as (stop, minutes)."""
    verifier = Verifier(plan.scenario)
    assert verifier.check(plan).ok
    stops, minutes = np.array([delays.get(t.id, (0, 0)) for t in plan.scenario.trains]).T[:, :, None]
    draws = Draws(stops.astype(np.int32), 60 * minutes.astype(np.float32))
    late, alone, _ = (
        seconds[:, 0] / 60 for seconds in propagate_delays(precedences(verifier.rules, plan), draws)
    )
    return late.tolist(), (late - alone).tolist()


def three_in_a_row():
    s = scenario([track("AB", 2)], [train(n, "A 8:00", "B") for n in "abc"], run=5)
    return timetable(s, "a AB 8:00 8:05", "b AB 8:03 8:08", "c AB 8:07 8:12")


def test_each_buffer_absorbs_its_minutes():
    assert lateness(three_in_a_row(), a=(0, 5)) == ([5, 4, 2], [0, 4, 2])
    assert lateness(three_in_a_row(), a=(0, 1)) == ([1, 0, 0], [0, 0, 0])


def test_the_planned_order_is_kept_and_a_delay_never_travels_forwards():
    assert lateness(three_in_a_row(), b=(0, 60)) == ([0, 60, 58], [0, 0, 58])


def test_a_train_that_is_late_itself_suffers_only_the_excess():
    assert lateness(three_in_a_row(), a=(0, 5), b=(0, 3)) == ([5, 4, 2], [0, 1, 2])


def test_an_opposing_train_waits_for_the_single_track_to_clear():
    s = scenario(
        [track("AB", 1, both=True)], [train("up", "A 8:00", "B"), train("down", "B 8:13", "A")], run=10
    )
    plan = timetable(s, "up AB 8:00 8:10", "down -AB 8:13 8:23")
    assert lateness(plan, up=(0, 6)) == ([6, 4], [0, 4])


def test_a_stand_beyond_the_least_dwell_makes_up_time():
    trains = [train("a", "A 8:00", "B"), train("b", "A 8:02", stop("B", dwell=1), "C")]
    s = scenario([track("AB", 2), track("BC", 2)], trains, run=5)
    plan = timetable(s, "a AB 8:00 8:05", "b AB 8:02 8:07", "b BC 8:11 8:16")
    assert lateness(plan, a=(0, 5)) == ([5, 2], [0, 2])
    assert lateness(plan, b=(0, 5)) == ([0, 2], [0, 0])
    assert lateness(plan, a=(0, 5), b=(1, 4)) == ([5, 6], [0, 2])


def test_a_headway_that_reaches_past_a_neighbour_binds():
    headways = {("AB", "a", "b"): 1, ("AB", "b", "c"): 1, ("AB", "a", "c"): 8}
    s = scenario([track("AB")], [train(n, "A 8:00", "B", kind=n) for n in "abc"], run=5, headways=headways)
    plan = timetable(s, "a AB 8:00 8:05", "b AB 8:05 8:10", "c AB 8:09 8:14")
    assert lateness(plan, a=(0, 3)) == ([3, 0, 2], [0, 0, 2])


def test_a_station_that_is_only_passed_is_no_stop():
    s = scenario([track("AB"), track("BC"), track("CD")], [train("t", "A 8:00", "C", "D")], run=2)
    plan = timetable(s, "t AB 8:00 8:02", "t BC 8:02 8:04", "t CD 8:07 8:09")
    assert lateness(plan, t=(0, 4))[0] == [1]
    assert lateness(plan, t=(1, 4))[0] == [4]


def by_every_pair(rules, plan, first_delay_s):
    """Clock times instead of delays, and no pair left out."""
    dwell_s, entry, late = rules.requirements(plan).dwell_s, {}, np.zeros(len(first_delay_s))
    for k in np.argsort(plan.departure_s).tolist():
        i, planned = plan.train[k], plan.departure_s[k]
        if k and plan.train[k - 1] == i:
            times = [planned, entry[k - 1] + plan.arrival_s[k - 1] - plan.departure_s[k - 1] + dwell_s[k]]
        else:
            times = [planned + first_delay_s[i]]
        for a in (a for a in entry if plan.track[a] == plan.track[k]):
            times.append(entry[a] + rules.separation_s(plan, np.array([a]), np.array([k]))[0])
        entry[k] = max(times)
        late[i] = entry[k] - planned
    return late


def test_random_timetables_agree_with_a_check_of_every_pair():
    held = 0
    for seed in range(60):
        s = random_scenario(seed)
        rules, plan = Rules(s), random_timetable(s, random.Random(seed))
        delay_s = np.random.default_rng(seed).integers(0, 600, (len(s.trains), 130)).astype(np.float32)
        late, alone, _ = propagate_delays(
            precedences(rules, plan), Draws(np.zeros(delay_s.shape, np.int32), delay_s)
        )
        for r in (0, 1, 127, 129):
            assert late[:, r].tolist() == by_every_pair(rules, plan, delay_s[:, r]).tolist()
        held += (late > alone).any()
    assert held > 30


def test_the_means_match_the_closed_form():
    """Behind a train with an exponential delay of mean m, a buffer b leaves p m exp(-b / m) of knock-on."""
    s = scenario([track("AB", 2)], [train("a", "A 8:00", "B", kind="x"), train("b", "A 8:05", "B")], run=5)
    model = DelayModel(0, 1, {"x": 0.4}, {"x": 6}, punctual_minutes=2, replications=40_000)
    runs = Simulator(Rules(s), model).run(timetable(s, "a AB 8:00 8:05", "b AB 8:05 8:10"))
    assert runs.primary_minutes.mean() == pytest.approx(0.4 * 6, rel=0.04)
    assert runs.knock_on_minutes.mean() == pytest.approx(0.4 * 6 * math.exp(-3 / 6), rel=0.04)
    assert runs.punctual_trains.mean() == pytest.approx(
        2 - 0.4 * (math.exp(-2 / 6) + math.exp(-5 / 6)), rel=0.01
    )


def test_a_rejected_train_counts_for_nothing():
    s = three_in_a_row().scenario
    model = DelayModel(probability=1, punctual_minutes=0)
    runs = Simulator(Rules(s), model).run(timetable(s, "b AB 8:03 8:08"))
    assert runs.trains == 1
    assert not runs.knock_on_minutes.any() and not runs.punctual_trains.any()
    assert runs.primary_minutes == pytest.approx(draw_delays(s, model).delay_s[1] / 60)


def test_a_train_draws_the_same_whichever_others_there_are():
    a, b = (train(n, "A 8:00", "B", "C") for n in "ab")
    both, alone = (scenario([track("AB"), track("BC")], trains, run=5) for trains in ([a, b], [b]))
    first, second = draw_delays(both, DelayModel()), draw_delays(alone, DelayModel(replications=50))
    assert first.delay_s[1, :50].tolist() == second.delay_s[0].tolist() != first.delay_s[0, :50].tolist()
    assert set(first.stop[1].tolist()) == {0, 1}
    assert draw_delays(alone, DelayModel(replications=50, seed=1)).delay_s.tolist() != second.delay_s.tolist()


def test_an_interval_is_the_normal_one_cut_to_what_is_possible():
    samples = np.array([0.0, 2.0] * 50)
    assert estimate(samples) == pytest.approx((1, 1 - 1.96 / 99**0.5, 1 + 1.96 / 99**0.5), abs=1e-4)
    assert estimate(np.array([0.0] * 99 + [1.0]), least=0).low == 0


@pytest.mark.parametrize(
    "fields",
    [
        {"probability": 1.5},
        {"mean_minutes": math.nan},
        {"mean_minutes_by_type": {"x": -1}},
        {"replications": 1},
    ],
)
def test_a_senseless_model_is_refused(fields):
    with pytest.raises(InputError, match="must lie between"):
        DelayModel(**fields)


@pytest.mark.parametrize(("text", "passed"), [("vehicle a b", 4), ("connection a b B", 0)])
def test_only_a_vehicle_link_passes_delay_on(text, passed):
    trains = [train("b", "B 8:20", "D"), train("idle", "D 9:00", "B"), train("a", "A 8:00", "C", "B")]
    links = [link(text, 7), link("vehicle b idle")]
    s = scenario([track("AC"), track("CB"), track("BD"), track("DB")], trains, run=5, links=links)
    plan = timetable(s, "a AC 8:00 8:05", "a CB 8:05 8:10", "b BD 8:20 8:25")
    assert lateness(plan, a=(1, 7)) == ([passed, 0, 7], [passed, 0, 0])
    assert lateness(plan, a=(0, 3), b=(0, 2)) == ([2, 0, 3], [0, 0, 0])


def under_delay(s, **delays):
    return replace(s, settings=replace(s.settings, measure="delay"), delays=Delays(**delays))


def test_lateness_is_the_mean_over_the_wished_arrivals():
    """B is wished for, C is not, and D is stood in for. The stand at B makes up 3 minutes."""
    trains = [train("t", "A 8:00", "B 8:02 -", "C", "D")]
    s = scenario([track("AB"), track("BC"), track("CD")], trains, run=2)
    plan = timetable(s, "t AB 8:00 8:02", "t BC 8:05 8:07", "t CD 8:07 8:09")
    draws = Draws(np.array([[0, 2]], np.int32), np.array([[300, 300]], np.float32))
    assert propagate_delays(precedences(Rules(s), plan), draws).mean_s.tolist() == [
        [(300 + 120) / 2, 300 / 2]
    ]


def test_the_measure_is_minus_the_expected_lateness():
    trains = [train("a", "A 8:00", "B", kind="x"), train("b", "A 8:05", "B")]
    s = scenario([track("AB", 2), track("BC")], trains, run=5, empty_track_bonus=7)
    s = under_delay(s, probability=0, probability_by_type={"x": 0.4}, mean_minutes=6, samples=40_000)
    plan, expected = timetable(s, "a AB 8:00 8:05", "b AB 8:05 8:10"), 0.4 * 6 * (1 + math.exp(-3 / 6))
    assert Verifier(s).check(plan).robustness == pytest.approx(-expected, rel=0.04)
    runs = Simulator(Rules(s), DelayModel.of(s, replications=40_000)).run(plan)
    assert runs.lateness_minutes.mean() == pytest.approx(expected, rel=0.04)
    assert Verifier(s).check(timetable(s)).robustness == 0


def test_a_conflict_is_scored_as_no_buffer():
    s = under_delay(three_in_a_row().scenario)
    tight, clashing = (timetable(s, "a AB 8:00 8:05", f"b AB 8:0{m} 8:0{m + 5}") for m in (2, 1))
    assert Verifier(s).check(clashing).robustness == Verifier(s).check(tight).robustness


def test_the_sample_is_not_the_simulation_even_under_one_seed():
    s = under_delay(three_in_a_row().scenario, seed=3)
    sample, simulated = draw_sample(s).delay_s, draw_delays(s, DelayModel.of(s, seed=3)).delay_s
    assert abs(np.corrcoef(sample.ravel(), simulated.ravel())[0, 1]) < 0.06
    assert sample.tolist() != draw_sample(under_delay(s, seed=4)).delay_s.tolist()


def test_every_stretch_of_the_sample_follows_the_model_closely():
    """Independent draws of this size would miss each figure by several times as much."""
    trains = [train(f"t{k}", "A 8:00", "B", "C") for k in range(40)]
    s = under_delay(scenario([track("AB"), track("BC")], trains, run=5), probability=0.25, samples=512)
    stop, delay_s = (drawn.reshape(40, 4, EVEN_DAYS) for drawn in draw_sample(s))
    assert abs((delay_s > 0).mean(axis=2) - 0.25).max() < 0.02
    assert abs((delay_s > 300).mean(axis=2) - 0.25 / math.e).max() < 0.02
    assert abs(stop.mean(axis=2) - 0.5).max() < 0.03
    assert delay_s.mean() == pytest.approx(0.25 * 300, rel=0.02)
    assert ((delay_s[:-1] > 0) & (delay_s[1:] > 0)).mean() == pytest.approx(0.25**2, rel=0.1)
