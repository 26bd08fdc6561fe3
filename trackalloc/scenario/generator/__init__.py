"""Makes up scenarios on a network like the paper's, whose own data is not public."""

import random
from dataclasses import replace

from trackalloc.errors import InputError
from trackalloc.scenario.generator.demand import make_trains
from trackalloc.scenario.generator.links import make_links
from trackalloc.scenario.generator.network import make_network
from trackalloc.scenario.model import Scenario

MAX_TRAINS = 100_000
MAX_HOURS = 144


def generate_scenario(seed: int = 0, trains: int = 146, hours: float = 2, links: bool = False) -> Scenario:
    """`trains` requests that start within `hours` of 09:00. The defaults give the paper's size.

    `links` adds the lines' intervals and turnrounds, and leaves the trains as they are.
    """
    if not 0 <= trains <= MAX_TRAINS:
        raise InputError(f"the number of trains must be from 0 to {MAX_TRAINS:,}, not {trains}")
    if not 0 < hours <= MAX_HOURS:
        raise InputError(f"the hours must be above 0 and at most {MAX_HOURS}, not {hours:g}")
    network = make_network()
    requests = make_trains(network, random.Random(seed), trains, max(1, round(hours * 60)))
    ties = tuple(make_links(requests)) if links else ()
    return replace(network, trains=tuple(train for _, train in requests), links=ties)
