"""Moved."""

from trackalloc.scenario.timetable import scenario_keeping

keeping = scenario_keeping  # FORWARD
