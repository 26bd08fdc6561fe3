"""Tells the user what an import left out, inferred and assumed, and what is in conflict."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from trackalloc.formats.published.pipeline import Imported
from trackalloc.formats.spreadsheets.write import csv_bytes
from trackalloc.scenario.writer import scenario_files, write_new_files

_TYPES = 8


def account(imported: Imported, most: int | None = None) -> str:
    """With `most`, no list is longer than that."""
    sections = (_left_out, _fitted, _links, _coupled, _assumed, _conflicts)
    return "\n\n".join(filter(None, ("\n".join(section(imported, most)) for section in sections)))


def _left_out(imported: Imported, most: int | None) -> Iterator[str]:
    log = imported.log
    for heading, items in log.alerts.items():
        yield f"{heading}:"
        yield from _indented(_cut(items, most and 2 * most))
    yield f"Trips left out: {sum(map(len, log.left_out.values())):,}"
    yield from _lists(log.left_out, most, ", ")
    yield from _indented(_cut([str(fault) for fault in log.faults], most))


def _fitted(imported: Imported, most: int | None) -> Iterator[str]:
    if not imported.assumptions.fit:
        return
    tracks = imported.scenario.tracks
    ways = len({(track.from_station, track.to_station) for track in tracks})
    yield (
        f"Fitted to the timetable, so an inference (--no-fit): {len(tracks):,} tracks, "
        f"{len(tracks) - ways:,} of them beside another"
    )
    yield from _lists(imported.log.fitted, most, "; ")


def _links(imported: Imported, most: int | None) -> Iterator[str]:
    kinds = Counter(link.kind for link in imported.scenario.links)
    counts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items())
    yield f"Links between trains (--no-links): {counts or 'none'}"
    yield from _lists({f"left out of {key}": ties for key, ties in imported.log.untied.items()}, most, "; ")


def _coupled(imported: Imported, most: int | None) -> Iterator[str]:
    if shortened := imported.log.shortened:
        yield f"Coupled portions, whose shared stretch one train holds ({len(shortened):,}):"
        yield from _indented(_cut(shortened, most))


def _assumed(imported: Imported, most: int | None) -> Iterator[str]:
    scenario, assumed = imported.scenario, imported.assumptions
    headways = sorted({track.headway_minutes or 0 for track in scenario.tracks})
    headway = " to ".join(f"{h:g}" for h in dict.fromkeys((headways[0], headways[-1])))
    single = sum(track.bidirectional for track in scenario.tracks)
    types = [f"{name} ({n:,})" for name, n in Counter(t.train_type for t in scenario.trains).most_common()]
    yield "Assumed:"
    yield from _indented(
        [
            f"tracks follow the trains' runs, and {single or 'none'} serve both directions "
            "(--single-track, --tracks)",
            f"headway {headway} min (--headway); no limit on trains at a station",
            f"a train may be {assumed.max_early} min early (--max-early) "
            f"and {assumed.max_late} min late (--max-late)",
            f"value of a train {assumed.value} (--value); "
            f"penalty {assumed.penalty} for each minute off each published time (--penalty)",
            f"train types: {', '.join(_cut(types, most and _TYPES))}",
            f"run and dwell times are the published ones, in steps of {assumed.step_s} s (--step-seconds)",
            *imported.log.notes,
        ]
    )


def _conflicts(imported: Imported, most: int | None) -> Iterator[str]:
    yield f"Conflicts in the published timetable under these assumptions: {len(imported.conflicts):,}"
    if most is None:
        yield from _indented(map(str, imported.conflicts))
    else:
        busiest = Counter(conflict.track for conflict in imported.conflicts).most_common(most)
        yield from (f"  {count:,} on {track}" for track, count in busiest)


def _lists(lists: Mapping[str, list[str]], most: int | None, separator: str) -> Iterator[str]:
    for heading, items in lists.items():
        yield (
            f"  {heading} ({len(items):,}): {separator.join(_cut(items, most))}" if items else f"  {heading}"
        )


def _cut(items: list[str], most: int | None) -> list[str]:
    return items if most is None or len(items) <= most else [*items[:most], f"and {len(items) - most:,} more"]


def _indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" for line in lines)


TIMETABLE_FILE, LOG_FILE = "timetable.csv", "import.log"


def write_import(imported: Imported, folder: Path) -> None:
    """Into a new or empty folder, whole or not at all."""
    warnings = "".join(f"warning: {warning}\n" for warning in imported.log.warnings)
    log = f"{imported.scenario.title}\n\n{account(imported)}\n{warnings}"
    extras = {TIMETABLE_FILE: csv_bytes(imported.published), LOG_FILE: log.encode(errors="replace")}
    write_new_files(folder, scenario_files(imported.scenario) | extras)
