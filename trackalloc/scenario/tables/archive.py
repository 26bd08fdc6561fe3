"""Moved."""

from trackalloc.scenario.tables.binary import read_input_file

read_file = read_input_file  # FORWARD
