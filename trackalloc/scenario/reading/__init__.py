"""The steps by which `scenario/reader.py` turns tables and settings into a `Scenario`.

Start with `columns.py`, which lists the tables and their columns. `source.py` finds the tables in files, and
`frames.py` takes them from memory. `settings.py` parses the settings, and `assemble.py` joins the rows.
"""
