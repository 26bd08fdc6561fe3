"""Builds a scenario's `Network`, and lists its slots unless they are too many to be of use."""

import math
from fractions import Fraction

import numpy as np

from trackalloc.errors import InputError
from trackalloc.graphs.closures import list_closures
from trackalloc.graphs.layout import lay_out
from trackalloc.graphs.links import build_links, timing_rows, together_rows
from trackalloc.graphs.network import Network, frozen, has_slots, mean_width, profit_noise, slot_steps
from trackalloc.graphs.size import WIDE_WINDOW, slot_bytes
from trackalloc.graphs.track_graph import build_tracks, with_slot_order
from trackalloc.graphs.train_graph import build_runs, profits_at
from trackalloc.jit import LANES
from trackalloc.machine.resources import usable_memory
from trackalloc.scenario.model import Scenario

_FINEST_GRID = 1e-6
_GRID_OVER_NOISE = 64
"""A grid of profits must be this many times the rounding error, or it would be lost in rounding."""
_REPEATABLE_SPARE_BYTES = 2e9
"""The memory that a repeatable run assumes a worker to have for the slots of wide windows."""
_PRICING_WORK_PER_SECOND = 2e8
"""The vector operations that the pricers do in a second on the benchmark machine."""
_LONGEST_PRICING_S = 0.5
"""The longest useful round of pricing. A bound takes hundreds of rounds."""


def build_network(scenario: Scenario, memory_bytes: int | None = None, repeatable: bool = False) -> Network:
    """Builds a scenario's network, or raises `InputError` if it would not fit into memory.

    `memory_bytes` is what one worker may use, by default all that is free on this machine. If `repeatable`,
    too little memory still refuses a network, but the amount does not decide whether the slots are listed.
    """
    have_bytes = usable_memory() if memory_bytes is None else memory_bytes
    layout, closures = lay_out(scenario, have_bytes), list_closures(scenario)
    runs = build_runs(scenario, layout, closures)
    links, _ = build_links(runs, layout.link_constraints, together_rows(scenario, layout.mandatory))
    scale, grid = _profit_scale(scenario), _profit_grid(scenario)
    grid = grid if grid > _GRID_OVER_NOISE * profit_noise(scale) else 0.0
    tracks = build_tracks(runs, layout.rules)
    network = frozen(Network(runs, layout.rules, tracks, links, closures, grid, scale))
    if layout.size.needs_slots:
        return with_slots(network, math.inf)
    spare_bytes = have_bytes - layout.size.bytes
    if is_worth_listing(network, _REPEATABLE_SPARE_BYTES if repeatable else spare_bytes):
        return with_slots(network, spare_bytes)
    return network


def with_slots(network: Network, spare_bytes: float | None = None) -> Network:
    """Returns the network with its slots listed, as the pricers need them.

    Raises `InputError` if they would take more than `spare_bytes`, by default all the memory that is free.
    """
    if has_slots(network):
        return network
    runs, links = network.runs, network.links
    spare_bytes = usable_memory() if spare_bytes is None else spare_bytes
    if (needed_bytes := _slot_bytes(network)) > spare_bytes:
        raise InputError(
            f"too large for the memory at hand: {runs.slot_start[-1]:,} slots need about"
            f" {needed_bytes / 1e9:.1f} GB. Raise step_seconds, or narrow max_early and max_late."
        )
    slot_run = np.repeat(np.arange(len(runs.train), dtype=np.int32), np.diff(runs.slot_start))
    runs = runs._replace(slot_run=slot_run)
    runs = runs._replace(profit=profits_at(runs.terms, runs.slot_run, slot_steps(runs)))
    rows = np.concatenate((timing_rows(runs, links.constraints), links.rows))
    links, _ = build_links(runs, links.constraints, rows)
    return frozen(network._replace(runs=runs, tracks=with_slot_order(runs, network.tracks), links=links))


def has_narrow_windows(network: Network) -> bool:
    """Whether the slots are listed, and few enough to try them all."""
    return has_slots(network) and mean_width(network.runs) <= WIDE_WINDOW


def is_worth_listing(network: Network, spare_bytes: float) -> bool:
    """Whether the slots of wide windows fit into the spare memory and can be priced quickly enough."""
    width, tracks = np.diff(network.runs.slot_start).astype(float), network.tracks
    pair_work = np.repeat(width, np.diff(tracks.next_start)) @ width[tracks.next_run] / LANES
    seconds = (pair_work + int(network.runs.slot_start[-1]) * LANES) / _PRICING_WORK_PER_SECOND
    return bool(seconds <= _LONGEST_PRICING_S and _slot_bytes(network) <= spare_bytes)


def _slot_bytes(network: Network) -> float:
    runs = network.runs
    return slot_bytes(len(runs.train), int(runs.slot_start[-1]), len(network.links.constraints))


def _profit_scale(scenario: Scenario) -> float:
    """Returns the sum of the values and of the journey penalties that can cancel within a train.

    A first run earns the journey penalty for leaving late, and the final run pays it back.
    """
    step_minutes = scenario.settings.step_seconds / 60
    return math.fsum(
        train.value
        + train.journey_penalty * (train.max_early_minutes + train.max_late_minutes + step_minutes)
        for train in scenario.trains
    )


def _profit_grid(scenario: Scenario) -> float:
    """Returns the greatest common divisor of the values and the penalties for one step, or 0 if too fine."""
    minutes = Fraction(scenario.settings.step_seconds) / 60
    terms = {(t.value, Fraction(1)) for t in scenario.trains} | {
        (penalty, minutes) for t in scenario.trains for penalty in (t.penalty, t.journey_penalty)
    }
    amounts = []
    for number, factor in terms:
        exact = Fraction(number).limit_denominator(10**6)
        if not math.isclose(exact, number, rel_tol=1e-15):
            return 0.0
        amounts.append(exact * factor)
    grid = Fraction(math.gcd(*(a.numerator for a in amounts)), math.lcm(*(a.denominator for a in amounts)))
    if grid == 0:
        return 1.0
    return float(grid) if grid >= _FINEST_GRID else 0.0
