"""Names that are valid in themselves, but that the other tables show to be slips of the pen."""

from collections import Counter
from collections.abc import Collection, Iterator

from trackalloc.scenario.checks.faults import Fault
from trackalloc.scenario.delays import delay_settings, setting_name, train_types
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.reading.columns import SETTINGS
from trackalloc.scenario.spelling import did_you_mean, fold, misspelling_of


def station_slips(scenario: Scenario, listed: Collection[str]) -> Iterator[Fault]:
    """The table of stations may be partial, so a track's end that is not `listed` is not always wrong."""
    ends = Counter(end for track in scenario.tracks for end in (track.from_station, track.to_station))
    visited = {stop.station for train in scenario.trains for stop in train.stops}
    # A name that a stop or several tracks confirm is real. Then a listed twin without tracks is the slip.
    confirmed = {end for end, count in ends.items() if end in visited or count > 2}
    list_is_full = bool(listed) and all(end in listed for end in confirmed)
    for i, track in enumerate(scenario.tracks):
        for column, end in (("from", track.from_station), ("to", track.to_station)):
            if end in listed or end in confirmed:
                continue
            if misspelling_of(end, listed) or (list_is_full and ends[end] == 1):
                cause = f"unknown station {end!r}, in neither the stations nor the stops"
                yield Fault("tracks", i, column, cause + did_you_mean(end, listed))
    unlisted = confirmed.difference(listed)
    for i, station in enumerate(scenario.stations):
        if station.id not in ends and (meant := misspelling_of(station.id, unlisted)):
            yield Fault("stations", i, "station", f"no track reaches {station.id!r}; did you mean {meant!r}?")


def type_slips(scenario: Scenario) -> Iterator[Fault]:
    """A run time or headway for a misspelt type would never apply. A type with no trains is no slip."""
    used = {train.train_type for train in scenario.trains}
    folded = {fold(kind): kind for kind in sorted(used)}
    for track, kind in scenario.run_times:
        if kind not in used and fold(kind) in folded:
            cause = f"unknown train type {kind!r}; did you mean {folded[fold(kind)]!r}?"
            yield Fault("run_times", (track, kind), "train_type", cause)
    known = used | {kind for _, kind in scenario.run_times}
    unknown = {kind for key in scenario.headways for kind in key[1:3]} - known
    meant = {kind: misspelling_of(kind, used) for kind in unknown}
    for key in scenario.headways:
        for column, kind in (("first_type", key.first_type), ("second_type", key.second_type)):
            if meant.get(kind):
                cause = f"unknown train type {kind!r}; did you mean {meant[kind]!r}?"
                yield Fault("headways", key, column, cause)


def delay_slips(scenario: Scenario) -> Iterator[Fault]:
    """A type that has only run times is no slip: a study may add its trains."""
    known = train_types(scenario)
    for field, kind, _ in delay_settings(scenario.delays):
        if kind is not None and kind not in known:
            cause = f"no train has the type {kind!r}{did_you_mean(kind, sorted(known))}"
            yield Fault(SETTINGS, setting_name(field, kind), None, cause)
