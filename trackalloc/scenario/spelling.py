"""Matches the names that users type to known ones, despite other spellings, abbreviations and typos."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import lru_cache

from trackalloc.errors import InputError
from trackalloc.machine.interpreter import uninterrupted_imports
from trackalloc.scenario.display import listed
from trackalloc.scenario.model import Station

# How a name may match what was typed, from the strictest test to the loosest.
_MATCH_TESTS: tuple[Callable[[str, str], bool], ...] = (str.__eq__, str.startswith, str.__contains__)
_HINT_SCORE = 65  # the least similarity, from 0 to 100, at which a name is offered as a hint


@lru_cache(maxsize=2**16)
def name_key(name: str) -> str:
    """A key for comparing names: their letters and digits in lower case. `Train Type` equals `train_type`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def misspelling_of(name: str, known: Iterable[str]) -> str | None:
    """The known name for which `name` is very probably a typo, or None.

    A name of four characters may differ by one edit, and a name of eight by two. That is strict enough to
    refuse input on, while `did_you_mean` is loose and only gives hints.
    """
    with uninterrupted_imports():
        from rapidfuzz import distance, process

    edit_distance = distance.OSA.distance  # two swapped letters count as one edit
    close = process.extract(name, list(known), scorer=edit_distance, processor=name_key, score_cutoff=2)
    candidates = []
    for other, edits, _ in close:
        length = max(len(name_key(name)), len(name_key(other)))
        # Numbered names, such as `Track 1` and `Track 2`, differ on purpose.
        if edits <= (length >= 4) + (length >= 8) and _digits(name) == _digits(other):
            candidates.append((edits, other))
    return min(candidates)[1] if candidates else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint such as `; did you mean 'Mill'?` for the end of a message. It is empty if no name is close."""
    with uninterrupted_imports():
        from rapidfuzz import process

    match = process.extractOne(name, list(known), processor=name_key, score_cutoff=_HINT_SCORE)
    return f"; did you mean {match[0]!r}?" if match else ""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> str:
    """A message such as `unknown station 'Mil'; did you mean 'Mill'?`."""
    return f"unknown {kind} {name!r}{did_you_mean(str(name), map(str, known))}"


def did_you_mean_train(train: str, trains: Collection[str]) -> str:
    """Like `did_you_mean`, but first looks for a train whose id differs only in its leading zeros."""
    # A spreadsheet that saves CSV turns the id 007 into 7.
    padded = [other for other in trains if other.lstrip("0") == train.lstrip("0")]
    return f"; did you mean {padded[0]!r}? Leading zeros count" if padded else did_you_mean(train, trains)


def find_station(text: str, stations: Sequence[Station], what: str) -> str:
    """The id of the one station that `text` means: its id or name, or else the start or a part of either.

    Raises `InputError` if none or several fit. The message begins with `what`, such as `--from`.
    """
    ids, text = _ids_by_name(stations), text.strip()
    if text in ids:
        return ids[text]
    matches = {ids[name]: name for name in loose_matches(text, ids) if name_key(text)}
    if not matches:
        raise InputError(f"{what} names no known station: {text!r}{did_you_mean(text, ids)}")
    if len(matches) > 1:
        raise InputError(f"{what} names {text!r}, which could be {listed(map(repr, matches.values()))}")
    return next(iter(matches))


def find_stations(text: str, stations: Sequence[Station], what: str) -> list[str]:
    """Applies `find_station` to a list that is separated by commas."""
    return [find_station(name, stations, what) for name in split_names(text, _ids_by_name(stations))]


def loose_matches(text: str, known: Collection[str]) -> list[str]:
    """The names that equal `text` by `name_key`, or else those that start with it, or else that hold it."""
    key = name_key(text)
    for test in _MATCH_TESTS if key else _MATCH_TESTS[:1]:
        if matches := [name for name in known if test(name_key(name), key)]:
            return matches
    return []


def split_names(text: str, known: Collection[str]) -> Iterator[str]:
    """Splits a list at its commas. A name may itself hold commas, so the longest known name is taken."""
    parts = text.split(",")
    while parts:
        taken = next((n for n in range(len(parts), 1, -1) if ",".join(parts[:n]).strip() in known), 1)
        yield ",".join(parts[:taken]).strip()
        parts = parts[taken:]


def _ids_by_name(stations: Sequence[Station]) -> dict[str, str]:
    return {s.name: s.id for s in stations if s.name} | {s.id: s.id for s in stations}


def _digits(name: str) -> list[str]:
    return re.findall(r"\d+", name)
