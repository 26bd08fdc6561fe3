"""Writes an import: the scenario, its published timetable and the account."""

from pathlib import Path

from trackalloc.formats.published.account import account
from trackalloc.formats.published.pipeline import Imported
from trackalloc.formats.spreadsheets.write import csv_bytes
from trackalloc.scenario.writer import scenario_files, write_new_files

TIMETABLE_FILE, LOG_FILE = "timetable.csv", "import.log"


def write_import(imported: Imported, folder: Path) -> None:
    """Into a new or empty folder, whole or not at all."""
    warnings = "".join(f"warning: {warning}\n" for warning in imported.log.warnings)
    log = f"{imported.scenario.title}\n\n{account(imported)}\n{warnings}"
    extras = {TIMETABLE_FILE: csv_bytes(imported.published), LOG_FILE: log.encode(errors="replace")}
    write_new_files(folder, scenario_files(imported.scenario) | extras)
