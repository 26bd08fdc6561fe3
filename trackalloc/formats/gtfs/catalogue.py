"""Reads a feed's agencies, routes and trips, and says which trips the user has chosen."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase
from typing import NamedTuple

from trackalloc.errors import InputError, Problem
from trackalloc.formats.gtfs.feed import Feed
from trackalloc.formats.published.options import TripFilter
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.tables.parsers import parse_text, parse_whole_number

_NUMBERED = re.compile(r"([^\W\d_]+) ?\d+")
# A small feed's few routes serve well as train types, so only a feed with this many has them grouped.
_MANY_ROUTES = 20


class FeedRoute(NamedTuple):
    """A row of `routes.txt`. `names` and `agency` hold all that a pattern may match, the best name first."""

    names: tuple[str, ...]
    route_type: int
    agency: tuple[str, ...]


class FeedTrip(NamedTuple):
    """A row of `trips.txt`. Its `route_type`, if it has one, overrides that of the route."""

    route: str
    service: str
    block: str
    number: str
    route_type: int | None


class TripCatalogue:
    """The routes and trips of a feed, and the user's choice among them.

    A trip can be left out in two ways. If it is no railway trip, it is ignored altogether. If it merely is
    not chosen, it still shows where the tracks lie.
    """

    def __init__(self, feed: Feed, selection: TripFilter) -> None:
        self._route_types = selection.route_types
        self._route_faults: dict[str, Problem] = {}
        self._trip_faults: dict[str, Problem] = {}
        agencies, self.timezone = _read_agencies(feed)
        self.routes = _read_routes(feed, agencies, self._route_faults)
        self.trips: dict[str, FeedTrip] = {}
        required, extra = ("trip_id", "route_id", "service_id"), ("trip_short_name", "trip_route_type")
        for batch in feed.batches("trips.txt", required, ("block_id",), extra):
            batch.parse("route_id", self._known_route)
            batch.parse("trip_id", parse_text)
            texts = map(batch.texts, ("route_id", "service_id", "block_id", "trip_short_name"))
            types = batch.parse("trip_route_type", lambda field: parse_whole_number(field) if field else None)
            batch.add_to(self.trips, self._trip_faults, "trip_id", map(FeedTrip, *texts, types))
        feed.diagnostics.warnings += (*self._route_faults.values(), *self._trip_faults.values())

        names = {key: route.names for key, route in self.routes.items()}
        self._excluded = _matching("--exclude-route", selection.excluded_routes, names)
        self._not_chosen: dict[str, str] = {}
        for flag, patterns, known in (
            ("--route", selection.routes, names),
            ("--agency", selection.agencies, {key: route.agency for key, route in self.routes.items()}),
        ):
            if patterns:
                others = known.keys() - _matching(flag, patterns, known)
                self._not_chosen |= dict.fromkeys(others, f"not chosen by {flag}")

    def _known_route(self, route_id: str) -> str:
        if route_id not in self.routes:
            raise ValueError(f"routes.txt has no route {route_id!r}")
        return route_id

    def fault(self, trip_id: str) -> Problem | None:
        """Returns the fault in the trip's row or in its route's, if there is one."""
        return self._trip_faults.get(trip_id) or self._route_faults.get(self.trips[trip_id].route)

    def route_type(self, trip_id: str) -> int:
        """Returns the trip's own route type, or else that of its route."""
        trip = self.trips[trip_id]
        return self.routes[trip.route].route_type if trip.route_type is None else trip.route_type

    def why_not_rail(self, trip_id: str) -> str | None:
        """Returns why the trip does not count as a railway trip, or None if it does."""
        if not self.fault(trip_id) and (kind := self.route_type(trip_id)) not in self._route_types:
            return f"route type {kind} is not chosen by --route-type"
        return "excluded by --exclude-route" if self.trips[trip_id].route in self._excluded else None

    def why_left_out(self, trip_id: str) -> str | None:
        """Returns why the options leave the trip out, or None if it is chosen."""
        return self.why_not_rail(trip_id) or self._not_chosen.get(self.trips[trip_id].route)

    def other_modes(self, trip_ids: Iterable[str]) -> dict[str, list[str]]:
        """Returns the trips that are left out only for their route type, by route and type."""
        found, unwanted = defaultdict(list), self._excluded.union(self._not_chosen)
        for trip_id in trip_ids:
            route, kind = self.trips[trip_id].route, self.route_type(trip_id)
            if kind not in self._route_types and route not in unwanted:
                *names, key = self.routes[route].names
                found[f"{' '.join(dict.fromkeys(names)) or key} (type {kind})"].append(trip_id)
        return found

    def names_and_types(self, trip_ids: Collection[str]) -> dict[str, tuple[str, str]]:
        """Returns the train name and the train type of each of a day's trips.

        Usually these are the trip's id and its route's name. If most routes are named like `RE 5`, the type
        is the prefix, `RE`. If they moreover hold one train each, like `ICE 1672`, the route names the train.
        """
        route_of = {trip: self.routes[self.trips[trip].route].names[0] for trip in trip_ids}
        trips_on = Counter(route_of.values())
        prefixes = {name: match[1] for name in trips_on if (match := _NUMBERED.fullmatch(name))}
        if len(prefixes) < max(_MANY_ROUTES, len(trips_on) / 2):
            prefixes = {}
        train_numbers = 2 * len(prefixes) > len(trip_ids)
        names_and_types = {}
        for trip, route in route_of.items():
            name = parse_text(trip)
            if train_numbers:
                name = route if trips_on[route] == 1 else f"{route} ({name})"
            names_and_types[trip] = name, prefixes.get(route, route)
        return names_and_types


def _read_agencies(feed: Feed) -> tuple[dict[str, str], str | None]:
    """Returns each agency's name, and the time zone that they all share."""
    names: dict[str, str] = {}
    zone = None
    for batch in feed.batches("agency.txt", (), ("agency_id", "agency_name"), ("agency_timezone",)):
        found = (name or "" for name in batch.parse("agency_name", parse_text))
        names.update(zip(batch.texts("agency_id"), found, strict=True))
        zone = zone or next(filter(None, batch.parse("agency_timezone", parse_text)[batch.valid()]), None)
    return names, zone


def _read_routes(feed: Feed, agencies: dict[str, str], faults: dict[str, Problem]) -> dict[str, FeedRoute]:
    sole = next(iter(agencies)) if len(agencies) == 1 else ""
    routes: dict[str, FeedRoute] = {}
    naming = ("route_short_name", "route_long_name", "route_id")
    for batch in feed.batches("routes.txt", ("route_id", "route_type"), (*naming[:2], "agency_id")):
        names = map(_non_empty, zip(*(batch.parse(column, parse_text) for column in naming), strict=True))
        keys = (key or sole for key in batch.parse("agency_id", parse_text))
        owners = (_non_empty((agencies.get(key, ""), key)) for key in keys)
        types = batch.parse("route_type", parse_whole_number)
        batch.add_to(routes, faults, "route_id", map(FeedRoute, names, types, owners))
    return routes


def _non_empty(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(filter(None, names))


def _matching(flag: str, patterns: Iterable[str], known: dict[str, tuple[str, ...]]) -> set[str]:
    """Returns the keys that have a name which a pattern matches. Refuses a pattern that matches nothing."""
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
