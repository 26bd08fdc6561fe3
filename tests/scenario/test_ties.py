"""Moved."""

from tests.scenario.files import write_linked

tied = write_linked  # only until tests/cli/test_check.py imports it from files
