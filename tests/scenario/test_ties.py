"""Moved."""

from tests.scenario.files import write_linked

tied = write_linked  # FORWARD
