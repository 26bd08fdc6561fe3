"""Recognises a name that was written differently, or misspelt."""

import re
import unicodedata
from collections.abc import Collection, Iterable
from functools import lru_cache

from trackalloc.machine.interpreter import whole_imports


@lru_cache(maxsize=2**16)
def fold(name: str) -> str:
    """The letters and digits alone, so that `Train Type` equals `train_type`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


def words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def misspelling_of(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is very probably a slip for. Sure enough to refuse the input over."""
    with whole_imports():
        from rapidfuzz import distance, process

    close = process.extract(name, list(known), scorer=distance.OSA.distance, processor=fold, score_cutoff=2)
    candidates = []
    for other, slips, _ in close:
        length = max(len(fold(name)), len(fold(other)))
        # Numbered names, such as `Track 1` and `Track 2`, differ on purpose.
        if slips <= (length >= 4) + (length >= 8) and _digits(name) == _digits(other):
            candidates.append((slips, other))
    return min(candidates)[1] if candidates else None


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the closest known one, if any is close."""
    with whole_imports():
        from rapidfuzz import process

    match = process.extractOne(name, list(known), processor=fold, score_cutoff=65)
    return f"; did you mean {match[0]!r}?" if match else ""


def train_hint(train: str, trains: Collection[str]) -> str:
    # A spreadsheet that saves CSV turns the id 007 into 7.
    padded = [other for other in trains if other.lstrip("0") == train.lstrip("0")]
    return f"; did you mean {padded[0]!r}? Leading zeros count" if padded else did_you_mean(train, trains)


def _digits(name: str) -> list[str]:
    return re.findall(r"\d+", name)
