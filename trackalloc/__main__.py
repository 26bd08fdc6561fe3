"""Runs the command line as `python -m trackalloc`."""

from trackalloc.cli.app import program

program()
