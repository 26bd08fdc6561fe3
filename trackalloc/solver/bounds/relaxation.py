"""Kernels of the Lagrangian relaxation, in which trains and tracks are tied only by multipliers.

Routes are weighed by what they lose of their train's value, since large values would round penalties away.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Floats, Ints, Network, Plan, empty_plan
from trackalloc.graphs.pricing.strict_paths import StrictLabels, price_strictly
from trackalloc.graphs.pricing.track_paths import TrackLabels, price_configurations, track_labels
from trackalloc.graphs.pricing.train_paths import RouteLabels, price_routes, route_labels, stand
from trackalloc.graphs.terms import slot_losses
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.solver.bounds.cuts import Cuts
from trackalloc.solver.weights import Weights

_MEMORY = 0.82
_ROUNDING = 1e-14
"""Of the terms of a bound, which may all but cancel: more than their sum's rounding error."""


class Domain(NamedTuple):
    """The timetables under consideration: those on allowed slots in which every `must` train runs."""

    allowed: Flags
    must: Flags


class Multipliers(NamedTuple):
    """Prices for the coupling rows, capacities, links and groups, under the weights that they belong to."""

    weights: Weights
    slot: Floats
    standing: Floats  # infinite where there is no room at all
    link: Floats  # by row
    cut: Floats  # by row of `Cuts`, or fewer
    age: float = 0.0  # the rounds of descent behind them


class Paths(NamedTuple):
    """Every train's and every track's longest path under one set of multipliers."""

    slot_loss: Floats  # of its train's value
    route_weight: Floats
    track_weight: Floats
    link_change: Floats  # work space by slot, zero between calls
    routes: RouteLabels
    configurations: TrackLabels
    train_value: Floats
    skip_value: Floats  # by train: the weight of not running it
    track_value: Floats
    plan: Plan
    chosen: Plan
    chosen_count: Plan


class Momentum(NamedTuple):
    """Running state of a descent, by slot, by `Runs.room` and by row of the links."""

    slope: Floats
    velocity: Floats
    standing_slope: Floats
    standing_velocity: Floats
    link_slope: Floats
    link_velocity: Floats
    usage: Floats  # how often the trains chose the slot


def new_paths(network: Network) -> Paths:
    slots = len(network.runs.profit)
    return Paths(
        slot_losses(network.runs),
        np.empty(slots),
        np.empty(slots),
        np.zeros(slots),
        route_labels(network.runs),
        track_labels(network),
        np.empty(len(network.runs.mandatory)),
        np.empty(len(network.runs.mandatory)),
        np.empty(len(network.rules.kinds)),
        empty_plan(network),
        np.empty(slots, np.int32),
        np.zeros(1, np.int32),
    )


def new_momentum(network: Network) -> Momentum:
    slots, cells, rows = len(network.runs.profit), len(network.runs.room), len(network.links.rows)
    return Momentum(*map(np.zeros, (slots, slots, cells, cells, rows, rows, slots)))


def evaluate(
    network: Network,
    cuts: Cuts,
    domain: Domain,
    multipliers: Multipliers,
    values: Floats,
    paths: Paths,
    strict: StrictLabels | None,
) -> float:
    """An upper bound over the domain on the weighted robustness less the weighted loss, rounding included.

    `values` are the trains'. The paths behind the bound are left in `paths`.
    """
    _weigh(paths.slot_loss, domain.allowed, multipliers, paths.route_weight, paths.track_weight)
    np.multiply(values, -multipliers.weights.profit, out=paths.skip_value)
    allowance = 0.0
    if len(multipliers.link):
        allowance = _charge_links(network, multipliers.link, paths.route_weight, paths.link_change)
    if len(cuts.loss):
        allowance += cuts.charge(cuts.fitted(multipliers.cut), paths.route_weight)
    price_routes(
        network.runs, paths.route_weight, multipliers.standing, paths.routes, paths.plan, paths.train_value
    )
    weighted = network, paths.track_weight, multipliers.weights.robustness
    if strict is None:
        count = price_configurations(*weighted, paths.configurations, paths.chosen, paths.track_value)
    else:
        count = price_strictly(*weighted, strict, paths.chosen, paths.track_value)
    paths.chosen_count[0] = count
    terms = paths.train_value, paths.skip_value, paths.track_value
    return _total(network.runs.room, domain.must, multipliers.standing, *terms, allowance)


