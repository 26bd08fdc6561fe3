"""Reads a Parquet file as a sheet. Its rows are numbered as in a CSV file, after a header on line 1."""

from typing import Any

from trackalloc.machine.interpreter import whole_imports
from trackalloc.machine.stopping import checked
from trackalloc.scenario.tables.sheet import Cell, Sheet, check_size, typed_cell, unpacking


def read_parquet(data: bytes, file: str) -> Sheet:
    with whole_imports():
        import pyarrow as pa
        import pyarrow.parquet as pq

    with unpacking(file, "Parquet"):
        metadata = pq.read_metadata(pa.BufferReader(data))
        size = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        check_size(file, size=size, rows=metadata.num_rows, cells=metadata.num_rows * metadata.num_columns)
        names = [field.name for field in metadata.schema.to_arrow_schema() if not field.type.num_fields]
        # Repeated text stays one object, so the size checked above is close to the size in memory.
        table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=names).read(names, use_threads=False)
        columns = [
            [cell for chunk in checked(column.chunks) for cell in arrow_cells(chunk)]
            for column in table.columns
        ]
    rows = [table.column_names, *map(list, zip(*columns, strict=True))]
    return Sheet(file, [row for row in enumerate(rows, 1) if any(cell != "" for cell in row[1])])


def arrow_cells(array: Any) -> list[Cell]:
    import pyarrow as pa

    if pa.types.is_dictionary(array.type):
        values = arrow_cells(array.dictionary)
        return ["" if index is None else values[index] for index in array.indices.to_pylist()]
    if pa.types.is_float32(array.type):
        # Widened directly, 0.1 minutes would become a little more than 6 seconds and round up.
        array = array.cast(pa.string()).cast(pa.float64())
    return [typed_cell(value) for value in array.to_pylist()]
