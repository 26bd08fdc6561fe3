"""Draws the pictures of the manual into docs/images/.

    python docs/draw_pictures.py            # all of them
    python docs/draw_pictures.py knock-on   # only those named

Whatever is solved has a work limit, so the same code draws the same pictures. `report` needs playwright,
and Chromium on the path.
"""

import io
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch
from matplotlib.ticker import FuncFormatter, MultipleLocator, StrMethodFormatter
from PIL import Image
from update_outputs import run_page

import trackalloc as ta

IMAGES = Path(__file__).parent / "images"

BLUE, GREEN, PURPLE, ORANGE, RED = "#1f6fb2", "#2a9d6f", "#8e5bb5", "#d97a06", "#d62f2f"
INK, GREY, PALE = "#1b2430", "#7d8894", "#d5dae0"

Position = tuple[float, float]


def headway_and_buffer() -> Figure:
    """Three trains on one track: the second has a buffer, and the third has none."""
    figure = _figure(8, 3.6)
    axes = _time_distance(figure.subplots(), ["West", "Mill"], -1, 18)
    axes.set_ylim(1.08, -0.34)
    for name, start, colour in (("train A", 0, BLUE), ("train B", 7, GREEN), ("train C", 10, PURPLE)):
        axes.plot([start, start + 6], [0, 1], color=colour, linewidth=2.2)
        axes.text(start + 4.7, 0.84, name, color=colour, ha="right", va="top", weight="bold")
    for start, end, label, colour in (
        (0, 3, "headway", RED),
        (3, 7, "buffer", ORANGE),
        (7, 10, "headway", RED),
    ):
        axes.fill([start, end, end + 6, start + 6], [0, 0, 1, 1], color=colour, alpha=0.14, linewidth=0)
        _span(axes, start, end, -0.08, f"{label}\n{end - start} min", colour)
    axes.text(
        13.3, 0.22, "C follows B at exactly\nthe headway, so it\nhas no buffer.", va="center", color=INK
    )
    return figure


def knock_on() -> Figure:
    """The same primary delay in a timetable without a buffer, and in one with a buffer."""
    figure, headway, delay, run_time = _figure(9, 3.6), 3, 4, 6
    titles = ("No buffer: B takes on all 4 minutes", "A buffer of 3 minutes: B takes on 1 minute")
    for axes, buffer, title in zip(figure.subplots(1, 2), (0, 3), titles, strict=True):
        _time_distance(axes, ["West", "Mill"], -1, 14).set(ylim=(1.3, -0.33), title=title)
        planned = {"A": 0, "B": headway + buffer}
        real = {"A": delay, "B": max(planned["B"], delay + headway)}
        for name, colour in (("A", BLUE), ("B", GREEN)):
            for start, style, width in ((planned[name], ":", 1.6), (real[name], "-", 2.2)):
                axes.plot([start, start + run_time], [0, 1], style, color=colour, linewidth=width)
            axes.text(real[name] + 3.6, 0.5, name, color=colour, weight="bold")
        _span(axes, 0, delay, -0.07, "primary delay of A", BLUE)
        _span(axes, planned["B"] + run_time, real["B"] + run_time, 1.07, "", GREEN)
        axes.text(real["B"] + run_time, 1.14, "knock-on delay of B", color=GREEN, ha="right", va="top")
    for style, label in ((":", "as planned"), ("-", "as the trains run, with a headway of 3 minutes")):
        axes.plot([], [], style, color=INK, label=label)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def wish_and_window() -> Figure:
    """The profit of one train against the time that it gets for one of its wishes."""
    figure, value, penalty, early, late, wish = _figure(8, 3.7), 100, 4, 5, 10, 10
    axes = _plain(figure.subplots())
    axes.set(xlim=(0, 25), ylim=(40, 122), yticks=[60, 80, 100])
    axes.set(xlabel="departure in the timetable", ylabel="profit of the train")
    _clock_axis(axes, 5)
    times = range(wish - early, wish + late + 1)
    axes.axvspan(times[0], times[-1], color=BLUE, alpha=0.07, linewidth=0)
    axes.plot(times, [value - penalty * abs(time - wish) for time in times], "o-", color=BLUE, markersize=4)
    axes.vlines(wish, 40, value, color=GREY, linestyle=":")
    _span(axes, times[0], times[-1], 113, "window", INK)
    _span(axes, times[0], wish, 44, "max_early: 5 min", INK)
    _span(axes, wish, times[-1], 44, "max_late: 10 min", INK)
    axes.text(wish - 0.8, 104, "at its wish, the train earns its value, 100", color=INK)
    _callout(axes, "each minute off the wish\ncosts the penalty, 4", (14.5, 82), (16.6, 93))
    for middle in (times[0] / 2, (times[-1] + 25) / 2):
        axes.text(middle, 70, "not\nallowed", ha="center", va="center", color=GREY)
    return figure


