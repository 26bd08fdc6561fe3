"""When a closure costs least, among the variants of a study that differ only in its start."""

import math
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import fields
from typing import NamedTuple

from trackalloc.frontier.choice import most_profitable
from trackalloc.results.reader import Results
from trackalloc.results.summary import scores
from trackalloc.results.tables import Row
from trackalloc.scenario.model import Settings

_SAME_RULES = ("base", "max_early", "max_late", "headway_scale", *(field.name for field in fields(Settings)))
_CHANGES = ("closed_tracks", "added_trains", "dropped_trains")
_TOLERANCE = 1e-6  # relative, as for an optimal cell


class Trial(NamedTuple):
    """A variant's most profitable timetable, and a proven bound on its profit, where it has them."""

    scenario: str
    status: str
    start_s: int | None
    end_s: int | None
    profit: float | None
    profit_bound: float | None
    trains_scheduled: int | None


class Possession(NamedTuple):
    """`trials` are in order of time, and `unclosed` is the study's variant that leaves the tracks open.

    `cheapest` have the highest profit found. `rivals` are the trials, among those too, that may yet beat it.
    """

    name: str
    tracks: list[str]
    unclosed: Trial | None
    trials: list[Trial]
    cheapest: list[Trial]
    rivals: list[Trial]


def possessions(results: Results, names: Collection[str] | None = None) -> list[Possession]:
    rows = [
        row for row in results.table("scenarios").to_pylist() if names is None or row["scenario"] in names
    ]
    groups = defaultdict(list)
    for row in sorted(
        (r for r in rows if r["closure_start_s"] is not None), key=lambda r: r["closure_start_s"]
    ):
        groups[re.sub(r"\+closure_start=[\d:]+", "", row["scenario"])].append(row)
    plain = [row for row in rows if row["base"] and row["points"] and not any(row[key] for key in _CHANGES)]
    return [_possession(results, name, groups[name], plain) for name in sorted(groups)]


def _possession(results: Results, name: str, rows: list[Row], plain: list[Row]) -> Possession:
    alike = [row for row in plain if any(all(row[key] == own[key] for key in _SAME_RULES) for own in rows)]
    unclosed = max((_trial(results, row) for row in alike), key=lambda t: t.profit or 0, default=None)
    trials = [_trial(results, row) for row in rows]
    best = max((trial.profit for trial in trials if trial.profit is not None), default=None)
    if best is None:
        return Possession(name, rows[0]["closed_tracks"], unclosed, trials, [], [])
    noise = _TOLERANCE * max(1, abs(best))
    cheapest = [trial for trial in trials if trial.profit is not None and trial.profit >= best - noise]
    possible = (trial for trial in trials if trial.status != "infeasible")
    rivals = [trial for trial in possible if trial.profit_bound is None or trial.profit_bound > best + noise]
    # A lone leader that improves only widens its lead.
    return Possession(
        name, rows[0]["closed_tracks"], unclosed, trials, cheapest, [t for t in rivals if [t] != cheapest]
    )


def _trial(results: Results, row: Row) -> Trial:
    name = row["scenario"]
    head = name, row["status"], row["closure_start_s"], row["closure_end_s"]
    points = scores(results, name)[name]
    if not points or row["status"] == "error":  # an error keeps the points of an earlier input
        return Trial(*head, None, None, None)
    best, corners = most_profitable(points), results.table("outline", name)["profit"].to_pylist()
    bound = best.profit if row["complete"] else max(corners, default=math.inf)
    return Trial(*head, best.profit, bound if math.isfinite(bound) else None, best.trains_scheduled)
