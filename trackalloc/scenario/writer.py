"""Writes a scenario as a folder of CSV tables and a `scenario.toml`."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, astuple
from itertools import chain, compress
from pathlib import Path

from trackalloc.errors import InputError, TrackallocError
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.delays import DELAYS, delay_settings, train_types
from trackalloc.scenario.model import Delays, Scenario, Stop, Train
from trackalloc.scenario.reading.columns import REQUIRED_TABLES, TABLES
from trackalloc.scenario.times import format_clock


def write_scenario(scenario: Scenario, folder: str | Path) -> None:
    """Validates a scenario and writes it as CSV tables into a new or empty folder.

    Raises `InputError` if the folder holds anything but these same files. Nothing is ever replaced.
    """
    validate(scenario)
    if kept := next((train.id for train in scenario.trains if train.kept), None):
        raise InputError(
            f"train {kept!r} is kept to a timetable, which cannot be written in a scenario's files"
        )
    write_new_files(Path(folder), scenario_files(scenario))


def scenario_files(scenario: Scenario) -> dict[str, bytes]:
    """The content of each file of a scenario, by file name."""
    # The values of each row are in the order of the columns in `TABLES`.
    tables: dict[str, list[tuple[object, ...]]] = {
        "stations": list(map(astuple, scenario.stations)),
        "tracks": list(map(astuple, scenario.tracks)),
        "run_times": [(*key, minutes) for key, minutes in scenario.run_times.items()],
        "headways": [(*key, minutes) for key, minutes in scenario.headways.items()],
        "trains": list(map(_train_row, scenario.trains)),
        "stops": [_stop_row(train, stop) for train in scenario.trains for stop in train.stops],
        "links": list(map(astuple, scenario.links)),
        "closures": [(c.track, _clock(c.start_s), _clock(c.end_s)) for c in scenario.closures],
    }
    files = {"scenario.toml": _settings_toml(scenario).encode()}
    for table, rows in tables.items():
        if rows or table in ("stations", *REQUIRED_TABLES):
            files[f"{table}.csv"] = _table_csv(table, rows)
    return files


def write_new_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Writes all the files into a new or empty folder, or none of them if one fails.

    A folder that already holds exactly these files is left as it is.
    """
    if not needs_writing(folder, files):
        return
    with _writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            for name, content in files.items():
                (folder / name).write_bytes(content)
        except BaseException:
            # A folder that lacks some tables could be mistaken for a whole scenario.
            for name in files:
                (folder / name).unlink(missing_ok=True)
            raise


def needs_writing(folder: Path, files: Mapping[str, bytes]) -> bool:
    """Whether the files have yet to be written. Raises `InputError` if the folder holds anything else."""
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
    """Turns an `OSError` into an error for the user."""
    try:
        yield
    except OSError as error:
        raise TrackallocError(f"cannot write {error.filename or folder}: {error.strerror}") from error


def _train_row(t: Train) -> tuple[object, ...]:
    terms = t.value, t.max_early_minutes, t.max_late_minutes, t.penalty, t.mandatory
    return t.id, t.train_type, *terms, t.journey_penalty or None, t.operator


def _stop_row(train: Train, s: Stop) -> tuple[object, ...]:
    wishes = _clock(s.arrival_s), _clock(s.departure_s)
    hard = s.max_dwell_minutes, _clock(s.earliest_departure_s), _clock(s.latest_arrival_s)
    return train.id, s.station, *wishes, s.min_dwell_minutes, s.run_time_minutes, *hard


def _settings_toml(scenario: Scenario) -> str:
    values = {"name": scenario.title, "date": scenario.date, "timezone": scenario.timezone}
    values |= asdict(scenario.settings)
    lines = [f"{key} = {_toml_value(value)}" for key, value in values.items() if value is not None]
    if scenario.delays != Delays():
        lines += ["", f"[{DELAYS}]"]
        known = train_types(scenario)  # a study may have dropped a type, and the reader would refuse it
        for field, train_type, value in delay_settings(scenario.delays):
            if train_type is None or train_type in known:
                key = field if train_type is None else f"{field}.{_toml_value(train_type)}"
                lines.append(f"{key} = {_toml_value(value)}")
    return "\n".join(lines) + "\n"


def _toml_value(value: object) -> str:
    if not isinstance(value, str):
        return _field_text(value)
    # A JSON string is a TOML string, once DEL is escaped too.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def csv_table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> bytes:
    """Returns a table as a CSV file in UTF-8."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(chain([header], rows))
    return text.getvalue().encode()


def _table_csv(table: str, rows: Iterable[Iterable[object]]) -> bytes:
    """One of a scenario's tables as CSV. A lenient column is left out if it is empty in every row."""
    columns = [column for column in TABLES[table] if column.name != "sequence"]
    names, fields = [column.name for column in columns], [list(map(_field_text, row)) for row in rows]
    kept = [not column.lenient or any(row[k] for row in fields) for k, column in enumerate(columns)]
    return csv_table(compress(names, kept), (compress(row, kept) for row in fields))


def _field_text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return str(float(value)).removesuffix(".0")
    return "" if value is None else str(value)


def _clock(seconds: int | None) -> str | None:
    return None if seconds is None else format_clock(seconds)
