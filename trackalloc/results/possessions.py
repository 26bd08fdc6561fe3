"""Finds when a possession, a closure for works, costs least, from a study that varies only its start."""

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

_SETTINGS = ("base", "max_early", "max_late", "headway_scale", *(field.name for field in fields(Settings)))
_CHANGES = ("closed_tracks", "added_trains", "dropped_trains")
_TOLERANCE = 1e-6  # relative, as for an optimal cell


class VariantProfit(NamedTuple):
    """A variant's closure, its most profitable timetable, and a proven bound on its profit.

    A figure is None where the variant has none.
    """

    scenario: str
    status: str
    start_s: int | None
    end_s: int | None
    profit: float | None
    profit_bound: float | None
    trains_scheduled: int | None


class Possession(NamedTuple):
    """One closure of `tracks`, tried at several times.

    - `trials`: the variants that close the tracks, in order of time.
    - `unclosed`: the study's variant that leaves the tracks open, if there is one.
    - `cheapest`: the trials with the highest profit found.
    - `rivals`: the trials whose bound leaves room to beat that profit. They may be among `cheapest`.
    """

    name: str
    tracks: list[str]
    unclosed: VariantProfit | None
    trials: list[VariantProfit]
    cheapest: list[VariantProfit]
    rivals: list[VariantProfit]


def possessions(results: Results, names: Collection[str] | None = None) -> list[Possession]:
    """Returns the possessions among these stored scenarios, by default among all."""
    stored = results.table("scenarios").to_pylist()
    rows = [row for row in stored if names is None or row["scenario"] in names]
    closing = [row for row in rows if row["closure_start_s"] is not None]
    groups = defaultdict(list)
    for row in sorted(closing, key=lambda row: row["closure_start_s"]):
        groups[re.sub(r"\+closure_start=[\d:]+", "", row["scenario"])].append(row)
    unchanged = [row for row in rows if row["base"] and row["points"] and not any(map(row.get, _CHANGES))]
    return [_possession(results, name, groups[name], unchanged) for name in sorted(groups)]


def _possession(results: Results, name: str, rows: list[Row], unchanged: list[Row]) -> Possession:
    """Compares the variants in `rows`. `unchanged` has the variants that change no track and no train."""
    alike = [row for row in unchanged if any(all(row[key] == own[key] for key in _SETTINGS) for own in rows)]
    unclosed = max((_profit_of(results, row) for row in alike), key=lambda t: t.profit or 0, default=None)
    trials = [_profit_of(results, row) for row in rows]
    best = max((trial.profit for trial in trials if trial.profit is not None), default=None)
    if best is None:
        return Possession(name, rows[0]["closed_tracks"], unclosed, trials, [], [])
    noise = _TOLERANCE * max(1, abs(best))
    cheapest = [trial for trial in trials if trial.profit is not None and trial.profit >= best - noise]
    possible = (trial for trial in trials if trial.status != "infeasible")
    rivals = [trial for trial in possible if trial.profit_bound is None or trial.profit_bound > best + noise]
    # A variant that is alone in the lead is no rival of its own: more profit would only widen its lead.
    rivals = [trial for trial in rivals if [trial] != cheapest]
    return Possession(name, rows[0]["closed_tracks"], unclosed, trials, cheapest, rivals)


def _profit_of(results: Results, row: Row) -> VariantProfit:
    name = row["scenario"]
    head = name, row["status"], row["closure_start_s"], row["closure_end_s"]
    points = scores(results, name)[name]
    if not points or row["status"] == "error":  # an error keeps the points of an earlier input
        return VariantProfit(*head, None, None, None)
    best, corners = most_profitable(points), results.table("outline", name)["profit"].to_pylist()
    bound = best.profit if row["complete"] else max(corners, default=math.inf)
    return VariantProfit(*head, best.profit, bound if math.isfinite(bound) else None, best.trains_scheduled)
