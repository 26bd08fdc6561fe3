"""Moved."""

from trackalloc.scenario.spelling import find_station as find_station  # FORWARD
from trackalloc.scenario.spelling import find_stations as find_stations  # FORWARD
