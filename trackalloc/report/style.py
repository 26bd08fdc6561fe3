"""What the report and the plots have in common, so that they look alike."""

import math
from collections import Counter

from trackalloc.frontier.model import Frontier
from trackalloc.scenario.model import Scenario

# No red and no amber: those mark tight buffers.
PALETTE = (
    "#1f6fb2",
    "#2a9d6f",
    "#8e5bb5",
    "#30363d",
    "#26b3c9",
    "#a07248",
    "#e07bb5",
    "#8fa31e",
    "#5560e0",
    "#7d8f9b",
)

COLOURS = {
    "profit": "#1f6fb2",
    "robustness": "#2a9d6f",
    "bound": "#8b96a3",
    "knee": "#e8860c",
    "chosen": "#1b2430",
    "requested": "#8e5bb5",
    "no_buffer": "#d62f2f",
    "tight": "#f0a81c",
    "closed": "#8b96a3",
    "grid": "#e7eaee",
}


def type_colours(scenario: Scenario) -> dict[str, str]:
    """The commonest type first."""
    types = Counter(train.train_type for train in scenario.trains).most_common()
    return {name: PALETTE[k % len(PALETTE)] for k, (name, _) in enumerate(types)}


def visible_outline(frontier: Frontier) -> list[tuple[float, float]]:
    """The outer bound down to the least robust point: far below that, it would flatten the chart."""
    floor = min(point.robustness for point in frontier.points)
    corners = [corner for corner in frontier.outline if all(map(math.isfinite, corner))]
    shown = [corner for corner in corners if corner[1] >= floor]
    if shown and (hidden := len(corners) - len(shown)):
        (x0, y0), (x1, y1) = corners[hidden - 1], shown[0]
        shown.insert(0, (x0 + (x1 - x0) * (floor - y0) / (y1 - y0), floor))
    return [(round(profit, 6), round(robustness, 6)) for profit, robustness in shown]
