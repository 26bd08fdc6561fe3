"""Moved."""

from trackalloc.scenario.tables.parsers import (
    parse_clock,
    parse_degrees,
    parse_minutes,
    parse_number,
    parse_text,
    parse_whole_number,
    parse_yes_no,
)

text = parse_text  # FORWARD
yes_no = parse_yes_no  # FORWARD
clock = parse_clock  # FORWARD
number = parse_number  # FORWARD
whole_number = parse_whole_number  # FORWARD
degrees = parse_degrees  # FORWARD
minutes = parse_minutes  # FORWARD
