"""Reads and writes the file formats of other programs.

`gtfs`, `netzgrafik` and `railml` each read one format of published timetables, and `published` turns what
they read into a scenario. Start there to understand an import or to add a format. `gtfs` also exports feeds,
and `spreadsheets` exports and reads timetables as CSV files and workbooks.
"""
