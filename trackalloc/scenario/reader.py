"""Reads a scenario from a folder, a zip archive or a workbook, and reports all its problems at once.

A *part* of a scenario is one of its tables, or its settings. The parts are found, parsed, joined into a
`Scenario` and checked. Each fault is then traced back to its file and line.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from enum import Enum
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any

from trackalloc.errors import InputError, Problem
from trackalloc.log import logger
from trackalloc.scenario.checks.typos import delay_typos, station_typos, train_type_typos
from trackalloc.scenario.checks.validate import SETTINGS_TABLE, Fault, find_faults
from trackalloc.scenario.checks.warnings import find_warnings
from trackalloc.scenario.delays import delays_from_settings
from trackalloc.scenario.model import Scenario, Settings
from trackalloc.scenario.reading.assemble import ScenarioBuilder
from trackalloc.scenario.reading.columns import LENIENT_TABLES, TABLES
from trackalloc.scenario.reading.settings import WrittenSetting, read_settings
from trackalloc.scenario.reading.source import PartSource, find_parts, is_unrelated_sheet, scenario_name
from trackalloc.scenario.spelling import unknown_name
from trackalloc.scenario.tables.code_pages import check_encoding
from trackalloc.scenario.tables.diagnostics import MAX_PROBLEMS, Diagnostics, in_file_order
from trackalloc.scenario.tables.table import Table, parse_sheet


def read_scenario(
    path: str | Path,
    *,
    step_seconds: int | None = None,
    buffer_minutes: float | None = None,
    measure: str | None = None,
    empty_track_bonus: float | None = None,
    max_routes: int | None = None,
    encoding: str | None = None,
) -> Scenario:
    """Reads and validates the scenario in a folder, a zip archive or a workbook.

    `encoding` is the code page of the files that are not Unicode. Each other keyword that is not None
    overrides the setting of its name. Raises `InputError`, whose `problems` each name the file, line, column
    and cause.
    """
    overrides = {
        "step_seconds": step_seconds,
        "buffer_minutes": buffer_minutes,
        "measure": measure,
        "empty_track_bonus": empty_track_bonus,
        "max_routes": max_routes,
    }
    return _log_urgent_warnings(_read(path, overrides, encoding))


def read_with_warnings(
    path: str | Path,
    *extra_checks: Callable[[Scenario], Iterable[Fault]],
    encoding: str | None = None,
    **overrides: Any,
) -> tuple[Scenario, list[Problem]]:
    """Like `read_scenario`, but also returns all warnings about input that is valid and probably not meant.

    Each of `extra_checks` yields further warnings as faults, which get their file and line here.
    """
    reader = _read(path, overrides, encoding)
    warnings = reader.diagnostics.warnings + reader.diagnostics.urgent_warnings
    for check in (find_warnings, *extra_checks):
        warnings += reader.problems_of(check(reader.scenario))
    return reader.scenario, in_file_order(warnings)


def scenario_from_parts(name: str, parts: Mapping[str, PartSource | None]) -> Scenario:
    """Like `read_scenario`, for parts that have already been found, such as tables in memory."""
    return _log_urgent_warnings(_ScenarioReader(name, parts, Diagnostics(), {}))


def check_overrides(overrides: Iterable[str]) -> None:
    """Raises `InputError` for a name that is not a field of `Settings`."""
    known = [field.name for field in fields(Settings)]
    for name in overrides:
        if name not in known:
            raise InputError(unknown_name("setting", name, known))


def _read(path: str | Path, overrides: Mapping[str, Any], encoding: str | None) -> "_ScenarioReader":
    if not isinstance(path, str | PathLike):
        raise InputError(f"expected the path of a scenario, not a {type(path).__name__}")
    check_encoding(encoding)
    diagnostics = Diagnostics()
    parts = find_parts(Path(path), diagnostics, encoding)
    return _ScenarioReader(scenario_name(Path(path)), parts, diagnostics, overrides)


def _log_urgent_warnings(reader: "_ScenarioReader") -> Scenario:
    for warning in reader.diagnostics.urgent_warnings:
        logger.warning(warning)
    return reader.scenario


class _ScenarioReader:
    """Reads the parts into `scenario` when it is constructed. Raises `InputError` if there is any problem."""

    def __init__(
        self,
        name: str,
        parts: Mapping[str, PartSource | None],
        diagnostics: Diagnostics,
        overrides: Mapping[str, Any],
    ) -> None:
        self.diagnostics = diagnostics
        self._written: dict[str, WrittenSetting] = {}
        self._builder = ScenarioBuilder(name, self._read_parts(parts), diagnostics)
        self.scenario = self._with_settings(self._builder.scenario, overrides)
        diagnostics.problems += self.problems_of(find_faults(self.scenario, self._builder.incomplete))
        diagnostics.problems += self.problems_of(self._typos())
        if len(diagnostics.problems) >= MAX_PROBLEMS:
            diagnostics.problems.append(Problem(f"{name} may have more problems than these"))
        diagnostics.raise_problems()

    def _read_parts(self, parts: Mapping[str, PartSource | None]) -> dict[str, Table | None]:
        """Parses the tables and notes the settings. A table that is missing or unreadable maps to None."""
        tables: dict[str, Table | None] = {}
        for name, source in parts.items():
            with self.diagnostics.collecting():
                if name == SETTINGS_TABLE:
                    self._written = read_settings(source, self.diagnostics) if source else {}
                    continue
                tables[name] = None
                if source is None:
                    continue
                sheet = source.sheet(TABLES[name], self.diagnostics)
                if name in LENIENT_TABLES and is_unrelated_sheet(sheet, TABLES[name]):
                    cause = f"has none of the columns of a table of {name}, and was ignored"
                    self.diagnostics.urgent_warnings.append(Problem(cause, sheet.file))
                    del tables[name]
                else:
                    tables[name] = parse_sheet(sheet, TABLES[name], self.diagnostics)
        return tables

    def _with_settings(self, scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
        values = {name: setting.value for name, setting in self._written.items()}
        title, date, zone = (values.pop(name, None) or None for name in ("name", "date", "timezone"))
        for name, value in overrides.items():
            if value is not None:
                values[name] = value.value if isinstance(value, Enum) else value
                self._written.pop(name, None)
        settings = Settings(**{name: value for name, value in values.items() if "." not in name})
        delays = delays_from_settings(values)
        return replace(scenario, settings=settings, delays=delays, title=title, date=date, timezone=zone)

    def _typos(self) -> Iterable[Fault]:
        """Looks for misspelt names, unless rows were lost. A right name could then look unknown."""
        if self._builder.incomplete:
            return ()
        table = self._builder.tables.get("stations")
        listed = dict.fromkeys(row.values["station"] for row in table.rows) if table else {}
        scenario = self.scenario
        return chain(station_typos(scenario, listed), train_type_typos(scenario), delay_typos(scenario))

    def problems_of(self, faults: Iterable[Fault]) -> list[Problem]:
        """Gives each fault the file, line and column from which it came."""
        return [problem for problem in map(self._problem_of, islice(faults, MAX_PROBLEMS)) if problem]

    def _problem_of(self, fault: Fault) -> Problem | None:
        """Traces one fault to its file. Returns None if its field has already been reported as unreadable."""
        if fault.table == SETTINGS_TABLE and (setting := self._written.get(fault.row)):
            return Problem(f"{fault.row}: {fault.cause}", setting.file, setting.line)
        table = self._builder.tables.get(fault.table)
        row = self._builder.origin(fault)
        if table is None or row is None or not row.line:
            return fault.to_problem(self.scenario)
        return None if fault.column in row.bad else Problem(fault.cause, table.file, row.line, fault.column)
