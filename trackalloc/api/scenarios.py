"""Builds and checks scenarios. Light to import, since `check` should be quick."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trackalloc.errors import InputError, Problem
from trackalloc.scenario import reader
from trackalloc.scenario.display import Tabular, arrow_table, count
from trackalloc.scenario.faults import Fault
from trackalloc.scenario.frames import frame_parts
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.source import scenarios_in

if TYPE_CHECKING:
    import pyarrow as pa


def scenario_from_tables(
    name: str,
    *,
    tracks: Any,
    trains: Any,
    stops: Any,
    stations: Any = None,
    run_times: Any = None,
    headways: Any = None,
    links: Any = None,
    closures: Any = None,
    **settings: Any,
) -> Scenario:
    """From Arrow tables, pandas or Polars frames, or lists of dicts, with the columns of the files.

    `settings` are those of `scenario.toml`, with `title` for its `name` and a dict for `delays`. Raises
    `InputError`, whose problems number the rows as in a file: the first is line 2.
    """
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"the name of a scenario must be text, and not empty; it is {name!r:.80}")
    required = {"tracks": tracks, "trains": trains, "stops": stops}
    optional = {"stations": stations, "run_times": run_times, "headways": headways}
    optional |= {"links": links, "closures": closures}
    tables = required | {table: rows for table, rows in optional.items() if rows is not None}
    return reader.scenario_from_parts(name, frame_parts(tables, settings))


@dataclass(frozen=True)
class Check(Tabular):
    """`scenario` is None if there are `problems`. `warnings` are valid, but probably not meant."""

    path: Path
    scenario: Scenario | None = field(repr=False)
    problems: tuple[Problem, ...] = ()
    warnings: tuple[Problem, ...] = ()

    @property
    def ok(self) -> bool:
        return not self.problems

    def to_table(self) -> "pa.Table":
        levels = (("error", self.problems), ("warning", self.warnings))
        rows = ({"level": level, **vars(problem)} for level, problems in levels for problem in problems)
        return arrow_table(rows, level="string", file="string", line="int64", column="string", cause="string")

    def __str__(self) -> str:
        if self.scenario is None:
            return f"{self.path}: not valid, {count(len(self.problems), 'problem')}"
        return f"{self.path}: ok, {self.scenario.describe()}"


def check_scenario(path: str | Path, *, encoding: str | None = None, **settings: Any) -> Check:
    """Reads a scenario as `read_scenario` does, and returns every problem and warning instead of raising."""
    reader.check_overrides(settings)
    try:
        scenario, warnings = reader.check_scenario(path, _obstacles, encoding=encoding, **settings)
    except InputError as error:
        return Check(Path(path), None, error.problems)
    return Check(Path(path), scenario, warnings=tuple(warnings))


def check_all(paths: Iterable[Path], **settings: Any) -> Iterator[Check]:
    """A path may be a folder of scenarios."""
    return (check_scenario(member, **settings) for path in paths for member in scenarios_in(path))


def _obstacles(scenario: Scenario) -> Iterator[Fault]:
    """Spares the other scenarios the import of numpy."""
    stops = (stop for train in scenario.trains for stop in train.stops)
    if scenario.links or scenario.closures or any(stop.has_hard_times for stop in stops):
        from trackalloc.analysis.obstacles import find_obstacles

        yield from find_obstacles(scenario)
