"""Joins parsed tables into a scenario, and remembers the row from which each item came."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from trackalloc.errors import Problem
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.checks.validate import Fault
from trackalloc.scenario.model import Closure, HeadwayKey, Link, Scenario, Station, Stop, Track, Train
from trackalloc.scenario.reading.columns import train_fields
from trackalloc.scenario.spelling import did_you_mean_train
from trackalloc.scenario.tables.diagnostics import MAX_PROBLEMS, Diagnostics
from trackalloc.scenario.tables.table import Row, Table
from trackalloc.scenario.times import DAY_S, hard_time, next_day

_MAX_HINTS = 50  # each one searches all trains


class ScenarioBuilder:
    """Builds `scenario` from as many rows as can be used, so that one bad field hides no other problem.

    A bad field gets the stand-in value that causes the fewest further faults. `incomplete` names the tables
    that lost a row, and those that could not be read at all, which are None in `tables`.
    """

    def __init__(self, name: str, tables: Mapping[str, Table | None], diagnostics: Diagnostics) -> None:
        self.tables, self._diagnostics = tables, diagnostics
        self.incomplete = {name for name, table in tables.items() if table is None}
        self._origins: dict[tuple[str, Any], Row] = {}
        self._stop_origins: list[list[Row]] = []
        tracks = tuple(self._tracks())
        self.scenario = Scenario(
            name,
            self._stations(tracks),
            tracks,
            self._trains(),
            self._minutes("run_times", ["track", "train_type"]),
            {HeadwayKey(*key): m for key, m in self._minutes("headways", HeadwayKey._fields).items()},
            links=tuple(self._links()),
            closures=tuple(self._closures()),
        )

    def origin(self, fault: Fault) -> Row | None:
        """The row of a table to which a fault refers, or None if the item has no row."""
        if fault.table == "stops":
            return self._stop_origins[fault.row[0]][fault.row[1]]
        return self._origins.get((fault.table, fault.row))

    def _rows(self, table: str, *needed: str) -> Iterator[Row]:
        """Yields the rows of a table in which none of the `needed` columns is bad."""
        for row in stoppable(found.rows) if (found := self.tables.get(table)) else ():
            if row.bad and any(column in row.bad for column in needed):
                self.incomplete.add(table)
            else:
                yield row

    def _unique_rows(self, table: str, key: Sequence[str], *needed: str) -> dict[Any, Row]:
        """The usable rows by their values in the `key` columns. Reports each row that repeats a key."""
        unique: dict[tuple[Any, ...], Row] = {}
        for row in self._rows(table, *key, *needed):
            values = tuple(row.values.get(column, False) for column in key)
            if (first := unique.setdefault(values, row)) is not row:
                what = ", ".join(f"{c} {v!r}" for c, v in zip(key, values, strict=True) if isinstance(v, str))
                self._report(table, row, key[0], f"duplicate {what}, already given on line {first.line}")
        return unique

    def _report(self, table: str, row: Row, column: str, cause: str) -> None:
        if (found := self.tables[table]) and len(self._diagnostics.problems) < MAX_PROBLEMS:
            self._diagnostics.problems.append(Problem(cause, found.file, row.line, column))

    def _tracks(self) -> Iterator[Track]:
        for i, row in enumerate(self._unique_rows("tracks", ["track"], "from", "to").values()):
            self._origins["tracks", i] = row
            values = row.values
            both_ways = values.get("bidirectional", "bidirectional" in row.bad)
            yield Track(values["track"], values["from"], values["to"], values.get("headway"), both_ways)

    def _stations(self, tracks: Sequence[Track]) -> tuple[Station, ...]:
        """The listed stations, followed by the other ends of tracks."""
        stations = {}
        for i, row in enumerate(self._unique_rows("stations", ["station"]).values()):
            self._origins["stations", i] = row
            details = map(row.values.get, ("name", "lat", "lon", "capacity"))
            stations[row.values["station"]] = Station(row.values["station"], *details)
        for track in tracks:
            for end in track.ends:
                stations.setdefault(end, Station(end))
        return tuple(stations.values())

    def _minutes(self, table: str, columns: Sequence[str]) -> dict[Any, float]:
        """The run times or the headways, by their values in these columns."""
        rows = self._unique_rows(table, columns)
        self._origins.update(((table, key), row) for key, row in rows.items())
        return {key: row.values.get("minutes", 1.0) for key, row in rows.items()}

    def _links(self) -> Iterator[Link]:
        for i, row in enumerate(self._rows("links", "kind", "first_train", "second_train")):
            self._origins["links", i] = row
            yield Link(**row.values)

    def _closures(self) -> Iterator[Closure]:
        for i, row in enumerate(self._rows("closures", "track", "start", "end")):
            self._origins["closures", i] = row
            start_s = row.values["start"]
            yield Closure(row.values["track"], start_s, next_day(row.values["end"], start_s))

    def _trains(self) -> tuple[Train, ...]:
        rows = {train: row for (train,), row in self._unique_rows("trains", ["train"]).items()}
        stop_rows = self._stop_rows(rows)
        trains = []
        for i, (train, stops) in enumerate(stop_rows.items()):
            row = self._origins["trains", i] = rows.get(train, Row(0, {}, []))
            if "train_type" not in row.values:
                self.incomplete.add("trains")
            stops = self._in_sequence(train, stops)
            self._stop_origins.append(stops)
            fields = train_fields({"train_type": "", **row.values})
            trains.append(Train(train, stops=_stops(stops), **fields))
        return tuple(trains)

    def _stop_rows(self, trains: Mapping[str, Row]) -> dict[str, list[Row]]:
        """Groups the rows of the stops by train, and reports those of unknown trains."""
        stops: dict[str, list[Row]] = {train: [] for train in trains}
        hints: dict[str, str] = {}
        for row in self._rows("stops", "train", "station"):
            train = row.values["train"]
            if train in stops or "trains" in self.incomplete:
                stops.setdefault(train, []).append(row)
                continue
            if train not in hints and len(hints) < _MAX_HINTS:
                hints[train] = did_you_mean_train(train, trains)
            self._report("stops", row, "train", f"unknown train {train!r}{hints.get(train, '')}")
        return stops

    def _in_sequence(self, train: str, rows: list[Row]) -> list[Row]:
        """Sorts a train's rows by the column `sequence` if all have one, and reports bad numbers in it."""
        numbered = [row for row in rows if "sequence" in row.values]
        lines: dict[float, int] = {}
        for row in rows if numbered else ():
            number = row.values.get("sequence")
            if number is None:
                if "sequence" not in row.bad:
                    self._report("stops", row, "sequence", f"is empty, but other stops of {train!r} have one")
            elif number < 0:
                self._report("stops", row, "sequence", f"{number:g} is negative; it must be 0 or more")
            elif (first := lines.setdefault(number, row.line)) != row.line:
                self._report("stops", row, "sequence", f"duplicate {number:g}, already given on line {first}")
        return sorted(rows, key=lambda row: row.values["sequence"]) if len(numbered) == len(rows) else rows


