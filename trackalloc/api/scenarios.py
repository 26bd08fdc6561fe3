"""Builds scenarios from tables, and checks scenarios. It loads no solver, so that `check` is quick."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trackalloc.analysis.paths.obstacles import find_obstacles
from trackalloc.errors import InputError, Problem
from trackalloc.graphs.layout import estimate_size
from trackalloc.machine.resources import free_memory, usable_cpus, usable_memory
from trackalloc.scenario.checks.validate import Fault
from trackalloc.scenario.display import Tabular, arrow_table, count
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.reader import check_overrides, read_with_warnings, scenario_from_parts
from trackalloc.scenario.reading.frames import frame_parts
from trackalloc.scenario.reading.source import scenarios_in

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
    """Builds a scenario from tables that have the columns of the scenario's CSV files.

    Each table may be an Arrow table, a pandas or Polars frame, or a list of dicts.

    Args:
        name: The scenario's name in results.
        tracks, trains, stops: The required tables.
        stations, run_times, headways, links, closures: The optional tables.
        settings: The settings of `scenario.toml`. Give its `name` as `title`, and its `delays` as a dict.

    Raises:
        InputError: It lists every problem. Rows are numbered as in a file, so the first is line 2.
    """
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"the name of a scenario must be text, and not empty; it is {name!r:.80}")
    required = {"tracks": tracks, "trains": trains, "stops": stops}
    optional = {"stations": stations, "run_times": run_times, "headways": headways}
    optional |= {"links": links, "closures": closures}
    tables = required | {table: rows for table, rows in optional.items() if rows is not None}
    return scenario_from_parts(name, frame_parts(tables, settings))


@dataclass(frozen=True)
class Check(Tabular):
    """The outcome of checking one scenario.

    `scenario` is None if the input is not valid. A valid scenario that is too large for this machine also has
    a problem. `warnings` are about input that is valid but probably not meant. `size` estimates the memory.
    """

    path: Path
    scenario: Scenario | None = field(repr=False)
    problems: tuple[Problem, ...] = ()
    warnings: tuple[Problem, ...] = ()
    size: str | None = None

    @property
    def ok(self) -> bool:
        return not self.problems

    def to_table(self) -> "pa.Table":
        """Returns a row for each problem and warning."""
        levels = (("error", self.problems), ("warning", self.warnings))
        rows = ({"level": level, **vars(problem)} for level, problems in levels for problem in problems)
        return arrow_table(rows, level="string", file="string", line="int64", column="string", cause="string")

    def __str__(self) -> str:
        if self.scenario is None:
            return f"{self.path}: not valid, {count(len(self.problems), 'problem')}"
        return f"{self.path}: {'ok' if self.ok else 'valid, but too large'}, {self.scenario.describe()}"


def check_scenario(path: str | Path, *, encoding: str | None = None, **settings: Any) -> Check:
    """Reads a scenario as `read_scenario` does, but returns its problems and warnings instead of raising.

    Args:
        path: A scenario folder, an Excel workbook or a zip file.
        encoding: The code page of files that are not Unicode, such as "windows-1251".
        settings: Settings of `scenario.toml` to override, such as `step_seconds=30`.
    """
    check_overrides(settings)
    try:
        scenario, warnings = read_with_warnings(path, _obstacle_warnings, encoding=encoding, **settings)
    except InputError as error:
        return Check(Path(path), None, error.problems)
    size, problems, cpus = estimate_size(scenario), [], usable_cpus()
    if refusal := size.refusal(usable_memory()):
        problems.append(Problem(refusal, str(path)))
    elif size.refusal(usable_memory(cpus)):
        workers = int(free_memory() // size.bytes)
        room = f"this machine has memory for {count(workers, 'worker')}, not one for each CPU"
        warnings = [*warnings, Problem(f"{room}; give --workers {workers}", str(path))]
    return Check(Path(path), scenario, tuple(problems), tuple(warnings), str(size))


def check_all(paths: Iterable[Path], **settings: Any) -> Iterator[Check]:
    """Checks the scenario at each path, or each scenario in it if the path is a folder of scenarios."""
    return (check_scenario(member, **settings) for path in paths for member in scenarios_in(path))


def _obstacle_warnings(scenario: Scenario) -> Iterator[Fault]:
    """Finds the links, closures and hard times that bar a train. Without any, it skips the search."""
    stops = (stop for train in scenario.trains for stop in train.stops)
    if scenario.links or scenario.closures or any(stop.has_hard_times for stop in stops):
        yield from find_obstacles(scenario)
