"""What links and closures mean in stops and steps, and what messages call them."""

from collections import defaultdict
from collections.abc import Iterable

from trackalloc.scenario.model import Closure, Link, Train
from trackalloc.scenario.times import duration_steps, format_clock, whole_steps


class TogetherPartners:
    """Finds the trains with which a train must run, because of links that have `together`."""

    def __init__(self, links: Iterable[Link]) -> None:
        self._neighbours: dict[str, list[tuple[str, Link]]] = defaultdict(list)
        for link in links:
            if link.together:
                self._neighbours[link.first_train].append((link.second_train, link))
                self._neighbours[link.second_train].append((link.first_train, link))

    def of(self, train: str) -> dict[str, Link]:
        """Maps each direct or indirect partner of a train to the link that leads to it, the nearest first."""
        found: dict[str, Link] = {}
        queue = [train]
        for here in queue:
            for other, link in self._neighbours.get(here, ()):
                if other != train and other not in found:
                    found[other] = link
                    queue.append(other)
        return found


def linked_stops(link: Link, first: Train, second: Train) -> list[tuple[int, int]]:
    """The pairs of stops between which a link limits the time, as indices into the two trains' stops.

    The time ends at the second train's departure. It starts at the first train's departure for an interval,
    and otherwise at its arrival.
    """
    if link.kind == "interval":
        return [(k, k) for k in range(len(first.stops) - 1)]
    if link.kind == "vehicle":
        return [(len(first.stops) - 1, 0)]
    arrives = [stop.station for stop in first.stops].index(link.station or "", 1)
    return [(arrives, [stop.station for stop in second.stops].index(link.station or ""))]


def link_steps(link: Link, step_seconds: int) -> tuple[int, int | None]:
    """The least and the longest time of a link, in steps.

    They are rounded inwards, or outwards if no whole step lies between them.
    """
    least = duration_steps(link.min_minutes, step_seconds)
    if link.max_minutes is None:
        return least, None
    most = whole_steps(link.max_minutes, step_seconds)
    return min(least, most), max(least, most)


def closed_steps(closure: Closure, step_seconds: int) -> range:
    """The steps that a closure covers in whole or in part."""
    if closure.end_s <= closure.start_s:
        return range(0)
    return range(closure.start_s // step_seconds, -(-closure.end_s // step_seconds))


def link_name(link: Link) -> str:
    """Names a link, as in `the connection from A1 to B2 at Kassel`."""
    noun = "vehicle link" if link.kind == "vehicle" else link.kind
    place = f" at {link.station}" if link.kind == "connection" and link.station else ""
    return f"the {noun} from {link.first_train} to {link.second_train}{place}"


def closure_name(closure: Closure) -> str:
    """Names a closure, as in `the closure of track AB from 08:00 to 09:00`."""
    times = f"from {format_clock(closure.start_s)} to {format_clock(closure.end_s)}"
    return f"the closure of track {closure.track} {times}"
