"""Packs many timetables of one scenario into little JSON. `assets/data.js` unpacks them."""

import base64
import gzip
import json
from itertools import pairwise
from typing import Any

import numpy as np

from trackalloc.scenario.timetable import Timetable


class PathTable:
    """Numbers the distinct paths of many timetables, since those of one frontier share most of them.

    A route is stored as a train, followed by (2 x track + reverse, running seconds) for each leg. A path is
    stored as a route's number, followed by the first departure and the seconds stood before each later leg.
    """

    def __init__(self) -> None:
        self._routes: dict[tuple[int, bytes], int] = {}
        self._paths: dict[tuple[int, bytes], int] = {}

    def add(self, timetable: Timetable) -> list[int]:
        """Adds a timetable's paths, and returns their numbers in the order of its trains."""
        first = np.diff(timetable.train, prepend=-1) != 0
        stands = timetable.departure_s - ~first * np.roll(timetable.arrival_s, 1)
        directed_track = 2 * timetable.track + timetable.reverse
        runs = np.stack((directed_track, timetable.arrival_s - timetable.departure_s), 1)
        numbers = []
        for start, end in pairwise([*np.flatnonzero(first).tolist(), len(first)]):
            key = int(timetable.train[start]), runs[start:end].tobytes()
            route = self._routes.setdefault(key, len(self._routes))
            numbers.append(self._paths.setdefault((route, stands[start:end].tobytes()), len(self._paths)))
        return numbers

    def content(self) -> dict[str, list[list[int]]]:
        """Returns the routes and the paths as lists, each in the order of its numbers."""
        return {
            name: [[head, *np.frombuffer(rest, np.int64).tolist()] for head, rest in entries]
            for name, entries in (("routes", self._routes), ("paths", self._paths))
        }


def pack_json(content: Any) -> str:
    """Returns JSON compressed with gzip and encoded in base64, which is safe in HTML whatever the text."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False)
    return base64.b64encode(gzip.compress(text.encode(), compresslevel=6, mtime=0)).decode()
