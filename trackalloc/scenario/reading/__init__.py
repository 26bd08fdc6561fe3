"""Turns the tables and settings of a scenario into a `Scenario`, in the steps that `scenario/reader.py`
takes.

Start with `columns.py`, which lists the tables and their columns. `source.py` finds the tables in files, and
`frames.py` takes them from memory. `settings.py` parses the settings, and `assemble.py` joins the rows.
"""
