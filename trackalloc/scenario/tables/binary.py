"""Reads files as bytes, and the binary formats among them: zip archives, .xlsx workbooks and Parquet."""

import datetime as dt
import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.machine.stopping import stoppable
from trackalloc.scenario.tables.diagnostics import refuse, unpacking
from trackalloc.scenario.tables.parsers import UNCALCULATED_FORMULA
from trackalloc.scenario.tables.sheet import MAX_BYTES, Field, Sheet, check_size, to_field, without_blank_rows

_WORKBOOK = "an .xlsx workbook"
_FIRST_DATE_SERIAL = 60  # a smaller number in a time format is a clock time past 24:00, not a day in 1900


def read_input_file(path: Path) -> bytes:
    """The bytes of a user's file. Raises `InputError` if it cannot be read or is too large."""
    try:
        if path.is_dir():
            refuse("is a folder, where one file is expected", str(path))
        check_size(str(path), size=path.stat().st_size)
        with path.open("rb") as stream:
            # A pipe or device has no size to check beforehand.
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        refuse(f"cannot be read: {error.strerror}", str(path))
    check_size(str(path), size=len(data))
    return data


def open_zip(data: bytes, file: str, kind: str = "a zip archive") -> zipfile.ZipFile:
    """Opens a zip archive, unless it would unpack to too much. `kind` names the format in messages."""
    with unpacking(file, kind):
        archive = zipfile.ZipFile(io.BytesIO(data))
    check_size(file, size=sum(member.file_size for member in archive.infolist()))
    return archive


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, file: str) -> bytes:
    """The bytes of one file in an archive. `file` names it in messages."""
    if member.flag_bits & 1:
        refuse("is protected by a password; unpack the archive first", file)
    with unpacking(file, "part of a zip archive"), archive.open(member) as stream:
        # Asking for the declared size bounds the work even if the declaration is false.
        return stream.read(member.file_size + 1)


class Workbook:
    """An .xlsx workbook, whose sheets are read on demand. `names` lists them."""

    def __init__(self, data: bytes, file: str) -> None:
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            refuse("has a password or is an old .xls workbook; save it as plain .xlsx", file)
        open_zip(data, file, _WORKBOOK).close()
        self._data, self.file = data, file
        with self._library_errors():
            self._formulas = self._load(data_only=False)
            self.names: list[str] = [sheet.title for sheet in self._formulas.worksheets]

    def place(self, name: str) -> str:
        """Names a sheet in messages."""
        return f"{self.file}, sheet {name}"

    def sheet(self, name: str) -> Sheet:
        """Reads a sheet. A formula gives the result that was saved with it."""
        with self._library_errors():
            rows = dict(self._rows(self._formulas, name))
            if any(cell.data_type == "f" for cells in rows.values() for cell in cells):
                self._insert_results(rows, name)
            fields = ((line, [self._field(cell) for cell in cells]) for line, cells in rows.items())
            return without_blank_rows(self.place(name), fields)

    def _insert_results(self, rows: dict[int, list[Any]], name: str) -> None:
        """Puts the saved results in place of the formulas. A formula that was never calculated stays."""
        for line, results in self._rows(self._results, name):
            for position, result in enumerate(results):
                if result.value is not None or result.data_type == "str":
                    rows[line][position] = result

    @cached_property
    def _results(self) -> Any:
        return self._load(data_only=True)

    def _load(self, data_only: bool) -> Any:
        with uninterrupted_imports():
            import openpyxl

        stream = io.BytesIO(self._data)
        return openpyxl.load_workbook(stream, read_only=True, data_only=data_only, keep_links=False)

    def _rows(self, book: Any, name: str) -> Iterator[tuple[int, list[Any]]]:
        sheet = book[name]
        # Some programs state the sheet's extent wrongly, and rows outside it would be lost.
        sheet.reset_dimensions()
        count = 0
        for line, cells in stoppable(enumerate(sheet.iter_rows(), 1)):
            count += len(cells)
            check_size(self.place(name), rows=line - 1, fields=count)
            if cells:
                yield line, list(cells)

    def _field(self, cell: Any) -> Field:
        """Converts a spreadsheet cell to a field, as its number format shows it."""
        value = cell.value
        if cell.data_type == "f":
            return UNCALCULATED_FORMULA
        if isinstance(value, dt.datetime | dt.time | dt.timedelta):
            return self._time(value, cell.number_format)
        if type(value) is int and set(cell.number_format) == {"0"}:
            return str(value).zfill(len(cell.number_format))  # the id 007, as the sheet shows it
        return to_field(value)

    def _time(self, value: dt.datetime | dt.time | dt.timedelta, number_format: str) -> Field:
        from openpyxl.utils.datetime import to_excel

        serial = to_excel(value, self._formulas.epoch)
        if isinstance(value, dt.datetime) and serial >= _FIRST_DATE_SERIAL:
            return to_field(value)
        text = str(to_field(dt.timedelta(days=serial)))
        # A duration typed as 2:30 may mean minutes and seconds. It keeps that form, so that it is refused.
        return text if "s" in number_format.lower() or text.startswith("0:") else text.removesuffix(":00")

    @contextmanager
    def _library_errors(self) -> Iterator[None]:
        """Turns openpyxl's exceptions into `InputError`, and hides its warnings."""
        # It warns of styles and extensions that it would drop if it saved the workbook.
        with unpacking(self.file, _WORKBOOK), warnings.catch_warnings(action="ignore", category=UserWarning):
            yield


def read_parquet(data: bytes, file: str) -> Sheet:
    """Reads a Parquet file as a sheet, without its nested columns.

    The rows are numbered as in a CSV file, so the first is line 2.
    """
    with uninterrupted_imports():
        import pyarrow as pa
        import pyarrow.parquet as pq

    with unpacking(file, "Parquet"):
        metadata = pq.read_metadata(pa.BufferReader(data))
        size = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        check_size(file, size=size, rows=metadata.num_rows, fields=metadata.num_rows * metadata.num_columns)
        names = [field.name for field in metadata.schema.to_arrow_schema() if not field.type.num_fields]
        # Repeated text stays one object, so the size checked above is close to the size in memory.
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=names).read(names, use_threads=False)
        columns = [
            [field for chunk in stoppable(column.chunks) for field in arrow_fields(chunk)]
            for column in table.columns
        ]
    rows = [table.column_names, *map(list, zip(*columns, strict=True))]
    return without_blank_rows(file, enumerate(rows, 1))


def arrow_fields(array: Any) -> list[Field]:
    """Converts an Arrow array to fields."""
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        values = arrow_fields(array.dictionary)
        return ["" if index is None else values[index] for index in array.indices.to_pylist()]
    if pa.types.is_float32(array.type):
        # Widened directly, 0.1 minutes would become a little more than 6 seconds and round up.
        array = array.cast(pa.string()).cast(pa.float64())
    return [to_field(value) for value in array.to_pylist()]
