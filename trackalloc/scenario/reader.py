"""Reads a scenario from a folder, a zip archive or a workbook, and reports every problem at once."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from enum import Enum
from itertools import chain, islice
from os import PathLike
from pathlib import Path
from typing import Any

from trackalloc.errors import InputError, Problem
from trackalloc.log import logger
from trackalloc.scenario.checks.faults import Fault
from trackalloc.scenario.checks.typos import delay_slips, station_slips, type_slips
from trackalloc.scenario.checks.validate import find_faults
from trackalloc.scenario.checks.warnings import find_warnings
from trackalloc.scenario.delays import delays_from
from trackalloc.scenario.limits import MAX_PROBLEMS
from trackalloc.scenario.model import Scenario, Settings
from trackalloc.scenario.reading.assemble import Assembly
from trackalloc.scenario.reading.columns import ADDED_TABLES, SETTINGS, TABLES
from trackalloc.scenario.reading.settings import Given, read_settings
from trackalloc.scenario.reading.source import (
    PartCandidate,
    find_parts,
    is_foreign,
    is_scenario,
    scenario_name,
)
from trackalloc.scenario.spelling import did_you_mean
from trackalloc.scenario.tables import Findings, Table
from trackalloc.scenario.tables.code_pages import check_encoding
from trackalloc.scenario.tables.sheet import in_file_order
from trackalloc.scenario.tables.table import parse_sheet

__all__ = ["check_scenario", "is_scenario", "read_scenario"]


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
    """Reads and validates a scenario. A keyword that is not None overrides that setting.

    `encoding` is the code page of the files that are not Unicode. Raises `InputError`, whose `problems`
    each name the file, line, column and cause.
    """
    overrides = {
        "step_seconds": step_seconds,
        "buffer_minutes": buffer_minutes,
        "measure": measure,
        "empty_track_bonus": empty_track_bonus,
        "max_routes": max_routes,
    }
    return _warned(_read(path, overrides, encoding))


def scenario_from_parts(name: str, parts: Mapping[str, PartCandidate | None]) -> Scenario:
    return _warned(_Reading(name, parts, Findings(), {}))


def check_overrides(overrides: Iterable[str]) -> None:
    known = [field.name for field in fields(Settings)]
    for name in overrides:
        if name not in known:
            raise InputError(f"unknown setting {name!r}{did_you_mean(name, known)}")


def _read(path: str | Path, overrides: Mapping[str, Any], encoding: str | None) -> "_Reading":
    if not isinstance(path, str | PathLike):
        raise InputError(f"expected the path of a scenario, not a {type(path).__name__}")
    check_encoding(encoding)
    findings = Findings()
    parts = find_parts(Path(path), findings, encoding)
    return _Reading(scenario_name(Path(path)), parts, findings, overrides)


def _warned(reading: "_Reading") -> Scenario:
    for doubt in reading.findings.doubts:
        logger.warning(doubt)
    return reading.scenario


def check_scenario(
    path: str | Path,
    *advisers: Callable[[Scenario], Iterable[Fault]],
    encoding: str | None = None,
    **overrides: Any,
) -> tuple[Scenario, list[Problem]]:
    """Like `read_scenario`, and also returns warnings about what is valid but probably not meant.

    `advisers` add warnings of their own, which get their file and line here.
    """
    reading = _read(path, overrides, encoding)
    warnings = reading.findings.warnings + reading.findings.doubts
    for advise in (find_warnings, *advisers):
        warnings += reading.placed(advise(reading.scenario))
    return reading.scenario, in_file_order(warnings)


class _Reading:
    def __init__(
        self,
        name: str,
        parts: Mapping[str, PartCandidate | None],
        findings: Findings,
        overrides: Mapping[str, Any],
    ) -> None:
        self.findings = findings
        self._given: dict[str, Given] = {}
        self._assembly = Assembly(name, self._read_parts(parts), self.findings)
        self.scenario = self._with_settings(self._assembly.scenario, overrides)
        self.findings.problems += self.placed(find_faults(self.scenario, self._assembly.incomplete))
        self.findings.problems += self.placed(self._slips())
        if len(self.findings.problems) >= MAX_PROBLEMS:
            self.findings.problems.append(Problem(f"{name} may have more problems than these"))
        self.findings.raise_problems()

    def _read_parts(self, parts: Mapping[str, PartCandidate | None]) -> dict[str, Table | None]:
        tables: dict[str, Table | None] = {}
        for name, entry in parts.items():
            with self.findings.collecting():
                if name == SETTINGS:
                    self._given = read_settings(entry, self.findings) if entry else {}
                    continue
                tables[name] = None
                if entry:
                    sheet = entry.sheet(TABLES[name], self.findings)
                    if name in ADDED_TABLES and is_foreign(sheet, TABLES[name]):
                        cause = f"has none of the columns of a table of {name}, and was ignored"
                        self.findings.doubts.append(Problem(cause, sheet.file))
                        del tables[name]
                        continue
                    tables[name] = parse_sheet(sheet, TABLES[name], self.findings)
        return tables

    def _with_settings(self, scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
        values = {name: given.value for name, given in self._given.items()}
        title, date, zone = (values.pop(name, None) or None for name in ("name", "date", "timezone"))
        for name, value in overrides.items():
            if value is not None:
                values[name] = value.value if isinstance(value, Enum) else value
                self._given.pop(name, None)
        settings = Settings(**{name: value for name, value in values.items() if "." not in name})
        return replace(
            scenario, settings=settings, delays=delays_from(values), title=title, date=date, timezone=zone
        )

    def _slips(self) -> Iterable[Fault]:
        if self._assembly.incomplete:
            return ()
        table = self._assembly.tables.get("stations")
        listed = dict.fromkeys(row.values["station"] for row in table.rows) if table else {}
        return chain(
            station_slips(self.scenario, listed), type_slips(self.scenario), delay_slips(self.scenario)
        )

    def placed(self, faults: Iterable[Fault]) -> list[Problem]:
        return [problem for problem in map(self._place, islice(faults, MAX_PROBLEMS)) if problem]

    def _place(self, fault: Fault) -> Problem | None:
        """None for a fault in a cell that has been reported as unreadable."""
        if fault.table == SETTINGS and (given := self._given.get(fault.row)):
            return Problem(f"{fault.row}: {fault.cause}", given.file, given.line)
        table = self._assembly.tables.get(fault.table)
        row = self._assembly.origin(fault)
        if table is None or row is None or not row.line:
            return fault.in_words(self.scenario)
        return None if fault.column in row.bad else Problem(fault.cause, table.file, row.line, fault.column)
