"""Finds the parts of a scenario, its tables and its settings, in a folder, a zip archive or a workbook."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import get_args

from trackalloc.errors import Problem
from trackalloc.scenario.checks.validate import SETTINGS_TABLE
from trackalloc.scenario.model import LinkKind
from trackalloc.scenario.reading.columns import CORE_TABLES, LENIENT_TABLES, REQUIRED_TABLES, TABLES
from trackalloc.scenario.spelling import did_you_mean, misspelling_of, name_key
from trackalloc.scenario.tables.binary import Workbook, open_zip, read_input_file, read_member
from trackalloc.scenario.tables.diagnostics import Diagnostics, refuse
from trackalloc.scenario.tables.header import Column, header_score
from trackalloc.scenario.tables.sheet import MAX_TITLE_ROWS, Sheet
from trackalloc.scenario.tables.table import TABLE_SUFFIXES, WORKBOOK_SUFFIXES, load_sheet

_PARTS = {name_key(name): name for name in (*TABLES, SETTINGS_TABLE)} | {"settings": SETTINGS_TABLE}
_ONE_FILE_SUFFIXES = (".zip", *WORKBOOK_SUFFIXES)
# A file with one of these extensions may have been meant as a table, or as the settings.
_TABLE_LIKE = (*TABLE_SUFFIXES, "", ".cvs", ".xls", ".xlsb", ".ods", ".numbers", ".gz", ".zip", ".json")
_SETTINGS_LIKE = ("", ".toml", ".tom", ".tml", ".tmol", ".yaml", ".yml", ".json", ".ini", ".cfg")


@dataclass(frozen=True)
class PartSource:
    """A file or a sheet that may hold a part of a scenario. Nothing is read until `load` is called.

    `file` names it in messages, and `stem` decides which part it is. A sheet has no `suffix`.
    """

    file: str
    stem: str
    suffix: str | None
    load: Callable[[], bytes | Sheet]
    encoding: str | None = None

    @property
    def part(self) -> str | None:
        """The name of the part that it holds, or None if it holds none."""
        part = _PARTS.get(name_key(self.stem))
        suffixes = (".toml", ".csv") if part == SETTINGS_TABLE else TABLE_SUFFIXES
        return part if self.suffix is None or self.suffix in suffixes else None

    def sheet(self, columns: Sequence[Column], diagnostics: Diagnostics) -> Sheet:
        """Loads it as a sheet. The expected `columns` help to find the delimiter of a text file."""
        content = self.load()
        if isinstance(content, Sheet):
            return content
        return load_sheet(content, self.file, columns, diagnostics, encoding=self.encoding)


def is_scenario(path: str | Path) -> bool:
    """Whether `path` is meant as one scenario, valid or not, rather than as a folder of scenarios."""
    path = Path(path)
    if not path.is_dir():
        return path.is_file() and path.suffix.lower() in _ONE_FILE_SUFFIXES and not _is_hidden(path.name)
    try:
        parts = {source.part for source in _folder_sources(path)}
    except OSError:
        return True  # reading it will say what is wrong
    return not parts.isdisjoint(CORE_TABLES)


def scenarios_in(path: Path) -> list[Path]:
    """The scenarios in a folder of scenarios. For any other path, the list holds only that path."""
    if not path.is_dir() or is_scenario(path):
        return [path]
    return [member for member in sorted(path.iterdir()) if is_scenario(member)] or [path]


def scenario_name(path: Path) -> str:
    """The name of the scenario at `path`: that of its folder, or of its file without the extension."""
    absolute = Path(os.path.abspath(path))
    name = absolute.name if path.is_dir() else absolute.stem
    return os.fsencode(name).decode("utf-8", "replace")


def find_parts(path: Path, diagnostics: Diagnostics, encoding: str | None) -> dict[str, PartSource | None]:
    """Finds the source of each part, and reports the files that would not be read.

    A part maps to None if it is required and missing, or if its file has a misspelt name.
    """
    try:
        sources = [replace(source, encoding=encoding) for source in _sources(path)]
    except OSError as error:
        refuse(f"cannot be read: {error.strerror}", str(path))
    _check_is_scenario(path, sources)
    parts: dict[str, PartSource | None] = {}
    for source in sources:
        if source.part and (first := parts.setdefault(source.part, source)) and first is not source:
            cause = f"holds the same table as {first.file}; keep only one of them"
            diagnostics.problems.append(Problem(cause, source.file))
    for source in sources:
        # An import leaves the published timetable beside the tables.
        if not source.part and name_key(source.stem) != "timetable":
            _report_unread(source, parts, diagnostics)
    for name in REQUIRED_TABLES:
        if name not in parts:
            parts[name] = None
            wanted = f"sheet {name}" if path.suffix.lower() in WORKBOOK_SUFFIXES else f"{name}.csv"
            diagnostics.problems.append(Problem(f"{wanted} is missing", str(path)))
    return parts


def is_unrelated_sheet(sheet: Sheet, columns: Sequence[Column]) -> bool:
    """Whether a sheet only shares its name with the links or closures, as a list of web links may."""
    rows = [row for _, row in sheet.rows[: MAX_TITLE_ROWS + 1]]
    # A table that only lacks its header still has a kind or a clock time in its rows.
    data_pattern = re.compile("|".join((*get_args(LinkKind), r"\d+:\d\d.*")), re.IGNORECASE)
    has_data = any(data_pattern.fullmatch(str(field)) for row in rows for field in row)
    return not has_data and not any(header_score(row, columns) for row in rows)


def _sources(path: Path) -> list[PartSource]:
    if path.is_dir():
        return _folder_sources(path)
    if not path.exists():
        siblings = os.listdir(path.parent) if path.parent.is_dir() else []
        refuse(f"there is no such file or folder{did_you_mean(path.name, siblings)}", str(path))
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        book = Workbook(read_input_file(path), str(path))
        return [PartSource(book.place(name), name, None, partial(book.sheet, name)) for name in book.names]
    if path.suffix.lower() == ".zip":
        return _zip_sources(path)
    hint = f"; name its folder, {path.parent}" if is_scenario(path.parent) else ""
    refuse(f"is not a scenario, which is a folder of tables, an .xlsx workbook or a .zip{hint}", str(path))


def _folder_sources(folder: Path) -> list[PartSource]:
    paths = (path for path in sorted(folder.iterdir()) if not _is_hidden(path.name))
    return [
        PartSource(str(path), path.stem, path.suffix.lower(), partial(read_input_file, path))
        for path in paths
        if path.suffix or not path.is_dir()
    ]


def _zip_sources(path: Path) -> list[PartSource]:
    archive = open_zip(read_input_file(path), str(path))
    folders: dict[PurePosixPath, list[PartSource]] = {}
    for member in archive.infolist():
        inner = PurePosixPath(member.filename.replace("\\", "/"))
        if not member.is_dir() and not any(map(_is_hidden, inner.parts)):
            file = f"{path}/{inner}"
            load = partial(read_member, archive, member, file)
            source = PartSource(file, inner.stem, inner.suffix.lower(), load)
            folders.setdefault(inner.parent, []).append(source)
    found = [folder for folder, sources in folders.items() if any(s.part in CORE_TABLES for s in sources)]
    if len(found) > 1:
        names = ", ".join(repr(str(folder)) for folder in found[:5])
        refuse(f"has tables in several folders ({names}); unpack it and name the scenarios", str(path))
    return folders[found[0]] if found else []


def _is_hidden(name: str) -> bool:
    """Whether the name is that of a hidden file, an Office lock file or macOS's folder in a zip archive."""
    return name.startswith((".", "~$", "__MACOSX"))