def _stops(rows: Sequence[Row]) -> tuple[Stop, ...]:
    """A train's stops, with its times carried past midnight."""
    stops = []
    previous = 0
    first_wish = rows[0].values.get("departure", 0) if rows else 0
    for k, (_, values, bad) in enumerate(rows):
        arrival = values.get("arrival") if k > 0 else None
        departure = values.get("departure") if k < len(rows) - 1 else None
        if arrival is not None:
            previous = arrival = _past_midnight(arrival, previous)
        if departure is not None:
            previous = departure = _past_midnight(departure, previous)
        run_time = 1.0 if "run_time" in bad else values.get("run_time")
        max_dwell = values.get("max_dwell")
        min_dwell = 0.0 if "min_dwell" in bad else values.get("min_dwell")
        hard = [hard_time(values.get(c), first_wish) for c in ("earliest_departure", "latest_arrival")]
        stops.append(Stop(values["station"], arrival, departure, min_dwell, run_time, max_dwell, *hard))
    return tuple(stops)


def _past_midnight(seconds: int, previous: int) -> int:
    """Moves a time that steps back to the next day, so that 00:10 after 23:50 is 24:10.

    If that would leap more than 12 hours, the time is more likely a typo. It then stays, and is reported.
    """
    leap = (seconds - previous) % DAY_S
    return previous + leap if seconds < min(previous, DAY_S) and leap <= DAY_S // 2 else seconds
