"""Tells the user what an import assumed, what it left out, and what is in conflict."""

from collections import Counter
from collections.abc import Iterator

from trackalloc.formats.gtfs.importer import Imported
from trackalloc.formats.published.options import Assumptions

_BUSIEST = 5


def account(imported: Imported, assumptions: Assumptions, most: int | None = None) -> str:
    """With `most`, no list is longer than that."""
    log = imported.log
    lines = ["Assumed, since a feed does not say:", *_indented(_assumed(imported, assumptions))]
    if log.shortened:
        lines += ["", f"Coupled portions, whose shared stretch one train holds ({len(log.shortened):,}):"]
        lines += _indented(_cut(log.shortened, most))
    lines += ["", f"Trips of that day left out: {sum(map(len, log.left_out.values())):,}"]
    for reason, names in log.left_out.items():
        lines.append(f"  {reason} ({len(names):,}): {', '.join(_cut(names, most))}")
    lines += [
        "",
        f"Conflicts in the published timetable under these assumptions: {len(imported.conflicts):,}",
    ]
    if most is None:
        lines += _indented(map(str, imported.conflicts))
    else:
        busiest = Counter(conflict.track for conflict in imported.conflicts).most_common(_BUSIEST)
        lines += (f"  {count:,} on {track}" for track, count in busiest)
    return "\n".join(lines)


def _assumed(imported: Imported, assumptions: Assumptions) -> Iterator[str]:
    scenario = imported.scenario
    single = sum(track.bidirectional for track in scenario.tracks)
    types = Counter(train.train_type for train in scenario.trains)
    kept = f"one for each direction, but {single:,} single" if single else "one for each direction"
    yield f"tracks are inferred from where trains call, {kept} (--single-track)"
    yield f"headway {assumptions.headway_minutes:g} min (--headway); no limit on trains at a station"
    yield f"a train may be {assumptions.max_early} min early (--max-early)"
    yield f"a train may be {assumptions.max_late} min late (--max-late)"
    yield f"value of a train {assumptions.value} (--value)"
    yield f"penalty {assumptions.penalty} for each minute off each published time (--penalty)"
    yield f"train types: {', '.join(_cut([f'{name} ({n:,})' for name, n in types.most_common()], 20))}"
    yield f"run and dwell times are the operator's, in steps of {assumptions.step_seconds} s (--step-seconds)"
    yield from imported.log.notes


def _cut(items: list[str], most: int | None) -> list[str]:
    return items if most is None or len(items) <= most else [*items[:most], f"and {len(items) - most:,} more"]


def _indented(lines: Iterator[str] | list[str]) -> Iterator[str]:
    return (f"  {line}" for line in lines)
