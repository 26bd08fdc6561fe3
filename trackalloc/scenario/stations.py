"""Finds stations by what a user types: an id, a name, or a part of either that fits only one."""

from collections.abc import Callable, Sequence

from trackalloc.errors import InputError
from trackalloc.scenario.display import listed
from trackalloc.scenario.model import Station
from trackalloc.scenario.spelling import did_you_mean, fold

_LIKENESSES: tuple[Callable[[str, str], bool], ...] = (str.__eq__, str.startswith, str.__contains__)


def find_station(text: str, stations: Sequence[Station], what: str) -> str:
    """The id. `what` is the subject of an error's sentence, such as `--from`."""
    exact, part = _exact(stations), fold(text)
    if text.strip() in exact:
        return exact[text.strip()]
    for alike in _LIKENESSES if part else ():
        matches = {station: name for name, station in exact.items() if alike(fold(name), part)}
        if len(matches) > 1:
            raise InputError(
                f"{what} names {text.strip()!r}, which could be {listed(map(repr, matches.values()))}"
            )
        if matches:
            return next(iter(matches))
    raise InputError(f"{what} names no known station: {text.strip()!r}{did_you_mean(text, exact)}")


def find_stations(text: str, stations: Sequence[Station], what: str) -> list[str]:
    """From a list with commas between. A name may hold commas itself, so the longest known one is taken."""
    exact, parts, found = _exact(stations), text.split(","), []
    while parts:
        taken = next((n for n in range(len(parts), 1, -1) if ",".join(parts[:n]).strip() in exact), 1)
        found.append(find_station(",".join(parts[:taken]), stations, what))
        parts = parts[taken:]
    return found


def _exact(stations: Sequence[Station]) -> dict[str, str]:
    return {s.name: s.id for s in stations if s.name} | {s.id: s.id for s in stations}
