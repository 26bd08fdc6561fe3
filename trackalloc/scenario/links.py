"""What a link measures, and the words for links and closures."""

from collections import defaultdict
from collections.abc import Iterable

from trackalloc.scenario.model import Closure, Link, Train
from trackalloc.scenario.times import duration_steps, format_clock, whole_steps


class Partners:
    """The trains that `together` binds to each other, directly or through others."""

    def __init__(self, links: Iterable[Link]) -> None:
        self._bound: dict[str, list[tuple[str, Link]]] = defaultdict(list)
        for link in links:
            if link.together:
                self._bound[link.first_train].append((link.second_train, link))
                self._bound[link.second_train].append((link.first_train, link))

    def of(self, train: str) -> dict[str, Link]:
        """The nearest first, each with the link that leads to it."""
        found: dict[str, Link] = {}
        queue = [train]
        for here in queue:
            for other, link in self._bound.get(here, ()):
                if other != train and other not in found:
                    found[other] = link
                    queue.append(other)
        return found


def linked_stops(link: Link, first: Train, second: Train) -> list[tuple[int, int]]:
    """Pairs of a stop of the first train and a stop of the second, by index.

    The time runs to the second's departure: in an interval from the first's departure, else from its arrival.
    """
    if link.kind == "interval":
        return [(k, k) for k in range(len(first.stops) - 1)]
    if link.kind == "vehicle":
        return [(len(first.stops) - 1, 0)]
    arrives = [stop.station for stop in first.stops].index(link.station or "", 1)
    return [(arrives, [stop.station for stop in second.stops].index(link.station or ""))]


def link_steps(link: Link, step_seconds: int) -> tuple[int, int | None]:
    """The least and the most time, rounded inwards, or outwards where no whole step lies between them."""
    least = duration_steps(link.min_minutes, step_seconds)
    if link.max_minutes is None:
        return least, None
    most = whole_steps(link.max_minutes, step_seconds)
    return min(least, most), max(least, most)


def closed_steps(closure: Closure, step_seconds: int) -> range:
    """Every step that the closure touches."""
    if closure.end_s <= closure.start_s:
        return range(0)
    return range(closure.start_s // step_seconds, -(-closure.end_s // step_seconds))


def link_name(link: Link) -> str:
    """Such as `the connection from A1 to B2 at Kassel`."""
    noun = "vehicle link" if link.kind == "vehicle" else link.kind
    place = f" at {link.station}" if link.kind == "connection" and link.station else ""
    return f"the {noun} from {link.first_train} to {link.second_train}{place}"


def closure_name(closure: Closure) -> str:
    times = f"from {format_clock(closure.start_s)} to {format_clock(closure.end_s)}"
    return f"the closure of track {closure.track} {times}"
