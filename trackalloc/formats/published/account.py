"""Writes an import's folder and its account: what it left out, fitted, linked and assumed."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from trackalloc.formats.published.pipeline import Imported
from trackalloc.formats.spreadsheets.write import csv_bytes
from trackalloc.scenario.display import count, first_few
from trackalloc.scenario.writer import scenario_files, write_new_files

TIMETABLE_FILE, LOG_FILE = "timetable.csv", "import.log"
_SHOWN_TYPES = 8


def write_import(imported: Imported, folder: Path) -> None:
    """Writes the scenario, its published timetable and the full account into a new or empty folder.

    If one file cannot be written, none is left behind.
    """
    warnings = "".join(f"warning: {warning}\n" for warning in imported.log.warnings)
    text = f"{imported.scenario.title}\n\n{account(imported)}\n{warnings}"
    extras = {TIMETABLE_FILE: csv_bytes(imported.published), LOG_FILE: text.encode(errors="replace")}
    write_new_files(folder, scenario_files(imported.scenario) | extras)


def account(imported: Imported, most: int | None = None) -> str:
    """Returns the account as text. `most` shortens each list to about that many entries."""
    return "\n".join(_account_lines(imported, most))


def _account_lines(imported: Imported, most: int | None) -> Iterator[str]:
    """Yields the account's lines. Each section after the first begins with a blank line."""
    log, tracks = imported.log, imported.scenario.tracks
    for heading, items in log.alerts.items():
        yield f"{heading}:"
        yield from _indented(items, most and 2 * most)
    yield f"Trips left out: {sum(map(len, log.left_out.values())):,}"
    yield from _lists(log.left_out, most, ", ")
    yield from _indented(log.faults, most)

    if imported.assumptions.fit:
        parallel = count(len(tracks) - len({track.ends for track in tracks}), "parallel track")
        fitted = f"{len(tracks):,}, including {parallel}"
        yield f"\nTracks fitted to the timetable: {fitted} (--no-fit turns this off)"
        yield from _lists(log.fitted, most, "; ")

    kinds = Counter(link.kind for link in imported.scenario.links)
    counts = ", ".join(f"{links:,} {kind}" for kind, links in kinds.items())
    yield f"\nLinks between trains: {counts or 'none'} (--no-links leaves them out)"
    yield from _lists(log.links_left_out, most, "; ")

    if coupled := log.coupled_portions:
        yield f"\nCoupled portions, each cut to the stretch on which it runs alone ({len(coupled):,}):"
        yield from _indented(coupled, most)

    yield "\nAssumed:"
    yield from _indented(_assumed(imported, most) + log.notes)

    yield f"\nConflicts in the published timetable under these assumptions: {len(imported.conflicts):,}"
    if most is None:
        yield from _indented(imported.conflicts)
    else:
        busiest = Counter(conflict.track for conflict in imported.conflicts).most_common(most)
        yield from (f"  {conflicts:,} on {track}" for track, conflicts in busiest)


def _assumed(imported: Imported, most: int | None) -> list[str]:
    scenario, assumed = imported.scenario, imported.assumptions
    headways = sorted({track.headway_minutes or 0 for track in scenario.tracks})
    headway = " to ".join(f"{h:g}" for h in dict.fromkeys((headways[0], headways[-1])))
    single_tracks = sum(track.bidirectional for track in scenario.tracks)
    types = [f"{name} ({n:,})" for name, n in Counter(t.train_type for t in scenario.trains).most_common()]
    return [
        f"tracks used in both directions: {single_tracks or 'none'} (--single-track, --tracks)",
        f"headway {headway} min (--headway); a station can hold any number of trains",
        f"a train may be {assumed.max_early} min early (--max-early) "
        f"and {assumed.max_late} min late (--max-late)",
        f"value of a train {assumed.value} (--value); "
        f"penalty {assumed.penalty} for each minute off a published time (--penalty)",
        f"train types: {', '.join(_shortened(types, most and _SHOWN_TYPES))}",
        f"run and dwell times are as published, in steps of {assumed.step_s} s (--step-seconds)",
    ]


def _lists(lists: Mapping[str, list[str]], most: int | None, separator: str) -> Iterator[str]:
    """Yields a line for each heading, with the number of its items and the first `most` of them."""
    for heading, items in lists.items():
        listing = f" ({len(items):,}): {separator.join(_shortened(items, most))}" if items else ""
        yield f"  {heading}{listing}"


def _shortened(items: list[str], most: int | None) -> list[str]:
    return items if most is None else first_few(items, most)


def _indented(items: Iterable[object], most: int | None = None) -> Iterator[str]:
    return (f"  {line}" for line in _shortened(list(map(str, items)), most))
