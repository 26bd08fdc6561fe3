"""The colours and labels that the report and the plots share, so that they look alike."""

import colorsys
import math
from collections import Counter
from itertools import product

import numpy as np

from trackalloc.frontier.model import Frontier
from trackalloc.scenario.model import Scenario

_FIRST_COLOURS = "#1f6fb2 #2a9d6f #8e5bb5 #30363d #26b3c9 #a07248 #e07bb5 #8fa31e #5560e0 #7d8f9b"
"""The palette's first colours. None is red or amber, since those mark tight buffers."""
_MOST_LIGHTNESS = 0.78
"""The highest Oklab lightness of a colour. A thin line that is lighter is lost on white."""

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


def robustness_label(measure: str) -> str:
    """Returns the title of the robustness axis under a measure."""
    return "minus expected lateness (min)" if measure == "delay" else "robustness"


def type_colours(scenario: Scenario) -> dict[str, str]:
    """Returns a colour for each train type, the commonest type first."""
    types = Counter(train.train_type for train in scenario.trains).most_common()
    return dict(zip((name for name, _ in types), palette(len(types)), strict=True))


def palette(size: int) -> list[str]:
    """Returns `size` colours that are easy to tell apart.

    Beyond the first ten, each is the one furthest from those before it and from the marks for tight buffers.
    """
    chosen = _FIRST_COLOURS.split()[:size]
    if size > len(chosen):
        shades = product(np.linspace(0.14, 0.92, 40), np.linspace(0.2, 0.68, 7), (0.35, 0.65, 0.95))
        candidates = [_hex(colorsys.hls_to_rgb(*shade)) for shade in shades]
        lab = _oklab(candidates)
        taken = _oklab([*chosen, COLOURS["no_buffer"], COLOURS["tight"]])
        distance = np.linalg.norm(lab[:, None] - taken, axis=2).min(axis=1) * (lab[:, 0] < _MOST_LIGHTNESS)
        while len(chosen) < size:
            chosen.append(candidates[best := int(distance.argmax())])
            distance = np.minimum(distance, np.linalg.norm(lab - lab[best], axis=1))
    return chosen


def _hex(rgb: tuple[float, float, float]) -> str:
    return "#" + bytes(round(255 * part) for part in rgb).hex()


def _oklab(colours: list[str]) -> np.ndarray:
    """Converts colours to Ottosson's Oklab space, in which distance follows what the eye sees."""
    linear = (np.array([list(bytes.fromhex(colour[1:])) for colour in colours]) / 255) ** 2.2
    cones = linear @ np.array([[0.412, 0.536, 0.051], [0.212, 0.681, 0.107], [0.088, 0.282, 0.630]]).T
    to_lab = np.array([[0.210, 0.794, -0.004], [1.978, -2.429, 0.451], [0.026, 0.783, -0.809]])
    return np.cbrt(cones) @ to_lab.T


def visible_outline(frontier: Frontier) -> list[tuple[float, float]]:
    """Returns the outer bound, cut off at the least robust point. The rest would flatten the chart."""
    floor = min(point.robustness for point in frontier.points)
    corners = [corner for corner in frontier.outline if all(map(math.isfinite, corner))]
    shown = [corner for corner in corners if corner[1] >= floor]
    if shown and (hidden := len(corners) - len(shown)):
        (x0, y0), (x1, y1) = corners[hidden - 1], shown[0]
        shown.insert(0, (x0 + (x1 - x0) * (floor - y0) / (y1 - y0), floor))
    return [(round(profit, 6), round(robustness, 6)) for profit, robustness in shown]
