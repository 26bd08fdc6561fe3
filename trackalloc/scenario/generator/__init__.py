"""Generates scenarios like the paper's, whose own data is not public.

Start with `generate_scenario`. `network.py` holds the fixed network, and `demand.py` draws the trains.
"""

import random
from dataclasses import replace

from trackalloc.errors import InputError
from trackalloc.scenario.generator.demand import make_links, make_trains
from trackalloc.scenario.generator.network import make_network
from trackalloc.scenario.model import Scenario

MAX_TRAINS = 100_000
MAX_HOURS = 144


def generate_scenario(seed: int = 0, trains: int = 146, hours: float = 2, links: bool = False) -> Scenario:
    """Generates a scenario between Hanover and Fulda. The defaults give the paper's size.

    It has `trains` trains, which start within `hours` of 09:00. The same `seed` gives the same trains.
    `links` adds the intervals and turnrounds of the passenger lines, and changes no train.
    """
    if not 0 <= trains <= MAX_TRAINS:
        raise InputError(f"the number of trains must be from 0 to {MAX_TRAINS:,}, not {trains}")
    if not 0 < hours <= MAX_HOURS:
        raise InputError(f"the hours must be above 0 and at most {MAX_HOURS}, not {hours:g}")
    network = make_network()
    requests = make_trains(network, random.Random(seed), trains, max(1, round(hours * 60)))
    line_links = tuple(make_links(requests)) if links else ()
    return replace(network, trains=tuple(train for _, train in requests), links=line_links)
