"""A scenario as JSON, for storing it beside its results and noticing when it has changed."""

import hashlib
import json
from dataclasses import fields
from typing import Any

from trackalloc.errors import InputError
from trackalloc.scenario.model import HeadwayKey, Scenario, Settings, Station, Stop, Track, Train

FORMAT = 1


def to_json(scenario: Scenario) -> str:
    document = {"format": FORMAT, "name": scenario.name, "title": scenario.title, **_content(scenario)}
    return json.dumps(document, separators=(",", ":"))


def from_json(text: str) -> Scenario:
    """The inverse of `to_json`."""
    try:
        document = json.loads(text)
        if document["format"] != FORMAT:
            raise InputError(f"the stored scenario has format {document['format']}; upgrade trackalloc")
        return Scenario(
            name=document["name"],
            title=document["title"],
            settings=Settings(**document["settings"]),
            stations=tuple(Station(**station) for station in document["stations"]),
            tracks=tuple(Track(**track) for track in document["tracks"]),
            trains=tuple(
                Train(**train | {"stops": tuple(Stop(**stop) for stop in train["stops"])})
                for train in document["trains"]
            ),
            run_times={(track, kind): minutes for track, kind, minutes in document["run_times"]},
            headways={HeadwayKey(*key): minutes for *key, minutes in document["headways"]},
        )
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"the stored scenario is damaged ({type(error).__name__}: {error})") from error


def input_hash(scenario: Scenario) -> str:
    """A digest of the tables and settings. The name, the title and the files' spelling play no part."""
    return hashlib.sha256(json.dumps(_content(scenario), sort_keys=True).encode()).hexdigest()[:32]


def _content(scenario: Scenario) -> dict[str, Any]:
    return {
        "settings": _record(scenario.settings),
        "stations": [_record(station) for station in scenario.stations],
        "tracks": [_record(track) for track in scenario.tracks],
        "trains": [_record(train) for train in scenario.trains],
        "run_times": sorted([*key, float(minutes)] for key, minutes in scenario.run_times.items()),
        "headways": sorted([*key, float(minutes)] for key, minutes in scenario.headways.items()),
    }


def _record(item: Settings | Station | Track | Train | Stop) -> dict[str, Any]:
    """The fields that are set, each in its declared type, so that 20 and 20.0 hash alike."""
    record = {}
    for field in fields(item):
        value = getattr(item, field.name)
        if value is not None:
            record[field.name] = _CONVERT.get(field.type, str)(value)
    return record


_CONVERT: dict[Any, Any] = {
    bool: bool,
    int: int,
    int | None: int,
    float: float,
    float | None: float,
    tuple[Stop, ...]: lambda stops: [_record(stop) for stop in stops],
}
