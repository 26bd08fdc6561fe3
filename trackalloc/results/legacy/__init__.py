"""Reads and repairs results that the current release does not write: format 1, and files of 0 bytes.

`reader.py` and `store.py` call into `format_1.py` and `empty_files.py`. Nothing else needs to know of them.
"""

from typing import Protocol

import pyarrow as pa

from trackalloc.results.storage.folder import Folder
from trackalloc.scenario.model import Scenario
from trackalloc.scenario.timetable import Timetable


class ResultsReader(Protocol):
    """The methods of `reader.Results` by which missing rows are derived from those that are stored."""

    folder: Folder

    def table(self, name: str, scenario: str | None = None) -> pa.Table: ...
    def file_rows(self, table: str, file: str) -> pa.Table | None: ...
    def scenario(self, name: str) -> Scenario: ...
    def timetables(self, name: str, solutions: list[str]) -> list[Timetable]: ...
    def restore(self, scenario: Scenario, legs: pa.Table, solutions: list[str]) -> list[Timetable]: ...
