"""Reads a planner's timetable: one row for each run over a track, or for each call at a station."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from trackalloc.analysis.verification.rules import Rules
from trackalloc.errors import Problem
from trackalloc.formats.spreadsheets.matching import ListedRun, Matcher, Mismatch
from trackalloc.formats.spreadsheets.write import SHEET, TEXT_MARK
from trackalloc.scenario.limits import HORIZON_HOURS
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.tables import Column, Findings, Row, Table, cells, read_table
from trackalloc.scenario.tables.sheet import Cell, refuse
from trackalloc.scenario.times import DAY_S
from trackalloc.scenario.timetable import Leg, Timetable

_ORDERS = ("sequence", "leg")
# Written by `export`, or found in a scenario's stops or in the results, and of no use here.
_UNUSED = ("train_type", "buffer_minutes", "min_dwell", "run_time", "scenario")


def read_timetable(path: Path, rules: Rules, encoding: str | None = None) -> tuple[Timetable, list[Problem]]:
    """Returns warnings too. Raises `InputError` for rows that cannot be placed on the network."""
    findings = Findings()
    table = read_table(
        path, _columns(rules, marked=path.suffix.lower() != ".xlsx"), findings, SHEET, encoding
    )
    findings.raise_problems()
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
                rounded += _settle_times(rows, rules)
                hops = _hops_of_calls(rows) if "station" in table.columns else map(_hop_of_run, rows)
                legs += Matcher(rules, i).legs(hops)
            except Mismatch as fault:
                findings.problems.append(Problem(f"train {train.id} {fault.cause}", table.file, fault.line))
    findings.raise_problems()
    if rounded:
        cause = f"times are rounded to steps of {rules.step_s} seconds, {len(rounded):,} in all from here on"
        findings.warnings.append(Problem(cause, table.file, min(rounded)))
    return Timetable.from_legs(rules.scenario, legs), findings.doubts + findings.warnings


def _columns(rules: Rules, marked: bool) -> list[Column]:
    """`marked`: names may carry the mark with which `export` keeps them text."""
    scenario = rules.scenario

    def named(column: str, noun: str, known: set[str], *aliases: str) -> Column:
        def parse(cell: Cell) -> str:
            name = cells.text(cell)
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
        *(Column(name, _clock, optional=True) for name in ("departure", "arrival")),
        *(Column(name, _seconds, optional=True) for name in ("departure_s", "arrival_s")),
        *(Column(name, cells.number, optional=True) for name in _ORDERS),
        *(Column(name, str, optional=True) for name in ("solution", *_UNUSED)),
    ]


def _clock(cell: Cell) -> int:
    if isinstance(cell, str) and cell.startswith("-"):
        return _seconds(-cells.clock(cell[1:]))
    return _seconds(cells.clock(cell))


def _seconds(cell: Cell) -> int:
    if abs(seconds := cells.whole_number(cell)) > 2 * HORIZON_HOURS * 3600:
        raise ValueError(f"lies more than {2 * HORIZON_HOURS} hours from midnight")
    return seconds


def _check_layout(table: Table) -> None:
    columns = set(table.columns)
    ends = columns & {"from_station", "to_station"}
    if not columns & {"departure", "departure_s"}:
        refuse("needs a column departure", table.file)
    if "station" in columns and ends:
        refuse(f"has both station and {min(ends)}; a row is either a call or a run", table.file)
    if not columns & {"station", "track"} and len(ends) < 2:
        refuse("needs a column station, or track, or both from_station and to_station", table.file)
    if len(solutions := {row.values.get("solution") for row in table.rows}) > 1:
        refuse(f"holds {len(solutions)} solutions; keep the rows of one", table.file)


def _in_travel_order(rows: list[Row]) -> list[Row]:
    """By sequence where given. Else by time, so that a sheet may be sorted at will, unless times wrap."""
    for row in rows:
        for name in ("arrival", "departure"):
            seconds = row.values.get(f"{name}_s")
            if seconds is not None and row.values.setdefault(name, seconds) != seconds:
                raise Mismatch(f"has a {name} and a {name}_s that differ", row.line)
    for name in _ORDERS:
        if all(name in row.values for row in rows):
            return sorted(rows, key=lambda row: row.values[name])
    times = [row.values.get("departure", row.values.get("arrival")) for row in rows]
    known = [time for time in times if time is not None]
    if len(known) < len(rows) or any(b < a - DAY_S // 2 for a, b in pairwise(known)):
        return rows
    return [rows[k] for k in sorted(range(len(rows)), key=known.__getitem__)]


def _settle_times(rows: list[Row], rules: Rules) -> list[int]:
    """Rounds to steps and carries times past midnight. Returns the line of each time that was rounded."""
    rounded, latest = [], None
    for row in rows:
        for name in ("arrival", "departure")[:: 1 if "station" in row.values else -1]:
            if (time_s := row.values.get(name)) is not None:
                while latest is not None and time_s < latest - DAY_S // 2:
                    time_s += DAY_S
                latest = row.values[name] = rules.clock_s(time_s)
                rounded += [row.line] * (latest != time_s)
    return rounded


def _hop_of_run(row: Row) -> ListedRun:
    get = row.values.get
    if "departure" not in row.values:
        raise Mismatch("has no departure", row.line)
    if "track" not in row.values and None in (get("from_station"), get("to_station")):
        raise Mismatch("has neither a track nor both its stations", row.line)
    return ListedRun(
        row.line,
        get("from_station"),
        get("to_station"),
        get("track"),
        row.values["departure"],
        get("arrival"),
    )


def _hops_of_calls(rows: list[Row]) -> Iterator[ListedRun]:
    """A row's track is the one on which the train arrives. Rows with no time in mid-journey are passed."""
    for row in rows:
        if "station" not in row.values:
            raise Mismatch("has no station", row.line)
    if len(rows) < 2:
        raise Mismatch("has only one row; leave it out if it does not run", rows[0].line)
    timed = [row for row in rows[1:-1] if row.values.keys() & {"arrival", "departure"}]
    for before, row in pairwise([rows[0], *timed, rows[-1]]):
        departure_s = before.values.get("departure", before.values.get("arrival"))
        if departure_s is None:
            raise Mismatch("has no departure", before.line)
        start, end, get = before.values["station"], row.values["station"], row.values.get
        yield ListedRun(row.line, start, end, get("track"), departure_s, get("arrival"))
