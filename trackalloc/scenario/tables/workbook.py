"""Reads the sheets of an .xlsx workbook."""

import datetime as dt
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from trackalloc.machine.interpreter import whole_imports
from trackalloc.machine.stopping import checked
from trackalloc.scenario.tables.archive import open_zip
from trackalloc.scenario.tables.cells import UNCALCULATED
from trackalloc.scenario.tables.sheet import Cell, Sheet, check_size, refuse, typed_cell, unpacking

_KIND = "an .xlsx workbook"
_FIRST_DATE_SERIAL = 60  # a smaller number in a time format is a clock time past 24:00, not a day in 1900


class Workbook:
    def __init__(self, data: bytes, file: str) -> None:
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            refuse("has a password or is an old .xls workbook; save it as plain .xlsx", file)
        open_zip(data, file, _KIND).close()
        self._data, self.file = data, file
        with self._reading():
            self._formulas = self._load(data_only=False)
            self.names: list[str] = [sheet.title for sheet in self._formulas.worksheets]

    def label(self, name: str) -> str:
        return f"{self.file}, sheet {name}"

    def sheet(self, name: str) -> Sheet:
        with self._reading():
            rows = dict(self._rows(self._formulas, name))
            if any(cell.data_type == "f" for cells in rows.values() for cell in cells):
                self._insert_results(rows, name)
            filled = ((line, [self._cell(cell) for cell in cells]) for line, cells in rows.items())
            return Sheet(self.label(name), [row for row in filled if any(cell != "" for cell in row[1])])

    def _insert_results(self, rows: dict[int, list[Any]], name: str) -> None:
        """Puts the saved results in place of formulas. A formula that was never calculated stays."""
        for line, results in self._rows(self._results, name):
            for position, result in enumerate(results):
                if result.value is not None or result.data_type == "str":
                    rows[line][position] = result

    @cached_property
    def _results(self) -> Any:
        return self._load(data_only=True)

    def _load(self, data_only: bool) -> Any:
        with whole_imports():
            import openpyxl

        stream = io.BytesIO(self._data)
        return openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)

    def _rows(self, book: Any, name: str) -> Iterator[tuple[int, list[Any]]]:
        sheet = book[name]
        # Some programs state the sheet's extent wrongly, and rows outside it would be lost.
        sheet.reset_dimensions()
        count = 0
        for line, cells in checked(enumerate(sheet.iter_rows(), 1)):
            count += len(cells)
            check_size(self.label(name), rows=line - 1, cells=count)
            if cells:
                yield line, list(cells)

    def _cell(self, cell: Any) -> Cell:
        value = cell.value
        if cell.data_type == "f":
            return UNCALCULATED
        if isinstance(value, dt.datetime | dt.time | dt.timedelta):
            return self._time(value, cell.number_format)
        if type(value) is int and set(cell.number_format) == {"0"}:
            return str(value).zfill(len(cell.number_format))  # the id 007, as the sheet shows it
        return typed_cell(value)

    def _time(self, value: dt.datetime | dt.time | dt.timedelta, number_format: str) -> Cell:
        from openpyxl.utils.datetime import to_excel

        serial = to_excel(value, self._formulas.epoch)
        if isinstance(value, dt.datetime) and serial >= _FIRST_DATE_SERIAL:
            return typed_cell(value)
        text = str(typed_cell(dt.timedelta(days=serial)))
        # Whoever types 2:30 for a duration may mean minutes and seconds, so it must stay as it was typed.
        return text if "s" in number_format.lower() or text.startswith("0:") else text.removesuffix(":00")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        # openpyxl warns of styles and extensions that it would drop on saving.
        with unpacking(self.file, _KIND), warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
