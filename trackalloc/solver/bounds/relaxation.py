"""Kernels of the Lagrangian relaxation, in which trains and tracks are tied only by multipliers."""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.jit import inlined, kernel
from trackalloc.graphs.network import UNUSED, Flags, Floats, Ints, Network, Plan, empty_plan
from trackalloc.graphs.strict_paths import StrictLabels, price_strictly
from trackalloc.graphs.track_paths import TrackLabels, price_configurations, track_labels
from trackalloc.graphs.train_paths import RouteLabels, price_routes, route_labels, stand
from trackalloc.solver.weights import Weights

_MEMORY = 0.82


class Domain(NamedTuple):
    """The timetables under consideration: those on allowed slots in which every `must` train runs."""

    allowed: Flags
    must: Flags


class Multipliers(NamedTuple):
    """Prices for the coupling rows and the station capacities, under the weights that they belong to."""

    weights: Weights
    slot: Floats
    standing: Floats  # infinite where there is no room at all
    age: float = 0.0  # the rounds of descent behind them


class Paths(NamedTuple):
    """Every train's and every track's longest path under one set of multipliers."""

    route_weight: Floats
    track_weight: Floats
    routes: RouteLabels
    configurations: TrackLabels
    train_value: Floats
    track_value: Floats
    plan: Plan
    chosen: Plan
    chosen_count: Plan


class Momentum(NamedTuple):
    """Running state of a descent, by slot and by `Runs.room`."""

    slope: Floats
    velocity: Floats
    standing_slope: Floats
    standing_velocity: Floats
    usage: Floats  # how often the trains chose the slot


def new_paths(network: Network) -> Paths:
    slots = len(network.runs.profit)
    return Paths(
        np.empty(slots),
        np.empty(slots),
        route_labels(network.runs),
        track_labels(network),
        np.empty(len(network.runs.mandatory)),
        np.empty(len(network.rules.kinds)),
        empty_plan(network),
        np.empty(slots, np.int32),
        np.zeros(1, np.int32),
    )


def new_momentum(network: Network) -> Momentum:
    slots, cells = len(network.runs.profit), len(network.runs.room)
    return Momentum(np.zeros(slots), np.zeros(slots), np.zeros(cells), np.zeros(cells), np.zeros(slots))


def evaluate(
    network: Network, domain: Domain, multipliers: Multipliers, paths: Paths, strict: StrictLabels | None
) -> float:
    """An upper bound on the weighted sum over the domain. The paths behind it are left in `paths`."""
    _weigh(network.runs.profit, domain.allowed, multipliers, paths.route_weight, paths.track_weight)
    price_routes(
        network.runs, paths.route_weight, multipliers.standing, paths.routes, paths.plan, paths.train_value
    )
    weighted = network, paths.track_weight, multipliers.weights.robustness
    if strict is None:
        count = price_configurations(*weighted, paths.configurations, paths.chosen, paths.track_value)
    else:
        count = price_strictly(*weighted, strict, paths.chosen, paths.track_value)
    paths.chosen_count[0] = count
    return _total(network.runs.room, domain.must, multipliers.standing, paths.train_value, paths.track_value)


@kernel
def _weigh(profit: Floats, allowed: Flags, multipliers: Multipliers, route: Floats, track: Floats) -> None:
    for slot in range(len(profit)):
        barred = 0.0 if allowed[slot] else np.inf
        route[slot] = multipliers.weights.profit * profit[slot] - multipliers.slot[slot] - barred
        track[slot] = multipliers.slot[slot] - barred


@kernel
def _total(room: Ints, must: Flags, standing: Floats, train_value: Floats, track_value: Floats) -> float:
    total = 0.0
    for train in range(len(must)):
        total += train_value[train] if must[train] else max(train_value[train], 0.0)
    for track in range(len(track_value)):
        total += track_value[track]
    for cell in range(len(room)):
        if room[cell] > 0:
            total += room[cell] * standing[cell]
    return total


@kernel
def step(
    network: Network,
    must: Flags,
    paths: Paths,
    multipliers: Multipliers,
    momentum: Momentum,
    length: float,
    spread: float,
    count_usage: bool,
) -> None:
    """One subgradient step with Nesterov momentum.

    Good multipliers vary smoothly over a window, so each slot's step is spread over its run, fading by
    the factor `spread` from one slot to the next.
    """
    runs, slope, velocity = network.runs, momentum.slope, momentum.velocity
    _subgradient(network, must, paths, momentum, count_usage)
    for run in range(len(runs.train)):
        start, end = runs.slot_start[run], runs.slot_start[run + 1]
        carried = 0.0
        for slot in range(start, end):
            # The small constant keeps a fading velocity out of the slow subnormal range.
            velocity[slot] = _MEMORY * velocity[slot] + (1 - _MEMORY) * slope[slot] + 1e-30
            slope[slot] = length * (_MEMORY * velocity[slot] + (1 - _MEMORY) * slope[slot])
            multipliers.slot[slot] += carried * spread
            carried = carried * spread + slope[slot]
        carried = 0.0
        for slot in range(end - 1, start - 1, -1):
            carried = carried * spread + slope[slot]
            multipliers.slot[slot] += carried
            slope[slot] = 0.0
    for cell in range(len(runs.room)):
        speed = _MEMORY * momentum.standing_velocity[cell] + (1 - _MEMORY) * momentum.standing_slope[cell]
        price = multipliers.standing[cell] + length * speed
        multipliers.standing[cell] = max(price, 0.0)
        momentum.standing_velocity[cell] = speed if price > 0 else 0.0


@inlined
def _subgradient(network: Network, must: Flags, paths: Paths, momentum: Momentum, count_usage: bool) -> None:
    runs = network.runs
    for cell in range(len(runs.room)):
        momentum.standing_slope[cell] = -runs.room[cell]
    for run in range(len(paths.plan)):
        slot, train = paths.plan[run], runs.train[run]
        if slot != UNUSED and (must[train] or paths.train_value[train] > 0):
            momentum.slope[slot] += 1.0
            momentum.usage[slot] += count_usage
            start, end = stand(runs, paths.plan, run)
            for cell in range(start, end):
                momentum.standing_slope[cell] += 1.0
    for k in range(paths.chosen_count[0]):
        momentum.slope[paths.chosen[k]] -= 1.0
