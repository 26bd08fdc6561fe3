"""Builds and checks scenarios. Light to import, since `check` should be quick."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from trackalloc.analysis.paths.obstacles import find_obstacles
from trackalloc.errors import InputError, Problem
from trackalloc.graphs.layout import measure
from trackalloc.machine.resources import shared_memory, usable_cpus, usable_memory
from trackalloc.scenario import reader
from trackalloc.scenario.checks.faults import Fault
from trackalloc.scenario.display import Tabular, arrow_table, count
from trackalloc.scenario.model import Scenario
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
    """`scenario` is None if it is not valid. `warnings` are valid, but probably not meant.

    A scenario that is too large for this machine has that for a problem. `size` says what it needs.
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
        levels = (("error", self.problems), ("warning", self.warnings))
        rows = ({"level": level, **vars(problem)} for level, problems in levels for problem in problems)
        return arrow_table(rows, level="string", file="string", line="int64", column="string", cause="string")

    def __str__(self) -> str:
        if self.scenario is None:
            return f"{self.path}: not valid, {count(len(self.problems), 'problem')}"
        return f"{self.path}: {'ok' if self.ok else 'valid, but too large'}, {self.scenario.describe()}"


def check_scenario(path: str | Path, *, encoding: str | None = None, **settings: Any) -> Check:
    """Reads a scenario as `read_scenario` does, and returns every problem and warning instead of raising."""
    reader.check_overrides(settings)
    try:
        scenario, warnings = reader.check_scenario(path, _obstacles, encoding=encoding, **settings)
    except InputError as error:
        return Check(Path(path), None, error.problems)
    size, problems, cpus = measure(scenario), [], usable_cpus()
    if refusal := size.refusal(usable_memory()):
        problems.append(Problem(refusal, str(path)))
    elif size.refusal(usable_memory(cpus)):
        fit = int(shared_memory() // size.bytes)
        cause = (
            f"this machine has memory for {count(fit, 'worker')}, not one for each CPU; give --workers {fit}"
        )
        warnings = [*warnings, Problem(cause, str(path))]
    return Check(Path(path), scenario, tuple(problems), tuple(warnings), str(size))


def check_all(paths: Iterable[Path], **settings: Any) -> Iterator[Check]:
    """A path may be a folder of scenarios."""
    return (check_scenario(member, **settings) for path in paths for member in scenarios_in(path))


def _obstacles(scenario: Scenario) -> Iterator[Fault]:
    """The other scenarios have none, and are spared the search."""
    stops = (stop for train in scenario.trains for stop in train.stops)
    if scenario.links or scenario.closures or any(stop.has_hard_times for stop in stops):
        yield from find_obstacles(scenario)
