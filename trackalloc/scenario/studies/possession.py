"""Tracks that a variant closes for a time of day."""

from collections.abc import Iterator, Mapping
from typing import Any

from trackalloc.scenario.times import next_day

KEYS = ("closure_start", "closure_end", "closure_minutes")


def closed_span(values: Mapping[str, Any]) -> tuple[int, int] | None:
    """The start and the end in seconds, or None where closed tracks are gone altogether."""
    if (start_s := values.get("closure_start")) is None:
        return None
    if "closure_end" in values:
        return start_s, next_day(values["closure_end"], start_s)
    return start_s, start_s + round(60 * values["closure_minutes"])


def timing_faults(own: set[str], swept: set[str], closes_tracks: bool) -> Iterator[str]:
    """`own` are a variant's keys, and `swept` those of the sweep."""
    if not closes_tracks:
        yield from (f"{key} needs close_tracks" for key in KEYS if key in own)
    elif given := [key for key in KEYS if key in own | swept]:
        if "closure_start" not in given:
            yield f"{given[0]} needs closure_start, here or in the sweep"
        elif len(given) != 2:
            yield "closure_start needs either closure_minutes or closure_end, here or in the sweep"
