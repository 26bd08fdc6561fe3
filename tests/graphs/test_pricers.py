"""The two pricers against plain enumeration of paths."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from tests import oracle
from tests.build import random_scenario, scenario, track, train
from tests.solver.cases import counted
from trackalloc.graphs.build import build_network
from trackalloc.graphs.closures import closed_slots
from trackalloc.graphs.network import UNUSED, slot_steps
from trackalloc.graphs.plans import to_plan
from trackalloc.graphs.pricing.strict_paths import price_strictly, strict_labels
from trackalloc.scenario.timetable import Timetable
from trackalloc.solver.bounds.lagrangian import Lagrangian
from trackalloc.solver.bounds.relaxation import Domain, Multipliers
from trackalloc.solver.cell import Cell
from trackalloc.solver.objective import CellObjective
from trackalloc.solver.weights import Weights, measure_scales


def priced(problem, seed):
    """Runs both pricers under random multipliers, with a tenth of the slots barred."""
    network, rng = build_network(problem), np.random.default_rng(seed)
    runs = network.runs
    standing = np.where(runs.room > 0, rng.random(len(runs.room)), np.inf)
    multipliers = Multipliers(
        Weights(0.3, 0.7),
        rng.normal(size=len(runs.profit)),
        standing,
        rng.random(len(network.links.rows)),
        np.zeros(0),
    )
    lagrangian = Lagrangian(network, CellObjective(network, Cell(0.3)), measure_scales(network), counted())
    lagrangian.bound(
        multipliers, Domain(rng.random(len(runs.profit)) > 0.1 + closed_slots(network), runs.mandatory.copy())
    )
    return network, multipliers, lagrangian.paths, lagrangian.paths_through(multipliers)


def train_weight(network, weight, standing, slots):
    runs, step = network.runs, slot_steps(network.runs)
    total = weight[slots].sum()
    for a, b in pairwise(slots):
        run = runs.slot_run[b]
        if runs.capped[run]:
            origin = runs.room_origin[run]
            total -= standing[origin + step[a] + runs.steps[runs.slot_run[a]] : origin + step[b]].sum()
    return total


@pytest.mark.parametrize("seed", range(80))
def test_route_pricer_agrees_with_enumeration(seed):
    problem = random_scenario(seed, tied=seed >= 40)
    problem = replace(problem, links=tuple(replace(link, together=False) for link in problem.links))
    network, multipliers, paths, through = priced(problem, seed)
    best_through = np.full(len(through.path), -np.inf)
    for number, request in enumerate(problem.trains):
        best = -math.inf
        for path in oracle.train_paths(problem, request):
            if path.runs:
                plan = to_plan(network, Timetable.from_legs(problem, oracle.path_legs(problem, path)))
                slots = plan[plan != UNUSED]
                weight = train_weight(network, paths.train_weight, multipliers.standing, slots)
                best = max(best, weight)
                best_through[slots] = np.maximum(best_through[slots], weight)
        assert paths.train_value[number] == pytest.approx(best)
        found = paths.plan[(network.runs.train == number) & (paths.plan != UNUSED)]
        if best > -math.inf:
            assert train_weight(network, paths.train_weight, multipliers.standing, found) == pytest.approx(
                best
            )
    assert through.path == pytest.approx(best_through)


def successions(network, track_number):
    """For each slot of the track, those that can follow it and what that earns."""
    runs, rules, step = network.runs, network.rules, slot_steps(network.runs)
    size = rules.kinds[track_number]
    matrix = rules.headway[rules.matrix_start[track_number] :][: size * size].reshape(size, size)
    slots = np.flatnonzero(runs.track[runs.slot_run] == track_number).tolist()
    arcs = {slot: {} for slot in slots}
    for tail in slots:
        for head in slots:
            a, b = runs.slot_run[tail], runs.slot_run[head]
            headway = runs.steps[a] if runs.train[a] == runs.train[b] else matrix[runs.kind[a], runs.kind[b]]
            if runs.segment[a] != runs.segment[b] and (buffer := step[head] - step[tail] - headway) >= 0:
                arcs[tail][head] = rules.reward[min(buffer, len(rules.reward) - 1)]
    return arcs


def configurations(arcs, weight, path=(), value=0.0):
    for slot, earned in arcs[path[-1]].items() if path else dict.fromkeys(arcs, 0.0).items():
        longer = ((*path, slot), value + 0.7 * earned + weight[slot])
        yield longer
        yield from configurations(arcs, weight, *longer)


WIDE = scenario(
    [track("AB", headway=4)],
    [
        train(name, f"A {time}", "B", early=0, late=10)
        for name, time in zip("abc", ("8:00", "8:03", "8:22"), strict=True)
    ],
    run=3,
    buffer_minutes=3,
)


@pytest.mark.parametrize("seed", range(30))
def test_configuration_pricer_agrees_with_enumeration(seed):
    network, _, paths, through = priced(random_scenario(seed, 3000) if seed > 2 else WIDE, seed)
    best_through = np.full(len(through.path), -np.inf)
    chosen = paths.chosen[: paths.chosen_count[0]][::-1].tolist()
    for number, value in enumerate(paths.track_value):
        arcs = successions(network, number)
        found = {(): 0.7 * network.rules.empty_bonus, **dict(configurations(arcs, paths.track_weight))}
        assert value == pytest.approx(max(found.values()))
        assert found[tuple(slot for slot in chosen if slot in arcs)] == pytest.approx(value)
        for path, weight in found.items():
            best_through[list(path)] = np.maximum(best_through[list(path)], weight)
    assert through.arriving + through.leaving == pytest.approx(best_through)


def strictly_priced(network, weight, width):
    """For each track: the strict pricer's value, and the best paths with and without a repeated run."""
    chosen, values = np.empty(len(weight), np.int32), np.empty(len(network.rules.kinds))
    count = price_strictly(network, weight, 0.7, strict_labels(network, width), chosen, values)
    for number, value in enumerate(values):
        arcs = successions(network, number)
        found = {(): 0.7 * network.rules.empty_bonus, **dict(configurations(arcs, weight))}
        assert found[tuple(s for s in chosen[:count][::-1].tolist() if s in arcs)] == pytest.approx(value)
        once = [v for path, v in found.items() if len(set(network.runs.slot_run[list(path)])) == len(path)]
        yield value, max(found.values()), max(once)


@pytest.mark.parametrize("seed", range(30))
def test_strict_pricer_never_falls_below_a_path_that_repeats_no_run(seed):
    network, _, paths, _ = priced(random_scenario(seed, 3000) if seed > 2 else WIDE, seed)
    for value, _, once in strictly_priced(network, paths.track_weight, 1 + seed % 4):
        assert value >= once - 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_strict_pricer_repeats_no_run_given_room_and_stays_a_bound_without(seed):
    requests = [train(name, f"A 8:0{k}", "B", early=0, late=7) for k, name in enumerate("abcd")]
    network = build_network(scenario([track("AB", headway=2)], requests, run=3, buffer_minutes=9))
    weight = np.random.default_rng(seed).normal(2, 1, len(network.runs.profit))
    [(narrow, _, _)], [(wide, plain, once)] = (strictly_priced(network, weight, width) for width in (1, 64))
    assert wide == pytest.approx(once)
    assert once < plain
    assert narrow >= once - 1e-9
