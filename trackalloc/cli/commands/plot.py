"""`trackalloc plot` draws the frontier and a time-distance diagram as image files."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from trackalloc.cli.option_groups import SelectorOptions
from trackalloc.cli.options import Force, ResultsArgument, option
from trackalloc.scenario.times import parse_hours


class PlotKind(StrEnum):
    """The two pictures."""

    FRONTIER = "frontier"
    DIAGRAM = "diagram"


class PlotFormat(StrEnum):
    """The formats of a picture."""

    PNG = "png"
    SVG = "svg"


def plot(
    results: ResultsArgument,
    *,
    out: Annotated[
        Path | None,
        option("A folder for the two pictures, or one .png or .svg file for both.", show_default="DIR"),
    ] = None,
    kind: Annotated[
        PlotKind | None, option("Draw only the frontier, or only the time-distance diagram.")
    ] = None,
    file_format: Annotated[
        PlotFormat | None,
        option(
            "The format of the files, if --out is a folder.",
            flag="--format",
            case_sensitive=False,
            show_default="png",
        ),
    ] = None,
    corridor: Annotated[
        str | None,
        option(
            "Draw the diagram for the line through these stations.",
            "A,B,...",
            show_default="the busiest line",
        ),
    ] = None,
    hours: Annotated[
        str | None,
        option("Draw the diagram for this part of the day.", "HH:MM-HH:MM", show_default="the whole day"),
    ] = None,
    force: Force = False,
    which: SelectorOptions,
) -> None:
    """Draw the frontier and one timetable's time-distance diagram as PNG or SVG."""
    from trackalloc.api.pictures import default_output_folder, draw_plots, plot_files

    files = plot_files(out or default_output_folder(results), out is None, kind, file_format)
    hours_s = None if hours is None else parse_hours(hours)
    draw_plots(which.select(results), files, corridor, hours_s, force)
    for path in files:
        print(f"Wrote {path}")
