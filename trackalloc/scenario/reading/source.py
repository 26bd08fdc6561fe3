"""Finds the parts of a scenario in a folder, a zip archive or a workbook."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import get_args

from trackalloc.errors import Problem
from trackalloc.scenario.limits import MAX_TITLE_ROWS
from trackalloc.scenario.model import LinkKind
from trackalloc.scenario.reading.columns import ADDED_TABLES, FIRST_TABLES, REQUIRED_TABLES, SETTINGS, TABLES
from trackalloc.scenario.spelling import did_you_mean, fold, misspelling_of
from trackalloc.scenario.tables import Column, Findings
from trackalloc.scenario.tables.archive import open_zip, read_file, read_member
from trackalloc.scenario.tables.header import header_score
from trackalloc.scenario.tables.sheet import Sheet, refuse
from trackalloc.scenario.tables.table import TABLE_SUFFIXES, WORKBOOK_SUFFIXES, load_sheet
from trackalloc.scenario.tables.workbook import Workbook

_PARTS = {fold(name): name for name in (*TABLES, SETTINGS)} | {"settings": SETTINGS}
_BUNDLE_SUFFIXES = (".zip", *WORKBOOK_SUFFIXES)
_TABLE_LIKE = (*TABLE_SUFFIXES, "", ".cvs", ".xls", ".xlsb", ".ods", ".numbers", ".gz", ".zip", ".json")
_SETTINGS_LIKE = ("", ".toml", ".tom", ".tml", ".tmol", ".yaml", ".yml", ".json", ".ini", ".cfg")


@dataclass(frozen=True)
class PartCandidate:
    """A file or a sheet that may be a part. A sheet has no `suffix`."""

    file: str
    stem: str
    suffix: str | None
    load: Callable[[], bytes | Sheet]
    encoding: str | None = None

    @property
    def part(self) -> str | None:
        part = _PARTS.get(fold(self.stem))
        suffixes = (".toml", ".csv") if part == SETTINGS else TABLE_SUFFIXES
        return part if self.suffix is None or self.suffix in suffixes else None

    def sheet(self, columns: Sequence[Column], findings: Findings) -> Sheet:
        content = self.load()
        if isinstance(content, Sheet):
            return content
        return load_sheet(content, self.file, columns, findings, encoding=self.encoding)


def is_scenario(path: str | Path) -> bool:
    """Whether `path` is meant as one scenario, valid or not, rather than as a folder of scenarios."""
    path = Path(path)
    if not path.is_dir():
        return path.is_file() and path.suffix.lower() in _BUNDLE_SUFFIXES and not _is_hidden(path.name)
    try:
        parts = {entry.part for entry in _folder_entries(path)}
    except OSError:
        return True  # reading it will say what is wrong
    return not parts.isdisjoint(FIRST_TABLES)


def scenarios_in(path: Path) -> list[Path]:
    """The members of a folder of scenarios. Any other path stands for itself."""
    if not path.is_dir() or is_scenario(path):
        return [path]
    return [member for member in sorted(path.iterdir()) if is_scenario(member)] or [path]


def scenario_name(path: Path) -> str:
    absolute = Path(os.path.abspath(path))
    name = absolute.name if path.is_dir() else absolute.stem
    return os.fsencode(name).decode("utf-8", "replace")


def find_parts(path: Path, findings: Findings, encoding: str | None) -> dict[str, PartCandidate | None]:
    """The entry for each table, and for the settings. None marks a part that is missing but should not be."""
    try:
        entries = [replace(entry, encoding=encoding) for entry in _entries(path)]
    except OSError as error:
        refuse(f"cannot be read: {error.strerror}", str(path))
    _check_is_scenario(path, entries)
    parts: dict[str, PartCandidate | None] = {}
    for entry in entries:
        if entry.part and (first := parts.setdefault(entry.part, entry)) and first is not entry:
            cause = f"holds the same table as {first.file}; keep only one of them"
            findings.problems.append(Problem(cause, entry.file))
    for entry in entries:
        # An import leaves the published timetable beside the tables.
        if not entry.part and fold(entry.stem) != "timetable":
            _report_stray(entry, parts, findings)
    for name in REQUIRED_TABLES:
        if name not in parts:
            parts[name] = None
            wanted = f"sheet {name}" if path.suffix.lower() in WORKBOOK_SUFFIXES else f"{name}.csv"
            findings.problems.append(Problem(f"{wanted} is missing", str(path)))
    return parts


def is_foreign(sheet: Sheet, columns: Sequence[Column]) -> bool:
    """Whether a sheet only shares its name with the links or closures, as a list of web links may."""
    rows = [row for _, row in sheet.rows[: MAX_TITLE_ROWS + 1]]
    # A table that only lacks its header still has a kind or a clock time in its rows.
    telling = re.compile("|".join((*get_args(LinkKind), r"\d+:\d\d.*")), re.IGNORECASE)
    return not any(header_score(row, columns) or any(map(telling.fullmatch, map(str, row))) for row in rows)


def _entries(path: Path) -> list[PartCandidate]:
    if path.is_dir():
        return _folder_entries(path)
    if not path.exists():
        siblings = os.listdir(path.parent) if path.parent.is_dir() else []
        refuse(f"there is no such file or folder{did_you_mean(path.name, siblings)}", str(path))
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        book = Workbook(read_file(path), str(path))
        return [PartCandidate(book.label(name), name, None, partial(book.sheet, name)) for name in book.names]
    if path.suffix.lower() == ".zip":
        return _zip_entries(path)
    hint = f"; name its folder, {path.parent}" if is_scenario(path.parent) else ""
    refuse(f"is not a scenario, which is a folder of tables, an .xlsx workbook or a .zip{hint}", str(path))


def _folder_entries(folder: Path) -> list[PartCandidate]:
    paths = (path for path in sorted(folder.iterdir()) if not _is_hidden(path.name))
    return [
        PartCandidate(str(path), path.stem, path.suffix.lower(), partial(read_file, path))
        for path in paths
        if path.suffix or not path.is_dir()
    ]


def _zip_entries(path: Path) -> list[PartCandidate]:
    archive = open_zip(read_file(path), str(path))
    folders: dict[PurePosixPath, list[PartCandidate]] = {}
    for member in archive.infolist():
        inner = PurePosixPath(member.filename.replace("\\", "/"))
        if not member.is_dir() and not any(map(_is_hidden, inner.parts)):
            file = f"{path}/{inner}"
            entry = PartCandidate(
                file, inner.stem, inner.suffix.lower(), partial(read_member, archive, member, file)
            )
            folders.setdefault(inner.parent, []).append(entry)
    found = [folder for folder, entries in folders.items() if any(e.part in FIRST_TABLES for e in entries)]
    if len(found) > 1:
        names = ", ".join(repr(str(folder)) for folder in found[:5])
        refuse(f"has tables in several folders ({names}); unpack it and name the scenarios", str(path))
    return folders[found[0]] if found else []


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$", "__MACOSX"))


def _check_is_scenario(path: Path, entries: list[PartCandidate]) -> None:
    parts = {entry.part for entry in entries}
    if "tracks" not in parts and any(entry.stem == "stop_times" for entry in entries):
        refuse("is a GTFS feed; make a scenario from it with `trackalloc import-gtfs`", str(path))
    if parts.isdisjoint(FIRST_TABLES):
        wanted = "sheets tracks, trains and stops" if path.suffix.lower() in WORKBOOK_SUFFIXES else None
        refuse(f"is not a scenario: it lacks {wanted or 'tracks.csv, trains.csv and stops.csv'}", str(path))


def _report_stray(entry: PartCandidate, parts: dict[str, PartCandidate | None], findings: Findings) -> None:
    """To pass over a table because of a slip in its name would change the answer without a word."""
    absent = {spelling: part for spelling, part in _PARTS.items() if part not in parts}
    stem, _, inner_suffix = entry.stem.partition(".")
    meant = absent.get(misspelling_of(stem, absent) or "")
    suffixes, extension = (_SETTINGS_LIKE, "toml") if meant == SETTINGS else (_TABLE_LIKE, "csv")
    # Windows hides known extensions, and so makes the like of `scenario.toml.txt`.
    hidden_suffix = entry.suffix == ".txt" and inner_suffix.lower() == extension
    if meant and (entry.suffix is None or entry.suffix in suffixes or hidden_suffix):
        wanted = meant if entry.suffix is None else f"{meant}.{extension}"
        if meant in ADDED_TABLES:
            findings.doubts.append(Problem(f"was ignored; did you mean {wanted!r}?", entry.file))
            return
        parts[meant] = None
        findings.problems.append(Problem(f"would not be read; did you mean {wanted!r}?", entry.file))
    elif entry.suffix in (None, ".csv", ".tsv", ".parquet", ".toml"):
        findings.warnings.append(Problem("is not one of a scenario's tables, and was ignored", entry.file))
