"""Reads a scenario from a folder of tables."""

import csv
import tomllib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

from trackalloc.errors import InputError
from trackalloc.scenario.model import HeadwayKey, Scenario, Settings, Station, Stop, Track, Train
from trackalloc.scenario.validate import validate


def is_scenario(path: str | Path) -> bool:
    return (Path(path) / "tracks.csv").is_file()


def read_scenario(path: str | Path, **overrides: Any) -> Scenario:
    folder = Path(path)
    if not is_scenario(folder):
        raise InputError(f"{folder} has no tracks.csv")

    def rows(name: str) -> list[dict[str, str]]:
        file = folder / f"{name}.csv"
        return list(csv.DictReader(file.read_text("utf-8").splitlines())) if file.exists() else []

    def get(row: dict[str, str], column: str, default: Any = None, parse: Any = float) -> Any:
        return parse(row[column]) if row.get(column) else default

    def clock(text: str) -> int:
        return sum(int(part) * unit for part, unit in zip(text.split(":"), (3600, 60, 1), strict=False))

    toml = folder / "scenario.toml"
    given = tomllib.loads(toml.read_text("utf-8")) if toml.exists() else {}
    title = given.pop("name", None)
    settings = Settings(**given | {k: v for k, v in overrides.items() if v is not None})
    tracks = [
        Track(r["track"], r["from"], r["to"], get(r, "headway"), r.get("bidirectional") == "yes")
        for r in rows("tracks")
    ]
    stations = {
        r["station"]: Station(
            r["station"], r.get("name") or None, get(r, "lat"), get(r, "lon"), get(r, "capacity", None, int)
        )
        for r in rows("stations")
    }
    for track in tracks:
        for end in (track.from_station, track.to_station):
            stations.setdefault(end, Station(end))
    stops = defaultdict(list)
    for r in sorted(rows("stops"), key=lambda r: get(r, "sequence", 0)):
        times = get(r, "arrival", None, clock), get(r, "departure", None, clock)
        stops[r["train"]].append(Stop(r["station"], *times, get(r, "min_dwell"), get(r, "run_time")))
    trains = [
        Train(
            r["train"],
            r["train_type"],
            tuple(stops[r["train"]]),
            get(r, "value", 1000.0),
            get(r, "max_early", 10.0),
            get(r, "max_late", 10.0),
            get(r, "penalty", 1.0),
            r.get("mandatory") == "yes",
        )
        for r in rows("trains")
    ]
    scenario = Scenario(
        folder.resolve().name,
        tuple(stations.values()),
        tuple(tracks),
        tuple(trains),
        {(r["track"], r["train_type"]): float(r["minutes"]) for r in rows("run_times")},
        {
            HeadwayKey(r["track"], r["first_type"], r["second_type"], r.get("opposing") == "yes"): float(
                r["minutes"]
            )
            for r in rows("headways")
        },
        replace(settings, measure="shortfall" if settings.measure == "shortfall" else "buffer"),
        title,
    )
    validate(scenario)
    return scenario
