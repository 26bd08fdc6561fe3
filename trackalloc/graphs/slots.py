"""Lists a network's slots, which the pricers need, unless they are too many to be of use."""

import numpy as np

from trackalloc.errors import InputError
from trackalloc.graphs.link_constraints import timing_rows
from trackalloc.graphs.links import build_links
from trackalloc.graphs.network import Network, frozen, has_slots, mean_width, slot_steps
from trackalloc.graphs.size import WIDE_WINDOW, slot_bytes
from trackalloc.graphs.terms import profits_at
from trackalloc.graphs.track_graph import with_slot_order
from trackalloc.jit import LANES
from trackalloc.machine.resources import usable_memory

_PRICING_WORK_PER_SECOND = 2e8
"""Vector operations, on the benchmark machine."""
_LONGEST_PRICING_S = 0.5
"""For one round, of which a bound takes hundreds."""


def is_narrow(network: Network) -> bool:
    """Whether the slots are listed, and few enough to try them all."""
    return has_slots(network) and mean_width(network.runs) <= WIDE_WINDOW


def _slot_bytes(network: Network) -> float:
    return slot_bytes(len(network.runs.train), int(network.runs.slot_start[-1]), len(network.links.ties))


def is_worth_listing(network: Network, spare_bytes: float) -> bool:
    """For wide windows."""
    width, tracks = np.diff(network.runs.slot_start).astype(float), network.tracks
    work = np.repeat(width, np.diff(tracks.next_start)) @ width[tracks.next_run] / LANES
    return bool(_pricing_seconds(network, work) <= _LONGEST_PRICING_S and _slot_bytes(network) <= spare_bytes)


def _pricing_seconds(network: Network, pair_work: float) -> float:
    return (pair_work + int(network.runs.slot_start[-1]) * LANES) / _PRICING_WORK_PER_SECOND


def with_slots(network: Network, spare_bytes: float | None = None) -> Network:
    """Raises `InputError` if they would take more than `spare_bytes`; by default, all that is free."""
    if has_slots(network):
        return network
    runs, links = network.runs, network.links
    spare_bytes = usable_memory() if spare_bytes is None else spare_bytes
    if _slot_bytes(network) > spare_bytes:
        raise InputError(
            f"too large for the memory at hand: {runs.slot_start[-1]:,} slots need about"
            f" {_slot_bytes(network) / 1e9:.1f} GB. Raise step_seconds, or narrow max_early and max_late."
        )
    runs = runs._replace(
        slot_run=np.repeat(np.arange(len(runs.train), dtype=np.int32), np.diff(runs.slot_start))
    )
    runs = runs._replace(profit=profits_at(runs.terms, runs.slot_run, slot_steps(runs)))
    links, _ = build_links(runs, links.ties, np.concatenate((timing_rows(runs, links.ties), links.rows)))
    return frozen(network._replace(runs=runs, tracks=with_slot_order(runs, network.tracks), links=links))
