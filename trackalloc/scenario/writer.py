"""Writes a scenario as a folder of clean CSV tables."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, astuple
from itertools import compress
from pathlib import Path

from trackalloc.errors import InputError, TrackallocError
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.delays import SECTION, delay_settings, train_types
from trackalloc.scenario.model import Delays, Scenario, Stop, Train
from trackalloc.scenario.times import format_clock


def write_scenario(scenario: Scenario, folder: str | Path) -> None:
    """Writes into a new or empty folder. Raises `InputError` rather than replace or mix with other files."""
    validate(scenario)
    if kept := next((train.id for train in scenario.trains if train.kept), None):
        raise InputError(f"train {kept!r} is kept to a timetable, which a scenario's files cannot say")
    write_new_files(Path(folder), scenario_files(scenario))


def scenario_files(scenario: Scenario) -> dict[str, bytes]:
    return {name: text.encode() for name, text in _files(scenario)}


def write_new_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Writes all the files or none. A folder that already holds just these is left as it is."""
    if not needs_writing(folder, files):
        return
    with _writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, content in files.items():
                (folder / name).write_bytes(content)
        except BaseException:
            # Half a scenario could pass for a whole one.
            for name in files:
                (folder / name).unlink(missing_ok=True)
            raise


def needs_writing(folder: Path, files: Mapping[str, bytes]) -> bool:
    """False if the folder already holds just these files. Raises `InputError` if it holds anything else."""
    with _writing_to(folder):
        for path in (folder, *folder.parents):
            if path.is_file():
                raise InputError(f"{path} is a file; name a new or empty folder")
        present = list(folder.glob("[!.]*"))
        if not present:
            return True
        if {path.name for path in present} == set(files) and all(
            path.is_file() and path.read_bytes() == files[path.name] for path in present
        ):
            return False
    raise InputError(f"{folder} is not empty, and nothing in it is replaced; name a new or empty folder")


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise TrackallocError(f"cannot write {error.filename or folder}: {error.strerror}") from error


def _files(scenario: Scenario) -> Iterator[tuple[str, str]]:
    yield "scenario.toml", _settings(scenario)
    yield "stations.csv", _csv("station,name,lat,lon,capacity", map(astuple, scenario.stations))
    yield "tracks.csv", _csv("track,from,to,headway,bidirectional", map(astuple, scenario.tracks))
    if scenario.run_times:
        rows = ((*key, minutes) for key, minutes in scenario.run_times.items())
        yield "run_times.csv", _csv("track,train_type,minutes", rows)
    if scenario.headways:
        pairs = ((*key, minutes) for key, minutes in scenario.headways.items())
        yield "headways.csv", _csv("track,first_type,second_type,opposing,minutes", pairs)
    header = "train,train_type,value,max_early,max_late,penalty,mandatory"
    yield "trains.csv", _csv(header, map(_train_row, scenario.trains), "journey_penalty,operator")
    header = "train,station,arrival,departure,min_dwell,run_time"
    stops = (_stop_row(train, stop) for train in scenario.trains for stop in train.stops)
    yield "stops.csv", _csv(header, stops, "max_dwell,earliest_departure,latest_arrival")
    if scenario.links:
        header = "kind,first_train,second_train,station,min_minutes,max_minutes,together"
        yield "links.csv", _csv(header, map(astuple, scenario.links))
    if scenario.closures:
        closures = ((c.track, _clock(c.start_s), _clock(c.end_s)) for c in scenario.closures)
        yield "closures.csv", _csv("track,start,end", closures)


def _train_row(t: Train) -> tuple[object, ...]:
    terms = t.value, t.max_early_minutes, t.max_late_minutes, t.penalty, t.mandatory
    return t.id, t.train_type, *terms, t.journey_penalty or None, t.operator


def _stop_row(train: Train, s: Stop) -> tuple[object, ...]:
    wishes = _clock(s.arrival_s), _clock(s.departure_s)
    hard = s.max_dwell_minutes, _clock(s.earliest_departure_s), _clock(s.latest_arrival_s)
    return train.id, s.station, *wishes, s.min_dwell_minutes, s.run_time_minutes, *hard


def _settings(scenario: Scenario) -> str:
    values = {
        "name": scenario.title,
        "date": scenario.date,
        "timezone": scenario.timezone,
        **asdict(scenario.settings),
    }
    lines = [f"{key} = {_toml(value)}" for key, value in values.items() if value is not None]
    if scenario.delays != Delays():
        lines += ["", f"[{SECTION}]"]
        known = train_types(scenario)  # a study may have dropped a type, and the reader would refuse it
        for field, kind, value in delay_settings(scenario.delays):
            if kind is None or kind in known:
                lines.append(f"{field if kind is None else f'{field}.{_toml(kind)}'} = {_toml(value)}")
    return "\n".join(lines) + "\n"


def _toml(value: object) -> str:
    if not isinstance(value, str):
        return _cell(value)
    # A JSON string is a TOML string, once DEL is escaped too.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _csv(header: str, rows: Iterable[Iterable[object]], where_used: str = "") -> str:
    """The columns `where_used` follow those of the header, and are left out if they are empty."""
    names, cells = header.split(","), [list(map(_cell, row)) for row in rows]
    kept = [True] * len(names)
    for name in where_used.split(",") if where_used else ():
        kept.append(any(row[len(names)] for row in cells))
        names.append(name)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(compress(row, kept) for row in (names, *cells))
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return str(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def _clock(seconds: int | None) -> str | None:
    return None if seconds is None else format_clock(seconds)
