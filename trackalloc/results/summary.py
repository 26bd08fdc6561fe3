"""The price of robustness: what a share of the profit buys, in each scenario and across them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from statistics import median
from typing import NamedTuple

from trackalloc.frontier.choice import P, beyond_range, knee_point, most_profitable, most_robust, within_loss
from trackalloc.results.reader import Results
from trackalloc.results.tables import Row, searched_loss

LOSSES = (0.01, 0.02, 0.05, 0.10)


class Score(NamedTuple):
    """A row of `frontier`."""

    solution: str
    profit: float
    robustness: float
    trains_scheduled: int
    proven: bool
    trains_moved: int
    moved_minutes: float
    added_journey_minutes: float


def scores(results: Results, scenario: str | None = None) -> dict[str, list[Score]]:
    """Each scenario's points, without their timetables."""
    found = defaultdict(list)
    for row in results.table("frontier", scenario).to_pylist():
        found[row["scenario"]].append(Score(*(row[name] for name in Score._fields)))
    return found


def hypervolume_ratio(row: Row) -> float | None:
    if row["complete"]:
        return 1.0
    return row["hypervolume"] / row["hypervolume_bound"] if row["hypervolume_bound"] else None


def outcomes(results: Results) -> list[Row]:
    """How each scenario stands, by name."""
    columns = ("scenario", "status", "complete", "finished", "points", "cells", "seconds", "error")
    rows = sorted(results.table("scenarios").to_pylist(), key=lambda row: row["scenario"])
    return [
        {name: row[name] for name in (*columns, "trains_requested")}
        | {"hypervolume_ratio": hypervolume_ratio(row), "searched_loss": searched_loss(row)}
        for row in rows
    ]


def price_of_robustness(results: Results, names: Collection[str]) -> tuple[list[Row], list[Row]]:
    """For each scenario, and across them. An offer beyond the range searched counts in no median."""
    points = scores(results)
    rows = [row for row in outcomes(results) if row["scenario"] in names]
    scenarios = [row | _prices(points[row["scenario"]], row["searched_loss"]) for row in rows]
    offers = [offer for row in scenarios for offer in row["price_of_robustness"] if offer["searched"]]
    by_loss = ([offer for offer in offers if offer["max_loss"] == loss] for loss in LOSSES)
    return scenarios, [_across(some) for some in by_loss if some]


def _prices(points: list[Score], searched: float | None) -> Row:
    if not points:
        return {"profit": None, "robustness": None, "trains_scheduled": None, "price_of_robustness": []}
    best = most_profitable(points)
    offers = []
    for loss in LOSSES:
        point = within_loss(points, loss)
        gain = point.robustness - best.robustness
        share = gain / abs(best.robustness) if best.robustness else None
        asked = {"max_loss": loss, "searched": not beyond_range(loss, searched)}
        offers.append({**asked, **point._asdict(), "gain": gain, "gain_share": share})
    return {
        "profit": best.profit,
        "robustness": best.robustness,
        "trains_scheduled": best.trains_scheduled,
        "price_of_robustness": offers,
    }


def _across(offers: list[Row]) -> Row:
    shares = [offer["gain_share"] for offer in offers if offer["gain_share"] is not None]
    return {
        "max_loss": offers[0]["max_loss"],
        "scenarios": len(offers),
        "median_gain": median(offer["gain"] for offer in offers),
        "least_gain_share": min(shares, default=None),
        "median_gain_share": median(shares) if shares else None,
        "most_gain_share": max(shares, default=None),
    }


def landmarks(points: Sequence[P]) -> dict[P, str]:
    """The ends, the knee, and what a few shares of the profit buy, with labels, by falling profit."""
    labels = {most_profitable(points): "most profit"}
    labels.setdefault(most_robust(points), "most robust")
    for loss in LOSSES:
        labels.setdefault(within_loss(points, loss), f"within {loss:.0%}")
    knee = knee_point(points)
    labels[knee] = f"{labels[knee]}, knee" if knee in labels else "knee"
    return dict(sorted(labels.items(), key=lambda item: -item[0].profit))
