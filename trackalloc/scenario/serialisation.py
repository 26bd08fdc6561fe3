"""Converts a scenario to and from the JSON that is stored with its results, and hashes it."""

import datetime as dt
import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cache
from typing import Any

from trackalloc.errors import InputError
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.model import (
    Closure,
    Delays,
    HeadwayKey,
    KeptRun,
    Link,
    Scenario,
    Settings,
    Station,
    Stop,
    Track,
    Train,
)

FORMAT = 2
"""Format 1 only lacks optional keys (links, closures, delays and some fields), so one reader serves both."""

_OMITTED_DEFAULTS: dict[str, Any] = {"journey_penalty": 0.0, "kept": ()}
"""Fields that are left out while they have these values.

A new field whose default is not None belongs here, or it would change the hash of every stored scenario.
"""


def to_json(scenario: Scenario) -> str:
    """The scenario as JSON, in the current `FORMAT`."""
    document = {"format": FORMAT, "name": scenario.name, "title": scenario.title, **_content(scenario)}
    document |= {key: str(value) for key in ("date", "timezone") if (value := getattr(scenario, key))}
    if scenario.delays != Delays():
        document["delays"] = _record(scenario.delays)
    return json.dumps(document, separators=(",", ":"))


def from_json(text: str) -> Scenario:
    """The inverse of `to_json`. Raises `InputError` for damaged text or an unknown format."""
    try:
        document = json.loads(text)
        if document["format"] not in range(1, FORMAT + 1):
            raise InputError(f"the stored scenario has format {document['format']}; upgrade trackalloc")
        return Scenario(
            name=document["name"],
            title=document["title"],
            date=dt.date.fromisoformat(document["date"]) if "date" in document else None,
            timezone=document.get("timezone"),
            settings=Settings(**document["settings"]),
            stations=tuple(Station(**station) for station in document["stations"]),
            tracks=tuple(Track(**track) for track in document["tracks"]),
            trains=tuple(map(_train_from, stoppable(document["trains"]))),
            run_times={(track, kind): minutes for track, kind, minutes in document["run_times"]},
            headways={HeadwayKey(*key): minutes for *key, minutes in document["headways"]},
            links=tuple(Link(**link) for link in document.get("links", ())),
            closures=tuple(Closure(**closure) for closure in document.get("closures", ())),
            delays=Delays(**document.get("delays", {})),
        )
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"the stored scenario is damaged ({type(error).__name__}: {error})") from error


def _train_from(record: dict[str, Any]) -> Train:
    stops = tuple(Stop(**stop) for stop in record["stops"])
    kept = tuple(KeptRun(*run) for run in record.get("kept", ()))
    return replace(Train(**record), stops=stops, kept=kept)


def input_hash(scenario: Scenario) -> str:
    """A hash of the scenario's tables and settings, which shows whether stored results still belong to it.

    It ignores the name, title, date, time zone and operators, and how the files spell their values. It covers
    the delays only under the measure "delay".
    """
    content = _content(scenario)
    for train in content["trains"]:
        train.pop("operator", None)
    if scenario.settings.measure == "delay":
        content["delays"] = _record(scenario.delays)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def _content(scenario: Scenario) -> dict[str, Any]:
    """The tables and settings, which both the JSON and the hash hold."""
    optional: dict[str, tuple[Link | Closure, ...]] = {"links": scenario.links, "closures": scenario.closures}
    return {
        "settings": _record(scenario.settings),
        "stations": [_record(station) for station in scenario.stations],
        "tracks": [_record(track) for track in scenario.tracks],
        "trains": [_record(train) for train in stoppable(scenario.trains)],
        "run_times": sorted([*key, float(minutes)] for key, minutes in scenario.run_times.items()),
        "headways": sorted([*key, float(minutes)] for key, minutes in scenario.headways.items()),
        **{name: [_record(item) for item in items] for name, items in optional.items() if items},
    }


def _record(item: Settings | Delays | Station | Track | Train | Stop | Link | Closure) -> dict[str, Any]:
    """The fields that are set, each converted to its declared type, so that 20 and 20.0 hash alike."""
    kind: Any = type(item)
    return {
        name: convert(value)
        for name, default, convert in _fields(kind)
        if (value := getattr(item, name)) is not None and value != default
    }


@cache
def _fields(kind: Any) -> list[tuple[str, Any, Any]]:
    """For each field of a dataclass: its name, the value at which it is left out, and its converter."""
    return [(f.name, _OMITTED_DEFAULTS.get(f.name), _CONVERTERS.get(f.type, str)) for f in fields(kind)]


_CONVERTERS: dict[Any, Any] = {
    bool: bool,
    int: int,
    int | None: int,
    float: float,
    float | None: float,
    Mapping[str, float]: lambda values: {key: float(value) for key, value in values.items()},
    tuple[KeptRun, ...]: list,
    tuple[Stop, ...]: lambda stops: [_record(stop) for stop in stops],
}
