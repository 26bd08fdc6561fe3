"""A feed's routes and trips, and which of them the user asks for."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from typing import NamedTuple

from trackalloc.errors import InputError, Problem
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.published.options import TripFilter
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.tables import cells

_NUMBERED = re.compile(r"([^\W\d_]+) ?\d+")
_MANY_ROUTES = 20


class Route(NamedTuple):
    """`names` and `agency` hold all that a pattern may match, the best name for display first."""

    names: tuple[str, ...]
    route_type: int
    agency: tuple[str, ...]

    @property
    def operator(self) -> str | None:
        return self.agency[0] if self.agency else None


class Listing(NamedTuple):
    """A row of `trips.txt`. A `route_type` overrides that of the route."""

    route: str
    service: str
    block: str
    number: str
    route_type: int | None


class Catalogue:
    """Trips that are unwanted but on a railway still show where tracks lie."""

    def __init__(self, feed: Feed, selection: TripFilter) -> None:
        self._route_types = selection.route_types
        self._route_faults: dict[str, Problem] = {}
        self._trip_faults: dict[str, Problem] = {}
        agencies, self.timezone = _read_agencies(feed)
        self.routes = _read_routes(feed, agencies, self._route_faults)
        self.trips: dict[str, Listing] = {}
        required, extra = ("trip_id", "route_id", "service_id"), ("trip_short_name", "trip_route_type")
        for batch in feed.batches("trips.txt", required, ("block_id",), extra):
            batch.parse("route_id", self._known_route)
            batch.parse("trip_id", cells.text)
            texts = map(batch.texts, ("route_id", "service_id", "block_id", "trip_short_name"))
            listings = map(Listing, *texts, batch.parse("trip_route_type", _own_type))
            batch.add_to(self.trips, self._trip_faults, "trip_id", list(listings))
        feed.findings.warnings += (*self._route_faults.values(), *self._trip_faults.values())

        names = {key: route.names for key, route in self.routes.items()}
        self._excluded = _matching("--exclude-route", selection.excluded_routes, names)
        self._unwanted: dict[str, str] = {}
        for flag, patterns, known in (
            ("--route", selection.routes, names),
            ("--agency", selection.agencies, {key: route.agency for key, route in self.routes.items()}),
        ):
            if patterns:
                others = known.keys() - _matching(flag, patterns, known)
                self._unwanted |= dict.fromkeys(others, f"not chosen by {flag}")

    def _known_route(self, route_id: str) -> str:
        if route_id not in self.routes:
            raise ValueError(f"routes.txt has no route {route_id!r}")
        return route_id

    def fault(self, trip_id: str) -> Problem | None:
        return self._trip_faults.get(trip_id) or self._route_faults.get(self.trips[trip_id].route)

    def route_type(self, trip_id: str) -> int:
        trip = self.trips[trip_id]
        return self.routes[trip.route].route_type if trip.route_type is None else trip.route_type

    def no_railway(self, trip_id: str) -> str | None:
        """Why the trip does not run on the railway, if that is known."""
        if not self.fault(trip_id) and (kind := self.route_type(trip_id)) not in self._route_types:
            return f"route type {kind} is not chosen by --route-type"
        return "excluded by --exclude-route" if self.trips[trip_id].route in self._excluded else None

    def refusal(self, trip_id: str) -> str | None:
        """Why the user does not want the trip, if so."""
        return self.no_railway(trip_id) or self._unwanted.get(self.trips[trip_id].route)

    def other_modes(self, trip_ids: Iterable[str]) -> dict[str, list[str]]:
        """The trips that nothing but their type keeps out, under a name for their route and type."""
        found = defaultdict(list)
        for trip_id in trip_ids:
            route, kind = self.trips[trip_id].route, self.route_type(trip_id)
            if kind not in self._route_types and route not in self._unwanted and route not in self._excluded:
                *names, key = self.routes[route].names
                found[f"{' '.join(dict.fromkeys(names)) or key} (type {kind})"].append(trip_id)
        return found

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


def _read_agencies(feed: Feed) -> tuple[dict[str, str], str | None]:
    """Each agency's name, and the time zone that they all share."""
    names: dict[str, str] = {}
    zone = None
    if feed.has("agency.txt"):
        for batch in feed.batches("agency.txt", (), ("agency_id", "agency_name"), ("agency_timezone",)):
            found = (name or "" for name in batch.parse("agency_name", cells.text))
            names.update(zip(batch.texts("agency_id"), found, strict=True))
            zone = zone or next(filter(None, batch.parse("agency_timezone", cells.text)[batch.sound()]), None)
    return names, zone


def _read_routes(feed: Feed, agencies: dict[str, str], faults: dict[str, Problem]) -> dict[str, Route]:
    sole = next(iter(agencies)) if len(agencies) == 1 else ""
    routes: dict[str, Route] = {}
    naming = ("route_short_name", "route_long_name", "route_id")
    for batch in feed.batches("routes.txt", ("route_id", "route_type"), (*naming[:2], "agency_id")):
        names = map(_filled, zip(*(batch.parse(column, cells.text) for column in naming), strict=True))
        keys = (key or sole for key in batch.parse("agency_id", cells.text))
        owners = (_filled((agencies.get(key, ""), key)) for key in keys)
        types = batch.parse("route_type", cells.whole_number)
        batch.add_to(routes, faults, "route_id", list(map(Route, names, types, owners)))
    return routes


def _own_type(cell: str) -> int | None:
    return cells.whole_number(cell) if cell else None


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
