"""Chooses the parts of a network on which branch-and-price can run, and carries multipliers into them."""

import numpy as np

from trackalloc.graphs.network import UNUSED, Flags, Network, Plan
from trackalloc.graphs.part import Part, components, cut_out
from trackalloc.solver.bounds.relaxation import Domain, Multipliers

_BUNDLES = 8


def narrowed_part(network: Network, trains: Flags, domain: Domain, incumbent: Plan | None) -> Part:
    """These trains alone, on the slots that are still allowed and those of the incumbent."""
    slots = domain.allowed.copy()
    if incumbent is not None:
        slots[incumbent[incumbent != UNUSED]] = True
    return cut_out(network, trains, slots)


def by_size(network: Network, domain: Domain) -> list[tuple[int, Flags]]:
    """The independent components with their numbers of allowed slots, smallest first.

    Cutting one out takes time in proportion to the whole network, so very many are bundled.
    """
    runs = network.runs
    slots = np.bincount(runs.train[runs.slot_run], domain.allowed, len(runs.mandatory))
    groups = sorted(components(network), key=lambda trains: slots[trains].sum())
    if len(groups) > 2 * _BUNDLES:
        bundles = np.array_split(np.array(groups[:-_BUNDLES]), _BUNDLES)
        groups = [*(np.asarray(bundle.any(axis=0)) for bundle in bundles), *groups[-_BUNDLES:]]
    return sorted(((int(slots[trains].sum()), trains) for trains in groups), key=lambda group: group[0])


def inward(part: Part, multipliers: Multipliers) -> Multipliers:
    """Prices of stations at times when no train of the part can stand there would only loosen its bound."""
    runs = part.network.runs
    head = np.repeat(np.arange(len(runs.train)), np.diff(runs.before_start))
    a, b = runs.before[runs.capped[head]], head[runs.capped[head]]
    start = runs.room_origin[b] + runs.first[a] + runs.steps[a]
    end = runs.room_origin[b] + runs.first[b] + np.diff(runs.slot_start)[b] - 1
    size = len(runs.room) + 1
    change = np.bincount(np.minimum(start, end), minlength=size) - np.bincount(end, minlength=size)
    standing = np.where(np.cumsum(change)[:-1] > 0, multipliers.standing, 0.0)
    return multipliers._replace(
        slot=multipliers.slot[part.slot],
        link=multipliers.link[part.row],
        standing=np.where(runs.room > 0, standing, np.inf),
    )
