"""Stores results as Parquet tables, and reads them back.

Start with `schemas.py`, which lists the tables, and `tables.py`, which turns a frontier into their rows.
`store.py` writes the rows and `reader.py` reads them. `storage/` reaches the folder or bucket, and `legacy/`
reads and repairs old results. The other files each answer one question about stored results.
"""
