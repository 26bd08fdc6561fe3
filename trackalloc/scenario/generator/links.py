"""The intervals and turnrounds of passenger lines. The wishes meet them all."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

from trackalloc.scenario.generator.demand import Departure
from trackalloc.scenario.generator.network import FREIGHT
from trackalloc.scenario.model import Link, Train

_TURNROUND_MINUTES = {"ICE": 15.0, "IC": 15.0, "RE": 8.0, "RB": 6.0, "S": 5.0}


def make_links(requested: Sequence[tuple[Departure, Train]]) -> Iterator[Link]:
    """Each line's trains must be in order of time."""
    services = defaultdict(list)
    for request, train in requested:
        if train.train_type != FREIGHT:
            services[request.line, request.service, request.reverse].append(train)
    for (line, service, reverse), trains in services.items():
        minutes = float(line.interval_minutes)
        yield from (Link("interval", a.id, b.id, None, minutes, minutes) for a, b in pairwise(trains))
        yield from _turnrounds(trains, services.get((line, service, not reverse), []))


def _turnrounds(arriving: list[Train], leaving: list[Train]) -> Iterator[Link]:
    """A vehicle takes the first train back that it has time for."""
    waiting = iter(leaving)
    for train in arriving:
        minutes = _TURNROUND_MINUTES[train.train_type]
        ready_s = (train.stops[-1].arrival_s or 0) + 60 * minutes
        if back := next((other for other in waiting if (other.stops[0].departure_s or 0) >= ready_s), None):
            yield Link("vehicle", train.id, back.id, min_minutes=minutes)
