"""The inner loops of the Lagrangian relaxation: evaluating the bound, and one subgradient step.

The relaxation moves the coupling rows into the objective, so each train and each track is a longest-path
problem of its own. A path is weighed by what it loses of its train's value, because large values would round
the penalties away.
"""

from typing import NamedTuple

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Floats, Ints, Network, Plan, empty_plan
from trackalloc.graphs.pricing.strict_paths import StrictLabels, price_strictly
from trackalloc.graphs.pricing.track_paths import TrackLabels, price_configurations, track_labels
from trackalloc.graphs.pricing.train_paths import RouteLabels, price_routes, route_labels, stand_range
from trackalloc.graphs.train_graph import slot_losses
from trackalloc.jit.decorators import inlined, kernel
from trackalloc.solver.arc_weights import weigh_track_arcs, weigh_train_arcs
from trackalloc.solver.bounds.group_losses import GroupCuts
from trackalloc.solver.weights import Weights

_MOMENTUM = 0.82
"""This share of the velocity is kept from one step to the next."""
_ROUNDING = 1e-14
"""This share of the size of a bound's terms is more than the rounding error of their sum."""


class Domain(NamedTuple):
    """A set of timetables: those that use only allowed slots, and in which every required train runs."""

    allowed: Flags
    required: Flags


class Multipliers(NamedTuple):
    """Lagrange multipliers for the coupling rows, capacities, links and cuts.

    `weights` are the factors on profit and robustness under which they were found.
    """

    weights: Weights
    slot: Floats  # by slot: the paper's lambda
    standing: Floats  # by station and step; infinite where no train may stand
    link: Floats  # by row of the links
    cut: Floats  # by row of `GroupCuts`; rows that were added later may be missing
    age: float = 0.0  # the subgradient steps that have led to these multipliers


class LongestPaths(NamedTuple):
    """Each train's and each track's longest path under one set of multipliers, with the work arrays."""

    slot_loss: Floats  # by slot: what it earns less than its train's value
    train_weight: Floats
    track_weight: Floats
    link_change: Floats  # work space by slot, zero between calls
    routes: RouteLabels
    configurations: TrackLabels
    train_value: Floats  # by train: the weight of its longest path
    skip_value: Floats  # by train: the weight of not running it
    track_value: Floats  # by track: the weight of its longest path
    plan: Plan  # the trains' paths
    chosen: Plan  # the slots on the tracks' paths, latest first
    chosen_count: Plan  # one number: how much of `chosen` is in use


class Momentum(NamedTuple):
    """The subgradient and the velocity of a descent, by slot, by capacity and by row of the links."""

    slope: Floats
    velocity: Floats
    standing_slope: Floats
    standing_velocity: Floats
    link_slope: Floats
    link_velocity: Floats
    usage: Floats  # how often the trains chose the slot


def new_paths(network: Network) -> LongestPaths:
    """Allocates the arrays for the longest paths."""
    slots = len(network.runs.profit)
    return LongestPaths(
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
    """Returns the state of a descent at rest."""
    slots, stand_steps, rows = len(network.runs.profit), len(network.runs.room), len(network.links.rows)
    return Momentum(*map(np.zeros, (slots, slots, stand_steps, stand_steps, rows, rows, slots)))


def evaluate_relaxation(
    network: Network,
    cuts: GroupCuts,
    domain: Domain,
    multipliers: Multipliers,
    values: Floats,
    paths: LongestPaths,
    strict: StrictLabels | None,
) -> float:
    """Solves both pricing problems, and returns the value of the relaxation.

    The value is an upper bound over the domain on the weighted robustness less the weighted loss, with a
    margin for rounding. `values` are the trains' values. The longest paths are left in `paths`.

    Paper: both pricing problems
    """
    profit_weight = float(multipliers.weights.profit)
    weigh_train_arcs(profit_weight, paths.slot_loss, multipliers.slot, domain.allowed, paths.train_weight)
    weigh_track_arcs(multipliers.slot, domain.allowed, paths.track_weight)
    np.multiply(values, -profit_weight, out=paths.skip_value)
    allowance = 0.0
    if len(multipliers.link):
        allowance = _charge_links(network, multipliers.link, paths.train_weight, paths.link_change)
    if len(cuts.loss):
        allowance += cuts.charge(cuts.fitted(multipliers.cut), paths.train_weight)
    price_routes(
        network.runs, paths.train_weight, multipliers.standing, paths.routes, paths.plan, paths.train_value
    )
    weighted = network, paths.track_weight, multipliers.weights.robustness
    if strict is None:
        count = price_configurations(*weighted, paths.configurations, paths.chosen, paths.track_value)
    else:
        count = price_strictly(*weighted, strict, paths.chosen, paths.track_value)
    paths.chosen_count[0] = count
    terms = paths.train_value, paths.skip_value, paths.track_value
    return _total(network.runs.room, domain.required, multipliers.standing, *terms, allowance)


@kernel
def _charge_links(network: Network, price: Floats, weight: Floats, change: Floats) -> float:
    """Subtracts the links' multipliers from the weights of their slots, and returns the constant term."""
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
    room: Ints,
    required: Flags,
    standing: Floats,
    running: Floats,
    skipped: Floats,
    tracks: Floats,
    total: float,
) -> float:
    """Adds each train's best choice, each track's longest path and the priced capacities to `total`."""
    size = abs(total)
    for train in range(len(required)):
        value = running[train] if required[train] else max(running[train], skipped[train])
        total, size = total + value, size + abs(value)
    for value in tracks:
        total, size = total + value, size + abs(value)
    for k in range(len(room)):
        if room[k] > 0:
            total, size = total + room[k] * standing[k], size + room[k] * standing[k]
    return total + _ROUNDING * size if size < np.inf else total


