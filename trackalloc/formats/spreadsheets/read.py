"""Reads a planner's timetable, which has a row for each run over a track or for each call at a station."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from trackalloc.analysis.rules import Rules
from trackalloc.errors import Problem
from trackalloc.formats.spreadsheets.track_matching import ListedRun, RowMismatch, TrackMatcher
from trackalloc.formats.spreadsheets.write import SHEET, TEXT_MARK
from trackalloc.scenario.model import HORIZON_HOURS
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.tables.diagnostics import Diagnostics, refuse
from trackalloc.scenario.tables.header import Column
from trackalloc.scenario.tables.parsers import parse_clock, parse_number, parse_text, parse_whole_number
from trackalloc.scenario.tables.sheet import Field
from trackalloc.scenario.tables.table import Row, Table, read_table
from trackalloc.scenario.times import DAY_S, next_day
from trackalloc.scenario.timetable import Leg, Timetable

_ORDER_COLUMNS = ("sequence", "leg")
# These columns are accepted and ignored. An export, a scenario's stops or the results have them.
_IGNORED_COLUMNS = ("train_type", "buffer_minutes", "min_dwell", "run_time", "scenario")


def read_timetable(path: Path, rules: Rules, encoding: str | None = None) -> tuple[Timetable, list[Problem]]:
    """Returns the timetable in a CSV file or a workbook, and the warnings about the file.

    Raises `InputError` for rows that cannot be placed on the network.
    """
    diagnostics = Diagnostics()
    columns = _columns(rules, marked=path.suffix.lower() != ".xlsx")
    table = read_table(path, columns, diagnostics, SHEET, encoding)
    diagnostics.raise_problems()
    _check_layout(table)
    by_train = defaultdict(list)
    for row in table.rows:
        by_train[row.values["train"]].append(row)
    legs: list[Leg] = []
    rounded: list[int] = []
    for i, train in enumerate(rules.scenario.trains):
        if train.id in by_train:
            try:
                rows = _in_travel_order(by_train[train.id])
                rounded += _round_times(rows, rules)
                runs = _runs_between_calls(rows) if "station" in table.columns else map(_listed_run, rows)
                legs += TrackMatcher(rules, i).legs(runs)
            except RowMismatch as bad:
                diagnostics.problems.append(Problem(f"train {train.id} {bad.cause}", table.file, bad.line))
    diagnostics.raise_problems()
    if rounded:
        extent = f"{len(rounded):,}, starting on this line"
        cause = f"times are rounded to steps of {rules.step_s} seconds ({extent})"
        diagnostics.warnings.append(Problem(cause, table.file, min(rounded)))
    return Timetable.from_legs(rules.scenario, legs), diagnostics.urgent_warnings + diagnostics.warnings


def _columns(rules: Rules, marked: bool) -> list[Column]:
    """Returns the columns that the file may have. If `marked`, a name may start with `TEXT_MARK`."""
    scenario = rules.scenario

    def named(column: str, noun: str, known: set[str], *aliases: str) -> Column:
        def parse(field: Field) -> str:
            name = parse_text(field)
            if marked and name.startswith(TEXT_MARK) and name[1:] in known:
                return name[1:]
            if name not in known:
                raise ValueError(f"the scenario has no {noun} {name!r}{did_you_mean(name, sorted(known))}")
            return name

        return Column(column, parse, optional=column != "train", aliases=aliases)

    stations = {station.id for station in scenario.stations}
    return [
        named("train", "train", {train.id for train in scenario.trains}),
        named("track", "track", {track.id for track in scenario.tracks}),
        named("station", "station", stations),
        named("from_station", "station", stations, "from"),
        named("to_station", "station", stations, "to"),
        *(Column(name, _parse_clock, optional=True) for name in ("departure", "arrival")),
        *(Column(name, _parse_seconds, optional=True) for name in ("departure_s", "arrival_s")),
        *(Column(name, parse_number, optional=True) for name in _ORDER_COLUMNS),
        *(Column(name, str, optional=True) for name in ("solution", *_IGNORED_COLUMNS)),
    ]


def _parse_clock(field: Field) -> int:
    """Parses a clock time, which is negative before the day's midnight."""
    if isinstance(field, str) and field.startswith("-"):
        return _parse_seconds(-parse_clock(field[1:]))
    return _parse_seconds(parse_clock(field))


