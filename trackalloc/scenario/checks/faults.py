"""Moved."""

from trackalloc.scenario.checks.validate import Fault as Fault  # FORWARD
