"""Summaries of stored frontiers, among them the price of robustness: what a share of the profit buys."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from statistics import median
from typing import NamedTuple

from trackalloc.frontier.choice import P, beyond_range, knee_point, most_profitable, most_robust, within_loss
from trackalloc.results.reader import Results
from trackalloc.results.tables import Row, searched_loss

LOSSES = (0.01, 0.02, 0.05, 0.10)
"""The shares of the best profit for which a summary shows the gain in robustness."""


class Score(NamedTuple):
    """A point's figures without its timetable: a row of `frontier`."""

    solution: str
    profit: float
    robustness: float
    trains_scheduled: int
    proven: bool
    trains_moved: int
    moved_minutes: float
    added_journey_minutes: float


def scores(results: Results, scenario: str | None = None) -> dict[str, list[Score]]:
    """Returns the points of each scenario, or of one, by the scenario's name."""
    found = defaultdict(list)
    for row in results.table("frontier", scenario).to_pylist():
        found[row["scenario"]].append(Score(*(row[name] for name in Score._fields)))
    return found


def hypervolume_ratio(row: Row) -> float | None:
    """Returns the hypervolume as a share of its bound from a row of `scenarios`, or None without a bound."""
    if row["complete"]:
        return 1.0
    return row["hypervolume"] / row["hypervolume_bound"] if row["hypervolume_bound"] else None


def scenario_statuses(results: Results) -> list[Row]:
    """Returns how far the search of each scenario has come, in order of name."""
    columns = ("scenario", "status", "complete", "finished", "points", "cells", "seconds", "error")
    rows = sorted(results.table("scenarios").to_pylist(), key=lambda row: row["scenario"])
    return [
        {name: row[name] for name in (*columns, "trains_requested")}
        | {"hypervolume_ratio": hypervolume_ratio(row), "searched_loss": searched_loss(row)}
        for row in rows
    ]


def price_of_robustness(results: Results, names: Collection[str]) -> tuple[list[Row], list[Row]]:
    """Returns what each of `LOSSES` gains in robustness: a row for each scenario, and one for each loss.

    A loss beyond the range that a scenario's run searched is left out of the figures across scenarios.
    """
    points = scores(results)
    rows = [row for row in scenario_statuses(results) if row["scenario"] in names]
    scenarios = [row | _gains(points[row["scenario"]], row["searched_loss"]) for row in rows]
    options = [option for row in scenarios for option in row["price_of_robustness"] if option["searched"]]
    by_loss = ([option for option in options if option["max_loss"] == loss] for loss in LOSSES)
    return scenarios, [_across_scenarios(some) for some in by_loss if some]


def _gains(points: list[Score], searched: float | None) -> Row:
    """Returns the most profitable point's figures, and the most robust point within each of `LOSSES`."""
    figures = ("profit", "robustness", "trains_scheduled")
    if not points:
        return {**dict.fromkeys(figures), "price_of_robustness": []}
    best = most_profitable(points)
    options = []
    for loss in LOSSES:
        point = within_loss(points, loss)
        gain = point.robustness - best.robustness
        share = gain / abs(best.robustness) if best.robustness else None
        asked = {"max_loss": loss, "searched": not beyond_range(loss, searched)}
        options.append({**asked, **point._asdict(), "gain": gain, "gain_share": share})
    return {**{name: getattr(best, name) for name in figures}, "price_of_robustness": options}


def _across_scenarios(options: list[Row]) -> Row:
    """Returns the median and the range of the scenarios' gains for one loss."""
    shares = [option["gain_share"] for option in options if option["gain_share"] is not None]
    return {
        "max_loss": options[0]["max_loss"],
        "scenarios": len(options),
        "median_gain": median(option["gain"] for option in options),
        "least_gain_share": min(shares, default=None),
        "median_gain_share": median(shares) if shares else None,
        "most_gain_share": max(shares, default=None),
    }


def labelled_points(points: Sequence[P]) -> dict[P, str]:
    """Returns the two ends, the knee and the best within each of `LOSSES`, with labels, by falling profit."""
    labels = {most_profitable(points): "most profit"}
    labels.setdefault(most_robust(points), "most robust")
    for loss in LOSSES:
        labels.setdefault(within_loss(points, loss), f"within {loss:.0%}")
    knee = knee_point(points)
    labels[knee] = f"{labels[knee]}, knee" if knee in labels else "knee"
    return dict(sorted(labels.items(), key=lambda item: -item[0].profit))
