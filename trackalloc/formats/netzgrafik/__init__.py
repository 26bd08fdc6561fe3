"""Imports regular-interval plans from the Netzgrafik-Editor.

Start at `importer`. `document` reads the JSON file, `lines` times one train in each direction of each line,
and `importer` repeats those trains over the chosen hours.
"""