@inlined
def _is_running(required: Flags, paths: LongestPaths, train: int) -> bool:
    return required[train] or paths.train_value[train] > paths.skip_value[train]


@kernel
def subgradient_step(
    network: Network,
    required: Flags,
    paths: LongestPaths,
    multipliers: Multipliers,
    momentum: Momentum,
    length: float,
    spread: float,
    count_usage: bool,
) -> None:
    """Takes one subgradient step with Nesterov momentum.

    Good multipliers vary smoothly over a window, so each slot's step is spread over its run. It fades by the
    factor `spread` from one slot to the next.
    """
    runs, slope, velocity = network.runs, momentum.slope, momentum.velocity
    _subgradient(network, required, paths, momentum, count_usage)
    for slot in range(len(slope)):
        # The small constant keeps a fading velocity out of the slow subnormal range.
        velocity[slot] = _MOMENTUM * velocity[slot] + (1 - _MOMENTUM) * slope[slot] + 1e-30
        slope[slot] = length * (_MOMENTUM * velocity[slot] + (1 - _MOMENTUM) * slope[slot])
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
    """Moves the multipliers of inequalities, which must not become negative."""
    for k in range(len(prices)):
        speed = _MOMENTUM * velocity[k] + (1 - _MOMENTUM) * slope[k] + 1e-30
        price = prices[k] + length * speed
        prices[k] = max(price, 0.0)
        velocity[k] = speed if price > 1e-20 else 0.0


@inlined
def _subgradient(
    network: Network, required: Flags, paths: LongestPaths, momentum: Momentum, count_usage: bool
) -> None:
    """Writes into `momentum` by how much the longest paths violate each relaxed row."""
    runs = network.runs
    for stand_step in range(len(runs.room)):
        momentum.standing_slope[stand_step] = -runs.room[stand_step]
    for run in range(len(paths.plan)):
        slot, train = paths.plan[run], runs.train[run]
        if slot != UNUSED and _is_running(required, paths, train):
            momentum.slope[slot] += 1.0
            momentum.usage[slot] += count_usage
            start, end = stand_range(runs, paths.plan, run)
            for stand_step in range(start, end):
                momentum.standing_slope[stand_step] += 1.0
    for k in range(paths.chosen_count[0]):
        momentum.slope[paths.chosen[k]] -= 1.0
    for row in range(len(network.links.rows)):
        momentum.link_slope[row] = -network.links.rows[row].limit
    for k in range(len(network.links.entries)):
        entry = network.links.entries[k]
        train = runs.train[entry.run]
        if entry.low <= paths.plan[entry.run] < entry.high and _is_running(required, paths, train):
            momentum.link_slope[entry.row] += entry.sign
    # A slot counts in many rows of one link, whose steps add up in its weight.
    for row in range(len(network.links.rows)):
        momentum.link_slope[row] /= network.links.rows[row].siblings