def frontier() -> Figure:
    """A frontier with its ends, its knee and its proven bound. The search is short, so that the gap shows."""
    found = ta.compute_frontier(ta.generate_scenario(trains=200), work_limit=8)
    richest, sturdiest, knee = found.points[0], found.points[-1], found.knee()
    width, height = richest.profit - sturdiest.profit, sturdiest.robustness - richest.robustness
    figure = _figure(8, 4.8)
    axes = _plain(figure.subplots())
    axes.set(xlabel="profit", xlim=(sturdiest.profit - 0.06 * width, richest.profit + 0.22 * width))
    axes.set(
        ylabel="robustness", ylim=(richest.robustness - 0.1 * height, sturdiest.robustness + 0.22 * height)
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    axes.plot(*zip(*found.outline, strict=True), "--", color=RED, linewidth=1.2)
    axes.plot([p.profit for p in found.points], [p.robustness for p in found.points], ".", color=BLUE, ms=4)
    axes.plot([richest.profit, sturdiest.profit], [richest.robustness, sturdiest.robustness], ":", color=GREY)

    def point_out(text: str, at: Position, right: float, up: float, colour: str = INK) -> None:
        _callout(axes, text, at, (at[0] + right * width, at[1] + up * height), colour)

    for point, text, right, up in (
        (richest, "the most\nprofitable", 0.12, 0.08),
        (sturdiest, "the most robust", 0.07, -0.3),
        (knee, "the knee: the point\nfurthest above\nthe dotted line", -0.13, -0.17),
    ):
        axes.plot(point.profit, point.robustness, "o", color=ORANGE, markeredgecolor=INK, markersize=8)
        point_out(text, (point.profit, point.robustness), right, up)
    corner = min(found.outline, key=lambda corner: abs(corner[0] - knee.profit + 0.3 * width))
    point_out("the proven bound: no timetable\nlies above it or to its right", corner, 0.2, 0.15, RED)
    axes.text(
        0.04, 0.08, "Each blue point is a timetable without conflicts.", color=BLUE, transform=axes.transAxes
    )
    return figure


def fit() -> Figure:
    """The paths that `fit` finds for one more freight train among fixed passenger trains."""
    stations = ["West", "Mill", "Junction", "East"]
    tracks = [{"track": a, "from": a, "to": b, "headway": 3} for a, b in pairwise(stations)]
    minutes = {"express": 4, "local": 7, "freight": 9}
    trains = {"X1": ("express", 0), "L1": ("local", 6), "X2": ("express", 34), "L2": ("local", 38)}
    trains |= {"L3": ("local", 52), "X3": ("express", 76)}
    scenario = ta.scenario_from_tables(
        "line",
        tracks=tracks,
        run_times=[
            {"track": track["track"], "train_type": kind, "minutes": run_time}
            for track in tracks
            for kind, run_time in minutes.items()
        ],
        trains=[{"train": name, "train_type": kind} for name, (kind, _) in trains.items()],
        stops=[
            {"train": name, "station": station, "departure": departure}
            for name, (_, start) in trains.items()
            for station, departure in (("West", _clock(start)), ("East", None))
        ],
    )
    answer = ta.fit(scenario, train_type="freight", origin="West", destination="East", hours="08:00-09:00")
    figure = _figure(8.5, 4)
    axes = _time_distance(figure.subplots(), stations, -3, 92, every=15)
    axes.set_ylim(3.15, -0.4)

    def draw(legs: Iterable[Any], text: str, colour: str, width: float) -> None:
        events = [
            (seconds / 60 - 8 * 60, stations.index(station))
            for leg in legs
            for seconds, station in ((leg.departure_s, leg.from_station), (leg.arrival_s, leg.to_station))
        ]
        axes.plot(*zip(*events, strict=True), color=colour, linewidth=width)
        axes.text(events[0][0], -0.1, text, color=colour, ha="center")

    fixed = list(ta.requested_timetable(scenario).legs())
    for name in trains:
        draw((leg for leg in fixed if leg.train == name), name, BLUE, 1.4)
    for rank, path in enumerate(answer.trains[0].paths, 1):
        draw(path.legs, str(rank), ORANGE, 2.6)
    axes.plot([], [], color=BLUE, label="trains that stay as they are")
    axes.plot([], [], color=ORANGE, linewidth=2.6, label="paths for one more freight train, the best first")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def time_expanded_graphs() -> Figure:
    """The digraph of a train from X over Y to Z, and the digraph of track XY, which two trains use."""
    figure = _figure(10, 4.9)
    train, track = figure.subplots(1, 2)
    for axes, rows, title in (
        (train, "XYZ", "Train digraph of train a\nA path from source to sink is a path of the train."),
        (track, "XY", "Track digraph of track XY\nA path from source to sink is a configuration."),
    ):
        _plain(axes).set(xticks=range(9), xlim=(-1, 9), xlabel="time step", title=title)
        axes.set_yticks(range(len(rows)), list(rows))
        axes.set_ylim(1.27 * (len(rows) - 1), -0.27 * (len(rows) - 1))
    first_slots: list[tuple[Position, Position]] = [((step, 0), (step + 2, 1)) for step in (0, 1, 2)]

    source, sink = (-0.5, -0.3), (8.5, 2.3)
    second_slots = [((step, 1), (step + 2, 2)) for step in (3, 4, 5)]
    others = [(source, start) for start, _ in first_slots] + [(end, sink) for _, end in second_slots]
    others += [((step, 1), (step + 1, 1)) for step in (2, 3, 4)]
    chosen: list[Position] = [source, (0, 0), (2, 1), (3, 1), (4, 1), (6, 2), sink]
    _digraph(train, {BLUE: first_slots + second_slots, GREY: others}, chosen)
    _callout(train, "a slot: the run over XY\nat one entry step", (3, 0.5), (6.3, 0.25))
    _callout(train, "standing\nfor one step", (2.5, 1), (1.2, 1.5))

    source, sink = (-0.5, 1.15), (8.5, -0.15)
    other_slots = [((step, 0), (step + 2, 1)) for step in (4, 5, 6)]
    slots = first_slots + other_slots
    successions = [(end, start) for _, end in first_slots for start, _ in other_slots]
    others = [(source, start) for start, _ in slots] + [(end, sink) for _, end in slots]
    chosen = [source, (0, 0), (2, 1), (5, 0), (7, 1), sink]
    _digraph(track, {BLUE: first_slots, GREEN: other_slots, ORANGE: successions, GREY: others}, chosen)

    for colour, label in (
        (BLUE, "slots of train a, in both digraphs"),
        (GREEN, "slots of train b"),
        (ORANGE, "successions, which earn robustness"),
    ):
        track.plot([], [], color=colour, label=label)
    track.plot([], [], color=INK, linewidth=2.6, label="bold: one path")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def pipeline() -> Figure:
    """The packages that a scenario passes on its way to the Parquet tables and the report."""
    figure = _figure(10, 4.4)
    axes = figure.subplots()
    axes.set(xlim=(-0.5, 3.5), ylim=(2.42, -0.42))
    axes.axis("off")
    boxes = {
        "scenario files": ((0, 0), GREY, "CSV tables or\na workbook"),
        "scenario": ((1, 0), BLUE, "reads and checks\nthe tables"),
        "graphs": ((2, 0), BLUE, "builds the digraphs of\ntrains and tracks"),
        "frontier": ((3, 0), BLUE, "chooses the next cell,\nkeeps the best points"),
        "launch": ((3, 1), BLUE, "runs each cell\nas a Ray task"),
        "solver": ((2, 1), BLUE, "local search, bounds,\nbranch-and-price"),
        "analysis": ((1, 1), BLUE, "the verifier checks and\nscores each timetable"),
        "results": ((1, 2), BLUE, "stores the frontier"),
        "Parquet tables": ((2, 2), GREY, "one folder for\neach table"),
        "report": ((3, 2), BLUE, "draws the HTML\nreport and the plots"),
    }
    patches = {}
    for name, ((x, y), colour, text) in boxes.items():
        box = FancyBboxPatch((x - 0.37, y - 0.27), 0.74, 0.54, "round,pad=0.02", fc=(colour, 0.1), ec=colour)
        patches[name] = axes.add_patch(box)
        axes.text(
            x, y - 0.15, name + "/" if colour == BLUE else name, ha="center", va="center", weight="bold"
        )
        axes.text(x, y + 0.09, text, ha="center", va="center", color=INK)
    for start, end in pairwise(boxes):
        arrow = {"arrowstyle": "-|>", "color": INK, "patchA": patches[start], "patchB": patches[end]}
        axes.annotate("", boxes[end][0], boxes[start][0], arrowprops=arrow)
    axes.plot([1, 1, 2.8], [0.7, 0.53, 0.53], color=ORANGE, linewidth=1.2)
    _arrow(axes, (2.8, 0.535), (2.8, 0.3), ORANGE, 1.2, gap=0)
    axes.text(
        1.9, 0.5, "timetables and bounds go back, until the limit", color=ORANGE, ha="center", va="bottom"
    )
    return figure


def tutorial() -> bytes:
    """The plot that the tutorial's commands write."""
    with tempfile.TemporaryDirectory() as folder:
        list(run_page(IMAGES.parent / "tutorial.md", Path(folder)))
        return (Path(folder) / "choice.png").read_bytes()


def report() -> bytes:
    """A screenshot of the demo scenario's report, down to the time-distance diagram."""
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        results = ta.run_batch(ta.generate_scenario(), folder, workers=1, work_limit=20)
        file = ta.write_report(results, Path(folder) / "report.html")
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium") or shutil.which("chromium-browser"),
            args=["--disable-gpu", "--disable-background-networking", "--disable-component-update"],
        )
        page = browser.new_page(viewport={"width": 1360, "height": 1400})
        page.goto(file.as_uri(), timeout=120_000)
        page.wait_for_function("document.querySelectorAll('.js-plotly-plot').length >= 3", timeout=120_000)
        return page.screenshot(timeout=120_000)


