"""A feed's routes and trips, and which of them the user asks for."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from typing import NamedTuple

from trackalloc.errors import InputError
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.published.options import Selection
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.tables import cells

_NUMBERED = re.compile(r"([^\W\d_]+) ?\d+")
_MANY_ROUTES = 20


class Route(NamedTuple):
    """`names` and `agency` hold all that a pattern may match, the best name for display first."""

    names: tuple[str, ...]
    route_type: int
    agency: tuple[str, ...]


class Listing(NamedTuple):
    """A row of `trips.txt`."""

    route: str
    service: str
    block: str


class Catalogue:
    """`no_railway` and `unwanted` map route ids to reasons. Unwanted routes still show where tracks lie."""

    def __init__(self, feed: Feed, selection: Selection) -> None:
        self.routes = _read_routes(feed)
        self.trips: dict[str, Listing] = {}
        for batch in feed.batches("trips.txt", ("trip_id", "route_id", "service_id"), ("block_id",)):
            routes = batch.parse("route_id", self._known_route)
            listings = map(Listing, routes, batch.texts("service_id"), batch.texts("block_id"))
            batch.parse("trip_id", cells.text)
            batch.add_to(self.trips, "trip_id", list(listings))

        names = {key: route.names for key, route in self.routes.items()}
        agencies = {key: route.agency for key, route in self.routes.items()}
        self.no_railway = dict.fromkeys(
            _matching("--exclude-route", selection.excluded_routes, names), "excluded by --exclude-route"
        )
        for key, route in self.routes.items():
            if route.route_type not in selection.route_types:
                self.no_railway[key] = f"route type {route.route_type} is not chosen by --route-type"
        self.unwanted: dict[str, str] = {}
        for flag, patterns, known in (
            ("--route", selection.routes, names),
            ("--agency", selection.agencies, agencies),
        ):
            if patterns:
                others = known.keys() - _matching(flag, patterns, known)
                self.unwanted |= dict.fromkeys(others, f"not chosen by {flag}")

    def _known_route(self, route_id: str) -> str:
        if route_id not in self.routes:
            raise ValueError(f"routes.txt has no route {route_id!r}")
        return route_id

    def labels(self, trip_ids: Collection[str]) -> dict[str, tuple[str, str]]:
        """The train name and train type of each of a day's trips.

        They are the trip's id and its route's name, unless routes are named like `RE 5` (type `RE`) or
        even hold one train each, like `ICE 1672`.
        """
        route_of = {trip: self.routes[self.trips[trip].route].names[0] for trip in trip_ids}
        trips_on = Counter(route_of.values())
        prefixes = {name: match[1] for name in trips_on if (match := _NUMBERED.fullmatch(name))}
        if len(prefixes) < max(_MANY_ROUTES, len(trips_on) / 2):
            prefixes = {}
        train_numbers = 2 * len(prefixes) > len(trip_ids)
        labels = {}
        for trip, route in route_of.items():
            name = cells.text(trip)
            if train_numbers:
                name = route if trips_on[route] == 1 else f"{route} ({name})"
            labels[trip] = name, prefixes.get(route, route)
        return labels


def _read_routes(feed: Feed) -> dict[str, Route]:
    agencies: dict[str, str] = {}
    if feed.has("agency.txt"):
        for batch in feed.batches("agency.txt", (), ("agency_id", "agency_name")):
            agencies.update(zip(batch.texts("agency_id"), batch.texts("agency_name"), strict=True))
    sole = next(iter(agencies)) if len(agencies) == 1 else ""
    routes: dict[str, Route] = {}
    naming = ("route_short_name", "route_long_name", "route_id")
    for batch in feed.batches("routes.txt", ("route_id", "route_type"), (*naming[:2], "agency_id")):
        names = map(_filled, zip(*(batch.parse(column, cells.text) for column in naming), strict=True))
        owners = (_filled((agencies.get(key or sole, ""), key or sole)) for key in batch.texts("agency_id"))
        types = batch.parse("route_type", cells.whole_number)
        batch.add_to(routes, "route_id", list(map(Route, names, types, owners)))
    return routes


def _filled(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(filter(None, names))


def _matching(flag: str, patterns: Iterable[str], known: dict[str, tuple[str, ...]]) -> set[str]:
    """The keys with a name that a pattern matches. A pattern that matches nothing is a slip."""
    found = set()
    for pattern in patterns:
        wanted = pattern.strip().casefold()
        keys = {
            key
            for key, names in known.items()
            if any(name == wanted or fnmatchcase(name, wanted) for name in map(str.casefold, names))
        }
        if not keys:
            raise InputError(f"{flag}: nothing in the feed matches {pattern!r}{_hint(pattern, known)}")
        found |= keys
    return found


def _hint(pattern: str, known: dict[str, tuple[str, ...]]) -> str:
    names = sorted({names[0] for names in known.values() if names})
    if any(name.casefold().startswith(pattern.casefold()) for name in names):
        return f"; did you mean {pattern + '*'!r}?"
    listed = ", ".join(names[:15]) + (", ..." if len(names) > 15 else "")
    return did_you_mean(pattern, names) or (f"; it has {listed}" if names else "")
