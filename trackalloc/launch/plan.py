"""Turns the paths on a command line into the list of scenarios to solve, without reading them yet."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from trackalloc.errors import InputError, Problem
from trackalloc.scenario.checks.validate import validate
from trackalloc.scenario.delays import require_exact_model
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.reader import check_overrides, read_scenario
from trackalloc.scenario.reading.source import is_scenario, scenario_name, scenarios_in
from trackalloc.scenario.studies.study import read_study

Source = str | Path | Scenario


@dataclass(frozen=True, eq=False)
class PlannedScenario:
    """A scenario that has not been read yet.

    `load` returns the scenario and its columns of the table `scenarios`. `parameters` are the columns that
    are known beforehand. A scenario `from_files` has its trains from the reader, and not from a study or a
    caller.
    """

    name: str
    origin: str
    load: Callable[[], tuple[Scenario, dict[str, Any]]]
    parameters: dict[str, Any] = field(default_factory=dict)
    from_files: bool = False


def make_plan(
    sources: Iterable[Source], overrides: Mapping[str, Any] | None = None, encoding: str | None = None
) -> list[PlannedScenario]:
    """Lists the scenarios of some folders, files, studies and `Scenario` objects.

    Raises `InputError` for a missing path, a faulty study file, or two scenarios with one name.
    """
    given = {name: value for name, value in (overrides or {}).items() if value is not None}
    check_overrides(given)
    entries: dict[str, PlannedScenario] = {}
    problems: list[Problem] = []
    for source in sources:
        try:
            for entry in _entries(source, given, encoding):
                if (other := entries.setdefault(entry.name, entry)) is not entry:
                    cause = f"two scenarios have the name {entry.name!r}: {other.origin} and {entry.origin}"
                    problems.append(Problem(cause))
        except InputError as error:
            problems += error.problems
    if problems or not entries:
        raise InputError(problems or "no scenario was given")
    return list(entries.values())


def for_exact_run(plan: list[PlannedScenario]) -> list[PlannedScenario]:
    """Returns a plan in which a scenario fails to load if its measure allows no exact frontier."""

    def load(entry: PlannedScenario) -> tuple[Scenario, dict[str, Any]]:
        scenario, parameters = entry.load()
        require_exact_model(scenario, "--exact")
        return scenario, parameters

    return [replace(entry, load=partial(load, entry)) for entry in plan]


def _entries(source: Source, overrides: dict[str, Any], encoding: str | None) -> Iterator[PlannedScenario]:
    if isinstance(source, Scenario):
        yield PlannedScenario(source.name, "a Scenario object", partial(_checked, source, overrides))
        return
    if not isinstance(source, str | PathLike):
        raise InputError(f"expected a Scenario or a path, not a {type(source).__name__}")
    path = Path(source)
    if path.suffix.lower() == ".toml" and path.is_file() and path.name != "scenario.toml":
        study = read_study(path, overrides, encoding)
        for name, variant in study.variants:
            build = partial(study.build, name, variant)
            yield PlannedScenario(name, str(path), build, study.parameters(variant))
        return
    if not path.is_dir() and not is_scenario(path):
        read_scenario(path)  # raises the error that says what is wrong with the path
    for member in scenarios_in(path):
        read = partial(_read, member, overrides | {"encoding": encoding})
        yield PlannedScenario(scenario_name(member), str(member), read, from_files=True)


def _read(path: Path, overrides: dict[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    return read_scenario(path, **overrides), {}


def _checked(scenario: Scenario, overrides: dict[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    scenario = replace(scenario, settings=replace(scenario.settings, **overrides))
    validate(scenario)
    return scenario, {}
