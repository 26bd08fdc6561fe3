"""Reads tables as people save them: delimited text, workbooks and Parquet. It knows nothing of railways.

Start with `read_table` in `table.py`. Every format is first reduced to a `Sheet` of fields. Then the header
is found, and each field goes to the parser of its column:

    diagnostics = Diagnostics()
    table = read_table(path, [Column("train", parse_text), Column("departure", parse_clock)], diagnostics)
    diagnostics.raise_problems()
    departures = [(row.line, row.values["departure"]) for row in table.rows]
"""
