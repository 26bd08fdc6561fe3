"""Finds names that are valid in themselves, but that the other tables show to be typos."""

from collections import Counter
from collections.abc import Collection, Iterator

from trackalloc.scenario.checks.validate import SETTINGS_TABLE, Fault
from trackalloc.scenario.delays import delay_settings, dotted_name, train_types
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.spelling import did_you_mean, misspelling_of, name_key


def station_typos(scenario: Scenario, listed: Collection[str]) -> Iterator[Fault]:
    """Finds misspelt stations in the tables of tracks and of stations.

    `listed` holds the ids in the table of stations. That table may be partial, so a track's end that is not
    listed is not always wrong.
    """
    ends = Counter(end for track in scenario.tracks for end in track.ends)
    visited = {stop.station for train in scenario.trains for stop in train.stops}
    # A station is real if a train calls there or more than two tracks end there. A listed station that has
    # no tracks and nearly the same name is then the typo.
    confirmed = {end for end, count in ends.items() if end in visited or count > 2}
    list_is_full = bool(listed) and all(end in listed for end in confirmed)
    for i, track in enumerate(scenario.tracks):
        for column, end in (("from", track.from_station), ("to", track.to_station)):
            if end in listed or end in confirmed:
                continue
            if misspelling_of(end, listed) or (list_is_full and ends[end] == 1):
                cause = "is in neither the table of stations nor that of stops" + did_you_mean(end, listed)
                yield Fault("tracks", i, column, f"unknown station {end!r}, which {cause}")
    unlisted = confirmed.difference(listed)
    for i, station in enumerate(scenario.stations):
        if station.id not in ends and (meant := misspelling_of(station.id, unlisted)):
            yield Fault("stations", i, "station", f"no track reaches {station.id!r}; did you mean {meant!r}?")


def train_type_typos(scenario: Scenario) -> Iterator[Fault]:
    """Finds run times and headways for a misspelt train type, which would never apply.

    A type that has no trains is not a typo unless it resembles one that has.
    """
    used = {train.train_type for train in scenario.trains}
    by_key = {name_key(train_type): train_type for train_type in sorted(used)}
    for track, train_type in scenario.run_times:
        if train_type not in used and name_key(train_type) in by_key:
            cause = f"unknown train type {train_type!r}; did you mean {by_key[name_key(train_type)]!r}?"
            yield Fault("run_times", (track, train_type), "train_type", cause)
    unknown = {train_type for key in scenario.headways for train_type in key[1:3]} - train_types(scenario)
    meant = {train_type: misspelling_of(train_type, used) for train_type in unknown}
    for key in scenario.headways:
        for column, train_type in (("first_type", key.first_type), ("second_type", key.second_type)):
            if meant.get(train_type):
                cause = f"unknown train type {train_type!r}; did you mean {meant[train_type]!r}?"
                yield Fault("headways", key, column, cause)


def delay_typos(scenario: Scenario) -> Iterator[Fault]:
    """Finds delays for an unknown train type. A type with only run times is known: a study may add trains."""
    known = train_types(scenario)
    for field, train_type, _ in delay_settings(scenario.delays):
        if train_type is not None and train_type not in known:
            cause = f"no train has the type {train_type!r}{did_you_mean(train_type, sorted(known))}"
            yield Fault(SETTINGS_TABLE, dotted_name(field, train_type), None, cause)
