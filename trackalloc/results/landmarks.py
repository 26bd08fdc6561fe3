"""The few timetables of a frontier that a table should show."""

from collections.abc import Sequence

from trackalloc.frontier.choice import P, knee_point, most_profitable, most_robust, within_loss
from trackalloc.results.summary import LOSSES


def landmarks(points: Sequence[P]) -> dict[P, str]:
    """The ends, the knee, and what a few shares of the profit buy, with labels, by falling profit."""
    labels = {most_profitable(points): "most profit"}
    labels.setdefault(most_robust(points), "most robust")
    for loss in LOSSES:
        labels.setdefault(within_loss(points, loss), f"within {loss:.0%}")
    knee = knee_point(points)
    labels[knee] = f"{labels[knee]}, knee" if knee in labels else "knee"
    return dict(sorted(labels.items(), key=lambda item: -item[0].profit))
