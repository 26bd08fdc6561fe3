"""Reads tables as people save them: delimited text, workbooks and Parquet.

findings = Findings()
table = read_table(path, [Column("train", cells.text), Column("departure", cells.clock)], findings)
findings.raise_problems()
departures = [(row.line, row.values["departure"]) for row in table.rows]
"""

from trackalloc.scenario.tables import cells
from trackalloc.scenario.tables.header import Column
from trackalloc.scenario.tables.sheet import Findings
from trackalloc.scenario.tables.table import Row, Table, read_table

__all__ = ["Column", "Findings", "Row", "Table", "cells", "read_table"]