def _check_is_scenario(path: Path, sources: list[PartSource]) -> None:
    parts = {source.part for source in sources}
    if "tracks" not in parts and any(source.stem == "stop_times" for source in sources):
        refuse("is a GTFS feed; make a scenario from it with `trackalloc import-gtfs`", str(path))
    if parts.isdisjoint(CORE_TABLES):
        wanted = "sheets tracks, trains and stops" if path.suffix.lower() in WORKBOOK_SUFFIXES else None
        refuse(f"is not a scenario: it lacks {wanted or 'tracks.csv, trains.csv and stops.csv'}", str(path))


def _report_unread(source: PartSource, parts: dict[str, PartSource | None], diagnostics: Diagnostics) -> None:
    """Reports a file or sheet that holds no part, and looks for a typo in its name.

    A misnamed table is an error, since ignoring it would silently change the answer.
    """
    absent = {spelling: part for spelling, part in _PARTS.items() if part not in parts}
    stem, _, inner_suffix = source.stem.partition(".")
    meant = absent.get(misspelling_of(stem, absent) or "")
    suffixes, extension = (_SETTINGS_LIKE, "toml") if meant == SETTINGS_TABLE else (_TABLE_LIKE, "csv")
    # Windows hides known extensions, so users unknowingly save names such as `scenario.toml.txt`.
    hidden_suffix = source.suffix == ".txt" and inner_suffix.lower() == extension
    if meant and (source.suffix is None or source.suffix in suffixes or hidden_suffix):
        wanted = meant if source.suffix is None else f"{meant}.{extension}"
        if meant in LENIENT_TABLES:
            diagnostics.urgent_warnings.append(Problem(f"was ignored; did you mean {wanted!r}?", source.file))
            return
        parts[meant] = None
        cause = f"would not be read under this name; did you mean {wanted!r}?"
        diagnostics.problems.append(Problem(cause, source.file))
    elif source.suffix in (None, ".csv", ".tsv", ".parquet", ".toml"):
        cause = "is not one of a scenario's tables, and was ignored"
        diagnostics.warnings.append(Problem(cause, source.file))
