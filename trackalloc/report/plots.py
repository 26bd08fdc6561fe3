"""Draws the frontier and the time-distance diagram as PNG or SVG, with matplotlib."""

import io
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import FuncFormatter, MultipleLocator

from trackalloc.analysis.evaluation.outcomes import tight_minutes
from trackalloc.analysis.paths.today import wished_timetable
from trackalloc.analysis.verification.verifier import Verifier
from trackalloc.frontier.choice import knee_point
from trackalloc.log import logger
from trackalloc.report import MARK
from trackalloc.report.corridors import Corridor, CorridorFinder
from trackalloc.report.fonts import fonts_for
from trackalloc.report.style import COLOURS, robustness_label, type_colours, visible_outline
from trackalloc.results.select import Selection
from trackalloc.scenario.times import format_clock
from trackalloc.scenario.timetable import Leg

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as $x$ stays text
    "text.usetex": False,
    "svg.fonttype": "none",
    "svg.hashsalt": MARK,
    "font.size": 9,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": COLOURS["bound"],
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "grid.color": COLOURS["grid"],
    "legend.frameon": False,
}
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
"""The spacings of the time axis. The diagram takes the first that leaves at most `_MOST_TICKS` ticks."""
_MOST_TICKS = 14


class Plots:
    """The pictures of one chosen timetable.

    `corridor` is a text for `CorridorFinder.through`. Without it, the diagram shows the busiest corridor.
    `hours_s` is the range of time that the diagram shows, by default all of it.
    """

    def __init__(self, chosen: Selection, corridor: str | None, hours_s: tuple[int, int] | None) -> None:
        self._chosen, self._hours_s = chosen, hours_s
        self._verifier = Verifier(chosen.scenario)
        self._requested = wished_timetable(self._verifier.rules)
        finder = CorridorFinder(self._verifier.rules)
        self._corridor = finder.through(corridor) if corridor else (*finder.corridors(), Corridor((), ()))[0]
        self._places = dict(zip(*self._corridor, strict=True))
        names = {station.id: station.name or station.id for station in chosen.scenario.stations}
        self._stations = [names[station] for station in self._corridor.stations]
        self._warned = False

    def image(self, kinds: Sequence[str], file_format: str) -> bytes:
        """Returns an image file with the `kinds` of plot, `frontier` or `diagram`, one above the other."""
        inches = {"frontier": 4.5, "diagram": max(4.5, 1.5 + 0.27 * len(self._places))}
        painters = {"frontier": self._draw_frontier, "diagram": self._draw_diagram}
        heights, output = [inches[kind] for kind in kinds], io.BytesIO()
        scenario = self._chosen.scenario
        names = [scenario.name, *([*self._stations, *type_colours(scenario)] if "diagram" in kinds else ())]
        with matplotlib.rc_context(_STYLE), fonts_for(names) as lacking:
            figure = Figure((13 if "diagram" in kinds else 8.5, sum(heights)), dpi=150, layout="constrained")
            rows = figure.subplots(len(kinds), squeeze=False, height_ratios=heights)
            for kind, (axes,) in zip(kinds, rows, strict=True):
                painters[kind](axes)
                # The labels are passed explicitly, or matplotlib would drop one with a leading underscore.
                lines = [line for line in axes.lines if len(np.asarray(line.get_xdata()))]
                if labelled := [*lines, *axes.patches[:1]]:
                    labels = [str(line.get_label()) for line in labelled]
                    axes.legend(labelled, labels, loc="upper left", bbox_to_anchor=(1, 1))
            metadata = {"Software": MARK} if file_format == "png" else {"Creator": MARK, "Date": None}
            figure.savefig(output, format=file_format, metadata=metadata)
        # An SVG holds text, for which its viewer finds the fonts.
        if lacking and file_format == "png" and not self._warned:
            self._warned = True
            logger.warning(
                "no installed font has all the characters of names like %r, so they show as boxes; "
                "install one, such as Noto (in Debian, fonts-noto-cjk or fonts-noto-core), or draw SVG",
                next(name for name in names if lacking.intersection(name)),
            )
        return output.getvalue()

    def _draw_frontier(self, axes: Axes) -> None:
        choices, chosen = self._chosen.choices, self._chosen.point
        frontier = choices.results.frontier(choices.name)
        knee, asked = knee_point(frontier.points), self._verifier.check(self._requested)
        if len(outline := visible_outline(frontier)) > 1:
            axes.plot(*zip(*outline, strict=True), ":", c=COLOURS["bound"], label="proven outer bound")
        if asked.ok:
            axes.plot(asked.profit, asked.robustness, "D", ms=8, c=COLOURS["requested"], label="today")
        points = np.array([(point.profit, point.robustness) for point in frontier.points])
        axes.plot(*points.T, "o", ms=3 if len(points) > 40 else 5, c=COLOURS["profit"], label="timetables")
        axes.plot(knee.profit, knee.robustness, "*", ms=13, c=COLOURS["knee"], label="knee")
        label = f"timetable {chosen.solution[:8]}"
        axes.plot(chosen.profit, chosen.robustness, "o", ms=15, mfc="none", c=COLOURS["chosen"], label=label)
        measure = self._chosen.scenario.settings.measure
        against = "expected lateness" if measure == "delay" else "robustness"
        title = f"{frontier.scenario}: profit against {against}"
        axes.set(xlabel="profit", ylabel=robustness_label(measure), title=title)
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))

    def _draw_diagram(self, axes: Axes) -> None:
        scenario, point = self._chosen.scenario, self._chosen.point
        legs, types = list(point.timetable.legs()), {train.id: train.train_type for train in scenario.trains}
        faint: dict[str, Any] = {"c": COLOURS["bound"], "lw": 0.6, "alpha": 0.55, "ls": "--"}
        axes.plot(*self._polyline(self._requested.legs()), **faint, label="requested")
        for name, colour in type_colours(scenario).items():
            line = self._polyline(leg for leg in legs if types[leg.train] == name)
            axes.plot(*line, c=colour, lw=1, label=name)
        self._mark_buffers(axes, legs)
        axes.set_yticks(self._corridor.positions, self._stations)
        title = f"{scenario.name}: timetable {point.solution[:8]}, {self._chosen.reason}"
        axes.set(ylim=(1.02, -0.02), title=title)
        axes.margins(x=0.01)
        start_s, end_s = axes.set_xlim(self._hours_s or (axes.get_xlim() if self._places else (0, 3600)))
        self._shade_closures(axes, start_s, end_s)
        step = next((m for m in _TICK_MINUTES if end_s - start_s <= _MOST_TICKS * 60 * m), 24 * 60)
        axes.xaxis.set_major_locator(MultipleLocator(60 * step))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: format_clock(round(seconds))))

    def _shade_closures(self, axes: Axes, start_s: float, end_s: float) -> None:
        style: dict[str, Any] = {"color": COLOURS["closed"], "alpha": 0.28, "lw": 0, "label": "track closed"}
        for closed in self._verifier.rules.closures:
            track = self._chosen.scenario.tracks[closed.track]
            top, bottom = self._places.get(track.from_station), self._places.get(track.to_station)
            if top is not None and bottom is not None and closed.start_s < end_s and start_s < closed.end_s:
                seconds = closed.end_s - closed.start_s
                axes.add_patch(Rectangle((closed.start_s, top), seconds, bottom - top, **style))

    def _mark_buffers(self, axes: Axes, legs: list[Leg]) -> None:
        """Marks each tight buffer on the following train, halfway along the track."""
        timetable, limit = self._chosen.point.timetable, tight_minutes(self._chosen.scenario.settings)
        order = np.lexsort((timetable.departure_s, timetable.track))
        buffers = self._verifier.rules.buffer_minutes(timetable)[order[:-1]]
        for marked, colour, label in (
            ((buffers > 0) & (buffers < limit), "tight", f"buffer under {limit:g} min"),
            ((buffers == 0) & (buffers < limit), "no_buffer", "no buffer"),
        ):
            held = [self._polyline([legs[k]]) for k in order[1:][marked]]
            middles = np.array([line.mean(axis=1) for line in held if line.size]).reshape(-1, 2)
            axes.plot(*middles.T, "o", ms=4, c=COLOURS[colour], mec="white", mew=0.4, label=label)

    def _polyline(self, legs: Iterable[Leg]) -> np.ndarray:
        """Returns the legs as times and places, with a gap wherever a train ends or leaves the corridor."""
        corners: list[tuple[float, float]] = []
        reached = None
        for leg in legs:
            if leg.from_station in self._places and leg.to_station in self._places:
                if reached not in (None, (leg.train, leg.from_station)):
                    corners.append((np.nan, np.nan))
                corners.append((leg.departure_s, self._places[leg.from_station]))
                corners.append((leg.arrival_s, self._places[leg.to_station]))
                reached = leg.train, leg.to_station
        return np.array(corners).reshape(-1, 2).T