@kernel
def _weigh(loss: Floats, allowed: Flags, multipliers: Multipliers, route: Floats, track: Floats) -> None:
    for slot in range(len(loss)):
        barred = 0.0 if allowed[slot] else np.inf
        route[slot] = -multipliers.weights.profit * loss[slot] - multipliers.slot[slot] - barred
        track[slot] = multipliers.slot[slot] - barred


@kernel
def _charge_links(network: Network, price: Floats, weight: Floats, change: Floats) -> float:
    """Takes the rows' prices from their slots' weights, and returns what their limits are worth."""
    runs, entries = network.runs, network.links.entries
    for k in range(len(entries)):
        entry = entries[k]
        end = runs.slot_start[entry.run + 1]
        change[entry.low] += entry.sign * price[entry.row]
        if entry.high < end:
            change[entry.high] -= entry.sign * price[entry.row]
        if k + 1 == len(entries) or entries[k + 1].run != entry.run:
            charge = 0.0
            for slot in range(runs.slot_start[entry.run], end):
                charge += change[slot]
                weight[slot] -= charge
                change[slot] = 0.0
    allowance = 0.0
    for row in range(len(price)):
        allowance += network.links.rows[row].limit * price[row]
    return allowance


@kernel
def _total(
    room: Ints, must: Flags, standing: Floats, running: Floats, skipped: Floats, tracks: Floats, total: float
) -> float:
    size = abs(total)
    for train in range(len(must)):
        value = running[train] if must[train] else max(running[train], skipped[train])
        total, size = total + value, size + abs(value)
    for value in tracks:
        total, size = total + value, size + abs(value)
    for cell in range(len(room)):
        if room[cell] > 0:
            total, size = total + room[cell] * standing[cell], size + room[cell] * standing[cell]
    return total + _ROUNDING * size if size < np.inf else total


@inlined
def _runs(must: Flags, paths: Paths, train: int) -> bool:
    return must[train] or paths.train_value[train] > paths.skip_value[train]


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
    for slot in range(len(slope)):
        # The small constant keeps a fading velocity out of the slow subnormal range.
        velocity[slot] = _MEMORY * velocity[slot] + (1 - _MEMORY) * slope[slot] + 1e-30
        slope[slot] = length * (_MEMORY * velocity[slot] + (1 - _MEMORY) * slope[slot])
    for run in range(len(runs.train)):
        start, end = runs.slot_start[run], runs.slot_start[run + 1]
        onward = backward = 0.0
        # Each sum waits for its own last term, so the two directions share a loop.
        for k in range(end - start):
            onward *= spread
            multipliers.slot[start + k] += onward
            onward += slope[start + k]
            backward = backward * spread + slope[end - 1 - k]
            multipliers.slot[end - 1 - k] += backward
    for slot in range(len(slope)):
        slope[slot] = 0.0
    _step_prices(multipliers.standing, momentum.standing_slope, momentum.standing_velocity, length)
    _step_prices(multipliers.link, momentum.link_slope, momentum.link_velocity, length)


@inlined
def _step_prices(prices: Floats, slope: Floats, velocity: Floats, length: float) -> None:
    """For inequalities, whose prices are never negative."""
    for k in range(len(prices)):
        speed = _MEMORY * velocity[k] + (1 - _MEMORY) * slope[k] + 1e-30
        price = prices[k] + length * speed
        prices[k] = max(price, 0.0)
        velocity[k] = speed if price > 1e-20 else 0.0


@inlined
def _subgradient(network: Network, must: Flags, paths: Paths, momentum: Momentum, count_usage: bool) -> None:
    runs = network.runs
    for cell in range(len(runs.room)):
        momentum.standing_slope[cell] = -runs.room[cell]
    for run in range(len(paths.plan)):
        slot, train = paths.plan[run], runs.train[run]
        if slot != UNUSED and _runs(must, paths, train):
            momentum.slope[slot] += 1.0
            momentum.usage[slot] += count_usage
            start, end = stand(runs, paths.plan, run)
            for cell in range(start, end):
                momentum.standing_slope[cell] += 1.0
    for k in range(paths.chosen_count[0]):
        momentum.slope[paths.chosen[k]] -= 1.0
    for row in range(len(network.links.rows)):
        momentum.link_slope[row] = -network.links.rows[row].limit
    for k in range(len(network.links.entries)):
        entry = network.links.entries[k]
        train = runs.train[entry.run]
        if entry.low <= paths.plan[entry.run] < entry.high and _runs(must, paths, train):
            momentum.link_slope[entry.row] += entry.sign
    # A slot counts in many rows of one tie, whose steps add up in its weight.
    for row in range(len(network.links.rows)):
        momentum.link_slope[row] /= network.links.rows[row].siblings