def _parse_seconds(field: Field) -> int:
    if abs(seconds := parse_whole_number(field)) > 2 * HORIZON_HOURS * 3600:
        raise ValueError(f"lies more than {2 * HORIZON_HOURS} hours from midnight")
    return seconds


def _check_layout(table: Table) -> None:
    """Refuses a table whose columns describe neither runs nor calls, or that has several timetables."""
    columns = set(table.columns)
    ends = columns & {"from_station", "to_station"}
    if not columns & {"departure", "departure_s"}:
        refuse("needs a column named departure", table.file)
    if "station" in columns and ends:
        refuse(f"has both the columns station and {min(ends)}; list either calls or runs", table.file)
    if not columns & {"station", "track"} and len(ends) < 2:
        refuse("needs a column station or track, or the two columns from_station and to_station", table.file)
    if len(solutions := {row.values.get("solution") for row in table.rows}) > 1:
        refuse(f"holds {len(solutions)} solutions; keep the rows of only one", table.file)


def _in_travel_order(rows: list[Row]) -> list[Row]:
    """Returns a train's rows in travel order, with times in seconds copied to the clock columns.

    A column `sequence` or `leg` decides. Otherwise the times do, so that a sheet may be sorted in any way. If
    a time is missing or the times wrap at midnight, the rows keep their order.
    """
    for row in rows:
        for name in ("arrival", "departure"):
            seconds = row.values.get(f"{name}_s")
            if seconds is not None and row.values.setdefault(name, seconds) != seconds:
                raise RowMismatch(f"has different times in {name} and {name}_s", row.line)
    for name in _ORDER_COLUMNS:
        if all(name in row.values for row in rows):
            return sorted(rows, key=lambda row: row.values[name])
    times = [row.values.get("departure", row.values.get("arrival")) for row in rows]
    known = [time for time in times if time is not None]
    if len(known) < len(rows) or any(b < a - DAY_S // 2 for a, b in pairwise(known)):
        return rows
    return [rows[k] for k in sorted(range(len(rows)), key=known.__getitem__)]


def _round_times(rows: list[Row], rules: Rules) -> list[int]:
    """Rounds to steps and carries times past midnight. Returns the line of each time that was rounded."""
    rounded, latest = [], None
    for row in rows:
        for name in ("arrival", "departure") if "station" in row.values else ("departure", "arrival"):
            if (time_s := row.values.get(name)) is not None:
                if latest is not None:
                    time_s = next_day(time_s, latest - DAY_S // 2)
                latest = row.values[name] = rules.clock_s(time_s)
                if latest != time_s:
                    rounded.append(row.line)
    return rounded


def _listed_run(row: Row) -> ListedRun:
    start, end, track = map(row.values.get, ("from_station", "to_station", "track"))
    if "departure" not in row.values:
        raise RowMismatch("has no departure", row.line)
    if track is None and None in (start, end):
        raise RowMismatch("has neither a track nor both its stations", row.line)
    return ListedRun(row.line, start, end, track, row.values["departure"], row.values.get("arrival"))


def _runs_between_calls(rows: list[Row]) -> Iterator[ListedRun]:
    """Yields the runs between rows that are calls. A row's track is the one that the train arrives on.

    A row without a time is skipped, unless it is the first or the last.
    """
    for row in rows:
        if "station" not in row.values:
            raise RowMismatch("has no station", row.line)
    if len(rows) < 2:
        raise RowMismatch("has only one row; leave it out if it does not run", rows[0].line)
    timed = [row for row in rows[1:-1] if row.values.keys() & {"arrival", "departure"}]
    for before, row in pairwise([rows[0], *timed, rows[-1]]):
        departure_s = before.values.get("departure", before.values.get("arrival"))
        if departure_s is None:
            raise RowMismatch("has no departure", before.line)
        start, end, get = before.values["station"], row.values["station"], row.values.get
        yield ListedRun(row.line, start, end, get("track"), departure_s, get("arrival"))
