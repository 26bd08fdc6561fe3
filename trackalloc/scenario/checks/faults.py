"""What is wrong with a scenario, placed by table and row whether or not it came from files."""

from typing import Any, NamedTuple

from trackalloc.errors import Problem
from trackalloc.scenario.links import link_name
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.reading.columns import SETTINGS


class Fault(NamedTuple):
    """`row` is an index into the scenario's tuple, a key of its mapping, (train index, stop index) for
    stops, or the name of a setting."""

    table: str
    row: Any
    column: str | None
    cause: str

    def in_words(self, scenario: Scenario) -> Problem:
        """The problem, placed by ids because there is no file to point to."""
        match self.table:
            case "stations" | "tracks" | "trains":
                place = f"{self.table[:-1]} {getattr(scenario, self.table)[self.row].id!r}"
            case "stops":
                place = f"train {scenario.trains[self.row[0]].id!r}, stop {self.row[1] + 1}"
            case "links":
                place = link_name(scenario.links[self.row])
            case "closures":
                place = f"closure {self.row + 1}, of track {scenario.closures[self.row].track!r}"
            case table if table == SETTINGS:
                place = f"setting {self.row}"
            case _:
                place = f"{self.table} {tuple(self.row)!r}"
        return Problem(f"{place}, {self.column}: {self.cause}" if self.column else f"{place}: {self.cause}")
