"""Turns the instances of github.com/luteberget/maxsattrainscheduling into scenarios with 1 s steps.

An instance lists each train's runs, with an earliest entry, a least stand before it and a length. A track
holds one train at a time. The cost is the sum of the delays with which trains enter their last tracks.
"""

import csv
import re
from pathlib import Path
from typing import NamedTuple

from trackalloc.scenario.model import Scenario, Settings, Station, Stop, Track, Train

VALUE = 1000
"""Small, so that the solver's relative tolerance stays below a second."""


class Instance(NamedTuple):
    """`unavoidable_s` is the cost without any conflict. The best known cost is optimal if `closed`."""

    name: str
    file: Path
    unavoidable_s: int
    best_s: int
    closed: bool
    zero_runs: int

    def cost(self, scenario: Scenario, profit: float) -> float:
        return VALUE * len(scenario.trains) - profit + self.unavoidable_s


class Row(NamedTuple):
    track: str
    aimed_s: int
    wait_s: int
    earliest_s: int
    run_s: int


def read_index(folder: Path) -> list[Instance]:
    with (folder / "best_known.csv").open() as file:
        return [
            Instance(
                row["name"],
                folder / row["file"],
                int(row["delay_without_conflicts_s"]),
                int(row["upper_s"]),
                row["proven"] == "1",
                int(row["zero_run_times"]),
            )
            for row in csv.DictReader(file)
        ]


def convert(instance: Instance) -> Scenario:
    """A private track at each end makes waiting at the origin free, and carries the only wish that costs."""
    journeys = _read_journeys(instance.file)
    origin_s = 1 - min(rows[0].earliest_s for rows in journeys.values())
    # A run of 0 s takes 1 s here, which can delay every train by that much.
    late_s = instance.best_s - instance.unavoidable_s + instance.zero_runs * len(journeys)
    tracks, run_times, trains = {}, {}, []
    for name, rows in journeys.items():
        ends = [_ends(instance, row.track) for row in rows]
        places = [f"before {name}", *_stations(ends), f"after {name}"]
        ways = [f"into {name}", *(row.track for row in rows), f"out of {name}"]
        for track, a, b, run_s in zip(
            ways, places, places[1:], [1, *(r.run_s for r in rows), 1], strict=False
        ):
            tracks.setdefault(track, Track(track, a, b, bidirectional=True))
            run_times[track, name] = run_s / 60
        stops = _stops(rows, places, origin_s)
        trains.append(Train(name, name, stops, VALUE, 0, late_s / 60, penalty=60, mandatory=True))
    stations = dict.fromkeys(
        end for track in tracks.values() for end in (track.from_station, track.to_station)
    )
    parts = tuple(map(Station, stations)), tuple(tracks.values()), tuple(trains)
    return Scenario(instance.name, *parts, run_times, settings=Settings(step_seconds=1))


def _read_journeys(file: Path) -> dict[str, list[Row]]:
    journeys: dict[str, list[Row]] = {}
    for track, train, *fields in (
        line.split() for line in file.read_text().splitlines() if "RunTime=" in line
    ):
        journeys.setdefault(train, []).append(Row(track, *(int(field.split("=")[1]) for field in fields)))
    return journeys


def _ends(instance: Instance, track: str) -> tuple[str, str]:
    """The instances with longer times name no stations, so those follow from the lines' layouts."""
    if named := re.fullmatch(r".*_(S\d+)_to_(S\d+)X?", track):
        return named[1], named[2]
    number = int(track[1:])
    if "A" in instance.name:
        number = number // 2 + 1 if number < 8 else number - 3
    return f"S{number}", f"S{number + 1}"


def _stations(ends: list[tuple[str, str]]) -> list[str]:
    places = [ends[0][1] if len(ends) > 1 and ends[0][0] in ends[1] else ends[0][0]]
    for a, b in ends:
        places.append(b if places[-1] == a else a)
    return places


def _stops(rows: list[Row], places: list[str], origin_s: int) -> tuple[Stop, ...]:
    stops, ready_s, entry_s = [Stop(places[0], departure_s=origin_s + rows[0].earliest_s - 1)], -origin_s, 0
    for k, (row, place) in enumerate(zip(rows, places[1:], strict=False)):
        wait_s = row.wait_s if k else 0
        stops.append(
            Stop(place, min_dwell_minutes=wait_s / 60, earliest_departure_s=max(origin_s + row.earliest_s, 0))
        )
        entry_s = max(ready_s + wait_s, row.earliest_s)
        ready_s = entry_s + row.run_s
    arrival_s = origin_s + max(rows[-1].aimed_s, entry_s) + max(rows[-1].run_s, 1) + 1
    return *stops, Stop(places[-2]), Stop(places[-1], arrival_s)