def _figure(width: float, height: float) -> Figure:
    return Figure((width, height), dpi=110, layout="constrained")


def _plain(axes: Axes) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def _clock(minutes_after_eight: float) -> str:
    hours, minutes = divmod(round(minutes_after_eight), 60)
    return f"{8 + hours:02}:{minutes:02}"


def _clock_axis(axes: Axes, every: int) -> None:
    axes.xaxis.set_major_locator(MultipleLocator(every))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda minutes, _: _clock(minutes)))


def _time_distance(axes: Axes, stations: Sequence[str], start: int, end: int, every: int = 5) -> Axes:
    """Sets up a diagram with the stations down the side, and minutes after 08:00 along the foot."""
    _plain(axes).set(xlim=(start, end))
    axes.set_yticks(range(len(stations)), stations)
    axes.grid(axis="y", color=PALE)
    _clock_axis(axes, every)
    return axes


def _span(axes: Axes, start: float, end: float, height: float, text: str, colour: str) -> None:
    """Draws a double arrow from `start` to `end`, with the text above it."""
    arrow = {"arrowstyle": "<->", "color": colour, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", (start, height), (end, height), arrowprops=arrow)
    middle = ((start + end) / 2, height)
    axes.annotate(text, middle, (0, 4), textcoords="offset points", ha="center", va="bottom", color=colour)


def _callout(axes: Axes, text: str, target: Position, place: Position, colour: str = INK) -> None:
    line = {"arrowstyle": "-", "color": GREY, "shrinkB": 4}
    axes.annotate(text, target, place, ha="center", va="center", color=colour, arrowprops=line)


def _arrow(axes: Axes, start: Position, end: Position, colour: Any, width: float, gap: float = 3) -> None:
    arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": width, "shrinkA": gap, "shrinkB": gap}
    axes.annotate("", end, start, arrowprops=arrow)


def _digraph(axes: Axes, arcs: dict[str, Sequence[tuple[Position, Position]]], path: list[Position]) -> None:
    """Draws the arcs in their colours, and in bold those of the path, which runs from source to sink."""
    bold = set(pairwise(path))
    for colour, group in arcs.items():
        for arc in group:
            faint = (colour, 0.25 if colour == GREY and len(group) > 10 else 0.55)
            _arrow(axes, *arc, colour if arc in bold else faint, 2.6 if arc in bold else 1)
            axes.plot(*zip(*arc, strict=True), "o", color=INK, markersize=4)
    for text, node, right, side in (("source", path[0], 9, "left"), ("sink", path[-1], -9, "right")):
        axes.plot(*node, "s", color=INK, markersize=7)
        up = 7 if node[1] < 0 else -7
        axes.annotate(text, node, (right, up), textcoords="offset points", ha=side, va="center")


def _save(picture: Figure | bytes, name: str) -> None:
    """Writes a PNG with a palette, which keeps the file small."""
    data = io.BytesIO(picture if isinstance(picture, bytes) else b"")
    if isinstance(picture, Figure):
        picture.savefig(data, format="png")
    image = Image.open(data).convert("RGB").quantize(256, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
    image.save(IMAGES / f"{name}.png", optimize=True)


PICTURES: dict[str, Callable[[], Figure | bytes]] = {
    draw.__name__.replace("_", "-"): draw
    for draw in (
        *(headway_and_buffer, knock_on, wish_and_window, frontier),
        *(fit, time_expanded_graphs, pipeline, tutorial, report),
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PICTURES):
        sys.exit(f"There is no picture {', '.join(sorted(unknown))}. Choose from {', '.join(PICTURES)}.")
    for chosen in sys.argv[1:] or PICTURES:
        _save(PICTURES[chosen](), chosen)
